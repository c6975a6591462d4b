"""The cells over which density is predicted and summed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from codend._arguments import is_list, one_of, positive, whole_number
from codend._errors import InputError, listing, warn
from codend.data import hints
from codend.data.cells import as_label
from codend.data.labels import in_order
from codend.data.roles.account import Account, account_for
from codend.data.table import Table
from codend.regression.covariates import Frame, covariate_roles
from codend.regression.design import Design
from codend.regression.formula import Term
from codend.spatial.basis import spacing
from codend.spatial.places import Places

# In multiples of the spacing of a year's tows.
_FAR, _MOST_FAR = 3, 0.1
# In multiples of the width of a covariate's range among the tows.
_BEYOND, _WELL_BEYOND = 0.05, 1
# Metres taken as kilometres give a million.
_MOST_EMPTY = 100_000
# A survey this near to Greenwich or the date line may lie on both sides of it.
_NEAR_DEGREES = 20


@dataclass(frozen=True, eq=False)
class Tows:
    """Where and when the tows were made, and the terms that act on tows but not on cells."""

    places: Places
    points: np.ndarray
    spacing: float
    years: np.ndarray
    year_column: str
    catchability: list[Term]


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells, and for each year which of them count, with their covariates."""

    table: Table
    points: np.ndarray
    areas: np.ndarray
    labels: pd.Index
    years: dict[int, tuple[np.ndarray, Frame]]
    account: Account

    @classmethod
    def of(
        cls, design: Design, tows: Tows, table: Table, cell_area: Any, wanted: Any = None
    ) -> Self:
        """Read and check a model's cells. With no column of years, all serve every year.

        The years are those of the surveys, unless some are `wanted`.
        """
        _refuse_mirrored(table, tows, design.table)
        points = tows.places.read(table)
        _check_near(points, tows.points, tows.spacing, table.source)
        column, fitted = tows.year_column, np.unique(tows.years)
        own = table.matches(column) or table.matches("year")
        of_cells = table.years(own[0]) if own else None
        chosen = _years_of(of_cells, fitted, wanted, table.source)
        if (unknown := np.setdiff1d(chosen, fitted)).size and any(
            x.is_factor and x.column == column and term.kind != "random"
            for term in design.formula.terms
            for x in term.variables
        ):
            raise InputError(
                f"{listing(unknown)} has no survey, and so no effect of its own to predict with. "
                'Leave the year out of the formula, and pass time="random_walk" or "ar1".'
            )
        keys = pd.DataFrame(points).assign(year=0 if of_cells is None else of_cells)
        if cell_area is not None and keys.duplicated().any():
            raise InputError(
                f"{table.source}, row {listing(table.cells.index[keys.duplicated()])}: the "
                "position is that of an earlier cell, which would count twice. Keep one row for "
                "each."
            )
        years, left_out = {}, tows.catchability
        for year in chosen.tolist():
            rows = np.flatnonzero(np.ones(len(points)) if of_cells is None else of_cells == year)
            cells = table.cells.iloc[rows].drop(columns=own).assign(**{column: year})
            frame = design.new_frame(replace(table, cells=cells), left_out, False, offsets=False)
            years[year] = rows, frame
        terms = [x for x in design.formula.terms if x.kind == "linear" and x not in left_out]
        _warn_of_covariates([x for _, x in years.values()], design.frame, terms, table.source)
        labels = cell_labels(table, keys["year"].to_numpy())
        areas = cell_areas(table, cell_area)
        used = [x for x in frame if x.column != column]
        roles = {"year": own[:1]}, covariate_roles(table, used)
        account = account_for_cells(table, tows.places, points, cell_area, *roles)
        return cls(table, points, areas, labels, years, account)

    @property
    def side(self) -> float:
        """The side of a cell."""
        return side_of(self.points)

    def refuse_other_spacing(self, own: "Grid") -> None:
        """Refuse to take the area of a model's `own` cells, if these are of another size."""
        cells, usual = (_spacing(x.points) for x in (self, own))
        if cells and usual and not np.isclose(cells, usual, rtol=0.05):
            problem = (
                f"{self.table.source}: the cells are {cells:.3g} km apart, and the model's "
                f"{usual:.3g}, so its cell_area may not be theirs. Pass cell_area with the grid."
            )
            if cells < usual:
                raise InputError(problem)
            # They may be a scattering of the model's own.
            warn(problem)


def _years_of(of_cells: Any, fitted: np.ndarray, wanted: Any, source: str) -> np.ndarray:
    if wanted is not None:
        given = list(wanted) if is_list(wanted) else [wanted]
        chosen = np.unique([whole_number("years", year, minimum=1000) for year in given])
        if not chosen.size:
            raise InputError("years is empty. Leave it out for every year of a survey.")
        if of_cells is not None and (lacking := np.setdiff1d(chosen, of_cells)).size:
            raise InputError(f"{source} has no cells for {listing(lacking)}. Add them.")
        return chosen
    if of_cells is not None and (unknown := np.setdiff1d(of_cells, fitted)).size:
        raise InputError(
            f"{source} has cells for {listing(unknown)}, with no survey. Remove them, or give "
            "this grid to the fit's index with years=."
        )
    return fitted if of_cells is None else np.unique(of_cells)


def cells_where(table: Table, where: Any) -> Table:
    """Keep the cells that have some values in some columns."""
    if not isinstance(where, Mapping):
        raise InputError('where must give columns their values, as in {"stratum": [440, 441]}.')
    is_kept = np.ones(len(table.cells), bool)
    for name, given in where.items():
        labels = table.labels(table.require(str(name)))
        known, values = in_order(labels), given if is_list(given) else [given]
        is_kept &= np.isin(labels, [one_of(f"value of {name}", as_label(x), known) for x in values])
    if not is_kept.any():
        raise InputError(f"No cell of {table.source} has all the values in where.")
    return replace(table, cells=table.cells[is_kept])


def side_of(points: np.ndarray) -> float:
    """Give the usual distance between neighbouring cells."""
    distinct = np.unique(points, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, [2])[0])) if len(distinct) > 1 else 1.0


def _spacing(points: np.ndarray) -> float:
    """Give the side of a square as large as a cell, or zero for too few cells to tell."""
    if len(distinct := np.unique(points, axis=0)) < 4:
        return 0
    # The first neighbour lies along the shorter side. The third lies along the other, or beyond.
    return float(np.sqrt(np.median(KDTree(distinct).query(distinct, [2, 4])[0], axis=0).prod()))


def cell_labels(table: Table, years: np.ndarray | int = 0) -> pd.Index:
    """Name cells as their rows are named, or number them from 0 if a name repeats in a year."""
    labels = table.rows.to_flat_index()
    is_repeated = pd.DataFrame({"label": labels, "year": years}).duplicated().any()
    return pd.RangeIndex(labels.size) if is_repeated else labels


def cell_areas(table: Table, cell_area: Any) -> np.ndarray:
    """Read one area, or a column of them."""
    if not isinstance(cell_area, str):
        area = 1.0 if cell_area is None else positive("cell_area", cell_area)
        return np.full(len(table.cells), area)
    areas = table.numbers(column := table.require(cell_area))
    table.refuse(column, ~(areas > 0), "no area", "Give one above zero, or remove the cell.")
    return areas


def account_for_cells(
    table: Table, places: Places, points: np.ndarray, cell_area: Any, *names: Mapping[str, Any]
) -> Account:
    """Account for a grid, and warn if its cells are far smaller than their spacing implies."""
    axes = places.names_in(table)
    if cell_area is not None and len(points) > 1 and not set(axes.values()) & set(table.as_is):
        side, area = side_of(points), np.median(cell_areas(table, cell_area))
        if side**2 > _MOST_EMPTY * area:
            warn(
                f"{table.source}: the cells are {side:,.0f} km apart, but each has an area of "
                f"{area:g}. If the positions are in metres, divide them by 1000. If they are "
                f"right, say so: {hints.stating('as_is', *axes.values())}."
            )
    areas = {"cell_area": table.require(cell_area)} if isinstance(cell_area, str) else {}
    return account_for(table, "cells", axes, areas, *names)


def _refuse_mirrored(table: Table, tows: Tows, of_tows: Table) -> None:
    if tows.places.projection:
        cells, own = (np.median(tows.places.coordinates(x)[:, 0]) for x in (table, of_tows))
        if cells * own < 0 and abs(cells + own) < _NEAR_DEGREES < 180 - abs(abs(own) - 90) * 2:
            raise InputError(
                f"The longitudes of {table.source} are near {cells:.0f}, and those of "
                f"{of_tows.source} near {own:.0f}. Give those in the west a minus sign."
            )


def _check_near(points: np.ndarray, tows: np.ndarray, yearly_spacing: float, source: str) -> None:
    tree, far = KDTree(tows), _FAR * np.fmax(yearly_spacing, spacing(tows))
    distances = tree.query(points)[0]
    if np.median(distances) > far:
        cause = "Give both in one unit and projection."
        if np.median(tree.query(points[:, ::-1])[0]) <= far:
            cause = "Its axes seem to be swapped."
        raise InputError(
            f"{source}: half the cells are over {np.median(distances):,.0f} km from any tow. "
            f"{cause}"
        )
    if (share := np.mean(distances > far)) > _MOST_FAR:
        warn(
            f"{source}: {share:.0%} of the cells are over {far:.0f} km from any tow, and rest on "
            "the model alone."
        )


def _warn_of_covariates(frames: list[Frame], tows: Frame, terms: list[Term], source: str) -> None:
    """Warn of slopes carried beyond the tows. A smooth stops at its ends, and warns for itself."""
    outside: dict[str, float] = {}
    for variable in (x for term in terms for x in term.variables if not x.is_factor):
        seen, new = tows[variable], np.concatenate([x[variable] for x in frames])
        gaps = abs(new - new.clip(seen.min(), seen.max()))
        share = float(np.mean(gaps > _BEYOND * np.ptp(seen)))
        if share > _MOST_FAR or gaps.max() > _WELL_BEYOND * np.ptp(seen):
            outside.setdefault(variable.column, share)
    for column, share in outside.items():
        warn(
            f"{source}, column {column!r}: {share:.1%} of the cells are outside the tows' range, "
            "and rest on a slope carried beyond it. Check the unit and sign, or remove them."
        )
