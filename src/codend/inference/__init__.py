"""Models, fits, the sampler, checks and saved fits."""
