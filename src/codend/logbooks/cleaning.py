"""The rules that repair or remove single rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import by_year, checked_call, is_list, number, positive, whole_number
from codend._errors import InputError
from codend.logbooks.records import Records, rows_of, season_of
from codend.report.phrases import Message

DATE = ["year", "month", "day"]


@checked_call
def drop_duplicates(data: Any) -> Records:
    """Remove each row that repeats another in every column."""
    rows = rows_of(data)
    return Records(rows.after(Message("Duplicates"), rows.frame.drop_duplicates()))


@checked_call
def repair_dates(data: Any, *, century_from: int = 1950, last_spring_month: int = 6) -> Records:
    """Complete two-digit years, remove impossible dates, and add any missing `season`.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
        With `year`, `month` and `day`; or with `year` and `season`.
    century_from : int
        The first of the hundred years that a two-digit year can mean. Others are impossible.
    last_spring_month : int
    """
    rows, first = rows_of(data), whole_number("century_from", century_from)
    parts = ["year"] if "season" in rows.frame and "day" not in rows.frame else DATE
    frame = rows.needing(*parts)
    is_short = frame["year"] < 100
    frame["year"] = frame["year"].mask(is_short, first + (frame["year"] - first) % 100)
    dates = dates_of(frame[parts].reindex(columns=DATE, fill_value=1))
    is_valid = dates.notna().to_numpy() & frame["year"].between(first, first + 99)
    if "season" not in frame:
        is_spring = frame["month"] <= whole_number("last_spring_month", last_spring_month, 0, 12)
        frame["season"] = np.where(is_spring, "spring", "fall")
    kept = frame[is_valid].astype(dict.fromkeys(parts, int))
    return Records(rows.after(Message("Dates"), kept, is_short & is_valid))


def dates_of(frame: pd.DataFrame) -> pd.Series:
    """Give each row's date, or a blank if it is impossible."""
    parts = frame[DATE].reset_index(drop=True)
    # pandas would read month 1 and day 115 as the 15th of February.
    is_possible = (parts % 1 == 0).all(axis=1) & (parts <= [9999, 12, 31]).all(axis=1)
    return pd.to_datetime(parts.where(is_possible, 0, axis=0).astype(int), errors="coerce")


@checked_call
def number_weeks(data: Any) -> Records:
    """Add the `week` as SAS's WEEK function does: from Sunday, with 0 before the year's first."""
    rows = rows_of(data)
    frame = rows.needing(*DATE)
    dates = dates_of(frame)
    rows.as_table().refuse(
        "day", dates.isna().to_numpy(), "an impossible date", "Apply repair_dates first."
    )
    frame["week"] = ((dates.dt.day_of_year + 6 - (dates.dt.day_of_week + 1) % 7) // 7).to_numpy()
    return Records(rows.after(Message("Week numbers"), frame))


@checked_call
def keep_weeks(data: Any, first: int, last: int) -> Records:
    """Remove the rows outside the weeks from `first` to `last`."""
    rows = rows_of(data)
    frame = rows.needing("week")
    is_kept = frame["week"].between(whole_number("first", first), whole_number("last", last, first))
    rule = Message("Weeks {first} to {last}", first=first, last=last)
    return Records(rows.after(rule, frame[is_kept], is_a_filter=True))


@checked_call
def repair_net_lengths(
    data: Any,
    *,
    ranges: Sequence[Sequence[float]] = ((10, 19, 1), (20, 40, 2), (60, 120, 6)),
    replaced: Sequence[Sequence[float]] = ((50, 56, 16.6),),
    standard: Mapping[int, float] | None = None,
) -> Records:
    """Put each `net_length` in fathoms, whatever unit it seems to be in.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
        With `year` and `net_length`.
    ranges : list of (least, greatest, divisor)
        By default those of fathoms, yards and feet.
    replaced : list of (least, greatest, length)
    standard : dict, optional
        The length for any other or blank value, from each year on: ``{0: 15, 2014: 14}``.
    """
    rows = rows_of(data)
    frame = rows.needing("year", "net_length")
    usual = pd.Series(by_year("standard", {0: 15, 2014: 14} if standard is None else standard))
    given = frame["net_length"]
    lengths = usual.reindex(frame["year"].fillna(0), method="ffill").to_numpy(float)
    for least, greatest, divisor in _triples("ranges", ranges):
        lengths = np.where(given.between(least, greatest), given / divisor, lengths)
    for least, greatest, length in _triples("replaced", replaced):
        lengths = np.where(given.between(least, greatest), length, lengths)
    rows.as_table().refuse(
        "net_length", ~(lengths > 0), "no usable length", "Give standard an earlier year."
    )
    frame = frame.assign(net_length=lengths)
    return Records(rows.after(Message("Lengths of nets"), frame, lengths != given))


def _triples(name: str, given: Any) -> list[list[float]]:
    if not is_list(given) or not all(is_list(item) and len(item) == 3 for item in given):
        raise InputError(f"{name} must list groups of three numbers, such as [[20, 40, 2]].")
    return [[positive(name, x) for x in item] for item in given]


@checked_call
def drop_bait(data: Any, *, most_nets: float = 6, season: str = "spring") -> Records:
    """Remove the rows of that `season` with `most_nets` or fewer, which fished for bait.

    In a telephone survey, such a `peak_nets` or `other_nets` is blanked and the row kept.
    """
    rows, limit = rows_of(data), number("most_nets", most_nets)
    frame, rule = rows.needing("season"), Message("Fishing for bait")
    in_season = frame["season"] == season_of(season)
    if "peak_nets" not in frame:
        kept = frame[~(in_season & (rows.needing("nets")["nets"] <= limit))]
        return Records(rows.after(rule, kept, is_a_filter=True))
    counts = rows.needing("other_nets")[["peak_nets", "other_nets"]]
    is_bait = (counts <= limit) & in_season.to_numpy()[:, None]
    frame[list(counts)] = counts.mask(is_bait)
    return Records(rows.after(rule, frame, is_bait.any(axis=1)))
