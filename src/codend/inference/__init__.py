"""Models, fits, the sampler, checks and saved fits."""

from codend.inference.libraries import watch_imports

watch_imports()
