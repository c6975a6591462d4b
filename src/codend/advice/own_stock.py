"""The draws of a `StockModel`, as the advice asks for them."""

import copy
from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.advice import equilibrium
from codend.advice.hooks import Hooks, Rows
from codend.advice.protocol import FittedStock, Future, Streams, Year
from codend.advice.sources import Evidence
from codend.inference.hooks import Hook
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.stocks.index_errors import IndexErrors

# The share of draws that may have no reference points, which are then those of the last step tried.
_MOST_UNSETTLED = 0.01
_HALVINGS = 30


class OwnStock(FittedStock):
    """Draws of the stock of a user's model. Those of a dry run are made up, and are not judged."""

    def __init__(self, model: Any, draws: xr.Dataset, is_dry_run: bool) -> None:
        super().__init__(model._stock, draws, model._unit, 1, model._definitions)
        self._model, self._is_dry_run = model, is_dry_run

    @property
    def _hooks(self) -> Hooks:
        lasting = {str(name): flat(x) for name, x in self.draws.items() if "year" not in x.dims}
        return Hooks(self._model, lasting)

    def _states(self) -> Rows:
        """Give the state by draw and year."""
        names = self._model.state_names
        return {x: flat(self.draws[x].transpose(*SAMPLE_DIMS, "year", ...)) for x in names}

    def _in_every_year(self) -> tuple[Hooks, Rows, np.ndarray]:
        """Give a row for each draw and year, of the parameters, the state and the catch."""
        states = self._states()
        count, years = states["biomass"].shape
        rows = {name: x.reshape(-1, *x.shape[2:]) for name, x in states.items()}
        hooks = self._hooks.among(np.arange(count).repeat(years))
        return hooks, rows, np.tile(self.data.catch.to_numpy(), count)

    def _by_year(self, values: np.ndarray) -> xr.DataArray:
        biomass = self.draws["biomass"]
        return biomass.copy(data=values.reshape(biomass.shape))

    def _by_draw(self, values: np.ndarray) -> xr.DataArray:
        like = self.draws["biomass"].isel(year=0, drop=True)
        return like.copy(data=values.reshape(like.shape))

    def _history(self) -> xr.Dataset:
        hooks, state, catch = self._in_every_year()
        expected, taken = hooks.step(state, catch)
        found = {
            "catch": catch,
            "exploitation": hooks.exploitation(state, catch),
            "surplus_production": expected["biomass"] - state["biomass"] + taken,
        }
        return xr.Dataset({name: self._by_year(x) for name, x in found.items()})

    def is_short(self) -> xr.DataArray:
        """Mark the recorded catches that the stock could not yield."""
        hooks, state, catch = self._in_every_year()
        return self._by_year(_is_short(catch, hooks.step(state, catch)[1], state))

    def _unfished(self) -> equilibrium.Equilibrium:
        last = {name: x[:, -1] for name, x in self._states().items()}
        return equilibrium.settled(self._hooks, last, np.zeros(len(last["biomass"])))

    def _yields(self, regime: int | None) -> xr.Dataset:
        if regime is not None:
            raise InputError(f"{type(self._model).__name__} has no regimes. Leave regime out.")
        hooks, unfished = self._hooks, self._unfished()
        rate = equilibrium.best_rate(hooks, unfished.state)
        best = equilibrium.settled(hooks, unfished.state, rate)
        faults = {
            "does not settle with no catch": ~unfished.is_settled,
            "has no greatest yield": rate > 0.98 * equilibrium.HIGHEST_RATE,
            "has no steady yield": ~best.is_settled | ~(best.catch > 0),
        }
        for fault, where in faults.items():
            if where.mean() > _MOST_UNSETTLED and not self._is_dry_run:
                raise InputError(
                    f"Reference points cannot follow {Hook(self._model.step).name}, whose stock "
                    f"{fault} in {where.mean():.0%} of draws. It needs density dependence, and "
                    "priors under which a small stock grows."
                )
        found = {
            "B_msy": best.state["biomass"],
            "MSY": best.catch,
            "F_msy": hooks.exploitation(best.state, best.catch),
            "K": unfished.state["biomass"],
        }
        return xr.Dataset({name: self._by_draw(x) for name, x in found.items()})

    def equilibrium_catch(self, biomass: xr.DataArray, regime: int | None) -> xr.DataArray:
        """Find the catch from the model's own step."""
        sizes = flat(biomass)
        # A report asks several times.
        if (key := ("catch", sizes.tobytes())) not in self._found:
            rows = np.arange(len(sizes)).repeat(sizes[0].size)
            unfished = {name: x[rows] for name, x in self._unfished().state.items()}
            catch = equilibrium.catch_holding(self._hooks.among(rows), unfished, sizes.ravel())
            self._found[key] = biomass.copy(data=catch.reshape(biomass.shape)).to_dataset(name="x")
        return self._found[key]["x"]

    def future(
        self, regime: int | None, covariates: Mapping[str, Any], years: np.ndarray, options: int
    ) -> "OwnFuture":
        """Start from the last year's state."""
        last = {name: x[:, -1] for name, x in self._states().items()}
        shape = (*self.draws["biomass"].shape[:2], options)
        return OwnFuture(self._hooks, last, shape, list(self.data.indices), self._is_dry_run)

    def _indices(self) -> list[np.ndarray]:
        """Give the median of each index and its SD, by draw, year and index."""
        (hooks, state, _), count = self._in_every_year(), self.data.indices.shape[1]
        return [x.reshape(-1, self.data.years.size, count) for x in hooks.indices(state, count)]

    def fitted(self, name: str) -> xr.DataArray:
        """Give the median of an index in every year."""
        return self._by_year(self._indices()[0][..., list(self.data.indices).index(name)])

    def catchability(self, name: str, years: np.ndarray) -> xr.DataArray:
        """Give each year's, and for later years the last, if the index follows the stock."""
        (hooks, state, _), count = self._in_every_year(), self.data.indices.shape[1]
        halves = {key: x / 2 for key, x in state.items()}, state | {"biomass": state["biomass"] / 2}
        at = list(self.data.indices).index(name)
        whole, *halved = (hooks.indices(x, count)[0][:, at] for x in (state, *halves))
        if not any(np.allclose(2 * x, whole, atol=0, equal_nan=True) for x in halved):
            raise InputError(
                f"An indicator cannot follow {Hook(self._model.predicted_indices).name}, in which "
                f"{name!r} is not in proportion to the stock. Choose another index."
            )
        return (self.fitted(name) / self.draws["biomass"]).reindex(year=years, method="nearest")

    def index_sd(self, name: str) -> xr.DataArray:
        """Give that of the last year."""
        return self._by_draw(self._indices()[1][:, -1, list(self.data.indices).index(name)])

    def residuals(self) -> xr.DataArray:
        """Give each observation's, given the earlier ones."""
        errors, spread = _errors(self.data, *self._indices())
        scores = spread.given_earlier(errors)[0]
        return self.data.labelled(scores.reshape(*self.draws["biomass"].shape[:2], -1))

    def evidence(self) -> Evidence:
        """Take each value with the SD of its own year."""
        return self._evidence_of(*_errors(self.data, *self._indices()))

    def predictions(self, whole: Any, random: np.random.Generator) -> xr.DataArray:
        """Predict the later index values of the `whole` data, from their catches alone."""
        catches = whole.catch.loc[self.last_year :]
        future, parts = self.future(None, {}, catches.index.to_numpy(), 1), [self._indices()]
        for year, catch in catches.items():
            future.step(np.full(future.biomass.shape, catch), Streams(random, random))
            parts += [[x[:, None] for x in future.indices()]] * (year > self.last_year)
        errors, spread = _errors(
            whole, *map(partial(np.concatenate, axis=1), zip(*parts, strict=True))
        )
        _, year_at, values = whole.observations
        is_seen = whole.years[year_at] <= self.last_year
        new = spread.given_seen(random.normal(size=errors.shape), errors, is_seen)
        predicted = (values * np.exp(new - errors)).reshape(*future.biomass.shape[:2], -1)
        return whole.labelled(predicted).isel(observation=~is_seen)


def _errors(data: Any, medians: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, IndexErrors]:
    index_at, year_at, _ = data.observations
    return data.log_errors(medians[:, year_at, index_at], sds[:, year_at, index_at])


def _is_short(catch: np.ndarray, taken: np.ndarray, state: Rows) -> np.ndarray:
    """Use the catch that a step says it took. If it does not say, none can exceed the biomass."""
    return (catch > state["biomass"]) if taken is catch else (taken < 0.999 * catch)


class OwnFuture(Future):
    """Its state has a row for each draw and option."""

    def __init__(
        self, hooks: Hooks, state: Rows, shape: tuple[int, ...], names: list[str], is_dry_run: bool
    ) -> None:
        self._rows = np.arange(len(state["biomass"])).repeat(shape[-1])
        self._hooks, self._shape, self._names = hooks.among(self._rows), shape, names
        self._state = self._fished = {name: x[self._rows] for name, x in state.items()}
        self.biomass, self._is_dry_run = self._state["biomass"].reshape(shape), is_dry_run

    def catch_at(self, rate: np.ndarray) -> np.ndarray:
        """Solve for the catch, if the model has a fishing pressure of its own."""
        if not Hook(self._hooks.model.exploitation).is_changed:
            return super().catch_at(rate)
        low, high = np.zeros(rate.size), 2 * self._state["biomass"]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_under = self._hooks.exploitation(self._state, middle) <= rate.ravel()
            low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
        return low.reshape(self._shape)

    def step(self, catch: np.ndarray, random: Streams) -> Year:
        """Take the next catch."""
        hooks, state, catch = self._hooks.scaled(self.factors), self._state, catch.ravel()
        noise = {
            name: random.process.normal(size=(self._rows[-1] + 1, *x.shape[1:]))[self._rows]
            for name, x in state.items()
        }
        expected, taken = hooks.step(state, catch)
        self._fished, self._state = state, hooks.step(state, catch, noise)[0]
        self.biomass = self._state["biomass"].reshape(self._shape)
        if not self._is_dry_run and not (np.isfinite(self.biomass) & (self.biomass >= 0)).all():
            raise InputError(
                f"{Hook(hooks.model.step).name} gives a biomass that is negative or not a number. "
                "Let it take no more than there is, with pm.math.minimum or maximum."
            )
        production = expected["biomass"] - state["biomass"] + taken
        parts = hooks.exploitation(state, catch), production, _is_short(catch, taken, state)
        if taken is catch:
            taken = np.minimum(catch, state["biomass"])
        return Year(*(x.reshape(self._shape) for x in (*parts, taken)))

    def indices(self) -> list[np.ndarray]:
        """Give the median and SD of every index, in the year of the last catch."""
        return self._hooks.indices(self._fished, len(self._names))

    def index(self, name: str) -> np.ndarray:
        """Give the median of one."""
        return self.indices()[0][:, self._names.index(name)].reshape(self._shape)

    def index_ahead(self, name: str) -> np.ndarray:
        """Give it from the present state, which precedes the catch."""
        medians = self._hooks.indices(self._state, len(self._names))[0]
        return medians[:, self._names.index(name)].reshape(self._shape)

    def resampled(self, draws: np.ndarray) -> Self:
        """Give a copy with these draws."""
        other, options = copy.copy(self), self._shape[-1]
        rows = (draws[:, None] * options + np.arange(options)).ravel()
        other._hooks, other.biomass = self._hooks.among(rows), self.biomass[:, draws]
        other._state = other._fished = {name: x[rows] for name, x in self._state.items()}
        other._rows, other._shape = np.arange(draws.size).repeat(options), other.biomass.shape
        return other
