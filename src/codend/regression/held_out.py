"""The predictive density of each row, were it left out of the fit."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from codend.inference.cross_validation import importance_sampled, largest_reliable_k
from codend.regression.blocks import Groups
from codend.regression.part import Part, weighted

_NODES = 101


def reweighted(part: Part, draws: xr.Dataset, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's density and Pareto k. Where k is too high, integrate out its group."""
    densities = part.family(eta, weighted(part.given(draws), part.weights)).logpdf(part.y)
    elpd, k = importance_sampled(densities.T[part.used])
    groups = [block for block in part.blocks if isinstance(block, Groups)]
    if groups and (bad := np.flatnonzero(k > largest_reliable_k(len(eta)))).size:
        finest = max(groups, key=lambda block: len(block.labels))
        rows = np.flatnonzero(part.used)[bad]
        elpd[bad], k[bad] = importance_sampled(
            np.array([given_others(part, finest, draws, eta, x) for x in rows])
        )
    return elpd, k


def given_others(part: Part, block: Groups, draws: xr.Dataset, eta: np.ndarray, row: int) -> Any:
    """Give a row's log density in each draw, given its group's other rows but not its effect."""
    group_at = block.positions(part.frame)
    effect, sd = part.coefficients(draws, block)[:, [group_at[row]]], part.sd(draws, block)
    # Nodes are close together near the draw's own effect, and spread out over the whole prior.
    width = np.minimum(effect.std(), sd) / 3
    steps = np.linspace(-1, 1, _NODES) * np.arcsinh((abs(effect) + 6 * sd) / width)
    shifts = width * np.sinh(steps)
    others = np.log(np.cosh(steps)) - ((effect + shifts) / sd) ** 2 / 2

    def density(at: int) -> np.ndarray:
        given = weighted(part.given(draws), part.weights[at])
        return part.family(eta[:, [at]] + shifts, given).logpdf(part.y[at])

    for at in np.flatnonzero((group_at == group_at[row]) & part.used).tolist():
        others += 0 if at == row else density(at)
    return logsumexp(others + density(row), axis=1) - logsumexp(others, axis=1)
