"""Settling a file's decimal and thousands marks, and writing its numbers one way."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from codend.data.cells import MISSING, NUMBER

# Put after a number that could be read two ways, so that it is refused if it is ever used.
UNSETTLED = " (?)"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{FIGURE SPACE}\N{HAIR SPACE}"
_MINUS = "\N{MINUS SIGN}"
_MARKED = re.compile(f"[,{_SPACES}{_MINUS}]")
_WITH_COMMAS = re.compile(r"(?:(?:-?\d++(?:,\d++)?+|NA|)\0)*+", re.ASCII)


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


def with_plain_numbers(frame: pd.DataFrame, decimal: str | None, separator: str) -> pd.DataFrame:
    """Rewrite each column of numbers with a decimal point and no thousands marks.

    A number such as 3,260 follows `decimal`, or else the others in its column, or else those in
    the file. Where they do not settle it, it is marked.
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
