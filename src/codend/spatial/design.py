"""A regression with fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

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
        etas, fields, at_tows = super().etas(draws), self.fields, self._at_tows
        for year in fields.years.tolist():
            rows = np.flatnonzero(self.tows.years == year)
            functions = fields.functions(
                at_tows[rows], {x: own[rows] for x, own in self.frame.items()}
            )
            for part, eta in zip(self.parts, etas, strict=True):
                eta[:, rows] += (functions @ fields.coefficients(draws, part.prefix, year).T).T
        return etas

    @cached_property
    def _at_tows(self) -> Any:
        return self.fields.basis.at(self.tows.points)
