"""How results change when a prior is raised to a power (Kallioinen et al. 2023)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax, xlogy

from codend.inference.compat import smoothed_log_weights
from codend.inference.cross_validation import largest_reliable_k
from codend.inference.flat_priors import Change, changes_of
from codend.inference.summaries import flat
from codend.priors import Fixed, LogNormal
from codend.priors.parameters import Assignment, Priors, by_key

WEAKER, STRONGER = 0.8, 1.25
_STEP = 1.01
# From weights to the distance of each result from its unweighted draws.
Distance = Callable[[np.ndarray], np.ndarray]
_COLUMNS = ["sensitivity", "weaker", "base", "stronger"]


def power_scaling(priors: Priors, by_prior: xr.DataArray, results: xr.DataArray) -> pd.DataFrame:
    """Tabulate each result's sensitivity to each prior, and its mean under a weaker or stronger."""
    values, rows = flat(results), {}
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)

    def distance(weights: np.ndarray) -> np.ndarray:
        return _distance(ordered, weights[order])

    for key, item in by_key(priors).items():
        if isinstance(item.prior, Fixed):
            continue
        own = flat(by_prior.sel(quantity=key))
        if changes := changes_of(item, own):
            found = _of_flat(changes, values, distance)
        else:
            found = _of_powers(_log_density(item, own), values, distance)
        found["base"] = values.mean(axis=0)
        rows[key] = pd.DataFrame(found, results.indexes["quantity"]).reindex(columns=_COLUMNS)
    if not rows:
        return pd.DataFrame(
            [], pd.MultiIndex.from_arrays([[], []], names=["prior", "quantity"]), _COLUMNS
        )
    return pd.concat(rows, names=["prior"])


def _of_powers(log_prior: np.ndarray, values: np.ndarray, distance: Distance) -> dict[str, Any]:
    distances = [distance(softmax((power - 1) * log_prior)) for power in (1 / _STEP, _STEP)]
    found = {"sensitivity": np.mean(distances, axis=0) / np.log2(_STEP)}
    for name, power in (("weaker", WEAKER), ("stronger", STRONGER)):
        log_weights, k = smoothed_log_weights((1 - power) * log_prior[None])
        if k[0] <= largest_reliable_k(log_prior.size):
            found[name] = softmax(log_weights[0]) @ values
    return found


def _of_flat(changes: Sequence[Change], values: np.ndarray, distance: Distance) -> dict[str, Any]:
    """Measure the greatest effect of a step, as that of a power is measured for each doubling."""
    distances = {change: distance(change.weights) for change in changes if change.is_reliable}
    single = [found for change, found in distances.items() if change.steps < 2]
    found = {"sensitivity": np.max(single, axis=0)} if single else {}
    # A parameter's own distribution always moves, so the last result, the main one, chooses.
    bounds = sorted((x for x in distances if x.steps), key=lambda x: distances[x][-1])
    chosen = {"weaker": [x for x in changes if not x.steps] or bounds[:1], "stronger": bounds[-1:]}
    return found | {name: own[0].mean(values) for name, own in chosen.items() if own}


def _log_density(item: Assignment, values: np.ndarray) -> np.ndarray:
    """Take a lognormal on the log scale, where a power widens it around the same median."""
    density = item.log_density(values)
    return density + np.log(values) if isinstance(item.prior, LogNormal) else density


def _distance(ordered: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the cumulative Jensen-Shannon distance of weighted columns from unweighted ones."""
    widths = np.diff(ordered, axis=0)
    plain = np.arange(1, len(ordered))[:, None] / len(ordered)
    weighted = np.cumsum(weights, axis=0)[:-1].clip(0, 1)
    found = []
    for p, q in ((plain, weighted), (1 - plain, 1 - weighted)):
        middle = (p + q) / 2
        divergence = (widths * (xlogy(p, p / middle) + xlogy(q, q / middle))).sum(axis=0) / np.log(
            2
        )
        found.append(np.sqrt(divergence.clip(0) / (widths * (p + q)).sum(axis=0).clip(1e-300)))
    return np.maximum(*found)
