"""Cutting text into rows of cells, whatever separates them."""

import csv
import itertools
import re
from collections import Counter

from codend._limits import table_within
from codend.data.aligned import aligned_rows
from codend.data.marks import is_word
from codend.data.quotes import cells_of_line, separated_rows

Rows = list[list[str]]
_SEPARATORS = "\t;|,"
_STATED = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n|\n|\r)', re.IGNORECASE)
_LINES_TRIED = 200


def text_rows(text: str, source: str) -> tuple[Rows, str]:
    """Give every row, blank or not, and the separator."""
    lines = max(text.count("\n"), text.count("\r")) + (not text.endswith(("\n", "\r")))
    table_within(source, lines - 1, 1)
    # Excel hides this line, so it does not count among the rows.
    if stated := _STATED.match(text):
        text, separator = text[stated.end() :], stated[1]
    else:
        sample = [line for line in text[:200_000].splitlines() if line.strip()][:_LINES_TRIED]
        fits = {mark: _share_that_fits(sample, mark) for mark in _SEPARATORS}
        separator = max(fits, key=fits.__getitem__)
        if fits[separator] <= 0.5 and (rows := aligned_rows(text)):
            return rows, " "
        if not fits[separator]:
            separator = max(reversed(_SEPARATORS), key=lambda x: sum(x in line for line in sample))
    # An estimate, made before memory is taken. The table is measured again once it is found.
    table_within(source, lines - 1, text.count(separator) // lines + 1)
    return separated_rows(text, separator, source), separator


def _share_that_fits(lines: list[str], separator: str) -> float:
    """Judge a separator, whether quotation marks join lines or are strays."""
    alone = _share_of([cells_of_line(line, separator) for line in lines], separator)
    try:
        return max(alone, _share_of(list(csv.reader(lines, delimiter=separator)), separator))
    except csv.Error:
        return alone


def _share_of(rows: Rows, separator: str) -> float:
    """Give the share of rows that are as wide as most are, from the first that could be names."""
    rows = [[cell.strip() for cell in row] for row in rows]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width = max(widths, key=lambda count: (widths[count], count))

    def could_be_names(row: list[str]) -> bool:
        # Tabs that only pad the values after commas are no separator.
        is_padding = separator == "\t" and row[0].endswith((",", ";"))
        words = sum(is_word(cell) and bool(re.search(r"[^\W\d]", cell)) for cell in row)
        return width - 1 <= len(row) <= width and words > 1 and not is_padding

    table = list(itertools.dropwhile(lambda row: not row or not could_be_names(row), rows))
    return sum(len(row) == width for row in table) / len(rows) if table else 0
