"""The density of normal errors with a known covariance, plus a variance of each one's own."""

from typing import Any

import numpy as np

from codend.terms.loop_op import LoopOp


def _density_and_gradients(errors: np.ndarray, variances: np.ndarray, known: np.ndarray) -> Any:
    """Give the log density, and its gradients in the errors and in their own variances."""
    size = errors.size
    # Elimination leaves the inverse of the covariance's unit triangular factor in `inverse`.
    reduced, inverse = known + np.diag(variances), np.eye(size)
    total, d_errors, precisions = -size * np.log(2 * np.pi) / 2, np.zeros(size), np.zeros(size)
    for i in range(size):
        pivot, row, innovation = reduced[i, i], inverse[i, : i + 1], 0.0
        for j in range(i + 1, size):
            factor = reduced[i, j] / pivot
            # Slices from zero let the compiler take several numbers at once.
            target, source, below = reduced[j, j:], reduced[i, j:], inverse[j]
            for k in range(size - j):
                target[k] -= factor * source[k]
            for k in range(i + 1):
                below[k] -= factor * row[k]
        for k in range(i + 1):
            innovation += row[k] * errors[k]
        total -= (np.log(pivot) + innovation**2 / pivot) / 2
        for k in range(i + 1):
            d_errors[k] -= row[k] * (innovation / pivot)
            precisions[k] += row[k] ** 2 * (1 / pivot)
    return np.array(total), d_errors, (d_errors**2 - precisions) / 2


# Differentiating through a Cholesky factor takes far longer.
correlated_normal = LoopOp(_density_and_gradients, (0, 1, 1))
