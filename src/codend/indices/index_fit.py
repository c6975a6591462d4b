"""The base of every fit whose result is an index."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import whole_number
from codend.indices.index import Index, parts_of
from codend.indices.report.chapter import FAILED, index_chapter
from codend.indices.totals import Totals, collapse_finding
from codend.inference.checks import Finding
from codend.inference.fit import Calls, Fit
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class IndexFit(Fit):
    """A fit that gives an `Index`."""

    @abstractmethod
    def index(self) -> Index:
        """Give the index."""

    def totals(self, years: int | None = None) -> pd.DataFrame:
        """Set the fitted totals of the data beside the observed ones, by period.

        Parameters
        ----------
        years : int, optional
            The length of a period. By default there are at least four, of at most nine years.

        Returns
        -------
        pandas.DataFrame
            By the `first` and `last` year: the mean yearly total `observed`, the median `fitted`,
            and the `ratio` of the second to the first. A model of strata weights them by area.
        """
        return self._totals.table(None if years is None else whole_number("years", years, 1))

    @property
    @abstractmethod
    def _totals(self) -> Totals:
        """The totals of each year's data."""

    @property
    def _remedy_for_trend(self) -> str:
        """What to do if the model does not follow its data over time, but nothing that it has."""
        return Message("Look for a slip, or a few very large catches, in those years.")

    def _findings_of_totals(self) -> list[Finding]:
        totals, remedy = self._totals, self._remedy_for_trend
        years = totals.years[self._missed_collapses()]
        return [totals.trend_finding(remedy), collapse_finding(years, remedy)]

    def _missed_collapses(self) -> np.ndarray:
        return self._totals.missed_collapses

    def _index_tables(self) -> dict[str, pd.DataFrame]:
        return self.index().tables() | {"totals": self.totals()}

    def _as_index(self) -> Index:
        return self.index()

    _as_input = _as_index

    def _with_warnings(self, index: Index) -> Index:
        """Pass on to the index what the check found."""
        return Index(parts_of(index).warned(FAILED, self._has_failed))

    def _checked(self) -> dict[Any, xr.DataArray]:
        return self._summarised()

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return self._index_tables() | {"residuals": self.residuals()}

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        return self.index()._headline(tables) if "index" in tables else super()._headline(tables)

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        return self.index().figures(say)

    def _advice(self, say: Language, calls: Calls) -> str:
        words = self.index()._in_words(say)
        failed = say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")
        return words if self.check().ok else f"{failed}\n{words}"

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        index = self.index()
        own = index_chapter(parts_of(index), index.table(), index.sources(), say)
        own.diagnostics.append(self._totals.printed(say))
        # The fit's own failure is spelt out above its report.
        return own if self.check().ok else replace(own, alerts=[])
