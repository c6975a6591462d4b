"""Turning a model's inputs into JSON and arrays, and back, without pickle."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

import codend
from codend._errors import InputError
from codend.data.reading import read_table
from codend.data.table import Table

KIND = "$codend"


class Packable(ABC):
    """An exported result that a model can take as input, and that its saved fit must hold."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """Give plain values, numeric arrays, tables and other packables."""

    @classmethod
    @abstractmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        """Undo `_state`."""


def pack(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Give `value` as JSON holds it, with each array moved to `arrays`."""
    if isinstance(value, Packable):
        return {KIND: type(value).__name__, "value": pack(value._state(), arrays)}
    if isinstance(value, Table):
        return {KIND: "table", "value": value.to_plain()}
    if isinstance(value, os.PathLike):
        return pack(read_table(value), arrays)
    if hasattr(type(value), "_as_input"):
        return pack(value._as_input(), arrays)
    if hasattr(type(value), "_as_prior"):
        return repr(value._as_prior())
    if isinstance(value, np.ndarray):
        arrays[name := f"array_{len(arrays)}"] = value
        return {KIND: "array", "value": name}
    if isinstance(value, Mapping | pd.Series):
        return {key: pack(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [pack(item, arrays) for item in value]
    return value


def require_plain(attributes: Mapping[str, Any], owner: str) -> None:
    """Refuse an attribute of a user's model that a saved fit would not give back as it is."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, Mapping):
            return all(isinstance(key, str) and is_plain(item) for key, item in value.items())
        if isinstance(value, list | tuple):
            return all(map(is_plain, value))
        if isinstance(value, np.ndarray):
            return value.dtype.kind in "biuf"
        return isinstance(value, str | int | float | Packable | Table | None)

    for name in (name for name, value in attributes.items() if not is_plain(value)):
        raise InputError(
            f"{owner}.{name} cannot be saved with a fit. Make it of numbers, text, lists, dicts "
            "with text keys, numeric arrays or codend.read_table(...)."
        )


def unpack(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """Undo `pack`."""
    if isinstance(value, list):
        return [unpack(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if set(value) != {KIND, "value"}:
        return {key: unpack(item, arrays) for key, item in value.items()}
    kind, content = value[KIND], value["value"]
    if kind == "table":
        return Table.from_plain(content)
    if kind == "array":
        return arrays[content]
    found = getattr(codend, kind) if kind in codend.__all__ else None
    if not isinstance(found, type) or not issubclass(found, Packable):
        raise InputError(f"it holds a {kind!r}, which this codend does not know. Upgrade codend.")
    return found._from_state(unpack(content, arrays))
