"""The indices of a whole stock and of a part, and the curve between them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from codend.indices.index import Index


def saturating(parameters: Any, part: Any) -> Any:
    """Give the median index of the whole, for an index of the part."""
    return parameters["alpha"] * part / (parameters["beta"] + part)


@dataclass(frozen=True, eq=False)
class Overlap:
    """Both indices, their `series`, and the `shared` years, in which both are above zero."""

    whole: Index
    part: Index
    series: pd.DataFrame
    shared: pd.DataFrame

    def median(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of the whole in the shared years."""
        return saturating(draws, self.shared["part"].to_xarray())
