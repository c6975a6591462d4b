"""The base of every fit whose result is an index."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from codend.indices.chapter import FAILED, index_chapter
from codend.indices.index import Index
from codend.inference.fit import Calls, Fit
from codend.report.content import Chapter, Headline
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class IndexFit(Fit):
    """A fit that gives an `Index`."""

    @abstractmethod
    def index(self) -> Index:
        """Give the index."""

    def _as_index(self) -> Index:
        return self.index()

    _as_input = _as_index

    def _with_doubts(self, index: Index) -> Index:
        """Pass on to the index what the check found."""
        return index._doubted(FAILED, self._has_failed)

    def _summarised(self) -> dict[str, xr.DataArray]:
        return {name: self._posterior[name] for name in self.model.priors}

    def _by_prior(self) -> xr.Dataset:
        return xr.Dataset(self._summarised())

    def _checked(self) -> dict[Any, xr.DataArray]:
        return self._summarised()

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return self.index().tables() | {"residuals": self.residuals()}

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        return self.index()._headline(tables) if "index" in tables else super()._headline(tables)

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        return self.index().figures(say)

    def _advice(self, say: Language, calls: Calls) -> str:
        words = self.index()._in_words(say)
        failed = say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")
        return words if self.check().ok else f"{failed}\n{words}"

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own = index_chapter(self.index(), say, {})
        # The fit's own failure is spelt out above its report.
        return own if self.check().ok else replace(own, alerts=[])
