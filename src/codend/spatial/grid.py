"""The cells over which density is predicted and summed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from codend._arguments import positive
from codend._errors import InputError, listing, warn
from codend.data.table import Table
from codend.inference.summaries import flat
from codend.regression.covariates import Frame
from codend.spatial.basis import spacing

if TYPE_CHECKING:
    from codend.spatial.model import SpatioTemporal

_CELLS_AT_ONCE = 1000
# In multiples of the spacing of a year's tows.
_FAR, _MOST_FAR = 3, 0.1
# In multiples of the width of a covariate's range among the tows.
_BEYOND, _WELL_BEYOND = 0.05, 1


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells, and for each year which of them count, with their covariates."""

    table: Table
    points: np.ndarray
    areas: np.ndarray
    labels: pd.Index
    years: dict[int, tuple[np.ndarray, Frame]]

    @classmethod
    def of(cls, model: "SpatioTemporal", table: Table, cell_area: Any) -> Self:
        """Read and check the cells. With no column of years, all serve every year."""
        points = model._places.read(table)
        _check_near(points, model, table.source)
        column, fitted = model._names["year"], np.unique(model._years)
        own = table.matches(column) or table.matches("year")
        of_cells = table.years(own[0]) if own else None
        if of_cells is not None and (unknown := np.setdiff1d(of_cells, fitted)).size:
            raise InputError(
                f"{table.source} has cells for {listing(unknown)}, with no survey. Remove them."
            )
        keys = pd.DataFrame(points).assign(year=0 if of_cells is None else of_cells)
        if cell_area is not None and keys.duplicated().any():
            raise InputError(
                f"{table.source}, row {listing(table.cells.index[keys.duplicated()])}: the "
                "position "
                "is that of an earlier cell, which would count twice. Keep one row for each."
            )
        years = {}
        for year in (fitted if of_cells is None else np.unique(of_cells)).tolist():
            rows = np.flatnonzero(np.ones(len(points)) if of_cells is None else of_cells == year)
            cells = table.cells.iloc[rows].drop(columns=own).assign(**{column: year})
            years[year] = (
                rows,
                model._new_frame(
                    replace(table, cells=cells), model._catchability, False, offsets=False
                ),
            )
        _warn_of_covariates([frame for _, frame in years.values()], model, table.source)
        labels = cell_labels(table, keys["year"].to_numpy())
        return cls(table, points, cell_areas(table, cell_area), labels, years)

    def densities(
        self, model: "SpatioTemporal", draws: xr.Dataset
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Give a year, some of its rows, and draws of their catch in a unit of effort."""
        fields = model._fields
        for year, (rows, frame) in self.years.items():
            layer = int(fields.layer_of(year))
            coefficients = [
                flat(draws[f"{x.prefix}field"])[:, layer].astype(float) for x in model._parts
            ]
            for start in range(0, rows.size, _CELLS_AT_ONCE):
                at = rows[(piece := slice(start, start + _CELLS_AT_ONCE))]
                functions, own = (
                    fields.basis.at(self.points[at]),
                    {x: values[piece] for x, values in frame.items()},
                )
                etas = [
                    part.effects(draws, own, at.size, model._catchability) + field @ functions.T
                    for part, field in zip(model._parts, coefficients, strict=True)
                ]
                yield year, at, model._joined(draws, etas).centre

    def moments(self, model: "SpatioTemporal", draws: xr.Dataset) -> np.ndarray:
        """Give the total, and the total times x and times y, by draw and year."""
        weights = self.areas[:, None] * np.column_stack([np.ones(len(self.points)), self.points])
        sums: dict[int, Any] = dict.fromkeys(self.years, 0)
        for year, at, density in self.densities(model, draws):
            sums[year] += density @ weights[at]
        return np.stack(list(sums.values()), axis=1)

    @property
    def side(self) -> float:
        """The side of a cell."""
        return side_of(self.points)


def side_of(points: np.ndarray) -> float:
    """Give the usual distance between neighbouring cells."""
    distinct = np.unique(points, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, [2])[0])) if len(distinct) > 1 else 1.0


def cell_labels(table: Table, years: np.ndarray | int = 0) -> pd.Index:
    """Name cells as their rows are named, or number them from 0 if a name repeats in a year."""
    labels = table.rows.to_flat_index()
    is_repeated = pd.DataFrame({"label": labels, "year": years}).duplicated().any()
    return pd.RangeIndex(labels.size) if is_repeated else labels


def cell_areas(table: Table, cell_area: Any) -> np.ndarray:
    """Read one area, or a column of them."""
    if not isinstance(cell_area, str):
        return np.full(
            len(table.cells), 1.0 if cell_area is None else positive("cell_area", cell_area)
        )
    areas = table.numbers(column := table.require(cell_area))
    table.refuse(column, ~(areas > 0), "no area", "Give one above zero, or remove the cell.")
    return areas


def _check_near(points: np.ndarray, model: "SpatioTemporal", source: str) -> None:
    tree, far = KDTree(model._points), _FAR * np.fmax(model._spacing, spacing(model._points))
    distances = tree.query(points)[0]
    if np.median(distances) > far:
        is_swapped = np.median(tree.query(points[:, ::-1])[0]) <= far
        cause = (
            "Its axes seem to be swapped."
            if is_swapped
            else "Give both in one unit and projection."
        )
        raise InputError(
            f"{source}: half the cells are over {np.median(distances):,.0f} km from any tow. "
            f"{cause}"
        )
    if (share := np.mean(distances > far)) > _MOST_FAR:
        warn(
            f"{source}: {share:.0%} of the cells are over {far:.0f} km from any tow, and rest on "
            "the model alone."
        )


def _warn_of_covariates(frames: list[Frame], model: "SpatioTemporal", source: str) -> None:
    """Warn of slopes carried beyond the tows. A smooth stops at its ends, and warns for itself."""
    terms = [x for x in model._formula.terms if x.kind == "linear" and x not in model._catchability]
    outside: dict[str, float] = {}
    for variable in (x for term in terms for x in term.variables if not x.is_factor):
        seen, new = model._frame[variable], np.concatenate([x[variable] for x in frames])
        gaps = abs(new - new.clip(seen.min(), seen.max()))
        share = float(np.mean(gaps > _BEYOND * np.ptp(seen)))
        if share > _MOST_FAR or gaps.max() > _WELL_BEYOND * np.ptp(seen):
            outside.setdefault(variable.column, share)
    for column, share in outside.items():
        warn(
            f"{source}, column {column!r}: {share:.1%} of the cells are outside the tows' range, "
            "and rest on a slope carried beyond it. Check the unit and sign, or remove them."
        )
