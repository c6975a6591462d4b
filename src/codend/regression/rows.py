"""The base of every model whose rows are independent, given its parameters."""

from abc import abstractmethod

import numpy as np
import xarray as xr

from codend.inference.model import AnyFit, Model
from codend.inference.summaries import SAMPLE_DIMS
from codend.regression.response import Response


class RowModel(Model[AnyFit]):
    """A response for each row of a table, with a distribution in each draw."""

    @property
    @abstractmethod
    def _design(self) -> Response:
        """All that its fit needs of it."""

    def _observed(self) -> xr.Dataset:
        design = self._design
        return xr.Dataset({"response": ("row", design.y)}, {"row": design.rows.to_numpy(str)})

    def _by_row(self, draws: xr.Dataset, values: np.ndarray) -> xr.Dataset:
        shape = (*(draws.sizes[dim] for dim in SAMPLE_DIMS), -1)
        coords = {dim: draws[dim] for dim in SAMPLE_DIMS} | dict(self._observed().coords)
        return xr.Dataset({"response": ((*SAMPLE_DIMS, "row"), values.reshape(shape))}, coords)

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._by_row(draws, self._design.distribution(draws).logpdf(self._design.y))

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._by_row(draws, self._design.distribution(draws).draw(random))
