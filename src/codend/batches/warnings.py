"""Slips that only the groups taken together can show."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from codend._errors import CodendWarning, listing, warn
from codend.data.table import Table


@contextmanager
def about(group: str) -> Iterator[None]:
    """Name the group in each warning that does not."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CodendWarning)
            yield
    finally:
        for item in caught:
            if not issubclass(item.category, CodendWarning):
                warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
            else:
                warn(
                    str(item.message)
                    if f" {group})" in str(item.message)
                    else f"{group}: {item.message}"
                )


def warn_of_whole_table(table: Table, by: str, names: Iterable[str]) -> None:
    """Warn if a table that every group gets seems to name the groups under another heading."""
    words = {name for name in names if not name.isdecimal()}
    for column in table.cells:
        if by.casefold() in column.casefold() or words & set(
            map(str, table.cells[column].unique())
        ):
            warn(
                f"{table.source} has no column {by!r}, so every group gets all of it. If "
                f"{column!r} names its groups, rename that {by!r}."
            )


def lacking_zeros(made: Mapping[str, Any]) -> list[str]:
    """Name the surveys with no zeros, if they differ in their tows as in a list of catches."""
    surveys = {group: getattr(item, "_survey", item) for group, item in made.items()}
    counts = {n: x._tows_and_zeros() for n, x in surveys.items() if hasattr(x, "_tows_and_zeros")}
    most = max((tows for tows, _ in counts.values()), default=0)
    lacking = [group for group, (_, zeros) in counts.items() if not zeros]
    return lacking if any(counts[group][0] < most for group in lacking) else []


def warn_of_absences(made: Mapping[str, Any]) -> None:
    """Warn of the groups that may have lost the tows in which they were not caught."""
    if lacking := lacking_zeros(made):
        warn(
            "The groups differ in their tows, and these have no catch of zero: "
            f"{listing(lacking)}. If the table has no row where nothing was caught, THEIR INDICES "
            "ARE TOO HIGH. Give every tow as `tows`, and this table as `catches`."
        )
