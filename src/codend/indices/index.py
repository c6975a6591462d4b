"""An index of abundance or biomass, with draws of its errors."""

import html
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import (
    CheckedCall,
    check_calls,
    one_of,
    positive,
    proportion,
    text,
    whole_number,
)
from codend._errors import InputError, warn
from codend.data.reading import read_table
from codend.data.roles.account import HasInputs
from codend.indices.errors import DRAWS, SOURCES, lognormal_errors, ratio
from codend.indices.parts import IndexParts
from codend.indices.published import read_catches, read_series
from codend.indices.report.chapter import FAILED, exploitation_blocks, index_chapter
from codend.indices.report.methods import of_index
from codend.inference.fit import interval_of
from codend.inference.packing import Packable
from codend.inference.report.inputs import column_table, input_table, software
from codend.inference.summaries import interval_table
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLAUSIBLE_RATES = (1e-3, 10)


class Index(Reportable, HasInputs, Packable, metaclass=CheckedCall):
    """An index by year, with draws that carry its errors and their covariance between years.

    Get one from ``survey.index()`` or ``fit.index()``, or make one from a published series.

    Parameters
    ----------
    data : path or pandas.DataFrame
        `year`, `estimate`, and `cv`, `se`, or `lower` and `upper`. The errors are taken to be
        lognormal, and independent between years. Another `Index`, or a survey or fit that has one,
        is taken as it is.
    columns : dict, optional
        The name of your column for each of ours, such as ``{"estimate": "biomass_kt"}``.
    unit : str, optional
        A label, which converts nothing.
    interval : float
        The probability between `lower` and `upper`.
    """

    _adjustable = ("relative_exploitation",)

    def __init__(
        self,
        data: Any,
        *,
        columns: Mapping[str, str] | None = None,
        unit: str | None = None,
        interval: float = 0.95,
    ) -> None:
        if isinstance(data, IndexParts):
            parts = data
        elif gives_index(data):
            if columns is not None:
                raise InputError("columns is for a table, and data is an index. Leave it out.")
            parts = parts_of(data)
            if unit and parts.unit and unit != parts.unit:
                warn(
                    f"The index is in {parts.unit}, and unit={unit!r} only changes its label. To "
                    f"convert it, use scale(factor, unit={unit!r}); to relabel it, a factor of 1."
                )
        else:
            series, account = read_series(
                read_table(data), columns, proportion("interval", interval)
            )
            self._accounts = [account]
            estimate, cv = series["estimate"].to_numpy(), series["cv"].to_numpy()
            errors = {"sampling": lognormal_errors(estimate, cv)}
            parts = IndexParts(series.index.to_numpy(), estimate, errors, "")
        self._parts = parts if unit is None else replace(parts, unit=text("unit", unit))
        self._years, self._estimate, self._warnings = parts.years, parts.estimate, parts.doubts

    def _state(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self._parts).items() if name != "tows" or x}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(IndexParts(**state))

    def _with(self, **changes: Any) -> Self:
        index = type(self)(replace(self._parts, **changes))
        index._accounts = self._accounts
        return index

    def _cautions(self) -> list[str]:
        return self._parts.cautions()

    def _as_index(self) -> Self:
        return self

    @property
    def unit(self) -> str:
        """The label of the unit."""
        return self._parts.unit

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the index by `year`.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            The `estimate`; the `median`, `lower` and `upper` of the draws; and `cv`, that of a
            lognormal with their log SD.
        """
        table = interval_table(self.draws().expand_dims("chain"), interval)
        table.insert(0, "estimate", self._estimate)
        return table.assign(cv=np.sqrt(np.expm1(np.diag(self.covariance()))))

    def draws(self) -> xr.DataArray:
        """Give the draws.

        Returns
        -------
        xarray.DataArray
            By `draw` and `year`.
        """
        coords = {"draw": np.arange(DRAWS), "year": self._years}
        return xr.DataArray(self._estimate * np.exp(self._parts.log_errors), coords, name="index")

    def covariance(self) -> pd.DataFrame:
        """Give the covariance of the log index between years. It is blank where the index is zero.

        Returns
        -------
        pandas.DataFrame
        """
        errors = np.where(self._estimate > 0, self._parts.log_errors, np.nan)
        return pd.DataFrame(np.atleast_2d(np.cov(errors.T)), self._year_labels, self._years)

    def sources(self) -> pd.DataFrame:
        """Tabulate each source's share of the variance of the log index, by `year`.

        Returns
        -------
        pandas.DataFrame
            `sampling`, `imputation` and `conversion`, and `extension` if there is any.
        """
        names = [name for name in SOURCES if name != "extension" or name in self._parts.errors]
        variances = np.array([self._parts.source(name).var(axis=0) for name in names])
        shares = ratio(variances, variances.sum(axis=0), np.nan)
        return pd.DataFrame(shares.T, self._year_labels, names)

    def scale(self, factor: float, unit: str | None = None) -> Self:
        """Multiply the index, as from kg to kt with ``scale(1e-6, unit="kt")``.

        Parameters
        ----------
        factor : float
        unit : str, optional
            The new label. By default there is none.

        Returns
        -------
        Index
        """
        estimate = self._estimate * positive("factor", factor)
        label = "" if unit is None else text("unit", unit)
        return self._with(estimate=estimate, unit=label)

    def between(self, first: int | None = None, last: int | None = None) -> Self:
        """Keep the years from `first` to `last`, with their errors.

        Parameters
        ----------
        first, last : int, optional

        Returns
        -------
        Index
        """
        kept = self._years >= (0 if first is None else whole_number("first", first))
        kept &= self._years <= (np.inf if last is None else whole_number("last", last))
        if not kept.any():
            raise InputError(
                f"No year is left: the index is of {self._years[0]}-{self._years[-1]}."
            )
        errors = {name: draws[:, kept] for name, draws in self._parts.errors.items()}
        return self._with(years=self._years[kept], estimate=self._estimate[kept], errors=errors)

    def without(self, source: str) -> Self:
        """Take one source of error as exact, to see what it costs. The estimates do not change.

        Parameters
        ----------
        source : {"sampling", "imputation", "conversion", "extension"}

        Returns
        -------
        Index
        """
        errors = self._parts.errors | {one_of("source", source, SOURCES): np.zeros(0)}
        return self._with(errors=errors)

    def relative_exploitation(self, catches: Any, interval: float = 0.95) -> pd.DataFrame:
        """Divide landings by the index. It is a true rate only if the survey catches every fish.

        Parameters
        ----------
        catches : dict, pandas.Series, path or pandas.DataFrame
            By year, in the unit of the index. A table has `year` and `catch`.
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, in each `year` with a catch and an index above zero.
        """
        landed = read_catches(catches)
        years = np.intersect1d(landed.index, self._years[self._estimate > 0])
        if not years.size:
            raise InputError(
                f"The catches share no year with the index, of {self._years[0]}-{self._years[-1]}."
            )
        rates = landed[years].to_numpy() / self.draws().sel(year=years)
        table = interval_table(rates.expand_dims("chain"), interval)
        highest = table["median"].max()
        if highest and not _PLAUSIBLE_RATES[0] < highest < _PLAUSIBLE_RATES[1]:
            warn(
                f"The highest catch is {highest:.3g} times the index. Check that both are in one "
                "unit, and change the index's with scale()."
            )
        return table

    def plot(self, language: str = "en") -> "Figure":
        """Draw the index with its 95% intervals.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.indices.report.figures import series

        say = Language(language)
        flagged = sorted({year for years in self._warnings.values() for year in years})
        return series(self.table(), say("Index"), self.unit, say, flagged)

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make the tables `index`, `sources` and `covariance`.

        Parameters
        ----------
        **calls : dict
            ``relative_exploitation={"catches": ...}`` adds that table.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        check_calls(self, self._adjustable, calls)
        usual = {"index": self.table(), "sources": self.sources(), "covariance": self.covariance()}
        return usual | {name: getattr(self, name)(**given) for name, given in calls.items()}

    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw the `index`, and the `sources` of its variance.

        Parameters
        ----------
        language : {"en", "fr"}
        **calls : dict
            As for `tables`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.indices.report import figures

        say = Language(language)
        tables = self.tables(**calls)
        sources = figures.sources(tables["index"]["cv"], tables["sources"], say)
        drawn = {"index": self.plot(language), "sources": sources}
        for name in calls:
            drawn[name] = figures.series(tables[name], say("Relative exploitation rate"), "", say)
        return drawn

    @property
    def _year_labels(self) -> pd.Index:
        return pd.Index(self._years, name="year")

    def _in_words(self, say: Language) -> str:
        last = self.table().iloc[-1]
        values = {name: say.number(last[name]) for name in ("estimate", "lower", "upper")}
        values["estimate"] = say.amount(values["estimate"], self.unit)
        return say(
            "The index in {year} is {estimate} (95% interval {lower} to {upper}).",
            year=last.name,
            **values,
        )

    def _cautioned(self) -> list[str]:
        return [Message(warning) for warning in self._warnings if warning != FAILED]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        return Headline("index", self.table(), Message("Index"), self.unit)

    @property
    def _has_failed(self) -> bool:
        return FAILED in self._parts.doubts

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        found = index_chapter(self._parts, self.table(), self.sources(), say)
        if (name := "relative_exploitation") in calls:
            rates = self.relative_exploitation(**calls[name])
            found.results += exploitation_blocks(rates, interval_of(calls, name), say)
        found.provenance += [
            software(say),
            input_table(say, self),
            column_table(say, self._accounts),
        ]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return of_index(self._parts, "relative_exploitation" in calls, say)

    def _heading(self) -> str:
        unit = f", in {self.unit}" if self.unit else ""
        sources = ", ".join(self._parts.errors)
        errors = f"errors from {sources}" if sources else "no errors"
        title = f"Index of {self._years[0]}-{self._years[-1]}{unit}, with {errors}; 95% intervals."
        return "\n".join([title, *(f"Caution: {caution}." for caution in self._cautions())])

    def __repr__(self) -> str:
        return f"{self._heading()}\n\n{self.table().to_string(float_format=Language('en').number)}"

    def _repr_html_(self) -> str:
        table = self.table().to_html(float_format=Language("en").number)
        return f"<p>{html.escape(self._heading())}</p>{table}"


def gives_index(value: object) -> bool:
    """Whether `value` is an index, or a survey or fit that has one."""
    return hasattr(type(value), "_as_index")


def parts_of(value: Any) -> IndexParts:
    """Give the arrays of an index, or of that of a survey or fit."""
    return value._as_index()._parts
