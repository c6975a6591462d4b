"""The three forms of a calibration: of one species' counts, of its weights, and of a pool."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from codend.calibration import defaults, observations, posterior
from codend.calibration.design import Design
from codend.calibration.overlap.sampling import OverlapPilot, fit_overlap
from codend.calibration.pool import defaults as pool_defaults
from codend.calibration.pool import posterior as pool_posterior
from codend.calibration.pool.design import Pool
from codend.calibration.pool.sampling import PoolPilot, fit_pool
from codend.calibration.sampling import fit_pilot, rough_sds, start_within
from codend.calibration.tows import Tows
from codend.calibration.weights import observations as weights
from codend.calibration.weights.sampling import fit_weights
from codend.inference.hooks import Values
from codend.priors.parameters import Parameter, Priors

if TYPE_CHECKING:
    import pymc as pm

Random = np.random.Generator


@dataclass(frozen=True, eq=False)
class Counts:
    """One species' counts. Only the rows that are `counted` are fitted."""

    design: Design
    counted: np.ndarray
    fits_overlap: bool = True

    def parameters(self) -> list[Parameter]:
        """List those that take a prior."""
        design = self.design
        return defaults.parameters(design.structure, design.covariates, design.overlap)

    def build(self, p: Values, priors: Priors) -> "pm.Model":
        """Write it in PyMC."""
        from codend.calibration.equations import build

        unpaired = self._overlap_pilot if self.fits_overlap else None
        pilot = fit_pilot(self.design, self.counted, unpaired)
        _start(pilot.estimates, priors)
        return build(p, priors, self.design, pilot, self.counted, unpaired)

    @cached_property
    def _overlap_pilot(self) -> OverlapPilot | None:
        design = self.design
        if design.overlap is None:
            return None
        return fit_overlap(design.overlap, design.by_set, rough_sds(design))

    def prior_draws(self, draws: xr.Dataset, random: Random) -> xr.Dataset:
        """Add all else that a posterior holds to draws of the parameters."""
        return posterior.prior_draws(self.design, draws, random)

    def observed(self) -> xr.DataArray:
        """Give the observations."""
        return observations.observed(self.design.tows).rename("count_a")

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of each observation."""
        return observations.log_likelihood(self.design, draws).rename("count_a")

    def simulate(self, draws: xr.Dataset, random: Random) -> xr.DataArray:
        """Draw the observations anew."""
        return observations.simulate(self.design, draws, random).rename("count_a")

    @property
    def tows(self) -> list[Tows]:
        """Those of each species."""
        return [self.design.tows]


class Weights(Counts):
    """One taxon's weights."""

    def parameters(self) -> list[Parameter]:
        """List those that take a prior."""
        return defaults.of_weights(self.design.structure, self.design.covariates, self.design.tows)

    def build(self, p: Values, priors: Priors) -> "pm.Model":
        """Write it in PyMC."""
        from codend.calibration.weights.equations import build

        pilot = fit_weights(self.design, self.counted)
        _start(pilot.estimates, priors)
        return build(priors, self.design, pilot, self.counted)

    def prior_draws(self, draws: xr.Dataset, random: Random) -> xr.Dataset:
        """Add all else that a posterior holds to draws of the parameters."""
        return weights.prior_draws(self.design, draws, random)

    def observed(self) -> xr.DataArray:
        """Give the observations."""
        return weights.observed(self.design).rename("weight")

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of each observation."""
        return weights.log_likelihood(self.design, draws).rename("weight")

    def simulate(self, draws: xr.Dataset, random: Random) -> xr.DataArray:
        """Draw the observations anew."""
        return weights.simulate(self.design, draws, random).rename("weight")


@dataclass(frozen=True, eq=False)
class Pooled:
    """Many species' counts."""

    design: Pool

    def parameters(self) -> list[Parameter]:
        """List those that take a prior."""
        return pool_defaults.parameters(self.design)

    def build(self, p: Values, priors: Priors) -> "pm.Model":
        """Write it in PyMC."""
        from codend.calibration.pool.equations import build

        _start(self._pilot.estimates, priors)
        return build(priors, self.design, self._pilot)

    @cached_property
    def _pilot(self) -> PoolPilot:
        return fit_pool(self.design)

    def prior_draws(self, draws: xr.Dataset, random: Random) -> xr.Dataset:
        """Add all else that a posterior holds to draws of the parameters."""
        return pool_posterior.prior_draws(self.design, draws, random)

    def observed(self) -> xr.DataArray:
        """Give the observations."""
        pool = self.design
        rows = pool_posterior.by_row(pool, lambda x: observations.observed(pool.designs[x].tows))
        return rows.rename("count_a")

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of each observation."""
        return self.by_row(observations.log_likelihood, draws)

    def simulate(self, draws: xr.Dataset, random: Random) -> xr.DataArray:
        """Draw the observations anew."""
        return self.by_row(observations.simulate, draws, random)

    def by_row(
        self, compute: Callable[..., xr.DataArray], draws: xr.Dataset, *more: Any
    ) -> xr.DataArray:
        """Apply a function of one species' design and draws to each, and join the rows."""
        pool = self.design

        def of(species: str) -> xr.DataArray:
            return compute(
                pool.designs[species], pool_posterior.of_species(pool, draws, species), *more
            )

        return pool_posterior.by_row(pool, of).rename("count_a")

    @property
    def tows(self) -> list[Tows]:
        """Those of each species."""
        return [design.tows for design in self.design.designs.values()]


def _start(estimates: dict[str, float], priors: Priors) -> None:
    from codend.inference.graph import notes

    notes().start = start_within(priors, estimates)
