"""The guards that look for two units in one column."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from codend.data import hints
from codend.data.roles.view import View

_ONE_UNIT = "Give the whole column in one unit."
_FEWEST_ROWS = 5


def _logs(view: View, column: str) -> np.ndarray:
    values = view.floats(column)
    # Reading the numbers has already pointed to any code.
    return np.log(np.where((values > 0) & ~hints.likely_codes(values, False), values, np.nan))


def _distance(logs: np.ndarray, rows: np.ndarray) -> float:
    """Give the median of some rows less that of the rest, or NaN if either has no value."""
    own, others = (x[np.isfinite(x)] for x in (logs[rows], logs[~rows]))
    return float(np.median(own) - np.median(others)) if own.size and others.size else np.nan


def _remark(view: View, logs: np.ndarray, rows: np.ndarray) -> Iterator[str]:
    """Say how far the values of some rows are from the rest."""
    if rows.any() and not np.isnan(ratio := np.exp(_distance(logs, rows))):
        side = "larger" if ratio > 1 else "smaller"
        times = float(f"{max(ratio, 1 / ratio):.2g}")
        yield (
            f"the values in {view.places(rows)} are about {times:,g} times {side} than the rest. "
            f"{_ONE_UNIT}"
        )


def _stepped(view: View, logs: np.ndarray, least: float) -> np.ndarray:
    """Mark the years that steps of at least this ratio set apart from most of their series."""
    found, year = np.zeros(logs.size, dtype=bool), view.column("year")
    if year is None:
        return found
    series = view.groups(view.keys(("series", "fleet", "survey")))
    rows = pd.DataFrame({"series": series, "year": view.floats(year), "log": logs}).dropna()
    yearly = rows.groupby(["series", "year"])["log"].agg(["median", "size"])
    if view.rows != "years":
        yearly = yearly[yearly["size"] >= min(_FEWEST_ROWS, yearly["size"].median())]
    for name, own in yearly.groupby("series"):
        changes = own["median"].diff().fillna(0)
        shift = changes.where(changes.abs() >= np.log(least), 0).cumsum().to_numpy()
        usual = np.quantile(shift, 0.5, method="higher")
        far = own.index.get_level_values("year")[abs(shift - usual) >= np.log(least)]
        if far.size:
            found |= (series == name) & np.isin(view.floats(year), far) & ~np.isnan(logs)
    return found


def _clustered(logs: np.ndarray, least: float) -> np.ndarray:
    """Mark the fewer of the values on each side of an empty gap of at least this ratio."""
    distinct = np.unique(logs[~np.isnan(logs)])
    if distinct.size < 2 or (gaps := np.diff(distinct)).max() < np.log(least):
        return np.zeros(logs.size, dtype=bool)
    below, above = logs <= distinct[gaps.argmax()], logs > distinct[gaps.argmax()]
    return below if below.sum() < above.sum() else above


def _outlying(logs: np.ndarray, least: float) -> np.ndarray:
    """Mark the values that are this ratio from the median, and far outside the usual spread."""
    distance = abs(logs - np.nanmedian(logs))
    return distance > max(np.log(least), 9 * np.nanmedian(distance))


def _first(view: View, logs: np.ndarray, *masks: np.ndarray) -> Iterator[str]:
    for rows in [rows for rows in masks if rows.any()][:1]:
        yield from _remark(view, logs, rows)


def steps(view: View, column: str, least: float) -> Iterator[str]:
    """Find years in another unit, among amounts that vary too much to judge a single row."""
    logs = _logs(view, column)
    rows = _stepped(view, logs, least)
    # A fishery may start with one such leap, but is then seldom so far below its later years.
    if rows.any() and abs(_distance(logs, rows)) > np.log(least / 2):
        yield from _remark(view, logs, rows)


def clusters(view: View, column: str, least: float) -> Iterator[str]:
    """Find values that a wide gap sets apart."""
    logs = _logs(view, column)
    yield from _remark(view, logs, _clustered(logs, least))


def efforts(view: View, column: str) -> Iterator[str]:
    """Find efforts in another unit, by year or by row."""
    logs = _logs(view, column)
    if np.isnan(logs).all():
        return
    by_year, by_row = _stepped(view, logs, 5), _outlying(logs, 5) | _clustered(logs, 10)
    if view.rows != "tows" and (catch := view.column("catch")):
        # A fishery's effort may truly change this much, but its catch then changes with it.
        rates = _logs(view, catch) - logs
        for rows in (by_year, by_row):
            step = _distance(logs, rows)
            rows &= abs(step) > np.log(8) and -_distance(rates, rows) / step > 0.6
    yield from _first(view, logs, by_year, by_row)


def lengths(view: View, column: str) -> Iterator[str]:
    """Find the years, tows or fish whose lengths are in another unit.

    A tow of large or small fish is told from those by lying within the lengths of the other tows.
    """
    logs = _logs(view, column)
    if count := view.column("catch", "count"):
        logs[~(view.floats(count) > 0)] = np.nan
    if np.isnan(logs).all():
        return
    has_samples = view.column("station") or view.rows == "classes"
    sample_at = view.groups(view.keys()) if has_samples else np.arange(logs.size)
    own = pd.Series(logs).groupby(sample_at).transform("mean").to_numpy()
    distance = own - np.nanmedian(own)
    large, small = distance > np.log(4), distance < -np.log(4)
    usual = logs[~large & ~small & ~np.isnan(logs)]
    if not usual.size:
        return
    # The least length is often that of one young fish, so the small side needs more.
    apart = large & (own > usual.max() + np.log(1.5)) | small & (own < usual.min() - np.log(1.5))
    is_like = abs(abs(distance) - np.log(10)) < np.log(2.5)
    by_sample = apart & (large | is_like) & ~np.isnan(logs)
    yield from _first(view, logs, _stepped(view, logs, 4), by_sample)


def weights(view: View, column: str) -> Iterator[str]:
    """Find the weights of fish that are in another unit, given any lengths."""
    logs = _logs(view, column)
    if length := view.column("length"):
        logs = logs - 3 * _logs(view, length)
    if not np.isnan(logs).all():
        rows = _outlying(logs, 100) if length else _clustered(logs, 30)
        yield from _remark(view, logs, rows)


def depths(view: View, column: str) -> Iterator[str]:
    """Find years in fathoms or feet. Within strata, the step can be seen at under a ratio of 2."""
    logs, least = _logs(view, column), 2.4
    # Depths about their mean, or below zero, have no ratios.
    if np.isnan(logs).mean() > 0.25:
        return
    if stratum := view.column("stratum"):
        usual = pd.Series(logs).groupby(view.groups([stratum])).transform("median")
        logs, least = logs - usual.to_numpy(), 1.5
    yield from _remark(view, logs, _stepped(view, logs, least))
