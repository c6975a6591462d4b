"""Tows that are legal, but more likely a slip than a fact."""

from collections.abc import Mapping

import numpy as np

from codend._errors import listing, warn
from codend.data import hints
from codend.data.table import Table

_USUAL_EFFORTS = (0.5, 1.5)


def efforts(table: Table, column: str, effort: np.ndarray) -> None:
    """Warn if the usual tow is far from a standard tow."""
    usual = np.median(effort)
    if not _USUAL_EFFORTS[0] <= usual <= _USUAL_EFFORTS[1] and column not in table.as_is:
        warn(
            f"{table.source}, column {column!r}: the usual tow is {usual:.3g} standard tows. If "
            "the column is a distance or a duration, give a standard tow's as standard_effort."
        )


def copied_rows(table: Table, names: Mapping[str, str]) -> None:
    """Warn of identical rows, where other columns, such as a time or position, tell tows apart."""
    cells = table.cells.astype(str)
    is_copy = cells.duplicated().to_numpy()
    others = cells[~is_copy].drop(columns=names["catch"])
    share_cells = others.duplicated([names["year"], names["stratum"]]).mean() > 0.4
    if is_copy.any() and share_cells and others.duplicated().mean() < 0.01:
        warn(
            f"{table.source}: row {listing(cells.index[is_copy])} repeats an earlier one in every "
            "column, and counts as another tow. Remove copies, or name each tow with `station`."
        )


def years_without_catches(table: Table, column: str, years: np.ndarray) -> None:
    """Warn of a year with tows whose catches may not have been entered."""
    lacking = np.setdiff1d(years, table.numbers(column))
    if lacking.size:
        warn(
            f"{table.source} has no row for {listing(lacking)}, so every tow of it counts as "
            "zero. Add its catches; or if none were caught, add one row with a catch of 0."
        )


def sexes_as_tows(table: Table, column: str) -> None:
    """Warn of rows by sex that nothing joins into tows."""
    if table.cells[column].nunique() > 1 and column not in table.as_is:
        warn(
            f"{table.source}, column {column!r} holds {listing(table.cells[column].unique())}, but "
            "no column names the tows, so each row is taken as a whole tow. Name it with "
            'columns={"station": "its name"}, and the sexes are added up. If each row is a tow, '
            f"say so: {hints.stating('unused', column)}."
        )
