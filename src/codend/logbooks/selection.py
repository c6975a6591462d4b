"""The rules that choose which landings count."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import by_year, checked_call, is_list, number, positive
from codend._errors import InputError, listing, warn
from codend.data.cells import as_label
from codend.data.headers import warn_of_units
from codend.logbooks.records import Records, rows_of, season_of, tidy_codes
from codend.report.phrases import Message, Name

# A limit that removes more than this share of the trips is probably in another unit.
_MOST_OVER_LIMIT = 0.02


@checked_call
def keep_codes(data: Any, codes: Mapping[str, Any]) -> Records:
    """Keep the rows of the species, gears, areas, boats or ports that are asked for.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
    codes : dict
        For each column, a code or a list. In a list, a pair is a range of numbers:
        ``{"species": 200, "gear": [[40, 43]], "port": [[10100, 11399], [20000, 49999]]}``.
        A row with a blank code is removed.
    """
    rows = rows_of(data)
    if not isinstance(codes, Mapping):
        raise InputError('codes must map each column to its codes, as in {"species": 200}.')
    for name, wanted in codes.items():
        column = rows.column_named(name)
        frame = rows.needing(column)
        is_kept = _among(frame[column], list(wanted) if is_list(wanted) else [wanted])
        rule = Message("Codes of {name}", name=Name(name))
        rows = rows.after(rule, frame[is_kept], is_a_filter=True)
        rows = replace(rows, chosen=[*rows.chosen, column])
    return Records(rows)


def _among(values: pd.Series, wanted: list[Any]) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce")
    labels = tidy_codes(pd.Series([as_label(x) for x in wanted if not is_list(x)], dtype=object))
    is_kept = tidy_codes(values.map(as_label)).str.casefold().isin(labels.str.casefold())
    for ends in (list(x) for x in wanted if is_list(x)):
        if len(ends) != 2 or number("A range of codes", ends[0]) > number(
            "A range of codes", ends[1]
        ):
            raise InputError(f"A range of codes is its least and its greatest, not {ends}.")
        is_kept |= numbers.between(*ends)
    return is_kept & values.notna()


@checked_call
def drop_large_catches(data: Any, *, limit: float | Mapping[int, float] | None = None) -> Records:
    """Remove each trip whose `catch` is too large for a boat to land, and so is a slip.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
        With `year` and `catch`, and `trips` if a row is not one trip.
    limit : float or dict, optional
        The least catch to remove, or that from each year on. By default it is in kg:
        ``{0: 20000, 2008: 25000}``.
    """
    rows = rows_of(data)
    frame = rows.needing("year", "catch")
    if limit is None:
        warn_of_units(rows.headers.get("catch", ""), "the limit on a trip (kg)")
        limit = {0: 20_000, 2008: 25_000}
    limits = pd.Series(by_year("limit", limit if isinstance(limit, Mapping) else {0: limit}))
    own = limits.map(lambda x: positive("limit", x)).reindex(
        frame["year"].fillna(0), method="ffill"
    )
    is_over = frame["catch"] >= own.to_numpy() * np.fmax(frame.get("trips", 1), 1)
    if is_over.sum() > max(_MOST_OVER_LIMIT * len(frame), 1):
        warn(
            f"{rows.source}: {is_over.sum()} of {len(frame)} catches are too large, and are "
            f"removed: row {listing(frame.index[is_over])}. If they are sound, or in another unit, "
            "give drop_large_catches another limit."
        )
    return Records(rows.after(Message("Catches too large"), frame[~is_over], is_a_filter=True))


@checked_call
def prefer_source(
    data: Any,
    preferred: Any,
    *,
    by: Sequence[str] = ("year", "district"),
    season: str | None = "spring",
) -> Records:
    """Take a district's landings from the `preferred` source alone, wherever that has any.

    Two sources that date a landing differently cannot be matched trip by trip.

    Parameters
    ----------
    data, preferred : path, pandas.DataFrame or Records
        Each with `catch`, the columns of `by` and any `season`.
    by : list of str
        The columns within which one source is chosen.
    season : {"spring", "fall"} or None
        The season in which to choose. In the other, `data` is kept. None chooses in both.
    """
    rows, other = rows_of(data), rows_of(preferred)
    keys = [*(by if is_list(by) else [by]), *([] if season is None else ["season"])]
    warn_of_units(*(x.headers.get("catch", "") for x in (rows, other)))
    ours, theirs = rows.needing(*keys, "catch"), other.needing(*keys, "catch")
    theirs = theirs.dropna(subset=[*keys, "catch"])
    if season is not None:
        theirs = theirs[theirs["season"] == season_of(season)]
    is_covered = pd.MultiIndex.from_frame(ours[keys]).isin(pd.MultiIndex.from_frame(theirs[keys]))
    ours, theirs = (x.assign(trips=x.get("trips", 1)) for x in (ours[~is_covered], theirs))
    pooled = pd.concat([ours, theirs.filter(ours.columns)], ignore_index=True)
    # Either may be left with no row, as a source of one season is.
    left = rows.noted(Message("Left to the preferred source"), ours)
    taken = other.noted(Message("Taken as the preferred source"), theirs)
    return Records(left.joined([taken], pooled, Message("All landings")))
