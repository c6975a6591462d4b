"""Reading single cells as numbers or as names."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_number

NO_NAME = frozenset({"", "na", "n/a", "nan"})
MISSING = NO_NAME | {
    "nd",
    "n.d.",
    "n/d",
    "#n/a",
    "<na>",
    "null",
    ".",
    "-",
    "--",
    "\u2013",
    "\u2014",
}
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ONLY_NUMERALS = re.compile(r"[0-9.eE+-]*")


def each(cells: pd.Series, read: Callable[[Any], Any]) -> np.ndarray:
    """Read each cell, but each distinct one only once where no two kinds of cell could be equal."""
    if cells.dtype == object and pd.api.types.infer_dtype(cells) not in ("string", "floating"):
        return np.array([read(cell) for cell in cells], dtype=object)
    codes, distinct = pd.factorize(cells)
    return np.array([*map(read, distinct.tolist()), read(None)], dtype=object)[codes]


def as_floats(cells: pd.Series) -> np.ndarray:
    """Give `as_float` of each cell, at once if all are plain numbers."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf":
        # R's NA is a kind of NaN that NumPy's nanmax does not pass over.
        return np.where(cells.isna(), np.nan, cells.to_numpy(float))
    try:
        if _ONLY_NUMERALS.fullmatch("".join(texts := cells.to_numpy(object))):
            return np.where(texts == "", "nan", texts).astype(float)
    except (TypeError, ValueError):
        pass
    return each(cells, as_float).astype(float)


def as_float(cell: object) -> float:
    """Give NaN for a missing cell, and infinity for one that is not a finite number."""
    if isinstance(cell, str):
        text = cell.strip()
        if text.casefold() in MISSING:
            return np.nan
        return float(text) if NUMBER.fullmatch(text) else np.inf
    if is_number(cell) or isinstance(cell, Decimal):
        return float(cell)  # type: ignore[arg-type]
    return np.nan if cell is None or cell is pd.NA or cell is pd.NaT else np.inf


def as_plain(cell: object) -> str | float | None:
    """Give a value that JSON holds exactly."""
    if isinstance(cell, str):
        return str(cell)
    value = as_float(cell)
    # A float cannot tell long identifiers apart.
    if np.isinf(value) or (isinstance(cell, Integral) and abs(value) >= 2**53):
        return str(cell)
    return None if np.isnan(value) else value


def as_label(cell: object) -> str:
    """Give a cell as a name, which is empty if the cell is."""
    plain = as_plain(cell)
    if isinstance(plain, float):
        return str(int(plain)) if plain.is_integer() else repr(plain)
    name = tidy_name(plain or "")
    return "" if name.casefold() in NO_NAME else name


def tidy_name(text: str) -> str:
    """Strip a name, and write its accents one way, so that names that look alike are equal."""
    return unicodedata.normalize("NFC", text.strip())
