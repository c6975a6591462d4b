"""Coordinates for NUTS in which a Laplace approximation is standard normal.

The parameters are turned by the root of their covariance. Each latent value is its mode, plus its
coordinate times an SD, plus its `regressions` on later values. The modes, and the logs of the SDs
and slopes, follow each turned parameter along `curves`, which takes out most of a funnel. The
map is one to one and has its Jacobian, so no posterior changes.
"""

import math
from typing import Any

import numpy as np
from numba import njit

# The order of a sum is free here, since any linear map that is used both ways would do.
_compiled: Any = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
# In SDs: the knots and the scale of the curves.
REACH = 1.7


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
def curves(move: float) -> np.ndarray:
    """Give a line and three hyperbolas that are zero at zero; and below them, their slopes."""
    found = np.ones((2, 4))
    found[0, 0] = move
    for k, knot in enumerate((-REACH, 0.0, REACH)):
        distance = math.sqrt(REACH**2 + (move - knot) ** 2)
        found[0, k + 1], found[1, k + 1] = (
            distance - math.sqrt(REACH**2 + knot**2),
            (move - knot) / distance,
        )
    return found


@_compiled
def forward(
    coordinates: np.ndarray,
    places: np.ndarray,
    centre: np.ndarray,
    root: np.ndarray,
    effects: np.ndarray,
    matrices: np.ndarray,
    pieces: np.ndarray,
    turns: np.ndarray,
) -> tuple[np.ndarray, float, np.ndarray]:
    """Give the position and the log Jacobian; and for `backward`, some products.

    The products' two rows are each SD or multiplier, and what it multiplies.
    """
    count, values = len(root), centre.copy()
    for j in range(count):
        values[j] += _dot(root[j], coordinates)
        for k, height in enumerate(curves(coordinates[j])[0]):
            _add(values[count:], height, effects[j, k])
    logs, latent = values[places.size :], coordinates[count:].copy()
    products = np.zeros((2, logs.size))
    for at in range(logs.size):
        products[0, at] = math.exp(logs[at])
    for at in range(latent.size):
        products[1, at] = latent[at]
        latent[at] *= products[0, at]
    for piece in pieces[::-1]:
        own, source = latent[piece[0] : piece[1]], latent[piece[2] : piece[3]]
        rows, size = matrices[piece[4] :], own.size
        multiples, pulls = products[0, piece[5] :], products[1, piece[5] :]
        if piece[0] == piece[2]:
            for i in range(size - 1, -1, -1):
                own[i] -= multiples[i] * pulls[i]
                _add(pulls, own[i], rows[i * size : i * size + i])
        else:
            for i in range(source.size):
                _add(pulls, source[i], rows[i * size : (i + 1) * size])
            for i in range(size):
                own[i] -= multiples[i] * pulls[i]
    for turn in turns:
        own, rows = latent[turn[0] : turn[1]].copy(), matrices[turn[2] :]
        for i in range(own.size):
            latent[turn[0] + i] = _dot(rows[i * own.size : (i + 1) * own.size], own)
    _add(values[count:], 1.0, latent)
    position = np.empty(places.size)
    for at in range(places.size):
        position[places[at]] = values[at]
    return position, logs[: latent.size].sum(), products


@_compiled
def backward(
    gradient: np.ndarray,
    products: np.ndarray,
    coordinates: np.ndarray,
    places: np.ndarray,
    centre: np.ndarray,
    root: np.ndarray,
    effects: np.ndarray,
    matrices: np.ndarray,
    pieces: np.ndarray,
    turns: np.ndarray,
) -> np.ndarray:
    """Turn a gradient in the position into that in the coordinates, with the log Jacobian's."""
    count, found, in_values = len(root), np.zeros(places.size), np.zeros(centre.size)
    for at in range(places.size):
        in_values[at] = gradient[places[at]]
    latent, in_logs = found[count:], in_values[places.size :]
    for turn in turns:
        own, rows = latent[turn[0] : turn[1]], matrices[turn[2] :]
        for i in range(own.size):
            _add(own, in_values[count + turn[0] + i], rows[i * own.size : (i + 1) * own.size])
    for piece in pieces:
        own, source = latent[piece[0] : piece[1]], latent[piece[2] : piece[3]]
        rows, size = matrices[piece[4] :], own.size
        multiples, in_pulls = products[0, piece[5] :], in_logs[piece[5] :]
        if piece[0] == piece[2]:
            for i in range(size):
                own[i] += _dot(rows[i * size : i * size + i], in_pulls)
                in_pulls[i] = -multiples[i] * own[i]
        else:
            for i in range(size):
                in_pulls[i] = -multiples[i] * own[i]
            for i in range(source.size):
                source[i] += _dot(rows[i * size : (i + 1) * size], in_pulls)
    for at in range(latent.size):
        latent[at] *= products[0, at]
        in_logs[at] = latent[at]
    for at in range(in_logs.size):
        in_logs[at] = in_logs[at] * products[1, at] + (at < latent.size)
    for j in range(count):
        for k, slope in enumerate(curves(coordinates[j])[1]):
            found[j] += slope * _dot(effects[j, k], in_values[count:])
        _add(found, in_values[j], root[j])
    return found
