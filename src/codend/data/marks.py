"""Settling a file's decimal and thousands marks, and writing its numbers one way."""

import math
import re
import statistics
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import pandas as pd

from codend._errors import warn
from codend.data.cells import MISSING, NUMBER

# Put after a number that could be read two ways, so that it is refused if it is ever used.
UNSETTLED = " (?)"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{FIGURE SPACE}\N{HAIR SPACE}"
_MINUS = "\N{MINUS SIGN}"
_MARKED = re.compile(f"[,{_SPACES}{_MINUS}]")
_WITH_COMMAS = re.compile(r"(?:(?:-?\d++(?:,\d++)?+|NA|)\0)*+", re.ASCII)
_TWO_CODES = re.compile(r"([1-9]\d*),([1-9]\d*)", re.ASCII)
_NUMBERS_TRIED = 1000
_ENOUGH_DECIMALS = 5


def _form(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = "|".join(rf"[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+" for marks in (thousands, _SPACES))
    fraction = rf"[{decimal}](?:\d{{3}}[{_SPACES}])*\d+"
    return re.compile(
        rf"[+{_MINUS}-]?(?:(?:{groups}|\d+)(?:{fraction}|[{decimal}])?|{fraction})(?:[eE][+-]?\d+)?",
        re.ASCII,
    )


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_PLAIN = {
    mark: str.maketrans({_MINUS: "-", mark: ".", other: None, **dict.fromkeys(_SPACES)})
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, str]:
    """Give the number in plain digits, under each decimal mark that allows it."""
    return {mark: text.translate(_PLAIN[mark]) for mark in _FORMS if _FORMS[mark].fullmatch(text)}


def is_numeric(cell: Any) -> bool:
    """Whether a cell is a number, however it is written."""
    return bool(readings(cell)) if isinstance(cell, str) else cell is not None


def is_word(cell: Any) -> bool:
    """Whether a cell is text that is neither a number nor a sign of a missing one."""
    return not is_numeric(cell) and (cell or "").casefold() not in MISSING


def _evidence(found: Iterable[Mapping[str, str]]) -> set[str]:
    return {mark for reading in found if len(reading) == 1 for mark in reading}


def with_plain_numbers(
    frame: pd.DataFrame, decimal: str | None, separator: str, source: str
) -> pd.DataFrame:
    """Rewrite each column of numbers with a decimal point and no thousands marks.

    A number such as 3,260 follows `decimal`, or else the others in its column, or else those in
    the file if they are plainly decimals. Where they do not settle it, it is marked.
    """
    texts = {name: [x for x in frame[name].unique() if isinstance(x, str)] for name in frame}
    joined = {name: "\0".join(column) + "\0" for name, column in texts.items()}
    # Beside semicolons, points that all have three digits after them may mark thousands.
    points = (x for name in texts if "." in joined[name] for x in texts[name] if "." in x)
    is_ambiguous = separator == ";" and not decimal and all(len(readings(x)) != 1 for x in points)
    if decimal != "," and not is_ambiguous and not any(map(_MARKED.search, joined.values())):
        return frame
    # The usual column of decimal commas, which is done at once for speed.
    usual = [name for name, column in texts.items() if decimal != "." and _has_only_commas(column)]
    for name in usual:
        cells = [x.replace(",", ".") if isinstance(x, str) else x for x in frame[name].to_numpy()]
        frame[name] = pd.Series(cells, frame.index, object)
    found = {name: _readings_of_numbers(x) for name, x in texts.items() if name not in usual}
    in_file = _evidence(reading for column in found.values() for reading in column.values())
    in_file |= {","} if usual else set()
    for name, column in found.items():
        # Semicolons hint at decimal commas, so a point in another column is too little.
        elsewhere = set() if separator == ";" and in_file == {"."} else in_file
        marks = {decimal} if decimal else _evidence(column.values()) or elsewhere
        if marks == {","} and not decimal and not _evidence(column.values()):
            others = (texts[x] for x in texts if x in usual or _evidence(found[x].values()))
            marks = _borrowed_comma(column, others, separator, f"{source}, column {name!r}")
        may_be_grouped = is_ambiguous or (
            "," in (marks if decimal else in_file) and separator != ","
        )
        plain = {
            text: new
            for text, reading in column.items()
            if (new := _settled(text, reading, marks, decimal, may_be_grouped)) != text
        }
        if plain:
            frame[name] = pd.Series([plain.get(x, x) for x in frame[name]], frame.index, object)
    return frame


def _borrowed_comma(
    column: Mapping[str, Mapping[str, str]], others: Iterable[list[str]], separator: str, place: str
) -> set[str]:
    """Give the decimal comma of other columns to one whose commas may all mark thousands.

    Their "1,2" may be a list of codes, so it is taken on trust only if they are plainly decimals.
    """
    doubtful = [text for text in column if "," in text]
    if not doubtful:
        return {","}
    witnesses = [list(islice(filter(_says_comma, texts), _NUMBERS_TRIED)) for texts in others]
    decimals = [texts for texts in witnesses if not all(map(_is_like_a_list, texts))]
    is_firm = any(
        len(texts) >= _ENOUGH_DECIMALS or not all(map(_TWO_CODES.fullmatch, texts))
        for texts in decimals
    )
    by_size = _mark_by_size(column)
    if not is_firm and (by_size == "." or not (decimals or separator == ";")):
        return set()
    is_sure = by_size != "." if is_firm else by_size == "," and separator == ";" and decimals
    if not is_sure:
        warn(
            f"{place}: {doubtful[0]} is read as {column[doubtful[0]][',']}, because another column "
            f"has decimal commas, but it could be {column[doubtful[0]]['.']}. State the decimal "
            'mark ("," or "."): codend.read_table(path, decimal=","), or in an analysis file '
            '{ file = ..., decimal = "," }.'
        )
    return {","}


def _says_comma(text: str) -> bool:
    return list(readings(text)) == [","]


def _is_like_a_list(text: str) -> bool:
    """Whether a number could as well be two codes in order, as are 1,2 and 9,10 and 12,15."""
    pair = _TWO_CODES.fullmatch(text)
    if pair is None:
        return False
    step = int(pair[2]) - int(pair[1])
    return step > 0 and (step < 10 or len(pair[1]) == len(pair[2]))


def _mark_by_size(column: Mapping[str, Mapping[str, str]]) -> str | None:
    """Give the mark that brings the doubtful numbers nearer in size to the column's others."""
    sizes: dict[bool, list[float]] = {True: [], False: []}
    for text, reading in column.items():
        if size := abs(float(reading["."])):
            sizes["," in text].append(math.log10(size))
    if not sizes[False]:
        return None
    # The two readings are three powers of ten apart.
    return "." if statistics.median(sizes[True]) - statistics.median(sizes[False]) < 1.5 else ","


def _has_only_commas(texts: list[str]) -> bool:
    """Whether all are digits with at most a comma, and some comma cannot mark thousands."""
    joined = "\0".join(texts) + "\0"
    return bool(_WITH_COMMAS.fullmatch(joined) and re.search(r",(\d\d?|\d{4,})\0", joined))


def _readings_of_numbers(texts: list[str]) -> dict[str, dict[str, str]]:
    """Read a column's numbers, unless it is mostly of names."""
    found = {text: reading for text in texts if (reading := readings(text))}
    return found if 2 * len(found) >= sum(x.casefold() not in MISSING for x in texts) else {}


def _settled(
    text: str, reading: Mapping[str, str], marks: set[str], stated: str | None, may_be_grouped: bool
) -> str:
    if stated:
        return reading.get(stated, text + UNSETTLED)
    if len(set(reading.values())) == 1:
        return next(iter(reading.values()))
    if NUMBER.fullmatch(text):
        # Points are seldom thousands marks here, so 3.260 is never taken for 3260 unasked.
        return text + UNSETTLED if may_be_grouped and marks != {"."} else text
    return reading[next(iter(marks))] if len(marks) == 1 else text + UNSETTLED
