"""Turning a table that has a column for each year and a row for each series."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from codend._errors import InputError
from codend.data.headers import folded, matches
from codend.data.heading import as_name
from codend.data.hints import TOTALS
from codend.data.marks import is_word

# R puts an X before a name that is a number. A split year or a footnote is refused later, by cell.
_YEAR = re.compile(r"X?((?:1[89]|2[01])\d\d(?:\D.{0,5})?)")
_OF_SERIES = {"series", "serie", "variable", "quantity", "quantite", "index", "indice", "indices"}
_NO_NAME = re.compile(r"\(unnamed \d+\)|Unnamed: 0|\.\.\.1|X|name|nom|", re.IGNORECASE)


def is_years_over_names(row: Sequence[Any], below: Sequence[Any]) -> bool:
    """Whether a row of years, with a blank corner, heads rows that each start with a name."""
    filled = [at for at, cell in enumerate(row) if cell != ""]
    return (
        0 < filled[0] <= len(below)
        and is_word(below[filled[0] - 1])
        and all(_YEAR.fullmatch(as_name(row[at])) for at in filled)
    )


def upright(
    cells: pd.DataFrame, source: str, places: Sequence[int] | None = None
) -> tuple[pd.DataFrame, str]:
    """Give a table with its years as rows, and its source in words that say if it was turned.

    Rows are then labelled by the letters of their `places` in a sheet, or else by their headers.
    """
    corner, *heads = cells.columns
    years = [_YEAR.fullmatch(head) for head in heads]
    others = [head for head, year in zip(heads, years, strict=True) if not year]
    if len(heads) - len(others) < 2 or not all(map(TOTALS.fullmatch, others)):
        return cells, source
    names = cells[corner].tolist()
    if not all(isinstance(x, str) and is_word(x) and not x[:1].isdigit() for x in names):
        return cells, source
    # Strata, gears or lengths by year are rightly wide, so the table must say that it has series.
    is_of_series = (
        matches("year", [corner])
        or folded(corner) in _OF_SERIES
        or (_NO_NAME.fullmatch(corner) and matches("catch", names))
    )
    if not is_of_series or len(set(names)) < len(names) or matches("year", names):
        return cells, source
    if others:
        raise InputError(
            f"{source} has a column for each year, and one named {others[0]!r}, which looks like "
            "totals or means. Remove it."
        )
    labels = heads if places is None else [_letters(at) for at in places[1:]]
    turned = pd.DataFrame(
        cells[heads].to_numpy(object).T, labels, [as_name(x) for x in names], dtype=object
    )
    year_name = corner if matches("year", [corner]) else "year"
    turned.insert(0, year_name, pd.Series([year[1] for year in years if year], labels, object))
    return turned, f"{source} (turned, so that row {labels[0]} is its column {labels[0]})"


def _letters(place: int) -> str:
    """Name a column as a spreadsheet does."""
    return (_letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)
