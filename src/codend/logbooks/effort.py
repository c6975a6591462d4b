"""From the nets that boats report to the effort of a trip."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import checked_call, is_list, positive
from codend._errors import InputError
from codend.logbooks.records import Records, rows_of, season_of
from codend.logbooks.rows import Rows
from codend.report.phrases import Message

PLACE = ["year", "season", "survey_area"]


@checked_call
def telephone_nets(data: Any, *, hauled_in: str = "fall") -> Records:
    """Give each respondent's `nets`: the mean of peak and other days, weighted by those days.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
        With `season`, `total_days`, `peak_days`, `peak_nets`, `other_nets` and `hauls`. If one
        count of nets is blank, the other serves for both. If the days are, the two count equally.
    hauled_in : str
        The season whose nets are multiplied by `hauls`. A row with no result is removed.
    """
    rows = rows_of(data)
    frame = rows.needing("season", "total_days", "peak_days", "peak_nets", "other_nets", "hauls")
    peak, other = frame["peak_nets"], frame["other_nets"]
    days = frame["peak_days"].mask(peak.isna() & frame["peak_days"].isna(), 0)
    total = frame["total_days"]
    share = (days / np.maximum(total, days)).mask((days == 0) & total.isna(), 0)
    nets = share.fillna(0.5) * peak.fillna(other) + (1 - share.fillna(0.5)) * other.fillna(peak)
    frame["nets"] = nets * frame["hauls"].where(frame["season"] == season_of(hauled_in), 1)
    is_kept = frame["nets"] > 0
    is_filled = (peak.isna() & (share != 0)) | (other.isna() & (share != 1)) | share.isna()
    rule = Message("Mean of peak and other days")
    return Records(rows.after(rule, frame[is_kept], is_filled & is_kept))


@checked_call
def standard_nets(data: Any, *, length: float = 14) -> Records:
    """Scale `nets` to those of a standard `length` in fathoms. A row with none is removed."""
    rows = rows_of(data)
    frame = rows.needing("nets", "net_length")
    frame["nets"] *= frame["net_length"] / positive("length", length)
    kept = frame[frame["nets"] > 0]
    return Records(rows.after(Message("Standard nets"), kept, kept["net_length"] != length))


@checked_call
def choose_effort(sources: Sequence[Any]) -> Records:
    """Give the `mean_nets` of each year, season and survey area, from the source with more boats.

    Each boat counts once, and a row with no `boat` as a boat of its own. A tie goes to the first
    source. A row with a blank `survey_area` holds the choice for the whole year and season.

    Parameters
    ----------
    sources : list of path, pandas.DataFrame or Records
        Each with `year`, `season`, `survey_area`, `boat` and `nets`.
    """
    every, candidates = several("sources", sources), []
    for at, rows in enumerate(every):
        frame = rows.needing(*PLACE, "boat", "nets").dropna(subset=["year", "nets"])
        boats = frame["boat"].astype(object).where(frame["boat"].notna(), np.arange(len(frame)))
        frame["boat"] = pd.factorize(boats)[0]
        by_area, by_year = (
            frame.groupby([*keys, "boat"])["nets"]
            .mean()
            .groupby(keys)
            .agg(mean_nets="mean", boats="size")
            .reset_index()
            for keys in (PLACE, PLACE[:2])
        )
        candidates += [by_area, by_year]
        # The year's means are made beside those of the areas, and take no row from them.
        every[at] = rows.after(
            Message("Mean nets by area"), by_area, combined=len(frame) - len(by_area)
        )
    pooled = pd.concat(candidates, ignore_index=True).astype({"year": int})
    chosen = pooled.sort_values("boats", ascending=False, kind="stable").drop_duplicates(PLACE)
    joined = every[0].joined(every[1:], pooled, Message("Means by area and year"))
    rule = Message("Source with more boats")
    return Records(joined.after(rule, chosen.sort_index(), is_a_filter=True))


@checked_call
def add_effort(data: Any, nets: Any) -> Records:
    """Give each trip as its `effort` the mean nets of its area, or else those of its year.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
        With `year`, `season` and `survey_area`, and `trips` if a row is not one trip.
    nets : path, pandas.DataFrame or Records
        As from `choose_effort`. A trip in a year and season with none is removed.
    """
    rows, means = rows_of(data), rows_of(nets)
    frame, known = rows.needing(*PLACE), means.needing(*PLACE, "mean_nets")
    means.as_table().refuse(
        "year", known.duplicated(PLACE).to_numpy(), "a repeated place", "Keep one row."
    )
    known, places = (x.astype({"survey_area": object}) for x in (known, frame))
    is_yearly = known["survey_area"].isna()
    own, yearly = (
        places[keys].merge(table[[*keys, "mean_nets"]], how="left")["mean_nets"].to_numpy()
        for keys, table in ((PLACE, known[~is_yearly]), (PLACE[:2], known[is_yearly]))
    )
    frame["effort"] = np.where(np.isnan(own), yearly, own) * frame.get("trips", 1)
    is_kept = frame["effort"] > 0
    joined, rule = rows.joined([means], frame, rows.source), Message("Effort, or the year's mean")
    return Records(joined.after(rule, frame[is_kept], np.isnan(own) & is_kept))


def several(name: str, given: Any) -> list[Rows]:
    """Read one table, or a list of them."""
    items = list(given) if is_list(given) and not isinstance(given, pd.DataFrame) else [given]
    if not items:
        raise InputError(f"{name} is empty. Give at least one table.")
    return [rows_of(item) for item in items]
