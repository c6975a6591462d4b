"""Giving each column one name, from a header on two rows or with a row of units."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from codend._errors import warn
from codend.data.cells import tidy_name
from codend.data.headers import matches
from codend.data.hints import option
from codend.data.marks import is_numeric, is_word
from codend.data.merged import Merge

_MEASURE = (
    r"(?:[kmc]?m|nmi?|mn|ha)(?:\^?-?[23]|[²³])?|[km]?[tg]|lbs?|ft|fm|h|hrs?|s|mins?|kts?|kn|n|nb"
    r"|(?:kilo)?(?:tonne|ton|gram|gramme)s?|(?:kilo|centi|milli)?m[eè]t(?:er|re)s?|fathoms?"
    r"|(?:hour|heure|minute|day|jour|year|yr|an|ann[eé]e|knot|number|nombre|mille|mile)s?|no\.?"
    r"|(?:tow|trait|set|hook|hame[cç]on|trap|casier|net|filet|trip|sortie|million|millier)s?"
    r"|thousands?|fish|ind\.?|deg(?:r[eé]e?s?)?(?:_\w+)?|[%°]|°[cnsewo]|psu|utc|yyyy|aaaa"
)
_SCALE = r"(?:x ?)?(?:'?000s?|10+|1[ ,]000|10\^\d)"
_ONE = rf"(?:{_SCALE} ?)?(?:{_MEASURE})(?:-1)?|{_SCALE}"
_UNIT = re.compile(
    rf"[(\[].+[)\]]|(?:{_ONE})(?:(?: ?[/.·] ?| per | par | )(?:{_ONE})){{0,3}}", re.I
)
_LABEL = re.compile(r"(units?|unit[eé]s?) ?:?", re.IGNORECASE)


def as_name(cell: Any) -> str:
    """Give a cell of a header as text on one line."""
    return f"{cell:g}" if isinstance(cell, float) else " ".join(tidy_name(str(cell)).splitlines())


def is_units(row: Sequence[Any]) -> bool:
    """Whether a row holds units and nothing else."""
    words = [cell for cell in row if is_word(cell) and not _LABEL.fullmatch(cell)]
    return bool(words) and all(map(_UNIT.fullmatch, words)) and not any(map(is_numeric, row))


def names_the_rows(cells: Sequence[Any]) -> bool:
    """Whether some cell is a name that heads a table's keys, and that a title would not be."""
    names = [as_name(cell) for cell in cells]
    return any(matches(role, names) for role in ("year", "stratum", "length"))


def names_in(
    top: Mapping[int, list[Any]], found: int, merges: Sequence[Merge], source: str
) -> tuple[list[str], list[int]]:
    """Give the names of the columns, and the numbers of the rows that hold them.

    `top` has the first filled rows by number, of which `found` is the fullest row of names.
    """
    names, used = [as_name(cell) for cell in top[found]], [found]
    alike = {n: row for n, row in top.items() if len(row) == len(names)}

    def under(number: int) -> list[list[Any]]:
        return [row for n, row in alike.items() if n > number]

    above, below = found - 1, found + 1
    if above in alike and (joined := _with_row_above(alike, found, merges, under(found))):
        names, used = joined, [above, found]
    elif below in alike and _is_lower_half(alike, found, merges, under(below)):
        names, used = _joined(alike, found, merges), [found, below]
    after = next((n for n in top if n > used[-1]), 0)
    # Dashes stand for columns that have no unit.
    if after in alike and not "".join(map(str, alike[after])).strip("-\u2013\u2014"):
        return names, [*used, after]
    if after in alike and (words := _words_over_numbers(alike[after], under(after))):
        if is_units(alike[after]):
            return [*map(_with_unit, names, alike[after])], [*used, after]
        if len(words) > 1 and alike[after] != top[found]:
            warn(
                f"{source}, row {after} is read as data, but it has only words, such as "
                f"{alike[after][words[0]]!r}, above columns of numbers. If it is a second row of "
                f"names or of units, remove it, or skip it with {option(f'skip_rows=[{after}]')}."
            )
    return names, used


def _words_over_numbers(row: list[Any], data: list[list[Any]]) -> list[int]:
    """List where a row that has no number has a word at the head of a column of numbers."""
    if any(map(is_numeric, row)):
        return []
    return [
        at
        for at, cell in enumerate(row)
        if is_word(cell)
        and sum(is_numeric(x[at]) for x in data) > sum(is_word(x[at]) for x in data)
    ]


def _groups(rows: Mapping[int, list[Any]], upper: int, merges: Sequence[Merge]) -> list[str]:
    """Spread each name of a header's upper row over the columns that it covers."""
    names, lower = [as_name(cell) for cell in rows[upper]], rows[upper + 1]
    spans = [x.columns for x in merges if x.rows[0] == upper and len(x.columns) > 1]
    for at in range(1, len(names)):
        # Text keeps no merges: a merged name is saved once, with blanks to its right.
        is_covered = (
            any(at in span[1:] for span in spans) if spans else "" not in lower[at - 1 : at + 1]
        )
        if is_covered and not names[at] and lower[at] != "":
            names[at] = names[at - 1]
    return names


def _joined(rows: Mapping[int, list[Any]], upper: int, merges: Sequence[Merge]) -> list[str]:
    return [
        _with_unit(group, name)
        if group and name.startswith(("(", "["))
        else " ".join(dict.fromkeys(filter(None, (group, name))))
        for group, name in zip(
            _groups(rows, upper, merges), map(as_name, rows[upper + 1]), strict=True
        )
    ]


def _is_lower_half(
    rows: Mapping[int, list[Any]], upper: int, merges: Sequence[Merge], data: list[list[Any]]
) -> bool:
    """Whether the row under a header divides some of its names among several columns."""
    groups, lower = _groups(rows, upper, merges), rows[upper + 1]
    spread = [at for at, name in enumerate(groups) if name and rows[upper][at] == ""]
    if any(x.rows[0] == upper and len(x.rows) > 1 for x in merges) and not is_units(lower):
        return True
    words = _words_over_numbers(lower, data)
    is_all_names = all(is_word(cell) for cell in lower if cell != "")
    return is_all_names and any(at in words or at - 1 in words for at in spread)


def _with_row_above(
    rows: Mapping[int, list[Any]], lower: int, merges: Sequence[Merge], data: list[list[Any]]
) -> list[str] | None:
    """Complete names from the row above, if they need it. Otherwise that row is only a title."""
    upper, names = lower - 1, [as_name(cell) for cell in rows[lower]]
    joined, counts = _joined(rows, upper, merges), Counter(names)
    corner = next(at for at, name in enumerate(joined) if name)
    is_merged = any(x.rows[:2] == range(upper, lower + 1) for x in merges)
    # A title may stand over the blank corner of row names too.
    is_corner_named = (
        not names[corner]
        and any(row[corner] != "" for row in data)
        and (is_merged or (names_the_rows([joined[corner]]) and not matches("year", names)))
    )
    if not is_corner_named:
        pairs = zip(joined, names, strict=True)
        joined = [both if name and counts[name] > 1 else name for both, name in pairs]
    given = [name for name in joined if name]
    return joined if joined != names and len(set(given)) == len(given) else None


def _with_unit(name: str, cell: Any) -> str:
    if not name or not is_word(cell) or _LABEL.fullmatch(cell):
        return name
    unit = re.sub(r"[()\[\]]", "", as_name(cell))
    is_said = unit.casefold() == name.casefold() or name.endswith((f"({unit})", f"[{unit}]"))
    return name if is_said else f"{name} ({unit})"
