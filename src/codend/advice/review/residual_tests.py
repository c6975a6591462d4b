"""Tests of a fit's residuals, each giving a p-value."""

from math import comb

import numpy as np
from scipy import special, stats

FEWEST_VALUES = 8


def runs_test(residuals: np.ndarray) -> float:
    """Give the exact probability of so few runs of one sign (Wald and Wolfowitz 1940)."""
    signs = residuals > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return 2.0 ** (1 - signs.size)

    def orders(runs: int) -> int:
        halves = ((runs + 1) // 2, runs // 2)
        return sum(
            comb(above - 1, a - 1) * comb(below - 1, b - 1) for a, b in (halves, halves[::-1])
        )

    seen = 1 + int(np.sum(signs[1:] != signs[:-1]))
    return sum(map(orders, range(2, seen + 1))) / comb(signs.size, above)


def lag_one(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the correlation of successive values along the last axis, and the chance of more."""
    count = residuals.shape[-1]
    centred = residuals - residuals.mean(axis=-1, keepdims=True)
    correlation = (centred[..., 1:] * centred[..., :-1]).sum(axis=-1) / (centred**2).sum(axis=-1)
    # Its mean and SD for independent normals (Moran 1948).
    standardised = (correlation + 1 / count) * count * np.sqrt(count - 1) / (count - 2)
    return correlation, special.ndtr(-standardised)


def scatter(residuals: np.ndarray) -> float:
    """Give the posterior predictive probability of a greater sum of squares. Rows are draws."""
    return float(stats.chi2.sf((residuals**2).sum(axis=1), residuals.shape[1]).mean())


def outlier(residuals: np.ndarray) -> float:
    """Give the posterior predictive probability of a greater extreme. Rows are draws."""
    within = special.erf(abs(residuals).max(axis=1) / np.sqrt(2))
    return float(np.mean(1 - within ** residuals.shape[1]))
