"""Coordinates for NUTS in which a Laplace approximation is standard normal.

The parameters are turned by the root of their covariance. The latent values are their mode plus
L⁻ᵀ times scaled coordinates, with L the factor at the peak. The mode and the scales follow each
parameter along a hyperbola, which takes out most of a funnel. No posterior is changed.
"""

import math
from typing import Any

import numpy as np
from numba import njit

# The order of a sum is free here, since any linear map that is used both ways would do.
_compiled: Any = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
# In SDs: where the hyperbola is fitted, and its scale.
_REACH = 2.0


def arrays_of(approximation: Any) -> tuple[np.ndarray, ...]:
    """Give the arguments that follow the coordinates in `forward`."""
    peak, layout = approximation.peak, approximation.conditional.layout
    base, scales = peak.point, _REACH * np.linalg.norm(peak.root, axis=1)
    effects = np.zeros((2, scales.size, 2, base.mode.size))
    for at, move in enumerate(np.diag(scales)):
        ends = [approximation.climber.at(base.parameters + x, peak) for x in (move, -move)]
        if min(x.value for x in ends) > -np.inf:
            ahead, behind = (
                np.array([x.mode - base.mode, base.log_diagonal - x.log_diagonal]) for x in ends
            )
            effects[:, at, 0], effects[:, at, 1] = (
                (ahead - behind) / 2,
                (ahead + behind) / (2 * math.sqrt(2) - 2),
            )
    approximation.at_peak()
    factor = approximation.conditional.factor
    starts = np.cumsum([0, *(x.below.size for x in factor.blocks)])
    blocks = [
        (x.own.start, x.own.stop, x.offset, *starts[n : n + 2]) for n, x in enumerate(factor.blocks)
    ]
    return (
        np.concatenate([layout.outer, layout.latent]),
        np.concatenate([base.parameters, base.mode]),
        np.ascontiguousarray(peak.root),
        scales,
        effects.reshape(2, 2 * scales.size, base.mode.size),
        # Reading the factor is most of the cost.
        factor.values.astype(np.float32),
        np.array(blocks, dtype=np.int64),
        np.concatenate([x.below for x in factor.blocks]),
    )


@_compiled
def _dot(row: np.ndarray, vector: np.ndarray) -> float:
    total = 0.0
    for k in range(row.size):
        total += row[k] * vector[k]
    return total


@_compiled
def _add(vector: np.ndarray, multiple: float, row: np.ndarray) -> None:
    for k in range(row.size):
        vector[k] += multiple * row[k]


@_compiled
def forward(
    coordinates: np.ndarray,
    places: np.ndarray,
    centre: np.ndarray,
    root: np.ndarray,
    scales: np.ndarray,
    effects: np.ndarray,
    factor: np.ndarray,
    blocks: np.ndarray,
    below: np.ndarray,
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Give the position, the log Jacobian, and the moves and widths for `backward`."""
    count, values = scales.size, centre.copy()
    moves, widths = np.empty(count), np.zeros(centre.size - count)
    for j in range(count):
        moves[j] = _dot(root[j], coordinates) / scales[j]
        values[j] += moves[j] * scales[j]
        for k, feature in enumerate((moves[j], math.sqrt(1 + moves[j] ** 2) - 1)):
            _add(values[count:], feature, effects[0, 2 * j + k])
            _add(widths, feature, effects[1, 2 * j + k])
    log_jacobian, widths = widths.sum(), np.exp(widths)
    latent = widths * coordinates[count:]
    for b in range(len(blocks) - 1, -1, -1):
        own, rows = latent[blocks[b, 0] : blocks[b, 1]], factor[blocks[b, 2] :]
        size = own.size
        for i in range(blocks[b, 4] - blocks[b, 3]):
            _add(
                own,
                -latent[below[blocks[b, 3] + i]],
                rows[(size + i) * size : (size + i + 1) * size],
            )
        for i in range(size - 1, -1, -1):
            own[i] /= rows[i * size + i]
            _add(own, -own[i], rows[i * size : i * size + i])
    _add(values[count:], 1.0, latent)
    position = np.empty(values.size)
    for at in range(values.size):
        position[places[at]] = values[at]
    return position, log_jacobian, moves, widths


@_compiled
def backward(
    gradient: np.ndarray,
    moves: np.ndarray,
    widths: np.ndarray,
    coordinates: np.ndarray,
    places: np.ndarray,
    centre: np.ndarray,
    root: np.ndarray,
    scales: np.ndarray,
    effects: np.ndarray,
    factor: np.ndarray,
    blocks: np.ndarray,
    below: np.ndarray,
) -> np.ndarray:
    """Turn a gradient in the position into that in the coordinates, with the log Jacobian's."""
    count, ordered = scales.size, gradient[places]
    found = ordered.copy()
    latent = found[count:]
    for b in range(len(blocks)):
        own, rows = latent[blocks[b, 0] : blocks[b, 1]], factor[blocks[b, 2] :]
        size = own.size
        for i in range(size):
            own[i] = (own[i] - _dot(rows[i * size : i * size + i], own)) / rows[i * size + i]
        for i in range(blocks[b, 4] - blocks[b, 3]):
            latent[below[blocks[b, 3] + i]] -= _dot(
                rows[(size + i) * size : (size + i + 1) * size], own
            )
    latent *= widths
    in_log_widths, found[:count] = 1 + latent * coordinates[count:], 0
    for j in range(count):
        in_move = 0.0
        for k, slope in enumerate((1.0, moves[j] / math.sqrt(1 + moves[j] ** 2))):
            in_move += slope * _dot(effects[0, 2 * j + k], ordered[count:])
            in_move += slope * _dot(effects[1, 2 * j + k], in_log_widths)
        _add(found, ordered[j] + in_move / scales[j], root[j])
    return found
