"""The steps of a stock from year to year, on draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend.inference.summaries import SAMPLE_DIMS
from codend.production.curve import exponent_of, left_after_catch

TIMINGS = ("after_catch", "before_catch")
# With r below zero, a stock above K grows without limit. Simulations stop it short of overflow.
_CEILING_IN_K = 1e6


def exponent(draws: xr.Dataset) -> xr.DataArray | None:
    """Give the exponent of the production curve in each draw."""
    return exponent_of(draws["bmsy_k"]) if "bmsy_k" in draws else None


def bounded(left: np.ndarray, K: np.ndarray, floor: Any) -> np.ndarray:
    """Keep a simulated biomass above the floor, and finite."""
    return np.maximum(np.minimum(left, _CEILING_IN_K * K), floor)


def next_error(last: Any, sigma: Any, autocorrelation: Any, noise: np.ndarray) -> np.ndarray:
    """Give a year's process error, whose SD is `sigma` whatever the autocorrelation."""
    return autocorrelation * last + sigma * np.sqrt(1 - autocorrelation**2) * noise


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

    @property
    def lag(self) -> int:
        """The years between a catch and the first biomass that shows it."""
        return TIMINGS.index(self.timing)

    def growth_by_year(self, draws: xr.Dataset) -> xr.DataArray:
        """Give r in each year."""
        years = xr.DataArray(self.regime_at, coords={"year": self.years})
        if "r_by_year" in draws:
            return draws["r_by_year"]
        if "regime" in draws["r"].dims:
            return draws["r"].isel(regime=years).drop_vars("regime")
        return draws["r"] * xr.ones_like(years)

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
        r, catch = self.growth_by_year(draws), self.catches(draws)
        return left_after_catch(self.at_start(draws), r, draws["K"], catch, exponent(draws))

    def at_end(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the biomass just after each year's catch."""
        return self.left(draws).clip(min=self.floor) if self.lag else draws["biomass"]

    def errors(self, draws: xr.Dataset) -> xr.DataArray:
        """Give each year's process error."""
        return xr.ufuncs.log(draws["biomass"] / self.expected(draws))

    def innovations(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the process errors as independent standard normals."""
        errors = self.errors(draws) / draws["sigma_process"]
        if "autocorrelation" not in draws:
            return errors
        rho = draws["autocorrelation"]
        return ((errors - rho * errors.shift(year=1)) / np.sqrt(1 - rho**2)).fillna(errors)

    def expected(self, draws: xr.Dataset) -> xr.DataArray:
        """Give each year's biomass before process error."""
        left = self.left(draws).clip(min=self.floor)
        return self._a_year_later(left, draws) if self.lag else left

    def _a_year_later(self, values: xr.DataArray, draws: xr.Dataset) -> xr.DataArray:
        return values.shift(year=1).where(values["year"] > self.years[0], draws["B0"])

    def simulate(
        self, draws: xr.Dataset, random: np.random.Generator, known: int = 0
    ) -> xr.DataArray:
        """Run the stock through its catches, after keeping so many `known` years of its biomass."""
        r, catch = (
            item.transpose("year", ...).to_numpy()
            for item in (self.growth_by_year(draws), self.catches(draws))
        )
        K, sigma, biomass = (draws[name].to_numpy() for name in ("K", "sigma_process", "B0"))
        power = None if (shape := exponent(draws)) is None else shape.to_numpy()
        rho, path, error = np.asarray(draws.get("autocorrelation", 0)), [], None
        if known:
            path = list(draws["biomass"].transpose("year", ...).to_numpy()[:known])
            biomass, error = path[-1], self.errors(draws).isel(year=known - 1).to_numpy()
        for removed in range(known - self.lag, len(self.years) - self.lag):
            if removed >= 0:
                left = left_after_catch(biomass, r[removed], K, catch[removed], power)
                biomass = bounded(left, K, self.floor)
            noise = random.normal(size=K.shape)
            error = sigma * noise if error is None else next_error(error, sigma, rho, noise)
            path.append(biomass := biomass * np.exp(error))
        return xr.DataArray(
            np.stack(path, axis=-1), dims=(*SAMPLE_DIMS, "year"), coords={"year": self.years}
        )
