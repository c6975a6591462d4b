"""Reading text whose columns are set apart by spaces, as R and SAS print it."""

import re
from collections.abc import Callable

import numpy as np

from codend.data.heading import is_units
from codend.data.marks import is_numeric, is_word
from codend.data.quotes import DITTO

_TOKEN = re.compile(r'"(?! )[^"]*"|" +[^" ][^"]*(?<! )"|[^ ]+')
_RULE = re.compile(r"[-=_ ]{4,}")
_MOST_TITLE_LINES = 20
_LINES_TRIED = 200
Split = Callable[[list[str]], list[list[str]]]


def aligned_rows(text: str) -> list[list[str]] | None:
    """Cut each line into cells, or give None if no way of doing so gives a table."""
    lines = [line.rstrip() for line in re.split(r"\r\n|\n|\r", text.expandtabs())]
    used = [at for at, line in enumerate(lines) if line and not _is_rule(line)]
    # Wide gaps come first, since one space may be a thousands mark or part of a name.
    splits: list[Split] = [_by_gutters(2), _by_wide_gaps, _by_tokens, _by_gutters(1)]
    for start in range(min(len(used) - 1, _MOST_TITLE_LINES)):
        table = [lines[at] for at in used[start:]]
        for split in splits:
            if _is_table(split(table[:_LINES_TRIED])) and _is_table(rows := split(table)):
                cut = {at: [lines[at]] for at in used[:start]}
                cut.update(zip(used[start:], rows, strict=True))
                return [cut.get(at, []) for at in range(len(lines))]
        if is_numeric(table[0].split()[0]):
            break
    return None


def _is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(line)) and any(mark * 3 in line for mark in "-=_")


def _unquoted(cell: str) -> str:
    return cell if cell == DITTO else cell.strip('"')


def _by_tokens(lines: list[str]) -> list[list[str]]:
    return [[_unquoted(token) for token in _TOKEN.findall(line)] for line in lines]


def _by_wide_gaps(lines: list[str]) -> list[list[str]]:
    return [re.split(" {2,}", line.strip()) for line in lines]


def _by_gutters(least: int) -> Split:
    """Cut where every line has so many spaces, which keeps a blank cell in its place."""

    def split(lines: list[str]) -> list[list[str]]:
        inked = np.zeros(max(map(len, lines)), dtype=bool)
        for shape in {re.sub("[^ ]", "x", line) for line in lines}:
            inked[: len(shape)] |= np.frombuffer(shape.encode(), "S1") == b"x"
        outline = "".join(np.where(inked, "x", " "))
        spans = [found.span() for found in re.finditer(rf"x+(?: {{0,{least - 1}}}x+)*", outline)]
        return [[_unquoted(line[start:end].strip()) for start, end in spans] for line in lines]

    return split


def _is_table(rows: list[list[str]]) -> bool:
    header, width = rows[0], len(rows[1])
    names = header[1:] if header and not header[0] else header
    if len(names) < 2 or not all(map(is_word, names)) or len(header) not in (width, width - 1):
        return False
    if any(len(row) != width and row != header for row in rows[1:]):
        return False
    sample = [row for row in rows[1:_LINES_TRIED] if row != header]
    if len(sample) > 1 and is_units(sample[0]):
        del sample[0]
    columns = list(zip(*sample, strict=True))
    # A name with nothing under it was cut from its values, as happens when they are out of line.
    if not sample or not all(map(any, columns)) or not any(map(is_numeric, sample[0])):
        return False
    return not any(_holds_several(cell) for column in columns for cell in column)


def _holds_several(cell: str) -> bool:
    parts = cell.split(" ")
    return len(parts) > 1 and not is_numeric(cell) and ("" in parts or not any(map(is_word, parts)))
