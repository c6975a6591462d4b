"""From landings to the cells that a model is fitted to."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from codend._arguments import is_list, whole_number
from codend._errors import InputError
from codend.data.headers import doubt_units
from codend.logbooks.cleaning import DATE
from codend.logbooks.effort import several
from codend.logbooks.records import Records, records
from codend.report.phrases import Message

_TRIP = ("boat", *DATE, "district")


def merge_landings(sources: Sequence[Any], *, keys: Sequence[str] = _TRIP) -> Records:
    """Make one row of each trip, with the larger catch where two sources report it.

    Within a source, the rows of a trip are summed. A row with a blank key or catch is removed.
    A catch of zero is kept.

    Parameters
    ----------
    sources : list of path, pandas.DataFrame or Records
    keys : list of str
        The columns that name a trip.
    """
    every, names = several("sources", sources), list(keys) if is_list(keys) else [str(keys)]
    doubt_units(*(rows._headers.get("catch", "") for rows in every))
    for at, rows in enumerate(every):
        frame = rows._needing(*names, "catch").dropna(subset=[*names, "catch"])
        totals = [name for name in ("catch", "trips") if name in frame]
        frame[totals] = frame.groupby(names)[totals].transform("sum")
        trips = frame.drop_duplicates(names)
        every[at] = rows._after(
            Message("One row for each trip"), trips, combined=len(frame) - len(trips)
        )
    pooled = pd.concat([rows.table() for rows in every], ignore_index=True)
    pooled = pooled.fillna({"trips": 1})
    larger = pooled.sort_values("catch", ascending=False, kind="stable").drop_duplicates(names)
    joined = every[0]._with(every[1:], pooled, Message("All landings"))
    return joined._after(
        Message("Larger of two reports"), larger.sort_index(), combined=len(pooled) - len(larger)
    )


def look_up_areas(data: Any, areas: Any, *, key: str = "district") -> Records:
    """Add the other columns of the table `areas`, by `key`. A row that it lacks is removed."""
    rows, lookup = records(data), records(areas)
    frame, known = rows._needing(key), lookup._needing(key).drop_duplicates()
    lookup._as_table().refuse(
        key,
        lookup._frame[key].isin(known[key][known[key].duplicated()]).to_numpy(),
        "a repeated key",
        "Give each one area.",
    )
    known = known.dropna(subset=key).set_index(key)
    if shared := [name for name in known if name in frame]:
        raise InputError(
            f"{rows._source} and {lookup._source} both have {shared[0]!r}. Remove it from one."
        )
    kept = frame[frame[key].isin(known.index)]
    joined = rows._with([lookup], frame, rows._source)
    return joined._after(
        Message("Areas"), kept.assign(**{name: kept[key].map(x) for name, x in known.items()})
    )


def aggregate(data: Any, by: Sequence[str]) -> Records:
    """Sum `catch`, `effort` and `trips` in each cell of `by`, and count any `boats`.

    A row with a blank in any of these is removed.
    """
    rows, names = records(data), list(by) if is_list(by) else [str(by)]
    frame = rows._needing(*names, "catch", "effort")
    frame = frame.assign(trips=frame.get("trips", 1)).dropna(
        subset=[*names, "catch", "effort", "trips"]
    )
    groups = frame.groupby(names)
    cells = groups[["catch", "effort", "trips"]].sum()
    cells = (
        cells.assign(boats=groups["boat"].nunique()) if "boat" in frame else cells
    ).reset_index()
    return rows._after(Message("Sums by cell"), cells, combined=len(frame) - len(cells))


def suppress(data: Any, *, most_trips: int = 5, most_boats: int = 0) -> Records:
    """Remove, for privacy, each cell with no more than `most_trips` or `most_boats`."""
    rows = records(data)
    frame = rows._needing("trips")
    is_public = frame["trips"] > whole_number("most_trips", most_trips)
    if whole_number("most_boats", most_boats):
        is_public &= rows._needing("boats")["boats"] > most_boats
    result = rows._after(Message("Withheld for privacy"), frame[is_public].reset_index(drop=True))
    result._is_suppressed = True
    return result
