"""Reading the depth, time and place of each station, against which residuals are checked."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from codend.data.cells import MISSING, as_floats, as_label, each
from codend.data.table import Table
from codend.geography.positions import DEGREES

# What the check looks for in the residuals, and the headers by which each is found.
CONDITIONS = {
    "depth": ("depth", "profondeur"),
    "hour": ("hour", "heure", "time"),
    "period": ("period",),
    "year": ("year",),
}
_CLOCK = re.compile(r"(\d{1,2})[:h](\d\d)")


def condition_columns(table: Table, columns: Any, taken: Sequence[str]) -> dict[str, str]:
    """Find those of depth and time. No result rests on them, so one that is unclear is left."""
    found: dict[str, str] = {}
    for role, headers in CONDITIONS.items():
        if role in (columns or {}):
            found |= {role: table.require(columns[role])} if columns[role] else {}
        elif len(own := {x for header in headers for x in table.matches(header, taken)}) == 1:
            found[role] = own.pop()
    return found


def conditions_at(table: Table, names: Mapping[str, str], at: np.ndarray) -> pd.DataFrame:
    """Give the first depth, time and place of each station with fish, or a blank."""
    found = {}
    for role in (x for x in (*CONDITIONS, *DEGREES) if x in names):
        cells = table.cells[names[role]]
        if role in ("period", "year"):
            labels = pd.Series(each(cells, as_label))
            found[role] = labels.mask(labels.str.lower().isin(MISSING)).to_numpy()
        else:
            values = _hours(cells) if role == "hour" else as_floats(cells)
            found[role] = np.where(np.isfinite(values), values, np.nan)
    rows = pd.DataFrame(found, pd.RangeIndex(at.size))
    return rows[at >= 0].groupby(at[at >= 0]).first().dropna(axis=1, how="all")


def _hours(cells: pd.Series) -> np.ndarray:
    """Read decimal hours, or times such as 18:30 or 1830."""
    values = as_floats(cells)
    clocks = [_CLOCK.search(str(cell)) for cell in cells]
    if any(clocks):
        return np.array([int(x[1]) + int(x[2]) / 60 if x else np.nan for x in clocks])
    known = values[np.isfinite(values)]
    if known.size and known.max() > 24:
        is_clock = known.max() <= 2400 and (known % 100 < 60).all() and known.max() > 100
        finite = np.where(np.isfinite(values), values, np.nan)
        return finite // 100 + finite % 100 / 60 if is_clock else np.full(values.size, np.nan)
    return values
