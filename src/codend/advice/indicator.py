"""The interim indicator: an index's running mean against reference points on its scale."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of, whole_number
from codend._errors import InputError, listing, warn
from codend.advice.protocol import FittedStock
from codend.advice.status import zone_probabilities, zones
from codend.inference.seeds import random_stream
from codend.inference.summaries import SAMPLE_DIMS, interval_table, quantiles
from codend.stocks.sources import index_values
from codend.stocks.stock import Stock


def chosen_index(stock: Stock, index: object, strict: bool = False) -> str:
    """Check the index named, or choose the most recent and then the longest."""
    if index is not None:
        return one_of("index", index, stock.indices)
    ends = stock.indices.apply(pd.Series.last_valid_index)
    recent = ends.index[ends == ends.max()]
    if strict and len(recent) > 1:
        raise InputError(
            f"Say which index the new values belong to, with index: {listing(recent)}."
        )
    return stock.indices[recent].count().idxmax()


def extended(observed: pd.Series, new_values: Any) -> pd.Series:
    """Add values to an index, and give it from its first to its last, gaps included."""
    known = observed.dropna().to_dict()
    added = {} if new_values is None else index_values(str(observed.name), new_values, True)
    changed = [year for year, value in added.items() if known.get(year, value) != value]
    if changed:
        raise InputError(
            f"new_values would change {observed.name!r} in {listing(changed)}, which the model "
            "was fitted to. Give only new years, or correct the data and fit again."
        )
    early = [year for year in added if year < min(known)]
    if early:
        raise InputError(
            f"new_values has {listing(early)}, before {observed.name!r} starts in {min(known)}. "
            "Give each year in full, such as 2022."
        )
    low, high = min(known.values()), max(known.values())
    odd = [year for year, value in added.items() if value and not low / 10 <= value <= 10 * high]
    if odd:
        warn(
            f"The new value for {listing(odd)} is over ten times outside the range of "
            f"{observed.name!r}, {low:g} to {high:g}. Check its unit."
        )
    values = known | added
    return pd.Series(values, name=observed.name).reindex(
        pd.RangeIndex(min(values), max(values) + 1, name="year")
    )


def indicator_table(
    values: pd.Series, window: object, q: xr.DataArray, points: xr.Dataset, interval: float
) -> pd.DataFrame:
    """Compare the running mean with q times each reference point, draw by draw."""
    mean = values.rolling(whole_number("window", window, minimum=1)).mean()
    table = pd.DataFrame({"index": values.name, "value": values, "indicator": mean})
    if q.diff("year").any():
        # A mean that spans a change in q is on the scale of the mean q.
        q = q.rolling(year=int(window), min_periods=1).mean()  # type: ignore[call-overload]
    scaled = {name: q * points[name.upper()] for name in ("lrp", "usr")}
    for name, draws in scaled.items():
        summary = quantiles(draws, interval)
        table[name] = summary["median"].to_numpy()
        table[f"{name}_lower"] = summary["lower"].to_numpy()
        table[f"{name}_upper"] = summary["upper"].to_numpy()
    size = xr.DataArray(mean.to_numpy(), coords={"year": mean.index.to_numpy()})
    probabilities = zone_probabilities(size, **scaled).to_dataframe()
    probabilities["zone"] = zones(probabilities)
    table = table.join(probabilities[mean.notna().to_numpy()])
    return table.assign(b_over_lrp=mean / table["lrp"])


def projected_limits(
    stock: FittedStock, name: str, draws: xr.Dataset, window: object, interval: float, seed: int
) -> pd.DataFrame:
    """Give the limits of the running mean, after the index's last value or the model's last year.

    Each year without a value is simulated, as when a survey is reported later than the catches.
    """
    future = draws.isel(catch=0, year=slice(1, None))
    future = future.isel(year=future["planned_catch"].notnull())
    observed, window = stock.data.indices[name], whole_number("window", window, minimum=1)
    years = np.arange(observed.last_valid_index() + 1, int(future["year"][-1]) + 1)
    every = np.arange(years[0] - window + 1, years[-1] + 1)
    medians = xr.concat([stock.fitted(name), future["index"]], "year").reindex(year=every)
    seeds = random_stream(seed, "trigger").integers(2**31, size=every.size)
    values = medians * np.exp(stock.index_errors(name, every, list(seeds)))
    seen = observed.reindex(pd.Index(every, name="year")).to_xarray()
    means = values.where(seen.isnull(), seen).rolling(year=window).mean().sel(year=years)
    q = stock.catchability(name, every).rolling(year=window).mean().sel(year=years)
    lrp = (q * draws["LRP"]).median(SAMPLE_DIMS)
    table = interval_table(means, interval).assign(
        lrp=lrp.to_numpy(),
        p_below_lrp=(means < lrp).where(means.notnull()).mean(SAMPLE_DIMS).to_numpy(),
    )
    table.insert(0, "catch", pd.concat([stock.data.catch, future["planned_catch"].to_series()]))
    table.insert(0, "index", name)
    return table
