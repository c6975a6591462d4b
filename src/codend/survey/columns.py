"""Sharing one `columns` mapping among a survey's tables, and joining them on their keys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list, one_of, whole_number
from codend._errors import InputError, listing, suggestion, warn
from codend.data.cells import as_label
from codend.data.table import Table
from codend.geography.positions import DEGREES

# The required roles of each table, and the optional ones.
ROLES = {
    "tows": (
        ("year", "stratum", "catch"),
        ("effort", "gear", "length", "station", "survey", "period", "sex", *DEGREES),
    ),
    "tows apart": (
        ("year", "stratum", "station"),
        ("effort", "gear", "survey", "period", *DEGREES),
    ),
    "catches": (
        ("year", "station", "catch"),
        ("length", "stratum", "gear", "survey", "period", "sex"),
    ),
    "means": (("year", "stratum", "tows", "catch"), ("sd", "gear", "survey")),
    "strata": (("stratum", "area"), ("weight", "year", "survey")),
}
TOW_KEYS = ("year", "survey", "stratum", "station", "gear", "period")


def with_joined_stations(
    tables: Mapping[str, Table], columns: Any
) -> tuple[Mapping[str, Table], Any]:
    """Make one column of the several that name a station, such as a trip and a set."""
    parts = columns.get("station") if isinstance(columns, Mapping) else None
    if not is_list(parts) or not parts:
        return tables, columns
    name, joined = " + ".join(map(str, parts)), dict(tables)
    for kind in tables.keys() - {"strata"}:
        table = tables[kind]
        own = [table.require(part, " It is given for station in columns.") for part in parts]
        first, *others = (pd.Series(table.labels(part)).astype(str) for part in own)
        station = first.str.cat(others, sep=" + ") if others else first
        joined[kind] = replace(table, cells=table.cells.assign(**{name: station.to_numpy()}))
    return joined, {**columns, "station": name}


def column_names(tables: Mapping[str, Table], columns: Any) -> dict[str, dict[str, str]]:
    """Find the user's column for each role, in each kind of table."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError('columns must map our names to yours, such as {"catch": "weight_kg"}.')
    given, found = dict(columns or {}), {}
    valid = dict.fromkeys(role for kind in tables for group in ROLES[kind] for role in group)
    for role, name in given.items():
        is_theirs = any(role in table.cells for table in tables.values())
        if is_theirs and role not in valid and name in list(valid):
            raise InputError(f"columns maps our names to yours. Write {name!r}: {role!r}.")
        one_of("key in columns:", role, valid)
    for kind, table in tables.items():
        required, optional = ROLES[kind]
        # A key such as the stratum may go by the user's name in one table, and by ours in another.
        own = {
            role: name
            for role, name in given.items()
            if role in (*required, *optional)
            and (
                table.matches(name)
                or (not table.matches(role, loosely=True) if role in required else name == "")
            )
        }
        found[kind] = table.column_names(required, own, optional)
    for role, name in given.items():
        if name != "" and not any(
            found[kind].get(role) in tables[kind].matches(name) for kind in found
        ):
            home = next(kind for kind in tables if any(role in group for group in ROLES[kind]))
            tables[home].require(name, f" It is given for {role} in columns.")
    return found


def keys(table: Table, names: Mapping[str, str], roles: Sequence[str]) -> pd.DataFrame:
    """Read those of the `roles` that the table has: years as numbers, and the others as text."""
    found = {}
    for role in (role for role in roles if role in names):
        if role == "year":
            found[role] = table.years(names[role])
        else:
            codes, labels = pd.factorize(table.labels(names[role]))
            found[role] = pd.Categorical.from_codes(codes, labels.astype(str))
    return pd.DataFrame(found)


def positions(rows: pd.DataFrame, among: pd.DataFrame) -> np.ndarray:
    """Find each row among distinct rows with the same columns, or give -1."""
    wanted = pd.MultiIndex.from_frame(rows[list(among)])
    return pd.MultiIndex.from_frame(among).get_indexer(wanted)


def groups(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Give each row the number of its kind, counted as they come, and each kind's first row."""
    number = rows.groupby(list(rows), sort=False, observed=True, dropna=False).ngroup().to_numpy()
    return number, np.unique(number, return_index=True)[1]


def by_name(argument: str, value: Any, role: str, rows: pd.DataFrame) -> np.ndarray:
    """Give each row a number: the one given, or that for its survey or gear."""
    if not isinstance(value, Mapping):
        return np.full(len(rows), value)
    if role not in rows:
        raise InputError(f"{argument} is given by {role}, but there is no such column. Give one.")
    lacking = sorted(set(rows[role]) - set(value))
    if lacking:
        raise InputError(f"{argument} has no value for the {role} {listing(map(repr, lacking))}.")
    return rows[role].astype(str).map(value).to_numpy(float)


def warn_of_surplus(
    argument: str, value: Any, role: str, tables: Mapping[str, Table], found: Mapping[str, Any]
) -> None:
    """Warn of a value for a gear or survey that no table has, in any year."""
    if not isinstance(value, Mapping):
        return
    cells = (tables[kind].cells[names[role]] for kind, names in found.items() if role in names)
    known = sorted({as_label(cell) for column in cells for cell in column.unique()})
    if surplus := [name for name in value if name not in known]:
        warn(
            f"{argument} has a value for {listing(map(repr, surplus))}, which is no {role} of "
            f"this survey, so it changes nothing. Remove it. {suggestion(surplus[0], known)}"
        )


def checked_years(years: Any) -> list[int] | None:
    """Return the first and last years to keep, or None for all."""
    if years is None:
        return None
    ends = [whole_number("Each of years", end) for end in years] if is_list(years) else []
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(
            f"years must be the first and the last, as in (1995, 2020), not {years!r}."
        )
    return ends


def within_years(table: Table, column: str, years: Sequence[int] | None) -> Table:
    """Keep the rows of the years asked for."""
    if years is None:
        return table
    found = table.years(column)
    return replace(table, cells=table.cells[(found >= years[0]) & (found <= years[1])])
