"""What is asked of the columns that have no role, and of those that took one by default."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from codend._errors import listing
from codend.data import words
from codend.data.cells import as_floats
from codend.data.roles import guards
from codend.data.roles.view import View

# Some columns, and what is said of them.
Remarks = Iterator[tuple[list[str], str]]
_GROUPS = {
    "tows": ("species", "sex", "gear", "unit"),
    "samples": ("species", "sex", "gear", "unit"),
    "logbooks": ("species", "gear", "unit"),
    "landings": ("species", "gear", "unit"),
    "years": ("species", "sex", "gear", "unit"),
    "classes": ("species", "sex", "unit"),
    # A fish is a fish, whatever its sex and whatever caught it.
    "fish": ("species", "unit"),
    "strata": ("unit",),
    "cells": ("unit",),
}
_REMEDIES = {
    "species": "All are taken as one species. Keep the rows of one, or fit each with for_each.",
    "sex": "They are taken as alike. Add up the sexes, or keep one.",
    "gear": "They are taken as alike. Keep one gear, or give the column a role in the model.",
    "unit": "Nothing is converted. Give every row in one unit.",
}
_OF_LABELS = ("vessel", "validity")
_MOST_GROUPS = 30
_ROWS_TRIED = 2000
_MOST_COLUMNS_COMPARED = 12


def of_unused(view: View, could_take: Mapping[str, str]) -> Remarks:
    """Question the columns with no role.

    `could_take` has advice for each meaning, such as "effort", that the reader has no column for.
    """
    asked: set[str] = set()
    for meaning, advice in could_take.items():
        suspects = [x for x in view.open if words.says(x, meaning)]
        if meaning in _OF_LABELS:
            suspects = [x for x in suspects if len(view.labels(x)) > 1]
        else:
            suspects = [x for x in suspects if _is_numeric(view, x)]
        suspects = [x for x in suspects if meaning != "effort" or _may_be_effort(view, x)]
        if suspects := [x for x in suspects if x not in asked]:
            asked.update(suspects)
            yield suspects, advice.replace("...", suspects[0])
    yield from groups(view)
    yield from _other_years(view)
    yield from _other_catches(view)
    for column in view.open if view.rows != "fish" else ():
        if not _is_numeric(view, column):
            yield from (([column], text) for text in guards.total_labels(view, column))


def _is_numeric(view: View, column: str) -> bool:
    cells = view.table.cells[column]
    # Rows from all through the table are enough, and a wide one has many columns.
    values = as_floats(cells.iloc[:: 1 + len(cells) // _ROWS_TRIED])
    return bool(np.isfinite(values).sum() >= np.isinf(values).sum())


def _may_be_effort(view: View, column: str) -> bool:
    """Whether a column is anything but the area of each row's stratum."""
    stratum = view.column("stratum")
    if stratum and words.words(column).startswith("area") and np.nanmin(view.floats(column)) > 10:
        return bool(view.groups([stratum, column]).max() > view.groups([stratum]).max())
    return "strat" not in column.casefold()


def groups(view: View) -> Remarks:
    """Find the columns that hold several species, sexes, gears or units, or that cut tows up."""
    kinds: dict[str, list[str]] = {}
    for column in view.open:
        if kind := next((x for x in _GROUPS[view.rows] if _holds(view, column, x)), None):
            kinds.setdefault(kind, []).append(column)
    split = _split_tows(view, [x for columns in kinds.values() for x in columns])
    for kind, columns in kinds.items():
        shown = min(columns, key=partial(_is_numeric, view))
        parts = f" {split[1]}" if split and split[0] in columns else ""
        yield columns, f"{shown!r} holds {listing(view.labels(shown), 6)}.{parts} {_REMEDIES[kind]}"
    if split and not any(split[0] in columns for columns in kinds.values()):
        yield [split[0]], f"{split[1]} Add up the rows of each tow, or keep those of one group."


def _holds(view: View, column: str, kind: str) -> bool:
    is_named, is_numeric = words.says(column, kind), _is_numeric(view, column)
    if is_numeric and not is_named:
        return False
    if is_numeric and (words.says(column, "amount") or (view.floats(column) % 1 > 0).any()):
        return False
    labels = view.labels(column)
    if is_named and is_numeric:
        # Codes recur, where a measure such as "trawlable units" seldom does.
        is_code = len(labels) < len(view.table.cells) and words.is_plain(column, kind)
        return len(labels) > 1 and is_code
    short = [x for x in labels[:_ROWS_TRIED] if x.count(" ") < 5]
    known = {words.words(x) for x in words.among(short, kind)}
    return len(labels) > 1 if is_named else len(known) > 1 and len(known) >= len(labels) / 3


def _split_tows(view: View, suspects: list[str]) -> tuple[str, str] | None:
    """Find a column that tells apart the rows of one tow, where each row is taken as a tow."""
    if view.rows not in ("tows", "samples") or view.column("station"):
        return None
    others = [x for x in view.table.data_columns if x not in suspects]
    others = [x for x in others if view.roles.get(x) not in ("catch", "effort", "response")]
    naming = [x for x in others if words.says(x, "tow", "position") and not words.says(x, "amount")]
    naming = [x for x in naming if not words.says(x, "effort")]
    if not naming:
        return None
    dating = [x for x in others if x in view.roles or words.says(x, "trip", "time", "year")]
    keys = list(dict.fromkeys([*naming, *dating]))
    rows, tows = len(view.table.cells), view.groups(keys).max() + 1
    if tows > 0.8 * rows:
        return None
    unknown = (x for x in view.open if x not in keys and not words.says(x, "amount"))
    for column in [*suspects, *unknown]:
        count = len(view.labels(column))
        is_group = column in suspects or count <= min(_MOST_GROUPS, rows / 2)
        if is_group and view.groups([*keys, column]).max() + 1 >= 0.98 * rows:
            kind = next((x for x in _REMEDIES if _holds(view, column, x)), repr(column))
            return column, (
                f"The table's {rows:,} rows are {tows:,} tows by {kind}, and each row is taken as "
                "a tow."
            )
    return None


def _other_years(view: View) -> Remarks:
    """Find a second column of years, as when two tables stand side by side."""
    if (year := view.column("year")) is None:
        return
    for column in view.open:
        is_named = words.says(column, "year") and not words.says(column, "cohort")
        if (is_named or view.rows == "years") and _are_years(view, column, is_named):
            own = view.floats(column)
            if (differs := (own != view.floats(year)) & ~np.isnan(own)).any():
                text = (
                    f"Its years differ from those of {year!r} in {view.places(differs)}, and "
                    f"every value goes with {year!r}. If two tables stand side by side, give each "
                    "a file or a sheet of its own."
                )
                yield [column], text


def _are_years(view: View, column: str, is_named: bool) -> bool:
    values = view.floats(column)
    values = values[~np.isnan(values)]
    could_be = values.size and ((values % 1 == 0) & (values > 1800) & (values < 2200)).all()
    return bool(could_be and (is_named or (values.size > 2 and np.median(np.diff(values)) == 1)))


def _other_catches(view: View) -> Remarks:
    """Find removals that a stock's catch may lack, by their name or since it is part of a sum."""
    catch = view.column("catch")
    if view.rows != "years" or catch is None or catch in view.named:
        return
    own = np.nan_to_num(view.floats(catch))
    numeric = [x for x in view.open if _is_numeric(view, x)]
    parts = {x: np.nan_to_num(view.floats(x)) for x in numeric[:_MOST_COLUMNS_COMPARED]}
    parts = {name: x for name, x in parts.items() if x.any() and not np.array_equal(x, own)}

    def agree(total: np.ndarray, *terms: np.ndarray) -> bool:
        return bool(np.allclose(total, sum(terms), rtol=0.005))

    removals = [name for name in parts if words.says(name, "removal")]
    if agree(own, *parts.values()) or any(agree(own, *x) for x in combinations(parts.values(), 2)):
        return
    for whole, other in permutations(parts, 2):
        if agree(parts[whole], own, parts[other]) and not agree(parts[whole], own):
            removals = [whole, other, *removals]
    if removals := list(dict.fromkeys(removals)):
        text = (
            f"The catch is taken from {catch!r}, which may be only part of what was removed. "
            f'Choose the column of all removals with columns={{"catch": "its name"}}.'
        )
        yield removals, text


def of_default_indices(view: View) -> Remarks:
    """Question the columns that are taken as indices only since they had no other role."""
    known = {*view.named, *view.table.as_is}
    found = [x for x, role in view.roles.items() if role == "index" and x not in known]
    errors = [x for x in found if words.says(x, "error", "limit")]
    for middle, low, high in permutations(found[:_MOST_COLUMNS_COMPARED], 3):
        if _are_limits(*map(view.floats, (middle, low, high))):
            errors += [x for x in (low, high) if x not in errors]
    if errors and len(found) > len(errors):
        text = (
            "That may be the errors of another column. An index with a CV, an SE or limits is "
            'read whole by indices={"survey": codend.Index(path)}.'
        )
        yield errors, text
    others = [x for x in found if words.says(x, "not an index") and not words.says(x, "rate")]
    others += [x for x in found if x not in others and _are_years(view, x, False)]
    if others:
        yield others, "That may be something else. For effort, add a column of catch over effort."


def _are_limits(middle: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Whether two columns lie evenly about a third, as they stand or in their logs."""
    rows = pd.DataFrame({"middle": middle, "low": low, "high": high}).dropna()
    if (
        len(rows) < 3
        or not ((rows["low"] < rows["middle"]) & (rows["middle"] < rows["high"])).all()
    ):
        return False
    centres = (rows["low"] + rows["high"]) / 2, np.sqrt((rows["low"] * rows["high"]).clip(0))
    gaps = (abs(centre - rows["middle"]) / (rows["high"] - rows["low"]) for centre in centres)
    return any(gap.max() < 0.06 for gap in gaps)
