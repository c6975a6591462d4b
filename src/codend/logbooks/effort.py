"""From the nets that boats report to the effort of a trip."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list, positive
from codend._errors import InputError
from codend.logbooks.records import Records, records, season_of
from codend.report.phrases import Message

PLACE = ["year", "season", "survey_area"]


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
    rows = records(data)
    frame = rows._needing("season", "total_days", "peak_days", "peak_nets", "other_nets", "hauls")
    peak, other = frame["peak_nets"], frame["other_nets"]
    days = frame["peak_days"].mask(peak.isna() & frame["peak_days"].isna(), 0)
    share = days / np.fmax(frame["total_days"], days)
    nets = share.fillna(0.5) * peak.fillna(other) + (1 - share.fillna(0.5)) * other.fillna(peak)
    frame["nets"] = nets * frame["hauls"].where(frame["season"] == season_of(hauled_in), 1)
    is_kept = frame["nets"] > 0
    is_filled = (peak.isna() & (share != 0)) | (other.isna() & (share != 1)) | share.isna()
    return rows._after(Message("Mean of peak and other days"), frame[is_kept], is_filled & is_kept)


def standard_nets(data: Any, *, length: float = 14) -> Records:
    """Scale `nets` to those of a standard `length` in fathoms. A row with none is removed."""
    rows = records(data)
    frame = rows._needing("nets", "net_length")
    frame["nets"] *= frame["net_length"] / positive("length", length)
    kept = frame[frame["nets"] > 0]
    return rows._after(Message("Standard nets"), kept, kept["net_length"] != length)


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
        frame = rows._needing(*PLACE, "boat", "nets").dropna(subset=["year", "nets"])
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
        every[at] = rows._after(
            Message("Mean nets by area"), by_area, combined=len(frame) - len(by_area)
        )
    pooled = pd.concat(candidates, ignore_index=True).astype({"year": int})
    chosen = pooled.sort_values("boats", ascending=False, kind="stable").drop_duplicates(PLACE)
    joined = every[0]._with(every[1:], pooled, Message("Means by area and year"))
    return joined._after(Message("Source with more boats"), chosen.sort_index(), is_a_filter=True)


def add_effort(data: Any, nets: Any) -> Records:
    """Give each trip as its `effort` the mean nets of its area, or else those of its year.

    Parameters
    ----------
    data : path, pandas.DataFrame or Records
        With `year`, `season` and `survey_area`, and `trips` if a row is not one trip.
    nets : path, pandas.DataFrame or Records
        As from `choose_effort`. A trip in a year and season with none is removed.
    """
    rows, means = records(data), records(nets)
    frame, known = rows._needing(*PLACE), means._needing(*PLACE, "mean_nets")
    means._as_table().refuse(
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
    joined = rows._with([means], frame, rows._source)
    return joined._after(
        Message("Effort, or the year's mean"), frame[is_kept], np.isnan(own) & is_kept
    )


def several(name: str, given: Any) -> list[Records]:
    """Read one table, or a list of them."""
    items = list(given) if is_list(given) and not isinstance(given, pd.DataFrame) else [given]
    if not items:
        raise InputError(f"{name} is empty. Give at least one table.")
    return [records(item) for item in items]
