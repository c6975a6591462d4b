"""The base of every model whose rows are independent, given its parameters."""

from abc import abstractmethod

import numpy as np
import pandas as pd
import xarray as xr

from codend.data.table import Table
from codend.inference.model import AnyFit, Model
from codend.inference.summaries import SAMPLE_DIMS
from codend.regression.families import Family, Hurdled


class RowModel(Model[AnyFit]):
    """A response `_y` for each row of `_table`, with a distribution in each draw."""

    _table: Table
    _y: np.ndarray

    @abstractmethod
    def _distribution(self, draws: xr.Dataset) -> Family | Hurdled:
        """Give the distribution of the response, by draw and row."""

    @property
    def _rows(self) -> pd.Index:
        """The rows' labels, as text so that a loaded fit has the same."""
        return self._table.cells.index.map(str).rename("row")

    def _observed(self) -> xr.Dataset:
        return xr.Dataset({"response": ("row", self._y)}, {"row": self._rows.to_numpy(str)})

    def _by_row(self, draws: xr.Dataset, values: np.ndarray) -> xr.Dataset:
        shape = (*(draws.sizes[dim] for dim in SAMPLE_DIMS), -1)
        coords = {dim: draws[dim] for dim in SAMPLE_DIMS} | dict(self._observed().coords)
        return xr.Dataset({"response": ((*SAMPLE_DIMS, "row"), values.reshape(shape))}, coords)

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._by_row(draws, self._distribution(draws).logpdf(self._y))

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._by_row(draws, self._distribution(draws).draw(random))
