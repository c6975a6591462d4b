"""The likelihood of a whole station, with its own effects integrated out."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from codend.calibration.design import Design
from codend.calibration.observations import log_ways
from codend.calibration.posterior import Rows, station_root
from codend.inference.summaries import flat
from codend.terms.binomial import each_row, integrated

_QUADRATURE_NODES = 11
_ANTITHETIC_PAIRS = 16


def station_log_likelihood(
    design: Design, draws: xr.Dataset, stations: Sequence[int], random: np.random.Generator
) -> np.ndarray:
    """Give the log probability of each station's counts (row) in each draw (column)."""
    tows, rows, term = design.tows, Rows(design, draws), design.structure.station
    if term != "none":
        size = design.station.shape[1] if term == "curve" else 1
        root = station_root({name: flat(draws[name]) for name in draws.data_vars}, size)
        nodes, log_weights = _rule(len(root), size, random)

    def of_station(station: int) -> np.ndarray:
        part = tows.by_station[station]
        counts = tows.a[part], tows.b[part]
        given = (*counts, *rows.of_station(station, own_effect=False))
        if term == "none":
            return each_row(*given).sum(axis=1) + log_ways(*counts).sum()
        loadings = design.station[design.length_at[part], :size] @ root
        return integrated(*given, loadings, nodes, log_weights) + log_ways(*counts).sum()

    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.array(list(pool.map(of_station, stations)))


def _rule(draws: int, size: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Give nodes by draw, and log weights, that integrate against a standard normal."""
    if size == 1:
        nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
        return np.tile(nodes[:, None], (draws, 1, 1)), np.log(weights / weights.sum())
    # Mirrored nodes cancel the integrand's skew, which is most of its distance from a normal.
    half = random.normal(size=(draws, _ANTITHETIC_PAIRS, size))
    count = 2 * _ANTITHETIC_PAIRS
    return np.concatenate([half, -half], axis=1), np.full(count, -np.log(count))
