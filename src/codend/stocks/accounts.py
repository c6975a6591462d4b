"""Accounting for the columns of a stock's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from codend.data import words
from codend.data.roles.account import Account, account_for
from codend.stocks.sources import IndexTable

_NO_ERRORS = (
    'So no CV is used. If that is one, pass columns={"cv": "..."}; for the SE of the log, "log_se";'
    ' for 95% limits, "lower" and "upper".'
)
_NO_WIDE_ERRORS = (
    'So no index has errors. If that is a CV, pass index_cv={"its index": "..."}. An index '
    'with an SE or limits is read whole by indices={"survey": codend.Index(path)}.'
)


def of_indices(
    place: IndexTable,
    indices: Sequence[str],
    others: Mapping[str, Sequence[str]],
    named: Sequence[str],
    has_errors: bool,
) -> Account:
    """Account for a table with these `indices`, and the columns of any `others` that it has."""
    table = place.table
    own = {role: [x for name in each for x in table.matches(name)] for role, each in others.items()}
    has_errors = has_errors or not indices or bool({"cv", "log_se", "lower"} & set(place.names))
    advice = _NO_ERRORS if place.is_long else _NO_WIDE_ERRORS
    if place.is_long:
        # The other series are not fitted, though one may be a misspelling of one that is.
        series = table.labels(place.names["series"]).astype(str)
        is_kept = np.isin([*map(words.plain, series)], [*map(words.plain, indices)])
        table = replace(table, cells=table.cells[is_kept]) if is_kept.any() else table
    return account_for(
        table,
        "years",
        place.names,
        {"index": [] if place.is_long else indices},
        own,
        named=named,
        could_take={} if has_errors else {"error": advice, "limit": advice},
    )


def of_stock(
    tables: tuple[IndexTable, IndexTable],
    sources: Mapping[str, Any],
    are_named: bool,
    columns: Mapping[str, str] | None,
    by_role: Mapping[str, Sequence[str]],
    has_errors: bool,
) -> list[Account]:
    """Account for the table of catches, and for that of the indices if they are apart."""
    (catches, place), indices = tables, [x for x in sources.values() if isinstance(x, str)]
    named = [*(columns or {}).values(), *indices * are_named]
    found = [] if catches is place else [of_indices(catches, [], by_role, named, True)]
    return [*found, of_indices(place, indices, by_role, named, has_errors)]


def of_errors(place: IndexTable, columns: Mapping[str, str]) -> Account:
    """Account for a table of CVs."""
    return account_for(place.table, "years", place.names, {"cv": list(columns.values())})
