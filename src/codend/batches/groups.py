"""Cutting tables into groups, and giving each group a folder and a seed."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list
from codend._errors import InputError, listing, warn
from codend._files import RESERVED_ON_WINDOWS
from codend.batches.warnings import warn_of_whole_table
from codend.data.labels import plain_code
from codend.data.reading import read_table
from codend.data.table import Table
from codend.inference.seeds import digest

_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_REPORT_FOLDERS = ("tables", "figures")


def checked_by(by: Any) -> str | dict[str, list[str]]:
    """Accept a column whose values are the groups, or a role with a column for each group."""
    if isinstance(by, str):
        return by
    if isinstance(by, Mapping) and len(by) == 1:
        ((role, names),) = by.items()
        if is_list(names) and all(isinstance(name, str) for name in (role, *names)):
            if len(set(names)) < len(names) or not len(names):
                raise InputError(f"for_each must list each column of {role} once.")
            return {role: list(names)}
    raise InputError(
        'for_each takes the name of a column, such as "species"; or, where each group has a column '
        f'of its own, what they hold and their names: {{"catch": ["cod", "haddock"]}}. Not {by!r}.'
    )


def heading(by: Any) -> str:
    """Give the name of the column of groups in the results."""
    return by if isinstance(by, str) else "group"


def first_column(by: Any) -> str:
    """Name a column that every table with groups has."""
    return by if isinstance(by, str) else next(iter(by.values()))[0]


def as_table(value: Any) -> Table | None:
    """Read an argument if it is a table or names a file."""
    is_file = isinstance(value, os.PathLike) or (isinstance(value, str) and _is_file(value))
    is_table = isinstance(value, pd.DataFrame | Table) or hasattr(type(value), "_as_table")
    return read_table(value) if is_file or is_table else None


def _is_file(name: str) -> bool:
    try:
        return bool(Path(name).suffix) and Path(name).is_file()
    except (OSError, ValueError):
        return False


def split(by: Any, tables: Mapping[str, Table]) -> dict[str, dict[str, Table] | InputError]:
    """Give each group its part of every table that has groups, or the reason that it cannot."""
    first = first_column(by)
    grouped = {key: table for key, table in tables.items() if table.matches(first)}
    if not tables:
        raise InputError("for_each needs a table to cut into groups, and none is given.")
    if not grouped:
        next(iter(tables.values())).require(first, " It is named in for_each.")
    cut = _by_rows if isinstance(by, str) else _by_columns
    parts = {key: cut(table, by) for key, table in grouped.items()}
    names = united(list(parts.values()))
    _warn_of_twins(names)
    for key in tables.keys() - grouped.keys() if isinstance(by, str) else ():
        warn_of_whole_table(tables[key], by, names)
    groups: dict[str, dict[str, Table] | InputError] = {}
    for name in names:
        own = {key: spelt_as_in(part, name, names) for key, part in parts.items()}
        if lacking := [grouped[key].source for key, part in parts.items() if own[key] not in part]:
            groups[name] = InputError(f"{listing(lacking)} has no row for {name!r}. Add its rows.")
        else:
            groups[name] = {key: part[own[key]] for key, part in parts.items()}
    return groups


def has_groups(value: Any) -> bool:
    """Whether it knows its own groups, as a survey's files do their species."""
    return hasattr(type(value), "_by_group")


def of_source(by: Any, source: Any, tables: Mapping[str, Table]) -> dict[str, Any]:
    """Give each group its part of a source that `has_groups`, under "", and of any tables."""
    own = source._by_group(by)
    grouped = {key: table for key, table in tables.items() if table.matches(by)}
    cut, found = split(by, grouped) if grouped else {name: {} for name in own}, dict[str, Any]()
    for name, part in own.items():
        lacking = InputError(
            f"{listing(x.source for x in grouped.values())} has no row for {name!r}."
        )
        parts = cut.get(spelt_as_in(cut, name, own), lacking)
        found[name] = parts if isinstance(parts, InputError) else {"": part, **parts}
    return found


def spelt_as_in(names: Collection[str], name: str, siblings: Iterable[str] = ()) -> str:
    """Give the one of `names` that is the same group, as "02" is for "2", or else `name` itself.

    Where `names`, or the `siblings` that `name` comes from, tell two spellings apart, so does this.
    """
    if name in names:
        return name
    alike = [x for x in names if plain_code(x) == plain_code(name)]
    if len(alike) != 1 or any(x != name and plain_code(x) == plain_code(name) for x in siblings):
        return name
    return alike[0]


def united(lists: Sequence[Collection[str]]) -> list[str]:
    """List the groups of several tables, each as the first that has it spells it."""
    counts = (Counter(map(plain_code, names)) for names in lists)
    told_apart = {code for count in counts for code, times in count.items() if times > 1}
    found: dict[str, str] = {}
    for name in (name for names in lists for name in names):
        found.setdefault(name if plain_code(name) in told_apart else plain_code(name), name)
    return list(found.values())


def _by_rows(table: Table, by: str) -> dict[str, Table]:
    labels = table.labels(column := table.require(by))
    kept = {*table.data_columns, *table.unused} - {column}
    rest = table.cells[[name for name in table.cells if name in kept]]
    return {
        str(label): replace(
            table, cells=rest[labels == label], source=f"{table.source} ({column} {label})"
        )
        for label in np.unique(labels)
    }


def _by_columns(table: Table, by: Mapping[str, list[str]]) -> dict[str, Table]:
    ((role, names),) = by.items()
    columns = {name: table.require(name, " It is named in for_each.") for name in names}
    if clashing := [name for name in table.matches(role) if name not in columns.values()]:
        raise InputError(
            f"{table.source} has a column {clashing[0]!r}, whose place each group's would take. "
            "Rename it, or list it in for_each."
        )
    rest = table.cells.drop(columns=list(columns.values()))
    return {
        name: replace(
            table,
            cells=rest.assign(**{role: table.cells[column]}),
            source=f"{table.source} ({role} from {column})",
            as_is=(*table.as_is, *[role] * (column in table.as_is)),
        )
        for name, column in columns.items()
    }


def _warn_of_twins(names: Iterable[str]) -> None:
    folded = {name: re.sub(r"[\s_]+", "", plain_code(name).casefold()) for name in names}
    counts = Counter(folded.values())
    if twins := [repr(name) for name, plain in folded.items() if counts[plain] > 1]:
        warn(f"{listing(twins)} are fitted as separate groups. If they are one, spell them alike.")


def folder_name(group: str) -> str:
    """Name a group's folder, alike on every system and whatever the other groups are."""
    is_taken = group in _REPORT_FOLDERS or RESERVED_ON_WINDOWS.fullmatch(group)
    if _PLAIN.fullmatch(group) and not is_taken:
        return group
    words = re.sub(r"\W+", "_", group).strip("_")[:40]
    return f"{words or 'group'}+{digest(group)[:8]}"


def seed_of(seed: int, group: str) -> int:
    """Give a group its own seed, which depends on nothing but the batch's and its name."""
    return int(digest((seed, group)), 16) % 10**9
