"""What a user may say of a table's columns, to answer the remarks on them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from codend._arguments import is_list
from codend._errors import InputError
from codend.data.table import Table


def listed_columns(intent: str, given: Any) -> list[str]:
    """Accept the name of a column, or a list of them."""
    names = list(given) if is_list(given) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f'{intent} must list columns, such as ["notes"], not {given!r}.')
    return names


def with_intents(table: Table, stated: Mapping[str, Sequence[str]]) -> Table:
    """Add to the columns that are `unused`, and to those that are right `as_is`."""
    found: dict[str, Any] = {}
    every = replace(table, unused=())
    for intent, names in stated.items():
        if own := [every.require(name, f" It is listed in {intent}.") for name in names]:
            found[intent] = tuple(dict.fromkeys([*getattr(table, intent), *own]))
    return replace(table, **found) if found else table
