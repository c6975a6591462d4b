"""Giving each row the key that a workbook shows once, in a cell merged down a column."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from codend._errors import listing, warn
from codend.data.headers import folded, matches
from codend.data.marks import is_word

_ROLES = ("year", "stratum", "survey", "season", "period", "month", "week", "day", "gear", "boat")
_KEY = re.compile(
    "(numero(de|du)?|num|no)?(station|tow|set|trait|trip|sortie|vessel|navire|species|espece|sexe?"
    "|age|zone|division|date|" + "|".join(_ROLES) + ")(number|num|no|id|code)?"
)
_CODE = re.compile(r"(^|[\W_])(id|code)($|[\W_])", re.IGNORECASE)


class Merge(NamedTuple):
    """The rows, numbered from 1, and the columns, from 0, that one cell covers."""

    rows: range
    columns: range


def fill_keys(
    rows: Sequence[list[Any]],
    merges: Sequence[Merge],
    header: list[str],
    numbers: list[int],
    source: str,
) -> None:
    """Fill in merged names and keys among the rows `numbers`.

    A merged quantity may be the sum of its rows or the value of each, so it is only warned of.
    """
    if not merges or not numbers:
        return
    data = set(numbers)
    keys = {at for at, name in enumerate(header) if _is_key(name)}
    quantities: dict[str, list[str]] = {}
    for down, across in merges:
        if down[0] > numbers[-1] or (at := across[0]) >= len(header):
            continue
        value = rows[down[0] - 1][at]
        blank = [n for n in down[1 : len(rows)] if n in data and rows[n - 1][at] == ""]
        if value == "" or not blank:
            continue
        if at in keys or is_word(value):
            for n in blank:
                rows[n - 1][at] = value
        else:
            quantities.setdefault(header[at], []).append(f"{down[0]} to {down[-1]}")
    for name, spans in quantities.items():
        warn(
            f"{source}, column {name!r}: one number is merged over rows {listing(spans)}. It is "
            "given to the first row only, and the others are blank. Unmerge the cells, and give "
            "each row its own value."
        )


def _is_key(name: str) -> bool:
    """Whether a column's name is that of something that tells rows apart, and not a quantity."""
    is_role = any(matches(role, [name]) for role in _ROLES)
    return is_role or bool(_CODE.search(name) or _KEY.fullmatch(folded(name)))
