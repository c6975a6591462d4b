"""Sharing years among the panels of a figure or the rows of a table."""

from typing import Any

import numpy as np

from codend._arguments import is_list, whole_number
from codend._errors import InputError

MOST_PANELS = 12
_USUAL_COUNT = 6


def periods_of(given: Any, years: np.ndarray, most: int = MOST_PANELS) -> dict[str, np.ndarray]:
    """Give the years of each period, by its name.

    `given` is a number of years in each, counted back from the last; a list of years, or of first
    and last years; or None for up to six periods.
    """
    first, last = int(years.min()), int(years.max())
    if is_list(given):
        spans = [_span(item) for item in given]
    elif given is None:
        every = np.arange(first, last + 1)
        parts = np.array_split(every, np.ceil(every.size / np.ceil(every.size / _USUAL_COUNT)))
        spans = [(part[0], part[-1]) for part in parts]
    else:
        length = whole_number("periods", given, 1, 200)
        ends = reversed(range(last, first - 1, -length))
        spans = [(max(end - length + 1, first), end) for end in ends]
    found = {
        str(start) if start == end else f"{start}-{end}": years[(years >= start) & (years <= end)]
        for start, end in spans
    }
    if is_list(given) and not (found and all(map(len, found.values()))):
        raise InputError(f"Each period needs a year with data, from {first} to {last}.")
    if len(found := {name: own for name, own in found.items() if own.size}) > most:
        raise InputError(f"{len(found)} periods are too many. Ask for at most {most}.")
    return found


def _span(item: Any) -> tuple[int, int]:
    ends = [whole_number("A year of periods", x) for x in (item if is_list(item) else [item] * 2)]
    if len(ends) != 2:
        raise InputError("A period is a year, or a first and a last: periods=[[2000, 2009], 2010].")
    return ends[0], ends[1]
