"""A production model's stock on its way forward."""

import copy
from collections.abc import Mapping
from typing import Any, Self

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
        self._effects = {
            name: np.asarray(np.ones(years.size) * dynamics.factor(draws, name, ahead))
            for name in ("r", "K")
        }
        self._r, self._error = r.to_numpy()[..., None], dynamics.errors(draws).to_numpy()[..., -1:]
        self.biomass = draws["biomass"].to_numpy()[..., -1:].repeat(options, axis=-1)
        # The position of the last year that was fished, and its biomass at the start and the end.
        self._at, self._ends = -dynamics.lag, (self.biomass, self.biomass)
        # What is by year is shared with any copy, which knows its own `_rows` of it.
        self._q: dict[str, np.ndarray] = {}
        self._rows = np.arange(self.biomass.shape[1])

    def _in_year(self, values: np.ndarray, at: int) -> Any:
        return values[at] if values.ndim == 1 else values[:, self._rows, at, None]

    def _catchability(self, name: str, at: int) -> np.ndarray:
        if name not in self._q:
            self._q[name] = self._observations.catchability(self._draws, name, self._years).data
        return self._in_year(self._q[name], at)

    def step(self, catch: np.ndarray, random: Streams) -> Year:
        """Take the next catch."""
        dynamics, p, start = self._observations.dynamics, self._p, self.biomass
        self._at += 1
        if self._at and "sigma_r" in p:
            self._r = self._r * np.exp(p["sigma_r"] * random.drift.normal(size=self._r.shape))
        on_r, on_K = (self._in_year(x, self._at) for x in self._effects.values())
        of_year = p | {"r": self._r * on_r, "K": p["K"] * on_K}
        for name in self.factors.keys() & of_year.keys():
            # An r below zero must fall too, when the stock is made less productive.
            size = abs(of_year[name]) if name == "r" else of_year[name]
            of_year[name] = of_year[name] + (self.factors[name] - 1) * size
        left, is_floored = dynamics.step(start, catch, of_year)
        self._error = dynamics.next_error(self._error, of_year, random.process)
        self.biomass = left * np.exp(self._error)
        self._ends = start, left if dynamics.lag else self.biomass
        own = self._ends[1 - dynamics.lag]
        taken = catch
        if is_floored.any():
            available = start + dynamics.production.on_draws(start, p=of_year) - left
            taken = np.where(is_floored, available.clip(0), catch)
        production = dynamics.production.on_draws(own, p=of_year)
        return Year(catch / own, production, is_floored & (catch > 0), taken)

    def index(self, name: str) -> np.ndarray:
        """Give q times the biomass at the index's time of year."""
        (start, end), passed = self._ends, self._passed(name)
        return self._catchability(name, self._at) * start ** (1 - passed) * end**passed

    def index_ahead(self, name: str) -> np.ndarray | None:
        """Give it if it is of the start of the year."""
        return None if self._passed(name) else self._catchability(name, self._at + 1) * self.biomass

    def _passed(self, name: str) -> float:
        seen = self._observations
        return seen.links.timing.get(name, 1.0 - seen.dynamics.lag)

    def resampled(self, draws: np.ndarray) -> Self:
        """Give a copy with these draws."""
        other = copy.copy(self)
        other._p = {name: x[:, draws] for name, x in self._p.items()}
        other._r, other._error, other.biomass = (
            x[:, draws] for x in (self._r, self._error, self.biomass)
        )
        other._rows, other._ends = self._rows[draws], (other.biomass, other.biomass)
        return other
