"""What a run has learnt of a posterior, and coordinates in which that is nearly uncorrelated."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
_ROUNDS, _STEP = 4, 1e-4
_STARTS, _LARGEST_COVARIANCE, _DRAWS_FOR_EACH = 16, 400, 10
# A direction whose variance is within this factor of the usual is not worth a turn.
_LEAST_STRETCH = 1.4


def learnt(positions: np.ndarray, labels: np.ndarray, with_covariance: bool) -> xr.Dataset:
    """Keep some draws to start from, and their covariance if it is small and well estimated."""
    starts = positions[np.linspace(0, len(positions) - 1, _STARTS).astype(int)]
    tuning = xr.Dataset({"start": (("number", "place"), starts)}, {"place": labels})
    if with_covariance and 1 < labels.size <= min(
        _LARGEST_COVARIANCE, len(positions) / _DRAWS_FOR_EACH
    ):
        tuning["covariance"] = ("place", "other_place"), np.cov(positions.T)
    return tuning


def carried_over(tuning: xr.Dataset, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Lay an earlier run's starts and covariance on a new position. A new place starts at NaN."""
    at = pd.Index(tuning["place"].to_numpy()).get_indexer(labels)
    starts = np.where(at >= 0, tuning["start"].to_numpy()[:, at], np.nan)
    if "covariance" not in tuning:
        return starts, None
    known = tuning["covariance"].to_numpy()[np.ix_(at, at)]
    return starts, np.where(np.outer(at >= 0, at >= 0), known, np.eye(at.size))


def turn_of(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give loadings and axes such that I + loadings @ axes makes these correlations from none.

    The scales are left to NUTS, which learns them in a few steps.
    """
    sd = np.sqrt(np.diag(covariance).clip(1e-200))
    variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    variances = variances.clip(1e-10)
    kept = abs(np.log(variances)) > np.log(_LEAST_STRETCH)
    loadings = sd[:, None] * axes[:, kept] * (np.sqrt(variances[kept]) - 1)
    return np.ascontiguousarray(loadings), np.ascontiguousarray(axes[:, kept].T / sd)


def normal_approximation(density: Density, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mode, and a root of the inverse curvature there.

    Each round climbs in the coordinates that the last one found, which is much faster.
    """
    centre, root = start, 0.1 * np.eye(start.size)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(centre + root @ z)
        is_finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -root.T @ gradient) if is_finite else (1e30, np.zeros(z.size))

    with threadpool_limits(1, user_api="blas"):
        for _ in range(_ROUNDS):
            best = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options={"maxiter": 400})
            centre = centre + root @ best.x
            steps = _STEP * np.eye(start.size)
            curvature = np.array([density(centre - x)[1] - density(centre + x)[1] for x in steps])
            values, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / (4 * _STEP))
            root = axes / np.sqrt(abs(values).clip(0.25))
    return centre, root
