"""Cutting separated text into cells, so that no row is lost between two stray quotation marks."""

import csv
import io
import re
from collections import Counter
from functools import cache

from codend._errors import InputError, listing, warn
from codend.data.marks import is_numeric, is_word

DITTO = '"'
_LINES_TRIED = 200


def separated_rows(text: str, separator: str, source: str) -> list[list[str]]:
    """Give every row, blank or not."""
    if not _misleads_within_a_line(text, separator):
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
        try:
            if len(rows := list(reader)) == reader.line_num:
                return rows
            rows.clear()
        except csv.Error:
            pass
    return _Lines(text, separator, source).rows()


def cells_of_line(line: str, separator: str) -> list[str]:
    """Cut one line. A quotation mark is kept unless it and another enclose a whole cell."""
    return [cell for cell, _ in _cut(line, separator)]


def _misleads_within_a_line(text: str, separator: str) -> bool:
    """Whether some cell starts with a padded quotation mark, or may be a ditto mark."""
    if '"' not in text:
        return False
    if any(f'{start}"{separator}' in text for start in (separator, "\n", "\r")):
        return True
    padded = rf'(?:^|[\r\n{re.escape(separator)}]){_padding(separator)}+"'
    return (' "' in text or (separator != "\t" and '\t"' in text)) and bool(re.search(padded, text))


def _padding(separator: str) -> str:
    return " " if separator == "\t" else "[ \t]"


@cache
def _cell(separator: str) -> re.Pattern[str]:
    mark, pad = re.escape(separator), _padding(separator) + "*"
    quoted = rf'{pad}"(?!{pad}{mark})((?:[^"]|"")*+)"{pad}'
    return re.compile(rf"(?:{quoted}|([^{mark}]*)){mark}")


def _cut(line: str, separator: str) -> list[tuple[str, bool]]:
    """Give each cell, and whether a quotation mark opens it and none closes it."""
    return [
        (bare, bare.startswith('"') and bare.count('"') % 2 == 1)
        if bare
        else (quoted.replace('""', '"'), False)
        for quoted, bare in _cell(separator).findall(line.rstrip("\r\n") + separator)
    ]


def _has_ditto(cells: list[str]) -> bool:
    return any(cell.strip() == DITTO for cell in cells)


def _is_figure(cell: str) -> bool:
    """Whether a cell is a number, or starts as a date does."""
    return is_numeric(text := cell.strip()) or bool(re.match(r"\d+[-/:]\d", text))


class _Lines:
    """Text in which each quotation mark is judged by the shape of the table around it."""

    def __init__(self, text: str, separator: str, source: str) -> None:
        self._lines = io.StringIO(text, newline="").readlines()
        self._separator, self._source = separator, source
        sample = self._lines[:_LINES_TRIED]
        try:
            widths = Counter(len(x) for x in csv.reader(sample, delimiter=separator) if len(x) > 1)
        except csv.Error:
            widths = Counter()
        cut = [cells_of_line(line, separator) for line in sample]
        # Stray marks make `csv` miscount, and true notes make single lines do so.
        whole = [x for x in cut if len(x) > 1 and not any(y.count('"') % 2 for y in x)]
        widths.update(2 * [len(cells) for cells in whole])
        self._width = max(widths, key=lambda count: (widths[count], count), default=0)
        data = [cells for cells in cut if len(cells) == self._width][1:]
        self._figures = [
            at
            for at, column in enumerate(zip(*data, strict=True))
            if 2 * sum(map(_is_figure, column)) >= len(column)
        ]

    def rows(self) -> list[list[str]]:
        """Give every row, blank or not."""
        rows: list[list[str]] = []
        doubtful, at = [], 0
        while at < len(self._lines):
            if '"' not in (line := self._lines[at]):
                row, count = line.rstrip("\r\n").split(self._separator), 1
            else:
                row, count = self._row_at(at, len(rows) + 1)
            rows.append(row)
            if count > 1 and self._may_hold_a_row(row, at, count):
                doubtful.append(len(rows))
            at += count
        if doubtful:
            warn(
                f"{self._source}, row {listing(doubtful)}: a cell in quotation marks runs over "
                "several lines, and one of them looks like a row of data. It is read as part of "
                "that cell. Put the cell on one line, or remove the marks if they are a slip."
            )
        return rows

    def _later(self, at: int, count: int) -> list[list[str]]:
        lines = self._lines[at + 1 : at + count]
        return [cells_of_line(line, self._separator) for line in lines if line.strip()]

    def _may_hold_a_row(self, row: list[str], at: int, count: int) -> bool:
        *inner, last = self._later(at, count)
        # The last line of a note in the first column goes on with the values of its own row.
        first = cells_of_line(self._lines[at], self._separator)
        held = (
            x for cell in row if "\n" in cell or "\r" in cell for x in cell.split(self._separator)
        )
        is_two_rows = (
            len(first) == self._width and self._is_row(last) and any(map(_is_figure, held))
        )
        return is_two_rows or any(map(self._is_row, inner))

    def _is_row(self, cells: list[str]) -> bool:
        if len(cells) != self._width:
            return False
        under = [cells[at].strip() for at in self._figures]
        words = sum(is_word(x) and not _is_figure(x) and x != DITTO for x in under)
        return sum(map(_is_figure, under)) > words

    def _row_at(self, at: int, number: int) -> tuple[list[str], int]:
        """Give the row that starts on a line, and the count of its lines."""
        rest = (self._lines[later] for later in range(at, len(self._lines)))
        reader = csv.reader(rest, delimiter=self._separator, strict=True)
        try:
            row = next(reader)
        except csv.Error:
            row = None
        count = reader.line_num
        if row and count == 1 and len(row) == self._width and '"' not in "".join(row):
            return row, 1
        cut = _cut(self._lines[at], self._separator)
        cells = [cell for cell, _ in cut]
        unclosed = [cell for cell, is_open in cut if is_open and cell.strip() != DITTO]
        place = f"{self._source}, row {number}"
        if row is None:
            if unclosed:
                raise InputError(
                    f"{place}: the quotation mark that opens {unclosed[0][:40]!r} is not closed. "
                    "Close it or remove it: quotation marks must be in pairs."
                )
            return cells, 1
        if count == 1:
            return (cells if len(cells) in (self._width, len(row)) and not unclosed else row), 1
        later = self._later(at, count)
        if not unclosed and len(cells) == self._width:
            if any(self._is_row(x) or (len(x) > 1 and _has_ditto(x)) for x in later):
                return cells, 1
        elif self._is_row(cells) and 2 * sum(map(self._is_row, later)) > len(later):
            raise InputError(
                f"{place}: a quotation mark is not closed until row {number + count - 1}, so rows "
                "of data would be lost in one cell. Close it or remove it: quotation marks must "
                "be in pairs. If those lines are one note, put it on one line."
            )
        return row, count
