"""Turning a posterior with strong correlations so that it is nearly a standard normal."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
_ROUNDS, _STEP = 4, 1e-4


def normal_approximation(density: Density, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mode, and a root of the inverse curvature there.

    Each round climbs in the coordinates that the last one found, which is much faster.
    """
    centre, root = start, 0.1 * np.eye(start.size)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = density(centre + root @ z)
        is_finite = np.isfinite(value) and np.isfinite(slopes).all()
        return (-value, -root.T @ slopes) if is_finite else (1e30, np.zeros(z.size))

    with threadpool_limits(1, user_api="blas"):
        for _ in range(_ROUNDS):
            best = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options={"maxiter": 400})
            centre = centre + root @ best.x
            steps = _STEP * np.eye(start.size)
            curvature = np.array([density(centre - x)[1] - density(centre + x)[1] for x in steps])
            values, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / (4 * _STEP))
            root = axes / np.sqrt(abs(values).clip(0.25))
    return centre, root
