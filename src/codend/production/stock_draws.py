"""What a fit takes from its model, and what follows from that and the draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError, listing
from codend.production import reference
from codend.production.dynamics import Dynamics
from codend.production.future import Start
from codend.production.inputs.sources import IndexSources
from codend.production.inputs.stock import Stock
from codend.production.observations import Observations


@dataclass(frozen=True, eq=False)
class Spec:
    """A model's data and options.

    Attributes
    ----------
    regimes
        The first year of each.
    fractions, stated
        The LRP and USR as fractions of B_MSY, and any that is set in another way.
    """

    stock: Stock
    dynamics: Dynamics
    observations: Observations
    sources: IndexSources
    options: Mapping[str, Any]
    year_column: str
    unit: str
    regimes: list[int]
    fractions: tuple[float, float]
    stated: tuple[Any, Any]
    prior_warnings: list[str]
    index_warnings: list[str]
    is_peel: bool


@dataclass(frozen=True, eq=False)
class StockDraws:
    """Draws of one model's stock. A `regime` is a first year, by default that of the last."""

    spec: Spec
    draws: xr.Dataset
    _yields: dict[object, xr.Dataset] = field(default_factory=dict)

    def growth(self, regime: int | None = None) -> xr.DataArray:
        """Give r."""
        starts, r = self.spec.regimes, self.draws["r"]
        if regime is not None and (np.ndim(regime) or regime not in starts):
            raise InputError(f"No regime starts in {regime!r}. Choose from: {listing(starts)}.")
        if "r_by_year" in self.draws:
            return self.draws["r_by_year"].isel(year=-1, drop=True)
        chosen = starts[self.spec.dynamics.regime_at[-1]] if regime is None else regime
        return r.sel(regime=chosen, drop=True) if len(starts) > 1 else r

    def points(
        self,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> xr.Dataset:
        """Give the reference points."""
        lrp, usr = self.spec.fractions
        stated = self.spec.stated
        own = (
            stated[0] if lrp_fraction is None else None,
            stated[1] if usr_fraction is None else None,
        )
        fractions = reference.checked_fractions(
            lrp if lrp_fraction is None else lrp_fraction,
            usr if usr_fraction is None else usr_fraction,
            own,
        )
        r = self.growth(regime)
        if regime not in self._yields:
            self._yields[regime] = reference.yields(r, self.draws, self.spec.dynamics)
        return reference.reference_points(self._yields[regime], self.draws, fractions, own)

    def yearly(self, regime: int | None = None) -> xr.Dataset:
        """Give each of `reference.YEARLY`."""
        return reference.yearly(self.draws, self.spec.dynamics, self.points(regime))

    def start(self, regime: int | None = None) -> Start:
        """Give what a projection starts from."""
        draws, dynamics = self.draws, self.spec.dynamics
        last = {
            "biomass": draws["biomass"],
            "catch": 0 * draws["biomass"] + dynamics.catches(draws),
            "error": dynamics.errors(draws),
        }
        state = {name: item.isel(year=-1, drop=True) for name, item in last.items()}
        kept = [name for name, item in draws.items() if item.ndim == 2 or name == "effect"]
        return Start(dynamics, draws[kept].assign(state | {"r": self.growth(regime)}))
