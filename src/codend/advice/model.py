"""The base of a stock model of your own."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import is_list
from codend._errors import InputError, listing, warn
from codend.advice.own_fit import OwnFit
from codend.advice.own_stock import OwnStock
from codend.advice.points import NAMES, Definitions
from codend.advice.review.refitting import Refitted
from codend.data.reading import TableSource
from codend.inference import subclasses
from codend.inference.draws import Provenance
from codend.inference.seeds import random_stream
from codend.inference.settings import Settings
from codend.stocks import accounts, sources
from codend.stocks.index_warnings import repeated_indices, warn_of_added, weights_as_cvs
from codend.stocks.sources import catch_unit
from codend.stocks.stock import Without, read_stock

State = Mapping[str, Any]


class StockModel(Refitted[OwnFit]):
    """The base of a stock model of your own, whose fit then gives all the advice.

    Write `step`, and a `build` that uses it, names the state by year and calls `observe`. A year's
    state precedes its catch. In every hook, the first axis is of years or of draws, and any ages
    are along the last.

    Parameters
    ----------
    data : path or pandas.DataFrame
        One row for each year, with `year`, `catch` and a column for each index.
    columns, priors, indices, index_data, index_cv, unit
        As for `SurplusProduction`.
    lrp, usr, trp, rr : float or dict, optional
        As there. By default the LRP and USR are 0.4 and 0.8 of B_MSY, and the RR is F_MSY.

    Attributes
    ----------
    state_names : tuple of str
        The variables of `build`, each by year, that `step` carries forward. They include
        `biomass`, on which status is judged.
    """

    state_names: ClassVar[Sequence[str]] = ("biomass",)

    _fit_class = OwnFit
    _default_settings = Settings(target_accept=0.95)
    _is_peel = False

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        indices: Sequence[str] | Mapping[str, Any] | None = None,
        index_data: "TableSource | None" = None,
        index_cv: Any = None,
        unit: str = "",
        lrp: float | Mapping[str, Any] | None = None,
        usr: float | Mapping[str, Any] | None = None,
        trp: float | Mapping[str, Any] | None = None,
        rr: float | Mapping[str, Any] | None = None,
    ) -> None:
        catches, place = sources.read_tables(data, index_data, columns)
        of_errors = sources.errors_apart(index_cv, place)
        by_role = {"cv": sources.cv_columns(None if of_errors else index_cv)}
        own = sources.index_sources(place, indices, [*by_role["cv"], *self.required_columns])
        cvs = sources.columns_of_errors(of_errors, own) if of_errors else index_cv
        cvs = sources.checked_index_cv(cvs, list(own))
        self._stock, self._names = (
            read_stock(catches, place, own, cvs, None, {}, of_errors),
            catches.names,
        )
        if (later := self._stock.years_ahead).size:
            raise InputError(
                f"An index has values for {listing(later)}, which have no catch. Add your best "
                "estimate of it, or remove them."
            )
        by_role["own"] = subclasses.named_columns(type(self), catches.table)
        self._accounts = accounts.of_stock(
            (catches, place), own, indices is not None, columns, by_role, bool(cvs)
        )
        self._accounts += [accounts.of_errors(of_errors, cvs)] if of_errors else []
        self._unit = unit = catch_unit(data, unit)
        given = dict(zip(NAMES, (lrp, usr, trp, rr), strict=True))
        self._definitions = Definitions.of(given, self._stock.years)
        order = np.argsort(catches.table.years(self._names["year"]))
        super().__init__(
            replace(catches.table, cells=catches.table.cells.iloc[order]),
            columns=columns,
            priors=priors,
            indices=own,
            index_data=None if index_data is None else place.table,
            index_cv=of_errors.table if of_errors else cvs,
            unit=unit,
            **self._definitions.stated,
        )
        for caution in sources.index_cautions(own):
            warn(f"Check the index {caution}.")
        self._index_warnings = [*repeated_indices(self._stock), *weights_as_cvs(self._stock, own)]
        for warning in self._index_warnings:
            warn(f"Check the indices: {warning}.")

    def replace(self, **changes: Any) -> Self:
        """Make a model like this one, with some arguments changed, as for any `Model`.

        Returns
        -------
        StockModel
        """
        new = super().replace(**changes)
        warn_of_added(self._options, new._options, changes)
        return new

    @property
    def catch(self) -> np.ndarray:
        """The catch of each year, in order."""
        return self._stock.catch.to_numpy().copy()

    @property
    def coords(self) -> dict[str, Any]:
        """The dimensions `year`, `index` and `observation`, for ``pm.Model(coords=...)``."""
        observations = np.arange(self._stock.observations[0].size)
        indices = list(self._stock.indices)
        return {"year": self._stock.years, "index": indices, "observation": observations}

    @property
    def p(self) -> Any:
        """The parameters by name, to pass to a hook in `build`."""
        return self._p

    @abstractmethod
    def step(self, state: State, catch: Any, noise: State, p: Any) -> State:
        """Give the next year's state. Projections and reference points follow from this.

        Parameters
        ----------
        state : dict
            Each of `state_names`.
        catch : array
            It may be more than there is.
        noise : dict
            A standard normal for each value of the state, to make the process error of. With
            zeros, the step is that of an equilibrium.
        p
            The parameters by name, and any other variable of `build` that is not by year.

        Returns
        -------
        dict
            Each of `state_names`, and optionally the `catch` that could be taken.
        """

    def predicted_indices(self, state: State, p: Any) -> tuple[Any, Any]:
        """Give the median of each index, along a last axis, and the SD of its log error.

        By default they are `q` times biomass, and `sigma_obs`. Give both a default prior.
        """
        return p.q * state["biomass"][..., None], p.sigma_obs

    def exploitation(self, state: State, catch: Any, p: Any) -> Any:
        """Give the fishing pressure, which must rise with the catch: by default, over biomass."""
        return catch / state["biomass"]

    def observe(self, state: State) -> None:
        """Add the indices to the model that is being built, as `index_value`.

        Their errors are lognormal, and include any that are known. Any `q` and `sigma_obs` get a
        value for each index.

        Parameters
        ----------
        state : dict
            Each of `state_names`, by year.
        """
        import pymc as pm
        import pytensor.tensor as pt

        from codend.inference.graph import data
        from codend.stocks.observing import observe_indices

        for name in (x for x in ("q", "sigma_obs") if x in self._own_parameters):
            self.parameter(name, dims="index")
        index_at, year_at, _ = self._stock.observations
        at = data("year_at", year_at), data("index_at", index_at)
        like = pt.zeros((state["biomass"].shape[0], self._stock.indices.shape[1]))
        parts = self.predicted_indices(state, self._p)
        median, sigma = ((like + x)[at] for x in parts)
        observe_indices(self._stock, pt.log(median), sigma, partial(pm.Normal.dist, 0))

    def _finish(self, is_constructed: bool = False) -> None:
        name, states = type(self).__name__, self.state_names
        if not is_list(states) or "biomass" not in states:
            raise InputError(f'{name}.state_names must list names, and "biomass" among them.')
        if unused := {"step", "observe"} - subclasses.names_used(type(self)):
            raise InputError(
                f"{name}.build() must call self.{min(unused)}(), or the advice would be of another "
                "model than the one that is fitted."
            )
        super()._finish(is_constructed)
        example = self._changes.example
        for state in states:
            if state not in example or "year" not in example[state].dims:
                raise InputError(
                    f'{name}.build() must name its state, as in pm.Deterministic("{state}", ..., '
                    'dims="year").'
                )
        OwnStock(self, self._made_up(2), True).history()

    def _cut(self, last_year: int, without: Without) -> Self:
        """Copy it with fewer data."""
        cut, count = copy.copy(self), int(np.sum(self._stock.years <= last_year))
        cut._data = replace(self._data, cells=self._data.cells.iloc[:count])
        cut._stock = self._stock.keeping(last_year, without).first(count)
        cut._definitions, cut._is_peel, cut._dims = (
            self._definitions.of_years(cut._stock.years),
            True,
            {},
        )
        cut._finish()
        return cut

    def _continued(self, catch: pd.Series, indices: pd.DataFrame) -> Self:
        if own := [name for name, role in self._accounts[0].roles.items() if role == "own"]:
            raise InputError(
                f"A refit to later years cannot follow {type(self).__name__}, which reads "
                f"{listing(own)} from its data."
            )
        longer, cells = copy.copy(self), self._data.cells
        rows = pd.DataFrame({self._names["year"]: catch.index, self._names["catch"]: catch.values})
        longer._data = replace(self._data, cells=pd.concat([cells, rows], ignore_index=True))
        longer._stock, longer._is_peel, longer._dims = (
            self._stock.continued(catch, indices),
            True,
            {},
        )
        longer._finish()
        return longer

    def _peel(
        self, draws: xr.Dataset | None, last_year: int, without: Without, settings: Settings
    ) -> xr.Dataset:
        cut = self._cut(last_year, without)
        if draws is None:
            fit = cut._run(settings, False)
        else:
            groups = {"posterior": draws.sel(year=slice(last_year))}
            fit = cut._fit_of(groups, Provenance.now(settings))
        if last_year == self._stock.years[-1]:
            return fit._essentials()
        predicted = fit._fitted.predictions(self._stock, random_stream(settings.seed, "hindcast"))
        return fit._essentials().assign(predicted=predicted.astype("float32"), is_joint=1)

    def _other_series(self) -> pd.DataFrame:
        own = [name for name, role in self._accounts[0].roles.items() if role == "own"]
        return self._data.frame()[own].set_axis(self._stock.years).select_dtypes("number")

    def _description(self) -> str:
        years, unit = self._stock.years, f", in {self._unit}" if self._unit else ""
        return (
            f"{type(self).__name__} of {self._data.source}, {years[0]}-{years[-1]}{unit}; "
            f"indices {listing(self._stock.indices)}"
        )
