"""The base of every regression whose result is an index."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import xarray as xr

from codend.indices.errors import order_stream, resampled
from codend.indices.index import Index
from codend.indices.index_fit import IndexFit
from codend.indices.parts import IndexParts
from codend.indices.report.chapter import NO_FISH
from codend.indices.totals import Totals
from codend.inference.checks import Finding
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.regression.fit import RegressionFit
from codend.report.phrases import Message

_ONE_ROW = Message("the index rests on one row of its data")


class RegressionIndexFit(RegressionFit, IndexFit):
    """The fit of a regression whose rows each have a year."""

    @property
    @abstractmethod
    def _row_years(self) -> np.ndarray:
        """The year of each row."""

    @abstractmethod
    def _log_index(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Give the years, and the log of the model's own index by draw, if it has one."""

    @cached_property
    def _order(self) -> str:
        """The one order of the draws of all its indices, which keeps their covariance."""
        own = self._log_index()
        return order_stream(
            own[1] if own else flat(self._posterior[min(map(str, self._posterior))])
        )

    def _index_of(self, years: np.ndarray, logs: np.ndarray) -> Index:
        centre = np.median(logs, axis=0)
        errors = {"sampling": resampled(logs, self._order) - centre}
        index = IndexParts(years, np.exp(centre), errors, self._model._options["unit"])
        empty = np.setdiff1d(self._row_years, self._row_years[self._design.y > 0])
        decided = [] if self._is_dry_run else list(self._influential)
        index = index.warned(_ONE_ROW, [f"index[{year}]" in decided for year in years])
        return self._with_warnings(Index(index.warned(NO_FISH, np.isin(years, empty))))

    def _index_draws(self) -> dict[str, xr.DataArray]:
        if (found := self._log_index()) is None:
            return {}
        years, logs = found
        values = np.exp(logs).reshape(self._posterior.sizes["chain"], -1, years.size)
        return {"index": xr.DataArray(values, {"index_year": years}, (*SAMPLE_DIMS, "index_year"))}

    def _results(self) -> dict[str, xr.DataArray]:
        return self._index_draws() | super()._results()

    @cached_property
    def _totals(self) -> Totals:
        _, simulated, fitted = self._simulated
        return Totals.of_rows(self._row_years, self._design.y, fitted, simulated)

    def _own_findings(self) -> list[Finding]:
        return [*super()._own_findings(), *self._findings_of_totals()]
