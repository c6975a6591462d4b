"""The Schaefer equations, for NumPy, xarray and PyTensor alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

TIMINGS = ("after_catch", "before_catch")
# With r below zero, a stock above K grows without limit. Simulations stop it short of overflow.
_CEILING_IN_K = 1e6


def surplus_production(biomass: Any, r: Any, K: Any) -> Any:
    """Give a year's growth in biomass before any catch."""
    return r * biomass * (1 - biomass / K)


def left_after_catch(biomass: Any, r: Any, K: Any, catch: Any) -> Any:
    """Give the biomass after a year's production and catch. It may be negative."""
    return biomass + surplus_production(biomass, r, K) - catch


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What moves a stock from one year to the next, besides its parameters.

    Attributes
    ----------
    catch
        By year.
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
        if "regime" in draws["r"].dims:
            return draws["r"].isel(regime=years).drop_vars("regime")
        return draws["r"] * xr.ones_like(years)

    def left(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the biomass that each year's catch leaves, before the floor and process error."""
        catch = xr.DataArray(self.catch, coords={"year": self.years})
        fished = draws["biomass"] if self.lag else self._a_year_later(draws["biomass"], draws)
        return left_after_catch(fished, self.growth_by_year(draws), draws["K"], catch)

    def expected(self, draws: xr.Dataset) -> xr.DataArray:
        """Give each year's biomass before process error."""
        left = self.left(draws).clip(min=self.floor)
        return self._a_year_later(left, draws) if self.lag else left

    def _a_year_later(self, values: xr.DataArray, draws: xr.Dataset) -> xr.DataArray:
        return values.shift(year=1).where(values["year"] > self.years[0], draws["B0"])

    def bounded(self, left: np.ndarray, K: np.ndarray) -> np.ndarray:
        """Keep a simulated biomass above the floor, and finite."""
        return np.maximum(np.minimum(left, _CEILING_IN_K * K), self.floor)

    def simulate(self, draws: xr.Dataset, noise: Callable[[], np.ndarray]) -> xr.DataArray:
        """Run the stock through its catches, with `noise` giving standard normal errors."""
        r = self.growth_by_year(draws).transpose("year", "chain", "draw").to_numpy()
        K, sigma, biomass = (draws[name].to_numpy() for name in ("K", "sigma_process", "B0"))
        path = []
        for removed in range(-self.lag, len(self.years) - self.lag):
            if removed >= 0:
                left = left_after_catch(biomass, r[removed], K, self.catch[removed])
                biomass = self.bounded(left, K)
            biomass = biomass * np.exp(sigma * noise())
            path.append(biomass)
        return xr.DataArray(
            np.stack(path, axis=-1), dims=("chain", "draw", "year"), coords={"year": self.years}
        )
