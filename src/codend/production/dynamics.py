"""The steps of a stock from year to year, on draws."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend.inference.hooks import Hook, scalars
from codend.inference.summaries import SAMPLE_DIMS
from codend.production.errors import Errors
from codend.production.inputs.covariates import Covariates

TIMINGS = ("after_catch", "before_catch")
# With r below zero, a stock above K grows without limit. Simulations stop it short of overflow.
_CEILING_IN_K = 1e6


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What moves a stock from one year to the next, besides its parameters.

    Attributes
    ----------
    catch
        By year, as recorded.
    regime_at
        The position of each year's regime. A step takes the regime of the catch it removes.
    floor
        The least biomass that a step can lead to, before process error.
    """

    years: np.ndarray
    catch: np.ndarray
    regime_at: np.ndarray
    timing: str
    floor: float
    production: Hook
    error: Errors
    covariates: Covariates

    @property
    def lag(self) -> int:
        """The years between a catch and the first biomass that shows it."""
        return TIMINGS.index(self.timing)

    def first(self, count: int) -> "Dynamics":
        """Keep so many years."""
        return replace(
            self,
            years=self.years[:count],
            catch=self.catch[:count],
            regime_at=self.regime_at[:count],
        )

    def continued(self, catch: pd.Series) -> "Dynamics":
        """Run on to the end of these catches, in the last regime and at the mean covariates."""
        years = catch.index.to_numpy()
        return replace(
            self,
            years=years,
            catch=catch.to_numpy(),
            regime_at=np.pad(self.regime_at, (0, years.size - self.years.size), "edge"),
            covariates=replace(self.covariates, values=self.covariates.values.reindex(years)),
        )

    def growth_by_year(self, draws: xr.Dataset) -> xr.DataArray:
        """Give r in each year, before any covariate."""
        years = xr.DataArray(self.regime_at, coords={"year": self.years})
        if "r_by_year" in draws:
            return draws["r_by_year"]
        if "regime" in draws["r"].dims:
            return draws["r"].isel(regime=years).drop_vars("regime")
        return draws["r"] * xr.ones_like(years)

    def factor(self, draws: xr.Dataset, target: str, values: pd.DataFrame | None = None) -> Any:
        """Give what covariates multiply a target by in each year: the model's, or those given."""
        if target not in self.covariates.targets:
            return 1
        values = self.covariates.values.loc[self.years] if values is None else values
        logs = draws["effect"].to_numpy() @ self.covariates.design(target, values).T
        return xr.DataArray(np.exp(logs), {"year": values.index}, (*SAMPLE_DIMS, "year"))

    def rates(self, draws: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
        """Give r and K in each year."""
        r, K = self.growth_by_year(draws), draws["K"]
        return xr.broadcast(r * self.factor(draws, "r"), K * self.factor(draws, "K"))

    def surplus(self, draws: xr.Dataset, biomass: xr.DataArray, r: Any, K: Any) -> xr.DataArray:
        """Give the production of some biomass."""
        biomass, r, K = (x.transpose(*SAMPLE_DIMS, ...) for x in xr.broadcast(biomass, r, K))
        p = scalars(draws, biomass.ndim) | {"r": r.data, "K": K.data}
        return biomass.copy(data=self.production.on_draws(biomass.data, p=p))

    def catches(self, draws: xr.Dataset) -> xr.DataArray:
        """Give each year's catch: its draws if it is estimated."""
        if "catch" in draws:
            return draws["catch"]
        return xr.DataArray(self.catch, coords={"year": self.years})

    def at_start(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the biomass from which each year's catch is taken."""
        return draws["biomass"] if self.lag else self._a_year_later(draws["biomass"], draws)

    def left(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the biomass that each year's catch leaves, before the floor and process error."""
        start = self.at_start(draws)
        return start + self.surplus(draws, start, *self.rates(draws)) - self.catches(draws)

    def at_end(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the biomass just after each year's catch."""
        return self.left(draws).clip(min=self.floor) if self.lag else draws["biomass"]

    def errors(self, draws: xr.Dataset) -> xr.DataArray:
        """Give each year's process error."""
        return xr.ufuncs.log(draws["biomass"] / self.expected(draws))

    def innovations(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the process errors as independent standard normals."""
        errors, p = self.errors(draws), scalars(draws, 3)
        rho = p.get("autocorrelation", 0) * (self.years > self.years[0])
        new = errors.data - rho * np.roll(errors.data, 1, axis=-1)
        return errors.copy(data=self.error.scores(new, p["sigma_process"] * np.sqrt(1 - rho**2), p))

    def expected(self, draws: xr.Dataset) -> xr.DataArray:
        """Give each year's biomass before process error."""
        left = self.left(draws).clip(min=self.floor)
        return self._a_year_later(left, draws) if self.lag else left

    def _a_year_later(self, values: xr.DataArray, draws: xr.Dataset) -> xr.DataArray:
        return values.shift(year=1).where(values["year"] > self.years[0], draws["B0"])

    def step(self, biomass: np.ndarray, catch: Any, p: Mapping[str, Any]) -> tuple[Any, Any]:
        """Give what a catch leaves, kept above the floor and finite, and where it was not."""
        left = biomass + self.production.on_draws(biomass, p=p) - catch
        return np.maximum(np.minimum(left, _CEILING_IN_K * p["K"]), self.floor), left < self.floor

    def next_error(self, last: Any, p: Mapping[str, Any], random: np.random.Generator) -> Any:
        """Draw a year's process error, whose SD is `sigma_process` whatever the autocorrelation."""
        rho = 0 if last is None else p.get("autocorrelation", 0)
        new = self.error.draw(p["sigma_process"] * np.sqrt(1 - rho**2), p, random)
        return new if last is None else rho * last + new

    def simulate(
        self, draws: xr.Dataset, random: np.random.Generator, known: int = 0
    ) -> xr.DataArray:
        """Run the stock through its catches, after keeping so many `known` years of its biomass."""
        r, K, catch = (
            item.transpose("year", ...).to_numpy()
            for item in (*self.rates(draws), self.catches(draws))
        )
        p, path, error = scalars(draws), [], None
        biomass = p["B0"]
        if known:
            path = list(draws["biomass"].transpose("year", ...).to_numpy()[:known])
            biomass, error = path[-1], self.errors(draws).isel(year=known - 1).to_numpy()
        for at in range(known - self.lag, len(self.years) - self.lag):
            if at >= 0:
                biomass, _ = self.step(biomass, catch[at], p | {"r": r[at], "K": K[at]})
            error = self.next_error(error, p, random)
            path.append(biomass := biomass * np.exp(error))
        return xr.DataArray(
            np.stack(path, axis=-1), dims=(*SAMPLE_DIMS, "year"), coords={"year": self.years}
        )
