"""Cutting text into rows of cells, whatever separates them."""

import csv
import io
import itertools
import re
from collections import Counter

from codend._errors import InputError
from codend._limits import table_within
from codend.data.aligned import aligned_rows
from codend.data.marks import is_word

Rows = list[list[str]]
_SEPARATORS = "\t;|,"
_STATED = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n|\n|\r)', re.IGNORECASE)
_LINES_TRIED = 200


def text_rows(text: str, source: str) -> tuple[Rows, str]:
    """Give every row, blank or not, and the separator."""
    lines = max(text.count("\n"), text.count("\r"))
    table_within(source, lines, 1)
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
    table_within(source, lines, text.count(separator) // max(lines, 1))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    try:
        return list(reader), separator
    except csv.Error as error:
        raise InputError(
            f"{source}, line {reader.line_num}: {error}. Its quotation marks must be in pairs."
        ) from None


def _share_that_fits(lines: list[str], separator: str) -> float:
    """Give the share of lines that are as wide as most are, from the first that could be names."""
    try:
        rows = [[x.strip() for x in row] for row in csv.reader(lines, delimiter=separator)]
    except csv.Error:
        return 0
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
