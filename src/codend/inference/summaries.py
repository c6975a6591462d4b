"""Summaries of draws that have the dimensions chain and draw."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import proportion
from codend.inference.compat import diagnostics
from codend.priors.parameters import element_name

SAMPLE_DIMS = ("chain", "draw")


def quantiles(draws: xr.DataArray, interval: float = 0.95) -> xr.Dataset:
    """Give the median and an equal-tailed interval. Draws may be infinite."""
    tail = (1 - proportion("interval", interval)) / 2
    ordered = draws.transpose(*SAMPLE_DIMS, ...)
    chains, draws_each, *others = ordered.shape
    values = np.sort(ordered.to_numpy().reshape(chains * draws_each, *others), axis=0)
    template = ordered.isel(chain=0, draw=0, drop=True)

    def at(probability: float) -> xr.DataArray:
        # Not np.quantile, which gives NaN beside an infinite draw.
        below, share = divmod(probability * (len(values) - 1), 1)
        low, high = values[int(below)], values[min(int(below) + 1, len(values) - 1)]
        finite = np.isfinite(high)
        gap = np.where(finite, high, 0) - np.where(finite, low, 0)
        return template.copy(data=np.where(finite, low + share * gap, high if share else low))

    return xr.Dataset({"median": at(0.5), "lower": at(tail), "upper": at(1 - tail)})


def interval_table(draws: xr.DataArray, interval: float = 0.95) -> pd.DataFrame:
    """Tabulate the median and interval of a quantity, indexed by its other dimensions."""
    return quantiles(draws, interval).to_dataframe()[["median", "lower", "upper"]]


def summarised(values: np.ndarray, index: pd.Index, interval: float) -> pd.DataFrame:
    """Tabulate the median and interval of each column of draws."""
    draws = xr.DataArray(values[None], dims=(*SAMPLE_DIMS, "at"))
    return interval_table(draws, interval).set_axis(index)


def elements(draws: Mapping[Any, xr.DataArray]) -> xr.DataArray:
    """Lay out every scalar along one dimension, `quantity`, with names such as ``q[rv_4t]``."""
    names, blocks = [], []
    for name, variable in draws.items():
        ordered = variable.transpose(*SAMPLE_DIMS, ...)
        for labels in itertools.product(*(ordered[dim].to_numpy() for dim in ordered.dims[2:])):
            names.append(element_name(name, ", ".join(map(str, labels)) if labels else None))
        blocks.append(ordered.to_numpy().reshape(*ordered.shape[:2], -1))
    blocks = blocks or [np.zeros((0, 0, 0))]
    return xr.DataArray(
        np.concatenate(blocks, axis=2), dims=(*SAMPLE_DIMS, "quantity"), coords={"quantity": names}
    )


def convergence(draws: xr.DataArray, *, tail: bool = False) -> pd.DataFrame:
    """Give R-hat and effective sample sizes by `quantity`, leaving out those held fixed."""
    az = diagnostics()
    # Not exact equality: a fixed value that was converted to another scale has rounding errors.
    low, high = draws.min(SAMPLE_DIMS), draws.max(SAMPLE_DIMS)
    varies = low.copy(data=~np.isclose(low, high, rtol=1e-13, atol=0))
    free = draws.sel(quantity=varies).to_dataset(name="value")
    table = pd.DataFrame(index=free.indexes["quantity"], columns=["ess", "r_hat"], dtype=float)
    if table.index.empty:
        return table
    table["ess"] = az.ess(free, method="bulk")["value"].to_numpy()
    if draws.sizes["chain"] > 1:
        table["r_hat"] = az.rhat(free)["value"].to_numpy()
    if tail:
        table["ess_tail"] = az.ess(free, method="tail", prob=(0.05, 0.95))["value"].to_numpy()
    return table


def summary_table(
    draws: Mapping[Any, xr.DataArray], interval: float, known: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Tabulate each scalar's median, interval, mean, SD and convergence, which may be `known`."""
    flat = elements(draws)
    table = interval_table(flat, interval)
    table["mean"] = flat.mean(SAMPLE_DIMS).to_numpy()
    table["sd"] = flat.std(SAMPLE_DIMS, ddof=1).to_numpy()
    estimated = convergence(flat) if known is None else known
    table.loc[~table.index.isin(estimated.index), "sd"] = 0.0
    return table.join(estimated)


def flat(variable: xr.DataArray) -> np.ndarray:
    """Give a variable's values with its chains end to end."""
    values = variable.transpose(*SAMPLE_DIMS, ...).to_numpy()
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def thinned(draws: xr.Dataset, most: int) -> xr.Dataset:
    """Keep about `most` draws, evenly spaced in each chain."""
    step = max(draws.sizes["chain"] * draws.sizes["draw"] // most, 1)
    return draws.isel(draw=slice(None, None, min(step, draws.sizes["draw"])))
