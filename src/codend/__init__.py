"""Bayesian models for fisheries surveys and stock assessment.

The public interface is what ``__all__`` lists here, and in `priors`, `logbooks`, `procedures` and
`testing`.
"""

from lazy_loader import attach_stub as _attach_stub

__version__ = "0.4.0"

# The exports are those of __init__.pyi. Each is imported on first use, so that `import codend`
# and `codend --help` are instant.
__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
