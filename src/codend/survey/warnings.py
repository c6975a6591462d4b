"""Tows that are legal, but more likely a slip than a fact."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from codend._errors import listing, warn
from codend.data.table import LOOKS_LIKE, Table

_USUAL_EFFORTS = (0.5, 1.5)
_MOST_RATIO_OF_EFFORTS = 5
_MOST_RATIO_OF_LENGTHS = 4


def unused_effort(table: Table, names: Mapping[str, str], strata: Table) -> None:
    """Warn of a column that looks like an effort, and is not a stratum's area."""
    suspects = [
        name
        for name in table.named_like(LOOKS_LIKE["effort"])
        if name not in strata.cells and "strat" not in name.casefold()
    ]
    hint = "But catches that are already per standard tow need no effort. "
    table.warn_of_unused(names, "effort", ["effort"], suspects, hint)


def efforts(table: Table, column: str, effort: np.ndarray, firsts: np.ndarray) -> None:
    """Warn if all the tows, or a few, are far from a standard tow."""
    usual = np.median(effort)
    if not _USUAL_EFFORTS[0] <= usual <= _USUAL_EFFORTS[1]:
        warn(
            f"{table.source}, column {column!r}: the usual tow is {usual:.3g} standard tows. If "
            "the column is a distance or a duration, give a standard tow's as standard_effort."
        )
    far = np.abs(np.log(effort / usual)) > np.log(_MOST_RATIO_OF_EFFORTS)
    if far.any():
        warn(
            f"{table.source}, column {column!r}: the effort is over five times or under a fifth of "
            f"the usual in row {listing(table.cells.index[firsts[far]])}. Check its unit, and "
            "remove a tow that failed."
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


def lengths(table: Table, catch: csr_array, classes: np.ndarray, years: np.ndarray) -> None:
    """Warn of a year whose lengths seem to be in another unit."""
    sums = pd.DataFrame({"length": catch @ classes, "fish": catch.sum(axis=1)}).groupby(years).sum()
    means = (sums["length"] / sums["fish"]).dropna()
    far = np.abs(np.log(means / means.median())) > np.log(_MOST_RATIO_OF_LENGTHS)
    if far.any():
        warn(
            f"{table.source}: the mean length in {listing(means.index[far])} is over four times or "
            f"under a quarter of the usual {means.median():.3g}. Give all lengths in one unit."
        )
