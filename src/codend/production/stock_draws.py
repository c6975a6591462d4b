"""What a fit takes from its model, and what follows from that and the draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError, listing
from codend.advice.points import Definitions
from codend.advice.protocol import FittedStock, Future
from codend.advice.sources import Evidence
from codend.inference.hooks import scalars
from codend.production import reference
from codend.production.dynamics import Dynamics
from codend.production.future import ProductionFuture
from codend.production.observations import Observations
from codend.stocks.sources import IndexSources
from codend.stocks.stock import Stock


@dataclass(frozen=True, eq=False)
class Spec:
    """A model's data and options.

    Attributes
    ----------
    regimes
        The first year of each.
    """

    stock: Stock
    dynamics: Dynamics
    observations: Observations
    sources: IndexSources
    options: Mapping[str, Any]
    unit: str
    regimes: list[int]
    definitions: Definitions
    prior_warnings: list[str]
    index_warnings: list[str]
    is_peel: bool


class StockDraws(FittedStock):
    """Draws of a production model's stock."""

    productivity = "r"

    def __init__(self, spec: Spec, draws: xr.Dataset) -> None:
        super().__init__(spec.stock, draws, spec.unit, spec.dynamics.lag, spec.definitions)
        self.spec, self.regimes = spec, spec.regimes
        self.covariates = list(dict.fromkeys(spec.dynamics.covariates.of_the_stock.values()))

    def growth(self, regime: int | None = None) -> xr.DataArray:
        """Give r."""
        starts, r = self.spec.regimes, self.draws["r"]
        if regime is not None and (np.ndim(regime) or regime not in starts):
            raise InputError(f"No regime starts in {regime!r}. Choose from: {listing(starts)}.")
        if "r_by_year" in self.draws:
            return self.draws["r_by_year"].isel(year=-1, drop=True)
        chosen = starts[self.spec.dynamics.regime_at[-1]] if regime is None else regime
        return r.sel(regime=chosen, drop=True) if len(starts) > 1 else r

    def _history(self) -> xr.Dataset:
        draws, dynamics = self.draws, self.spec.dynamics
        biomass, catch = draws["biomass"], dynamics.catches(draws)
        production = dynamics.surplus(draws, biomass, *dynamics.rates(draws))
        return xr.Dataset(
            {"catch": catch, "exploitation": catch / biomass, "surplus_production": production}
        )

    def _yields(self, regime: int | None) -> xr.Dataset:
        found = reference.yields(self.growth(regime), self.draws, self.spec.dynamics)
        return found.assign(K=self.draws["K"])

    def yields_by_year(self) -> xr.Dataset:
        """Give the yields from each year's own r."""
        dynamics = self.spec.dynamics
        return reference.yields(dynamics.growth_by_year(self.draws), self.draws, dynamics)

    def equilibrium_catch(self, biomass: xr.DataArray, regime: int | None) -> xr.DataArray:
        """Give the production of a biomass, with any covariates at their means."""
        r, K = self.growth(regime), self.draws["K"]
        return self.spec.dynamics.surplus(self.draws, biomass, r, K).clip(min=0).where(r > 0, 0)

    def future(
        self, regime: int | None, covariates: Mapping[str, Any], years: np.ndarray, options: int
    ) -> Future:
        """Start from the last biomass, process error and r."""
        r, observations = self.growth(regime), self.spec.observations
        return ProductionFuture(observations, self.draws, r, covariates, years, options)

    def fitted(self, name: str) -> xr.DataArray:
        """Give the median of an index in every year."""
        return self.spec.observations.fitted(self.draws, name)

    def catchability(self, name: str, years: np.ndarray) -> xr.DataArray:
        """Give an index's q."""
        return self.spec.observations.catchability(self.draws, name, years)

    def index_sd(self, name: str) -> xr.DataArray:
        """Give an index's `sigma_obs`."""
        return self.draws["sigma_obs"].sel(index=name, drop=True)

    def log_errors(self, scales: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw them from the model's `observation_error`."""
        return self.spec.observations.error.draw(scales, scalars(self.draws), random)

    def error_density(self, errors: np.ndarray, scales: np.ndarray, draws: np.ndarray) -> Any:
        """Give that of the model's `observation_error`."""
        p = {name: x[0, draws] for name, x in scalars(self.draws).items()}
        return self.spec.observations.error.log_density(errors, scales, p)

    def residuals(self) -> xr.DataArray:
        """Give the quantile residual of each observation."""
        return self.spec.observations.residuals(self.draws)

    def evidence(self) -> Evidence:
        """Give how each index value pulls on the draws."""
        return self._evidence_of(*self.spec.observations.log_errors(self.draws))

    def process_residuals(self) -> xr.DataArray:
        """Give that of each year's step."""
        return self.spec.dynamics.innovations(self.draws)
