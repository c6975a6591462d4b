"""What a fit knows of a model whose rows are independent, given its parameters."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from codend.data.table import Table
from codend.regression.families import Family, Hurdled


@dataclass(frozen=True, eq=False)
class Response(ABC):
    """A value `y` for each row of a `table`."""

    table: Table
    y: np.ndarray

    @abstractmethod
    def distribution(self, draws: xr.Dataset) -> Family | Hurdled:
        """Give the distribution of the response, by draw and row."""

    @property
    def rows(self) -> pd.Index:
        """The rows' labels, as text so that a loaded fit has the same."""
        return self.table.cells.index.map(str).rename("row")
