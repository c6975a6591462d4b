"""All that the advice asks of a stock's fit. `StockModel` gives it from a user's hooks."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from codend.advice.points import Definitions
from codend.advice.sources import Evidence, side_by_side
from codend.advice.status import relative, share
from codend.inference.summaries import SAMPLE_DIMS, flat, thinned
from codend.stocks.index_errors import IndexErrors
from codend.stocks.stock import Stock

TESTED_DRAWS = 2000


class Streams(NamedTuple):
    """Random numbers for process error, and apart from them, for a drift in the parameters."""

    process: np.random.Generator
    drift: np.random.Generator


class Year(NamedTuple):
    """What came of a year's catch, with its own `biomass` if the catch changed that."""

    exploitation: np.ndarray
    production: np.ndarray
    is_short: np.ndarray
    taken: np.ndarray
    biomass: np.ndarray | None = None


class Future(ABC):
    """A stock on its way forward, by chain, draw and option. Its state may be a vector.

    A step replaces its arrays and never writes in them, so a shallow copy goes its own way.
    """

    # That from which the next catch is taken.
    biomass: np.ndarray
    # What the next step multiplies some parameters by. A name that it lacks does nothing.
    factors: Mapping[str, float] = {}

    def catch_at(self, rate: np.ndarray) -> np.ndarray:
        """Give the next catch at a fishing pressure."""
        return rate * self.biomass

    @abstractmethod
    def step(self, catch: np.ndarray, random: Streams) -> Year:
        """Take the next catch, with the same errors under every option."""

    @abstractmethod
    def index(self, name: str) -> np.ndarray:
        """Give the median of an index in the year of that catch."""

    @abstractmethod
    def index_ahead(self, name: str) -> np.ndarray | None:
        """Give it in the year of the next catch, if it is measured before any of that is taken."""

    @abstractmethod
    def resampled(self, draws: np.ndarray) -> Self:
        """Give a copy with these draws of its one chain, which may repeat."""


class FittedStock(ABC):
    """Draws of one model's stock. A `regime` is a first year, by default that of the last.

    Attributes
    ----------
    draws
        The posterior, which has `biomass` by year.
    lag
        The years between a catch and the first biomass that shows it: 0 or 1.
    covariates
        The columns for which a projection needs values.
    productivity
        The parameter that a change of productivity multiplies, if that is known.
    ages_of_rate
        In a model at age, the first and last of its mean F.
    """

    regimes: Sequence[int] = ()
    covariates: Sequence[str] = ()
    productivity: str | None = None
    ages_of_rate: Sequence[int] = ()

    def __init__(
        self, data: Stock, draws: xr.Dataset, unit: str, lag: int, definitions: Definitions
    ) -> None:
        self.data, self.draws, self.unit, self.lag = data, draws, unit, lag
        self.definitions = definitions
        self._found: dict[Any, xr.Dataset] = {}

    @abstractmethod
    def _history(self) -> xr.Dataset:
        """Give `catch`, `exploitation` and the expected `surplus_production` by year."""

    @abstractmethod
    def _yields(self, regime: int | None) -> xr.Dataset:
        """Give `B_msy`, `MSY`, `F_msy` and the unfished biomass `K`."""

    @abstractmethod
    def equilibrium_catch(self, biomass: xr.DataArray, regime: int | None) -> xr.DataArray:
        """Give the catch that holds the stock at a biomass, with no process error."""

    @abstractmethod
    def future(
        self, regime: int | None, covariates: Mapping[str, Any], years: np.ndarray, options: int
    ) -> Future:
        """Start from the last of the data, which is the first of the `years` with a catch."""

    @abstractmethod
    def fitted(self, name: str) -> xr.DataArray:
        """Give the median of an index in every year."""

    @abstractmethod
    def catchability(self, name: str, years: np.ndarray) -> xr.DataArray:
        """Give the median of an index over biomass, in years that may be past the data."""

    @abstractmethod
    def index_sd(self, name: str) -> xr.DataArray:
        """Give the SD of an index's log error, beyond any that is known."""

    @abstractmethod
    def residuals(self) -> xr.DataArray:
        """Give each observation's, which are independent standard normals in a good fit."""

    @abstractmethod
    def evidence(self) -> Evidence:
        """Give how each index value pulls on the draws, and what is known of its errors."""

    def log_errors(self, scales: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw an index's error in each draw."""
        return scales * random.normal(size=scales.shape)

    def error_density(self, errors: np.ndarray, scales: np.ndarray, draws: np.ndarray) -> Any:
        """Give the log density of such errors, but for a constant, in some draws of one chain."""
        return -((errors / scales) ** 2) / 2 - np.log(scales)

    def tested_residuals(self) -> xr.DataArray:
        """Give enough draws of them for a review."""
        return self.with_draws(thinned(self.draws, TESTED_DRAWS)).residuals()

    def process_residuals(self) -> xr.DataArray | None:
        """Give each year's, if the model can."""
        return None

    @property
    def has_earlier_steps(self) -> bool:
        """Whether an index brings draws of its errors."""
        return any(self.data.errors.values())

    def _evidence_of(self, errors: np.ndarray, spread: IndexErrors) -> Evidence:
        """Find the evidence from the log errors of the observations, and their distribution."""
        data, seen, step = self.data, self.data.indices.notna(), 1e-5
        if data.has_correlated_errors:
            gradients = spread.gradients(errors)
        else:
            # Independent errors may have any distribution.
            density, draws = self.among(len(errors)).error_density, np.arange(len(errors))[:, None]
            up, down = (density(errors + x, spread.scales, draws) for x in (step, -step))
            gradients = (up - down) / (2 * step)
        drawn = side_by_side([(data.errors.get(x, {}), n) for x, n in seen.sum().items()])
        is_drawn = seen.columns[data.observations[0]].isin(list(data.errors))
        return Evidence(gradients, drawn, data.known_variances() * ~is_drawn)

    def yields_by_year(self) -> xr.Dataset:
        """Give the yields as a fit that ended in each year would take them."""
        return self.yields()

    # The rest follows from those.

    @property
    def is_by_age(self) -> bool:
        """Whether biomass is that of the spawners, and exploitation a mean F."""
        return bool(self.ages_of_rate)

    @property
    def last_year(self) -> int:
        """That of the draws."""
        return int(self.draws["year"][-1])

    def history(self) -> xr.Dataset:
        """Give biomass, and what `_history` does."""
        if "history" not in self._found:
            biomass = self.draws["biomass"]
            found = self._history().assign(biomass=biomass)
            self._found["history"] = found.broadcast_like(biomass).transpose(*SAMPLE_DIMS, "year")
        return self._found["history"]

    def yields(self, regime: int | None = None) -> xr.Dataset:
        """Give what `_yields` does, which may be slow to find."""
        if (key := repr(regime)) not in self._found:
            self._found[key] = self._yields(regime)
        return self._found[key]

    def points(self, regime: int | None = None, *fractions: float | None) -> xr.Dataset:
        """Give the yields and the reference points, with any other fractions for LRP and USR."""
        return self.definitions.changed(*fractions).points(self.history(), self.yields(regime))

    def yearly(self, points: xr.Dataset) -> xr.Dataset:
        """Give each of `status.YEARLY`."""
        past = self.history()
        biomass, catch, production = past["biomass"], past["catch"], past["surplus_production"]
        grown = biomass.shift(year=-1) - biomass + catch.shift(year=self.lag - 1)
        found = (
            past.drop_vars("catch")
            .assign(
                b_over_bmsy=biomass / points["B_msy"],
                f_over_fmsy=share(past["exploitation"], points["F_msy"]),
                realised_production=grown,
                share_removed=share(catch, production),
            )
            .assign(relative(past, points))
        )
        return found.transpose(*SAMPLE_DIMS, "year")

    def index_scales(self, name: str, years: np.ndarray) -> np.ndarray:
        """Give the whole scale of an index's log error, by chain, draw and year.

        Known errors and weights are interpolated between its values, and stay as at its ends.
        """
        seen = self.data.indices[name].dropna().index
        known = np.interp(years, seen, self.data.known_variances(name))
        weights = np.interp(years, seen, self.data.weights.get(name, np.ones(seen.size)))
        return np.sqrt(self.index_sd(name).to_numpy()[..., None] ** 2 / weights + known)

    def index_errors(self, name: str, years: np.ndarray, seeds: Sequence[Any]) -> np.ndarray:
        """Draw an index's log errors, with a seed for each year."""
        scales = np.moveaxis(self.index_scales(name, years), -1, 0)
        errors = [
            self.log_errors(own, np.random.default_rng(seed))
            for own, seed in zip(scales, seeds, strict=True)
        ]
        return np.stack(errors, axis=-1).clip(-50, 50)

    def with_draws(self, draws: xr.Dataset) -> Self:
        """Give the same stock with other draws."""
        other = copy.copy(self)
        other.draws, other._found = draws, {}
        return other

    def among(self, count: int) -> Self:
        """Keep so many evenly spaced draws, as one chain."""
        size = self.draws.sizes["chain"] * self.draws.sizes["draw"]
        return self.of_draws(np.linspace(0, size - 1, count).round().astype(int))

    def of_draws(self, chosen: np.ndarray) -> Self:
        """Keep some draws, by their places with the chains end to end, as one chain."""

        def taken(draws: xr.Dataset) -> xr.Dataset:
            values = {
                name: (x.transpose(*SAMPLE_DIMS, ...).dims, flat(x)[None, chosen])
                for name, x in draws.items()
            }
            return xr.Dataset(values, draws.drop_dims(SAMPLE_DIMS).coords)

        other = self.with_draws(taken(self.draws))
        other._found = {key: taken(found) for key, found in self._found.items()}
        return other
