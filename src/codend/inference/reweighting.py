"""Draws under other priors, by Pareto-smoothed importance sampling (Vehtari et al. 2024)."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import softmax

from codend._errors import InputError, listing
from codend.inference.checks import SMALLEST_ESS
from codend.inference.compat import smoothed_log_weights
from codend.inference.cross_validation import largest_reliable_k
from codend.inference.summaries import SAMPLE_DIMS
from codend.priors import Fixed
from codend.priors.parameters import Assignment

_MOST_MASS_OUTSIDE = 1e-4
_REFIT = "Use fit.refit(priors=...)."
ByKey = Mapping[str, Assignment]


def changed_keys(old: ByKey, new: ByKey) -> list[str]:
    """List the priors that differ, and refuse a change to values that no draw could have."""
    keys = [
        k for k in {**old, **new} if k not in old or k not in new or old[k].prior != new[k].prior
    ]
    for key in keys:
        before, after = old.get(key), new.get(key)
        if any(isinstance(x.prior, Fixed) for x in (before, after) if x):
            raise InputError(f"The draws cannot be reweighted to or from a fixed {key}. {_REFIT}")
        if not (before and after) and not (before or new[key]).parameter.is_derived:
            raise InputError(f"The prior on {key} is on another scale than was fitted. {_REFIT}")
        if before is None:
            continue
        lower, upper = before.support
        outside = after.cdf(lower) + 1 - after.cdf(upper) if after else float(np.isfinite(upper))
        if outside > _MOST_MASS_OUTSIDE or (after is None and lower > 0):
            share = (
                f"{outside:.2%} of the new prior on {key}" if after else f"Without a prior, {key}"
            )
            raise InputError(
                f"{share} lies outside {lower:g} to {upper:g}, where the fitted prior allowed no "
                f"draw. {_REFIT}"
            )
    return keys


def log_prior(items: ByKey, draws: xr.DataArray, keys: list[str]) -> np.ndarray:
    """Sum the log density of those `keys` that have a prior, by chain and draw."""
    densities = [items[k].log_density(draws.sel(quantity=k).to_numpy()) for k in keys if k in items]
    return sum(densities, np.zeros(draws.shape[:2]))


def resampled(log_weights: np.ndarray, keys: list[str], random: np.random.Generator) -> np.ndarray:
    """Choose each chain's draws by weight, and in order, so that its ESS shows what was lost."""
    is_possible, k = np.isfinite(log_weights), 0.0
    smoothed = log_weights[is_possible]
    if smoothed.size >= SMALLEST_ESS and np.ptp(smoothed) > 1e-9:
        (smoothed,), (k,) = smoothed_log_weights(-smoothed[None])
    weights = np.zeros(log_weights.shape)
    weights[is_possible] = softmax(smoothed) if smoothed.size else 0
    worth = 1 / np.sum(weights**2) if weights.any(axis=1).all() else 0
    if worth < SMALLEST_ESS or not k <= largest_reliable_k(log_weights.size):
        raise InputError(
            f"The draws cannot support the new prior on {listing(keys)}: they are worth "
            f"{worth:.0f} (at least {SMALLEST_ESS}), with a Pareto k of {k:.2f} (at most "
            f"{largest_reliable_k(log_weights.size):.2f}). {_REFIT}"
        )
    chains, draws = log_weights.shape
    even = (np.arange(draws) + random.random((chains, 1))) / draws
    shares = weights.cumsum(axis=1) / weights.cumsum(axis=1)[:, -1:]
    return np.array([np.searchsorted(*pair) for pair in zip(shares, even, strict=True)])


def taken(draws: xr.Dataset, chosen: np.ndarray) -> xr.Dataset:
    """Keep the `chosen` draws of each chain."""
    chains = np.arange(len(chosen))[:, None]
    ordered = draws.transpose(*SAMPLE_DIMS, ..., missing_dims="ignore")
    return ordered.copy(data={n: x.data[chains, chosen] for n, x in ordered.data_vars.items()})
