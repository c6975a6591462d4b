"""A positive state by year, sampled in coordinates in which its logs are nearly independent.

Were the log state a random walk from an anchor, its posterior given the parameters would be normal,
and diagonal in one fixed basis. Standardising by that normal removes the funnel in the process SD
and the ridge along the observations' scales. With their Jacobian, coordinates change no posterior.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from codend.inference.graph import data, latent
from codend.terms.loop_op import LoopOp

# Of the bend in a log state before a wall. The squeeze is below 1, so that a state can still pass.
_SHARPNESS, SQUEEZE = 2.0, 0.999


@dataclass(frozen=True)
class StateGuide:
    """The basis, and along each of its vectors what the observations say.

    `evidence` has the vectors' spectrum, the weighted logs, and their gradient in each log scale.
    """

    vectors: np.ndarray
    evidence: np.ndarray

    @classmethod
    def of(cls, weights: np.ndarray, weighted_logs: np.ndarray, by_scale: np.ndarray) -> Self:
        """Take each year's rough precision, and the logs and each scale's design times that."""
        # Two steps of the walk are seen together by every observation from the later of them on.
        from_here_on = np.cumsum(weights[::-1])[::-1]
        spectrum, steps = linalg.eigh(
            np.minimum.outer(from_here_on, from_here_on).T, overwrite_a=True
        )
        vectors = np.cumsum(steps, axis=0, out=np.empty(steps.shape))
        columns = [spectrum.clip(0), vectors.T @ weighted_logs, vectors.T @ by_scale]
        return cls(vectors, np.column_stack(columns))


def log_state_path(
    name: str,
    guide: StateGuide,
    anchor: Any,
    sigma: Any,
    sharpness: Any,
    log_scales: Any,
    walls: Any,
) -> Any:
    """Add the logs of a state with a flat density, to which the model adds its process errors.

    `sharpness` is the observations' precision over its rough value. Each year's log state bends
    before its wall, where the density ends.
    """
    coordinates = latent(f"{name}_z", guide.evidence[:, 0])
    arrays = data(f"{name}_basis", guide.vectors), data(f"{name}_evidence", guide.evidence)
    scalars = pt.stack([anchor, sigma, sharpness])
    logs, log_jacobian, _ = _Path(coordinates, scalars, log_scales, walls, *arrays)
    pm.Potential(f"{name}_jacobian", log_jacobian)
    return logs


def _forward(
    z: np.ndarray,
    scalars: np.ndarray,
    log_scales: np.ndarray,
    walls: np.ndarray,
    basis: np.ndarray,
    evidence: np.ndarray,
) -> Any:
    """Give the log states, the log Jacobian, and what `_backward` needs."""
    anchor, process, sharpness = scalars[0], 1 / scalars[1] ** 2, scalars[2]
    kept, state, total, product = np.zeros((4, z.size)), np.empty(z.size), 0.0, 1.0
    seen, width, centre, bent = kept[0], kept[1], kept[2], kept[3]
    for k in range(z.size):
        seen[k] = evidence[k, 1]
        for i in range(log_scales.size):
            seen[k] -= evidence[k, 2 + i] * log_scales[i]
        variance = 1 / (process + sharpness * evidence[k, 0])
        width[k] = np.sqrt(variance)
        centre[k] = (sharpness * seen[k] + basis[0, k] * anchor * process) * variance
        state[k], product = centre[k] + z[k] * width[k], product * width[k]
        # One logarithm serves many years.
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    logs = np.dot(basis, state)
    for t in range(z.size):
        past = _SHARPNESS * (logs[t] - walls[t])
        if past > -40:
            bend = max(past, 0.0) + np.log1p(np.exp(-abs(past)))
            logs[t] -= SQUEEZE * bend / _SHARPNESS
            bent[t] = np.exp(past - bend)
            total += np.log1p(-SQUEEZE * bent[t])
    return logs, np.array(total + np.log(product)), kept


def _backward(
    d_logs: np.ndarray,
    d_total: np.ndarray,
    kept: np.ndarray,
    z: np.ndarray,
    scalars: np.ndarray,
    log_scales: np.ndarray,
    walls: np.ndarray,
    basis: np.ndarray,
    evidence: np.ndarray,
) -> Any:
    """Turn gradients in the first two outputs of `_forward` into those in its first four inputs."""
    anchor, process, sharpness, scale = scalars[0], 1 / scalars[1] ** 2, scalars[2], d_total.item()
    seen, width, centre, bent = kept[0], kept[1], kept[2], kept[3]
    d_walls, d_unbent = np.empty(z.size), np.empty(z.size)
    for t in range(z.size):
        of_jacobian = scale * _SHARPNESS * (1 - bent[t]) / (1 - SQUEEZE * bent[t])
        d_walls[t] = SQUEEZE * bent[t] * (d_logs[t] + of_jacobian)
        d_unbent[t] = d_logs[t] - d_walls[t]
    d_z, d_scalars, d_log_scales = np.dot(d_unbent, basis), np.zeros(3), np.zeros(log_scales.size)
    for k in range(z.size):
        d_state, variance = d_z[k], width[k] ** 2
        d_z[k], d_sum = d_state * width[k], d_state * variance
        d_precision = -variance * (scale / 2 + d_state * centre[k] + d_z[k] * z[k] / 2)
        d_scalars[0] += d_sum * basis[0, k] * process
        d_scalars[1] += d_precision + d_sum * basis[0, k] * anchor
        d_scalars[2] += d_precision * evidence[k, 0] + d_sum * seen[k]
        for i in range(log_scales.size):
            d_log_scales[i] -= d_sum * sharpness * evidence[k, 2 + i]
    d_scalars[1] *= -2 * process / scalars[1]
    return d_z, d_scalars, d_log_scales, d_walls


_Path = LoopOp(_forward, (1, 0, 2), LoopOp(_backward, (1, 1, 1, 1)))
