"""Fitting a table's columns to the width of a page."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from codend.report.content import Column, Table

PAGE_WIDTH = 6.5
_PADDING = 0.17
_LONGEST_WORD = 2.2
_LINE, _BETWEEN_ROWS = 0.16, 0.03
_NARROW, _WIDE = set(" \N{NO-BREAK SPACE}.,:;'’()-/fijlrtI"), set("%mwMW@")


def _inches(text: str) -> float:
    """Estimate, on the high side, the width of text in Arial 10."""
    ems = sum(
        0.34 if c in _NARROW else 0.95 if c in _WIDE else 0.74 if c.isupper() else 0.57
        for c in text
    )
    return ems * 10 / 72


def _longest_word(texts: Sequence[str]) -> float:
    return min(max(_inches(word) for text in texts for word in text.split(" ")), _LONGEST_WORD)


def _limits(column: Column, is_tight: bool) -> tuple[float, float]:
    """Give the least width that breaks no word or number, and the width that breaks nothing.

    Where room `is_tight`, an interval may go under its estimate.
    """
    whole, word = max(map(_inches, column.texts)), _longest_word(column.texts)
    if column.is_numeric:
        parts = (x for text in column.texts for x in text.partition(" (")[::2])
        least = max(_inches(f"({x}") for x in parts) if is_tight else whole
    else:
        least = max(min(whole, 1.1 if is_tight else 1.5), word)
    least = max(1.1 * _longest_word([column.heading]), min(least, whole))
    return least + _PADDING, max(least, whole, min(1.1 * _inches(column.heading), 1.8)) + _PADDING


def fitted(table: Table, page: float = PAGE_WIDTH) -> Iterator[tuple[Table, list[float]]]:
    """Cut a table into as few as fit, each with its key columns, and give their widths."""
    limits, tight = ([_limits(x, is_tight) for x in table.columns] for is_tight in (False, True))
    if sum(least for least, _ in tight) <= page < sum(least for least, _ in limits):
        limits = tight
    keys = list(range(table.keys))
    parts: list[list[int]] = [[]]
    for at in range(table.keys, len(limits)):
        if parts[-1] and sum(limits[i][0] for i in (*keys, *parts[-1], at)) > page:
            parts.append([])
        parts[-1].append(at)
    for part in parts:
        chosen = [*keys, *part]
        columns = [table.columns[at] for at in chosen]
        yield replace(table, columns=columns), _shared([limits[at] for at in chosen], page)


def _shared(limits: Sequence[tuple[float, float]], page: float) -> list[float]:
    least, most = map(sum, zip(*limits, strict=True))
    share = min(max((page - least) / (most - least), 0), 1) if most > least else 0
    widths = [low + share * (high - low) for low, high in limits]
    return [width * min(page / sum(widths), 1.25) for width in widths]


def height_of(table: Table, widths: Sequence[float]) -> float:
    """Estimate it in inches, on the high side."""

    def lines(text: str, width: float) -> int:
        return math.ceil(_inches(text) / max(width - _PADDING, _PADDING) - 1e-9)

    rows = [[column.heading for column in table.columns], *table.rows]
    return sum(_LINE * max(1, *map(lines, row, widths)) + _BETWEEN_ROWS for row in rows)
