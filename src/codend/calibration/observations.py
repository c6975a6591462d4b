"""The observation model, on draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit, gammaln, ndtri

from codend.calibration.design import Design
from codend.calibration.posterior import Rows
from codend.calibration.tows import Tows
from codend.inference.summaries import SAMPLE_DIMS

# A beta with both shapes this small is already a coin toss between 0 and 1.
_LEAST_SHAPE = 1e-300
_LEAST_TAIL = 1e-12


def observed(tows: Tows) -> xr.DataArray:
    """Give the first gear's counts, labelled with their station, length and both gears' total."""
    labels = {"observed_station": tows.stations[tows.station_at], "total": tows.a + tows.b}
    if tows.has_lengths:
        labels["observed_length"] = tows.length
    coords = {name: ("observation", values) for name, values in labels.items()}
    return xr.DataArray(
        tows.a, dims="observation", coords={"observation": np.arange(tows.a.size), **coords}
    )


def log_ways(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Give the log of each binomial coefficient."""
    return gammaln(a + b + 1) - gammaln(a + 1) - gammaln(b + 1)


def _by_row(
    design: Design, draws: xr.Dataset, compute: Callable[..., np.ndarray], dtype: Any = float
) -> xr.DataArray:
    """Apply `compute` to each station's counts, logits and spreads."""
    tows, rows = design.tows, Rows(design, draws)
    shape = (draws.sizes["chain"], draws.sizes["draw"], -1)
    values = np.empty((shape[0] * shape[1], tows.a.size), dtype)
    for station, part in enumerate(tows.by_station):
        values[:, part] = compute(tows.a[part], tows.b[part], *rows.of_station(station))
    coords = dict(observed(tows).coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
    return xr.DataArray(values.reshape(shape), dims=(*SAMPLE_DIMS, "observation"), coords=coords)


def log_likelihood(design: Design, draws: xr.Dataset) -> xr.DataArray:
    """Give the log probability of each row, given its station's effects."""
    from codend.terms.binomial import each_row

    return _by_row(design, draws, lambda a, b, *rest: each_row(a, b, *rest) + log_ways(a, b))


def simulate(design: Design, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
    """Share each row's fish between the gears anew."""

    def share(a: np.ndarray, b: np.ndarray, logit: np.ndarray, spread: np.ndarray) -> np.ndarray:
        p = expit(logit)
        if design.structure.phi != "none":
            shapes = (item / spread.clip(_LEAST_SHAPE) for item in (p, expit(-logit)))
            p = random.beta(*(item.clip(_LEAST_SHAPE) for item in shapes))
        return random.binomial(a + b, p)

    return _by_row(design, draws, share, np.int32)


def residuals(design: Design, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
    """Give randomised quantile residuals (Dunn and Smyth 1996), with one uniform for each row."""
    from codend.terms.binomial import below, each_row

    def residual(a: np.ndarray, b: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        at = np.exp(each_row(a, b, *rest) + log_ways(a, b))
        return ndtri(
            (below(a, b, *rest) + random.random(a.size) * at).clip(_LEAST_TAIL, 1 - _LEAST_TAIL)
        )

    return _by_row(design, draws, residual)


def excess_variation(design: Design, draws: xr.Dataset) -> dict[str, tuple[float, int]]:
    """Give the mean squared Pearson residual of the rows and of the stations' totals, with counts.

    Each is near 1 if the structure allows for all the variation in the data.
    """
    tows, rows = design.tows, Rows(design, draws)
    of_rows, of_stations = [], []
    for station, part in enumerate(tows.by_station):
        logit, spread = rows.of_station(station)
        total, p = (tows.a + tows.b)[part], expit(logit)
        error = tows.a[part] - total * p
        variance = total * p * expit(-logit) * (1 + total * spread) / (1 + spread)
        # One rare fish in the other gear's net would otherwise outweigh all the other rows.
        of_rows.append(np.mean(error**2 / variance.clip(0.1), axis=0))
        of_stations.append(np.mean(error.sum(axis=1) ** 2 / variance.sum(axis=1).clip(0.1)))
    squares = {"rows": np.concatenate(of_rows), "stations": np.array(of_stations)}
    return {name: (float(values.mean()), values.size) for name, values in squares.items()}
