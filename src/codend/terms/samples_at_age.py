"""Lognormal observations in samples, such as a year's ages, whose errors are correlated."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from codend.inference.graph import data
from codend.terms.likelihoods import jointly_lognormal
from codend.terms.loop_op import LoopOp


def _density_and_gradients(
    errors: np.ndarray,
    sigma: np.ndarray,
    rho: np.ndarray,
    known: np.ndarray,
    place: np.ndarray,
    starts: np.ndarray,
) -> Any:
    """Give the log density less a constant, and its gradients in the first three."""
    total, most = 0.0, known.shape[1]
    d_errors, d_sigma, d_rho = np.zeros(errors.size), np.zeros(errors.size), np.zeros(errors.size)
    swept, powers = np.empty((most, most)), np.ones(most)
    for sample in range(starts.size - 1):
        first, size = starts[sample], starts[sample + 1] - starts[sample]
        sd, at = sigma[first:], place[first:]
        for gap in range(1, most):
            powers[gap] = powers[gap - 1] * rho[first]
        for i in range(size):
            for j in range(size):
                swept[i, j] = sd[i] * sd[j] * powers[abs(at[i] - at[j])] + known[first + i, at[j]]
        # Gauss-Jordan elimination leaves the inverse in place.
        for k in range(size):
            pivot = swept[k, k]
            total -= np.log(pivot) / 2
            swept[k, k] = 1.0
            for j in range(size):
                swept[k, j] /= pivot
            for i in range(size):
                if i != k:
                    factor, swept[i, k] = swept[i, k], 0.0
                    for j in range(size):
                        swept[i, j] -= factor * swept[k, j]
        pulls = d_errors[first:]
        for i in range(size):
            for j in range(size):
                pulls[i] -= swept[i, j] * errors[first + j]
            total += pulls[i] * errors[first + i] / 2
        for i in range(size):
            for j in range(size):
                weight, gap = (pulls[i] * pulls[j] - swept[i, j]) * sd[j], abs(at[i] - at[j])
                d_sigma[first + i] += weight * powers[gap]
                if gap:
                    d_rho[first] += weight * sd[i] * gap * powers[gap - 1] / 2
    return np.array(total), d_errors, d_sigma, d_rho


def with_errors_by_sample(
    name: str,
    log_median: Any,
    sigma: Any,
    rho: Any,
    observed: Any,
    known: np.ndarray,
    place: np.ndarray,
    sample: np.ndarray,
    dims: str,
) -> None:
    """Add values whose log errors have the correlation `rho` to the power of their distance.

    The rows of a `sample` are together, and share their `rho`. Each has a `place` in it, and a
    `known` covariance with every place, which is added.
    """
    starts = data("sample_starts", np.r_[np.flatnonzero(np.diff(sample, prepend=-1)), sample.size])
    band, at, of = data("known_band", known), data("place", place), data("sample", sample)
    errors = pt.log(observed) - log_median
    total = LoopOp(_density_and_gradients, (0, 1, 1, 1))(errors, sigma, rho, band, at, starts)[0]
    whole = pt.outer(sigma, sigma) * rho ** abs(at[:, None] - at) + band[:, at]
    jointly_lognormal(name, log_median, whole * pt.eq(of[:, None], of), total, observed, dims)
