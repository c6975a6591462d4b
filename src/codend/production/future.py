"""A production model's stock on its way forward."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from codend.advice.protocol import Future, Streams, Year
from codend.inference.hooks import scalars
from codend.production.observations import Observations


class ProductionFuture(Future):
    """Its state is the biomass, the last process error and r. `years` are those with a catch."""

    def __init__(
        self,
        observations: Observations,
        draws: xr.Dataset,
        r: xr.DataArray,
        covariates: Mapping[str, Any],
        years: np.ndarray,
        options: int,
    ) -> None:
        self._observations, self._draws, self._years = observations, draws, years
        dynamics, self._p = observations.dynamics, scalars(draws, 3)
        ahead = dynamics.covariates.ahead(covariates, years)
        self._factors = {
            name: np.asarray(np.ones(years.size) * dynamics.factor(draws, name, ahead))
            for name in ("r", "K")
        }
        self._r, self._error = r.to_numpy()[..., None], dynamics.errors(draws).to_numpy()[..., -1:]
        self.biomass = draws["biomass"].to_numpy()[..., -1:].repeat(options, axis=-1)
        # The position of the last year that was fished, and its biomass at the start and the end.
        self._at, self._ends = -dynamics.lag, (self.biomass, self.biomass)

    def step(self, catch: np.ndarray, random: Streams) -> Year:
        """Take the next catch."""
        dynamics, p, start = self._observations.dynamics, self._p, self.biomass
        self._at += 1
        if self._at and "sigma_r" in p:
            self._r = self._r * np.exp(p["sigma_r"] * random.drift.normal(size=self._r.shape))
        on_r, on_K = (x[..., [self._at]] for x in self._factors.values())
        of_year = p | {"r": self._r * on_r, "K": p["K"] * on_K}
        left, is_floored = dynamics.step(start, catch, of_year)
        self._error = dynamics.next_error(self._error, p, random.process)
        self.biomass = left * np.exp(self._error)
        self._ends = start, left if dynamics.lag else self.biomass
        own = self._ends[1 - dynamics.lag]
        return Year(
            catch / own, dynamics.production.on_draws(own, p=of_year), is_floored & (catch > 0)
        )

    def index(self, name: str) -> np.ndarray:
        """Give q times the biomass at the index's time of year."""
        seen, (start, end) = self._observations, self._ends
        passed = seen.links.timing.get(name, 1.0 - seen.dynamics.lag)
        q = seen.catchability(self._draws, name, self._years[[self._at]]).to_numpy()
        return q * start ** (1 - passed) * end**passed
