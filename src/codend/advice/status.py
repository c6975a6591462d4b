"""Status and trends, from draws of a stock by year and of its reference points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import is_list, whole_number
from codend._errors import InputError
from codend.inference.summaries import SAMPLE_DIMS, interval_table, quantiles

# Only a model at age has the last four.
YEARLY = (
    "biomass",
    "exploitation",
    "b_over_bmsy",
    "f_over_fmsy",
    "surplus_production",
    "realised_production",
    "share_removed",
    "b_over_lrp",
    "f_over_rr",
    *("ssb", "fbar", "recruits", "total_biomass"),
)
_USUAL_PERIODS = (5, 10)


def share(taken: xr.DataArray, available: xr.DataArray) -> xr.DataArray:
    """Divide, counting any catch from nothing as infinite and no catch as zero."""
    found = (taken / available.where(available > 0)).fillna(np.inf).where(taken > 0, 0.0)
    return found.where(taken.notnull() & available.notnull())


def is_above(rate: Any, limit: Any) -> Any:
    """Compare rates. A stock that is fished at its limit is not put over it by rounding."""
    return rate > limit * (1 + 1e-6)


def relative(history: xr.Dataset, points: xr.Dataset) -> dict[str, xr.DataArray]:
    """Give biomass over the LRP, and exploitation over any removal reference."""
    found = {"b_over_lrp": history["biomass"] / points["LRP"]}
    if "RR" in points:
        found["f_over_rr"] = share(history["exploitation"], points["RR"])
    return found


def zone_probabilities(size: xr.DataArray, lrp: xr.DataArray, usr: xr.DataArray) -> xr.Dataset:
    """Compare a stock's size with its reference points in each draw."""
    return xr.Dataset({"p_below_lrp": size < lrp, "p_above_usr": size >= usr}).mean(SAMPLE_DIMS)


def zones(probabilities: pd.DataFrame) -> list[str]:
    """Name the zone that holds the median of the stock's size relative to its reference points."""
    critical, healthy = probabilities["p_below_lrp"] >= 0.5, probabilities["p_above_usr"] > 0.5
    return np.select([critical, healthy], ["critical", "healthy"], "cautious").tolist()


def status_table(history: xr.Dataset, points: xr.Dataset, interval: float) -> pd.DataFrame:
    """Tabulate biomass, its zone and its place beside each reference point, by year."""
    biomass = history["biomass"]
    risks = zone_probabilities(biomass, points["LRP"], points["USR"]).to_dataframe()
    ratio = interval_table(biomass / points["LRP"], interval)
    table = interval_table(biomass, interval).join(risks).assign(zone=zones(risks))
    table[["b_over_lrp", "b_over_lrp_lower", "b_over_lrp_upper"]] = ratio
    if "RR" in points:
        rate = history["exploitation"]
        is_over = is_above(rate, points["RR"]).where(rate.notnull())
        table["p_above_rr"] = is_over.mean(SAMPLE_DIMS).to_numpy()
    if "TRP" in points:
        table["p_above_trp"] = (biomass >= points["TRP"]).mean(SAMPLE_DIMS).to_numpy()
    return table


def trend_table(series: Mapping[str, xr.DataArray], periods: Any, interval: float) -> pd.DataFrame:
    """Tabulate the slope of each quantity's log, and its change from end to end, draw by draw."""
    rows = {}
    for first, last in _periods(periods, series["biomass"]["year"].to_numpy()):
        for name, draws in series.items():
            own = draws.sel(year=slice(first, last)).dropna("year")
            if own.sizes["year"] > 1:
                rows[name, int(own["year"][0]), int(own["year"][-1])] = _trend(own, interval)
            elif name == "biomass":
                raise InputError(f"A trend needs two years with a value, from {first} to {last}.")
    index = pd.MultiIndex.from_arrays(
        [[key[at] for key in rows] for at in range(3)], names=["quantity", "first", "last"]
    )
    columns = ["median", "lower", "upper", "p_increase", "change", "p_higher"]
    return pd.DataFrame(list(rows.values()), index, columns, float).sort_index()


def _trend(draws: xr.DataArray, interval: float) -> list[float]:
    start, end = draws.isel(year=0, drop=True), draws.isel(year=-1, drop=True)
    change = quantiles(share(end, start).where((start > 0) | (end > 0), 1) - 1)["median"]
    ends = [float(change), float((end > start).mean())]
    if not (draws > 0).all():
        return [*[np.nan] * 4, *ends]
    centred = draws["year"] - draws["year"].mean()
    logs = xr.ufuncs.log(draws / start)
    slope = (logs * centred).sum("year") / (centred**2).sum()
    yearly = quantiles(xr.ufuncs.expm1(slope), interval)
    return [*map(float, yearly.values()), float((slope > 0).mean()), *ends]


def _periods(given: Any, years: np.ndarray) -> list[tuple[int, int]]:
    first, last = int(years[0]), int(years[-1])
    if given is None:
        starts = {max(last - count + 1, first) for count in _USUAL_PERIODS}
        return [(start, last) for start in starts if np.sum(years >= start) > 1]
    found = []
    for period in given if is_list(given) else [given]:
        if not is_list(period):
            count = whole_number("A period's count of years (or give [[first, last]])", period, 2)
            period = [last - count + 1, last]
        if (
            len(period := list(period)) != 2
            or not first <= whole_number("A year", period[0]) < last
        ):
            raise InputError(
                f"Each period is a count of last years, or a pair within the data, as in "
                f"periods=[5, [{first}, {last}]]."
            )
        start = int(period[0])
        found.append((start, whole_number("The end of a period", period[1], start + 1, last)))
    return found
