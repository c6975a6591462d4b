"""Naming the likely cause of a cell that cannot be used."""

import json
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from codend.data.cells import as_float
from codend.data.marks import UNSETTLED, is_numeric

TOTALS = re.compile(
    r"(grand |sub-?|sous-)?(total|totals|totaux|sum|somme|mean|means|moyenne|average|avg|moy)\b"
    r"[\W\d]*(g[eé]n[eé]ral\w*|catch\w*|landings|(des )?prises)?",
    re.IGNORECASE,
)
_SPLIT_YEAR = re.compile(r"\d{4}\s*[/\u2013-]\s*(\d\d|\d{4})")
DATE = "a date", "Give the year alone, in a column of its own; in pandas, with .dt.year."
_DATE = re.compile(r"\d{4}([/.-])\d\d?\1\d\d?\b|\d\d?([/. -])(\d\d?|[^\W\d]{3,9})\2\d{2,4}\b")
_FOOTNOTED = re.compile(r"[\d ,.]*\d\s*([*†‡§¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈ]+|[a-zA-Z]|[(\[]\w[)\]])")
_CODE = re.compile(r"-9+(\.9+)?|9{3,}(\.9+)?")


def option(text: str) -> str:
    """Say how to give an option of the reader."""
    return f"codend.read_table(path, {text}), or in an analysis file {{ file = ..., {text} }}"


def stating(intent: str, *columns: str) -> str:
    """Say how to state that some columns are "unused", or are right "as_is"."""
    return option(f"{intent}={json.dumps(columns, ensure_ascii=False)}")


def is_code(value: float) -> bool:
    """Whether a number is one that often stands for a missing value."""
    return bool(_CODE.fullmatch(f"{value:.10g}"))


def cause(cell: object) -> tuple[str, str]:
    """Say what a cell holds that is not a number, and how to mend it."""
    text = str(cell).strip()
    if text.endswith(UNSETTLED):
        state = option('decimal=","')
        return (
            "a number whose decimal mark is in doubt",
            f'3,260 could be 3.26 or 3260. Use one mark throughout, and state it ("," or "."): '
            f"{state}.",
        )
    if hasattr(cell, "year") or _DATE.match(text):
        return DATE
    if _SPLIT_YEAR.fullmatch(text):
        return "a split year", "Give the one year in which the season starts, in every table."
    if _FOOTNOTED.fullmatch(text):
        return "a number with a footnote mark or a unit", "Keep the number alone."
    if TOTALS.fullmatch(text):
        return "a total or a mean", f"Remove it, or skip it with {option('skip_rows=[...]')}."
    if isinstance(cell, str) and is_numeric(text) and not text.replace("e", "").isdigit():
        return "not a finite number", "Give numbers, or let codend.read_table read the file."
    return "not a finite number", "Use digits, and leave a missing value blank."


def about_codes(cells: list[object]) -> str:
    """Add to a remedy, if any of the cells at fault looks like a code."""
    codes = sorted({x for x in map(as_float, cells) if is_code(x)})
    if not codes:
        return ""
    listed = ", ".join(f"{code:.10g}" for code in codes)
    return f" If {listed} is a code for a missing value, use {option(f'missing=[{listed}]')}."


def likely_codes(values: np.ndarray, signed: bool) -> np.ndarray:
    """Mark the values that look like codes, and stand out from the rest of their column."""
    found = np.zeros(values.size, dtype=bool)
    if np.isnan(values).all():
        return found
    top = np.nanmax(values)
    if is_code(top) and top > 0:
        others, copies = values[values < top], np.sum(values == top)
        is_apart = not others.size or top > 3 * others.max()
        if is_apart or top >= 9999 or (copies > 1 and values.size < 200):
            found |= values == top
    if np.sum(values == 9999) > max(1, values.size / 100):
        found |= values == 9999
    if signed and is_code(least := np.nanmin(values)) and least < 0:
        # -9 is a common true value, so it must stand well below all others.
        is_apart = (values > least).any() and values[values > least].min() > least / 3
        found |= (values == least) & (least <= -99 or is_apart)
    return found


def labelled_totals(cells: pd.Series) -> Iterator[tuple[str, np.ndarray]]:
    """Give each label of a column that marks totals or means, and the mask of its rows."""
    labels = (x for x in pd.unique(cells.to_numpy()) if isinstance(x, str))
    for label in (x for x in labels if x[:1].isalpha() and TOTALS.fullmatch(x)):
        at = (rows := cells.isin([label]).to_numpy()).nonzero()[0]
        # Moyenne may also be a size class, so a mean counts only once and at the end.
        is_last = at.size == 1 and at[0] >= len(cells) - 6
        if is_last or ("tota" in label.lower() and at.size < len(cells) / 5):
            yield label, rows
