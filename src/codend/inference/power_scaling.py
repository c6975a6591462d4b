"""How results change when a prior is raised to a power (Kallioinen et al. 2023)."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax, xlogy

from codend.inference.compat import smoothed_log_weights
from codend.inference.cross_validation import largest_reliable_k
from codend.inference.summaries import flat
from codend.priors import Fixed, LogNormal, LogUniform, Uniform
from codend.priors.parameters import Assignment, Priors

WEAKER, STRONGER = 0.8, 1.25
_STEP = 1.01
_COLUMNS = ["sensitivity", "weaker", "base", "stronger"]


def power_scaling(priors: Priors, by_prior: xr.DataArray, results: xr.DataArray) -> pd.DataFrame:
    """Tabulate each result's sensitivity to each prior, and its mean under a weaker or stronger."""
    values, rows = flat(results), {}
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    for key, item in priors._assignments.items():
        if isinstance(item.prior, Fixed):
            continue
        table = pd.DataFrame(np.nan, results.indexes["quantity"], _COLUMNS)
        table["base"] = values.mean(axis=0)
        # A power of a flat density is the same density, so its bounds go untested.
        if not isinstance(item.prior, Uniform | LogUniform):
            log_prior = _log_density(item, flat(by_prior.sel(quantity=key)))
            distances = [
                _distance(ordered, softmax((power - 1) * log_prior)[order])
                for power in (1 / _STEP, _STEP)
            ]
            table["sensitivity"] = np.mean(distances, axis=0) / np.log2(_STEP)
            for name, power in (("weaker", WEAKER), ("stronger", STRONGER)):
                log_weights, k = smoothed_log_weights((1 - power) * log_prior[None])
                if k[0] <= largest_reliable_k(log_prior.size):
                    table[name] = softmax(log_weights[0]) @ values
        rows[key] = table
    if not rows:
        return pd.DataFrame(
            [], pd.MultiIndex.from_arrays([[], []], names=["prior", "quantity"]), _COLUMNS
        )
    return pd.concat(rows, names=["prior"])


def _log_density(item: Assignment, values: np.ndarray) -> np.ndarray:
    """Take a lognormal on the log scale, where a power widens it around the same median."""
    density = item.prior._distribution().logpdf(values)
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
