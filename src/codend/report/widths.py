"""Fitting a table's columns to the width of a page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from codend.report.content import Column, Table

PAGE_WIDTH = 6.5
_PADDING = 0.17
_LONGEST_WORD = 2.2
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


def _limits(column: Column) -> tuple[float, float]:
    """Give the least width that breaks no word or number, and the width that breaks nothing."""
    whole = max(map(_inches, column.texts))
    bold = 1.1 * _longest_word([column.heading])
    least = max(
        bold, whole if column.is_numeric else max(min(whole, 1.5), _longest_word(column.texts))
    )
    return least + _PADDING, max(least, whole, min(1.1 * _inches(column.heading), 1.8)) + _PADDING


def fitted(table: Table) -> Iterator[tuple[Table, list[float]]]:
    """Cut a table into as few as fit, each with its key columns, and give their widths."""
    limits = [_limits(column) for column in table.columns]
    keys = list(range(table.keys))
    parts: list[list[int]] = [[]]
    for at in range(table.keys, len(limits)):
        if parts[-1] and sum(limits[i][0] for i in (*keys, *parts[-1], at)) > PAGE_WIDTH:
            parts.append([])
        parts[-1].append(at)
    for part in parts:
        chosen = [*keys, *part]
        columns = [table.columns[at] for at in chosen]
        yield replace(table, columns=columns), _shared([limits[at] for at in chosen])


def _shared(limits: Sequence[tuple[float, float]]) -> list[float]:
    least, most = map(sum, zip(*limits, strict=True))
    share = min(max((PAGE_WIDTH - least) / (most - least), 0), 1) if most > least else 0
    widths = [low + share * (high - low) for low, high in limits]
    return [width * min(PAGE_WIDTH / sum(widths), 1.25) for width in widths]
