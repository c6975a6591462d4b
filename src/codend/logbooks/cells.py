"""From landings to the cells that a model is fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from codend._arguments import checked_call, is_list, whole_number
from codend._errors import InputError, warn
from codend.data.headers import warn_of_units
from codend.logbooks.cleaning import DATE, dates_of
from codend.logbooks.effort import several
from codend.logbooks.records import Records, rows_of
from codend.logbooks.rows import MANY_ROWS, Rows
from codend.report.phrases import Message

_TRIP = ("boat", *DATE, "district")
_SUMMED = ("catch", "effort", "trips")
# Pounds against kilograms give 2.2.
_MOST_CATCH_RATIO = 2
_MOST_DAYS_APART = 7


@checked_call
def merge_landings(sources: Sequence[Any], *, keys: Sequence[str] = _TRIP) -> Records:
    """Make one row of each trip, with the larger catch where two sources report it.

    Within a source, the `catch`, `effort` and `trips` of a trip's rows are summed. A row with a
    blank key or catch is removed, and a catch of zero is kept. A blank `trips` is one trip. If the
    larger report has no effort, it takes that of the other.

    Parameters
    ----------
    sources : list of path, pandas.DataFrame or Records
    keys : list of str
        The columns that name a trip.
    """
    every, names = several("sources", sources), list(keys) if is_list(keys) else [str(keys)]
    warn_of_units(*(rows.headers.get("catch", "") for rows in every))
    for at, rows in enumerate(every):
        frame = rows.needing(*names, "catch").dropna(subset=[*names, "catch"])
        rows = rows.questioned(names)
        totals = [name for name in _SUMMED if name in frame]
        sums = frame.groupby(names)[totals].transform("sum", min_count=1)
        frame[totals] = sums.to_numpy()
        trips = frame.drop_duplicates(names)
        every[at] = rows.after(
            Message("One row for each trip"), trips, combined=len(frame) - len(trips)
        )
    pooled = pd.concat([rows.frame for rows in every], ignore_index=True)
    _warn_of_sources(every, names)
    pooled = pooled.fillna({"trips": 1})
    is_filled = pd.Series(False, pooled.index)
    if "effort" in pooled:
        other = pooled.groupby(names)["effort"].transform("max")
        is_filled = pooled["effort"].isna() & other.notna()
        pooled["effort"] = pooled["effort"].fillna(other)
    larger = pooled.sort_values("catch", ascending=False, kind="stable").drop_duplicates(names)
    joined = every[0].joined(every[1:], pooled, Message("All landings"))
    rule, combined = Message("Larger of two reports"), len(pooled) - len(larger)
    return Records(joined.after(rule, larger.sort_index(), is_filled[larger.index], combined))


def _warn_of_sources(every: Sequence[Rows], names: list[str]) -> None:
    """Warn of two sources that seem to write their boats, or weigh their catches, differently."""
    for first, second in combinations(every, 2):
        ours, theirs, both = first.frame, second.frame, f"{first.source} and {second.source}"
        if (
            "boat" in names
            and min(len(ours), len(theirs)) >= MANY_ROWS
            and not ours["boat"].isin(theirs["boat"]).any()
        ):
            warn(
                f"{both} share no boat, so no trip is matched. If they write boats differently, "
                "trips count twice."
            )
        if shifted := _dated_differently(ours, theirs, names):
            warn(
                f"{both} seem to date {shifted} landings differently, and those count twice. Take "
                "each district from one source, with prefer_source or as herring's dockside."
            )
        pairs = pd.concat([x.set_index(names)["catch"] for x in (ours, theirs)], axis=1)
        pairs = pairs[(pairs > 0).all(axis=1)]
        if len(pairs) >= MANY_ROWS:
            ratio = (pairs.iloc[:, 0] / pairs.iloc[:, 1]).median()
            if max(ratio, 1 / ratio) > _MOST_CATCH_RATIO:
                warn(f"{both} give a trip catches in the ratio {ratio:.3g}. Are they in one unit?")


def _dated_differently(ours: pd.DataFrame, theirs: pd.DataFrame, names: list[str]) -> int:
    """Count the trips that the two sources seem to put some days apart, if they are many."""
    others = [name for name in names if name not in DATE]
    if not others or not set(DATE) <= set(names):
        return 0
    first, second = (
        x[[*others, "catch"]].assign(date=dates_of(x).to_numpy()).dropna() for x in (ours, theirs)
    )
    matched, equal = {}, {}
    for days in range(-_MOST_DAYS_APART, _MOST_DAYS_APART + 1):
        moved = second.assign(date=second["date"] + pd.Timedelta(days=days), at=range(len(second)))
        pairs = moved.merge(first, on=[*others, "date"])
        is_equal = (pairs["catch_x"] == pairs["catch_y"]) & (pairs["catch_x"] > 0)
        matched[days], equal[days] = len(pairs), set(pairs["at"][is_equal])
    # Boats fish on many days, so one lag must match far more trips than none; or many catches
    # must be the very same on another day, and not on their own.
    smaller = min(len(first), len(second))
    if (most := max(matched.values())) >= max(MANY_ROWS, 1.5 * matched[0], smaller / 2):
        return most
    repeated = len(set().union(*equal.values()) - equal[0])
    return repeated if repeated >= max(MANY_ROWS / 2, smaller / 4) else 0


@checked_call
def look_up_areas(data: Any, areas: Any, *, key: str = "district") -> Records:
    """Add the other columns of the table `areas`, by `key`. A row that it lacks is removed."""
    rows, lookup = rows_of(data), rows_of(areas)
    frame, known = rows.needing(key), lookup.needing(key).drop_duplicates()
    is_repeated = lookup.frame[key].isin(known[key][known[key].duplicated()]).to_numpy()
    lookup.as_table().refuse(key, is_repeated, "a repeated key", "Give each one area.")
    known = known.dropna(subset=key).set_index(key)
    if shared := [name for name in known if name in frame]:
        raise InputError(
            f"{rows.source} and {lookup.source} both have {shared[0]!r}. Remove it from one."
        )
    kept = frame[frame[key].isin(known.index)]
    kept = kept.assign(**{name: kept[key].map(x) for name, x in known.items()})
    return Records(rows.joined([lookup], frame, rows.source).after(Message("Areas"), kept))


@checked_call
def aggregate(data: Any, by: Sequence[str]) -> Records:
    """Sum `catch`, `effort` and `trips` in each cell of `by`, and count any `boats`.

    A row with a blank in any of these is removed.
    """
    rows, names = rows_of(data), list(by) if is_list(by) else [str(by)]
    names = list(map(rows.column_named, names))
    if not names or set(names) & set(_SUMMED):
        raise InputError('by must name the columns of a cell, such as ["year", "week"].')
    frame = rows.needing(*names, "catch", "effort")
    rows = rows.questioned(names)
    frame = frame.assign(trips=frame.get("trips", 1)).dropna(subset=[*names, *_SUMMED])
    groups = frame.groupby(names)
    cells = groups[list(_SUMMED)].sum()
    if "boat" in frame:
        cells["boats"] = groups["boat"].nunique()
    cells = cells.reset_index()
    return Records(rows.after(Message("Sums by cell"), cells, combined=len(frame) - len(cells)))


@checked_call
def suppress(data: Any, *, most_trips: int = 5, most_boats: int = 0) -> Records:
    """Remove, for privacy, each cell with no more than `most_trips` or `most_boats`."""
    rows = rows_of(data)
    frame = rows.needing("trips")
    is_public = frame["trips"] > whole_number("most_trips", most_trips)
    if whole_number("most_boats", most_boats):
        is_public &= rows.needing("boats")["boats"] > most_boats
    if "boat" in frame:
        warn(f"{rows.source} has the column boat, so the cells that are kept name their boats.")
    kept = frame[is_public].reset_index(drop=True)
    result = rows.after(Message("Withheld for privacy"), kept, is_a_filter=True)
    return Records(replace(result, is_suppressed=True, most_withheld=(most_trips, most_boats)))
