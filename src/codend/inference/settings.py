"""The settings of a run of the sampler."""

from dataclasses import dataclass, replace
from typing import Any

from codend._arguments import flag, one_of, proportion, whole_number
from codend.inference.seeds import checked_seed

# In each chain. They are independent, so fewer will do than of NUTS.
_LAPLACE_DRAWS = 500
BACKENDS, METHODS = ("native", "portable"), ("nuts", "laplace")


@dataclass(frozen=True)
class Geometry:
    """What the sampler needs to know of a kind of model.

    Attributes
    ----------
    low_rank
        Whether tuning must learn correlations as well as scales.
    from_mode
        Whether they are taken instead from the curvature at the mode.
    scatter
        The SD of the chains around their starting values, on the unconstrained scale.
    most_coordinates
        The most values of latent coordinates that a fit keeps, for PyMC's own functions.
    least_depth
        The doublings of a path before it may turn. Many quick coordinates can turn it before
        a slow one has moved.
    """

    low_rank: bool = True
    from_mode: bool = False
    scatter: float = 0
    most_coordinates: float = 1e7
    least_depth: int = 0

    @property
    def is_correlated(self) -> bool:
        """Whether the sampler's coordinates are."""
        return self.low_rank or self.from_mode


@dataclass(frozen=True)
class Settings:
    """How long and how carefully to sample."""

    draws: int = 2000
    tune: int = 1000
    chains: int = 4
    target_accept: float = 0.9
    seed: int = 0
    backend: str = "native"
    cache: bool = True
    method: str = "nuts"

    def changed(self, seed: object = None, **changes: Any) -> "Settings":
        """Check and apply a user's arguments. None keeps a setting, or draws a new seed."""
        if changes.get("method") == "laplace" != self.method and changes.get("draws") is None:
            changes["draws"] = _LAPLACE_DRAWS
        new = replace(self, **{name: value for name, value in changes.items() if value is not None})
        return Settings(
            draws=whole_number("draws", new.draws, minimum=10),
            tune=whole_number("tune", new.tune, minimum=10),
            chains=whole_number("chains", new.chains, minimum=1),
            target_accept=proportion("target_accept", new.target_accept),
            seed=checked_seed(seed),
            backend=one_of("backend", new.backend, BACKENDS),
            cache=flag("cache", new.cache),
            method=one_of("method", new.method, METHODS),
        )
