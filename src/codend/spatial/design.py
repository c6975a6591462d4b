"""A regression with fields."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from codend.inference.summaries import flat
from codend.regression.design import Design
from codend.regression.formula import Variable
from codend.spatial.fields import Fields
from codend.spatial.grid import Grid, Tows


@dataclass(frozen=True, eq=False)
class SpatialDesign(Design):
    """The index refers to the `standard` level of `vessel`, and to other factors' `references`."""

    tows: Tows
    fields: Fields
    grid: Grid | None
    vessel: Variable | None
    standard: str | None
    references: Mapping[str, str]

    def etas(self, draws: xr.Dataset) -> list[np.ndarray]:
        """Add the fields to each part's linear predictor."""
        etas, layer_at = super().etas(draws), self.fields.layer_of(self.tows.years)
        for layer in range(self.fields.layers):
            functions = self.fields.basis.at(self.tows.points[rows := layer_at == layer])
            for part, eta in zip(self.parts, etas, strict=True):
                eta[:, rows] += flat(draws[f"{part.prefix}field"])[:, layer] @ functions.T
        return etas
