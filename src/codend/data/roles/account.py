"""Accounting for every column of a table: the one way in which a reader gets its guards."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list
from codend._errors import listing, warn
from codend.data import hints, words
from codend.data.roles import questions
from codend.data.roles.guards import GUARDS
from codend.data.roles.view import Rows, View
from codend.data.table import Table

UNUSED = "unused"
# The guards of each role that has not guards of its own name.
_GUARDED_AS = {
    **dict.fromkeys(("stratum", "station", "survey", "series", "boat"), "key"),
    **dict.fromkeys(("gear", "fleet", "sex", "region", "factor", "group"), "code"),
    **dict.fromkeys(("count_a", "count_b", "numbers"), "count"),
    **dict.fromkeys(("effort_a", "effort_b"), "effort"),
    **dict.fromkeys(("value", "estimate"), "index"),
    **dict.fromkeys(("x", "y"), "position"),
    **dict.fromkeys(("weight_a", "weight_b"), "catch"),
    "cell_area": "area",
}
_BY_HEADER = ("depth", "temperature", "length")


@dataclass(frozen=True)
class Account:
    """What each column of one table was taken as, and what was remarked of it."""

    source: str
    roles: Mapping[str, str]
    remarks: Mapping[str, Sequence[str]]


def account_for(
    table: Table,
    rows: Rows,
    *names: Mapping[str, Any],
    named: Any = None,
    could_take: Mapping[str, str] | None = None,
    standardised: Mapping[str, np.ndarray] | None = None,
) -> Account:
    """Guard each column by its role, question the others, and warn of all that is found.

    Parameters
    ----------
    table
        The rows that are used, once their values are known to be valid.
    rows
        What a row is.
    *names
        The column, or list of columns, that has each role. A column keeps its first.
    named
        The user's `columns`, or a list of the columns that they chose by name.
    could_take
        Advice for each meaning in `words`, such as "effort", that the reader has no column for.
        Three dots stand for the column that seems to have it.
    standardised
        Values to guard in place of a column's own.
    """
    roles: dict[str, str] = {}
    for role, column in (pair for mapping in names for pair in _pairs(mapping)):
        roles.setdefault(column, role)
    chosen = [x for _, x in _pairs(named)] if isinstance(named, Mapping) else named or ()
    own = {found for name in chosen for found in table.matches(name, loosely=True)}
    view = View(table, rows, roles, own, dict(standardised or {}))
    remarks: dict[str, list[str]] = {}
    with np.errstate(all="ignore"):
        found = [] if table.is_literal else list(_remarks(view, could_take or {}))
    for columns, text in found:
        warn(f"{table.source}, {text}")
        for column in columns:
            remarks.setdefault(column, []).append(text)
    return Account(table.source, {x: roles.get(x, UNUSED) for x in table.cells}, remarks)


def guard_covariate(table: Table, column: str, keys: Mapping[str, str]) -> None:
    """Guard a column of tows that is asked for only after its table was accounted for."""
    roles = {column: "covariate"} | {name: role for role, name in keys.items()}
    with np.errstate(all="ignore"):
        for _, text in _guarded(View(table, "tows", roles), column):
            warn(f"{table.source}, {text}")


def _pairs(names: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for role, columns in names.items():
        yield from ((role, x) for x in (columns if is_list(columns) else [columns]))


def _guarded(view: View, column: str) -> questions.Remarks:
    for guard in () if column in view.table.as_is else GUARDS.get(_kind(view, column), ()):
        for text in guard(view, column):
            intent = f"If it is right, say so: {hints.stating('as_is', column)}."
            yield [column], f"column {column!r}: {text} {intent}"


def _remarks(view: View, could_take: Mapping[str, str]) -> questions.Remarks:
    for column in view.roles:
        yield from _guarded(view, column)
    for columns, text in questions.of_default_indices(view):
        intent = "Name the indices with indices=[...]."
        yield columns, f"{_subject(columns)} taken as an index of biomass. {text} {intent}"
    for columns, text in questions.of_unused(view, could_take):
        intent = f"If it does not matter, say so: {hints.stating('unused', *columns)}."
        yield columns, f"{_subject(columns)} not used. {text} {intent}"


def _subject(columns: Sequence[str]) -> str:
    names = listing(map(repr, columns))
    return f"column {names} is" if len(columns) == 1 else f"columns {names} are"


def _kind(view: View, column: str) -> str:
    role = view.roles[column]
    if view.rows == "logbooks" and role not in ("catch", "effort"):
        # Their rules mend years and codes, and count what they mend.
        return ""
    if role == "covariate":
        return next((x for x in _BY_HEADER if words.is_about(column, x)), "")
    return _GUARDED_AS.get(role, role)


class HasInputs:
    """Something that is made from tables, and can say how it took them."""

    _accounts: Sequence[Account] = ()

    def inputs(self) -> pd.DataFrame:
        """Tabulate what each column of each table was taken as.

        Returns
        -------
        pandas.DataFrame
            By `table` and `column`: the `role`, which may be "unused", and any `remark`.
        """
        rows = [
            (item.source, column, role, " ".join(item.remarks.get(column, ())))
            for item in self._accounts
            for column, role in item.roles.items()
        ]
        table = pd.DataFrame(rows, columns=["table", "column", "role", "remark"])
        return table.set_index(["table", "column"])


def accounts_in(values: Iterable[Any]) -> list[Account]:
    """Gather those of the things among `values` that have inputs."""
    return [x for item in values if isinstance(item, HasInputs) for x in item._accounts]


def by_role(accounts: Iterable[Account]) -> Iterator[tuple[str, str, list[str]]]:
    """Give each table's source, each of its roles, and the columns that have it. Unused is last."""
    for item in accounts:
        for role in sorted(dict.fromkeys(item.roles.values()), key=lambda x: x == UNUSED):
            yield item.source, role, [name for name, own in item.roles.items() if own == role]
