"""The compiled loops of a sparse matrix: its product with some rows, and its log determinant.

A matrix is its `values`, and the `places` that hold their rows and then their columns.
"""

import math
from typing import Any

import numpy as np
from numba import njit

_compiled: Any = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def product(
    values: np.ndarray, vectors: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Multiply each row of `vectors` by it. Its last entry must be in its last row."""
    found, row, column = np.zeros((len(vectors), places[0, -1] + 1)), places[0], places[1]
    for n in range(len(vectors)):
        for at in range(values.size):
            found[n, row[at]] += values[at] * vectors[n, column[at]]
    return found, np.empty(0)


@_compiled
def product_back(
    d_found: np.ndarray,
    kept: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    places: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Turn a gradient in the product into those in the values and the vectors."""
    d_values, d_vectors, row, column = (
        np.zeros(values.size),
        np.zeros(vectors.shape),
        places[0],
        places[1],
    )
    for n in range(len(vectors)):
        for at in range(values.size):
            d_values[at] += d_found[n, row[at]] * vectors[n, column[at]]
            d_vectors[n, column[at]] += d_found[n, row[at]] * values[at]
    return d_values, d_vectors


@_compiled
def log_determinant(values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give that of a positive definite matrix with a narrow band, and its gradient in the values.

    The gradient is the inverse, of which only the band is found (Takahashi et al. 1973).
    """
    first, gap = np.minimum(places[0], places[1]), np.abs(places[0] - places[1])
    size, width = first.max() + 1, gap.max() + 1
    band, total = np.zeros((size + width, width)), 0.0
    for at in range(values.size):
        band[first[at], gap[at]] = values[at]
    for i in range(size):
        total += math.log(band[i, 0])
        for j in range(1, width):
            share, own, other = band[i, j] / band[i, 0], band[i, j:], band[i + j]
            for k in range(width - j):
                other[k] -= share * own[k]
    # A row of this holds the band on both sides of the diagonal.
    inverse = np.zeros((size + width, 2 * width))
    for i in range(size - 1, -1, -1):
        own, diagonal = inverse[i, width + 1 :], 1 / band[i, 0]
        for j in range(1, width):
            share, other = band[i, j] / band[i, 0], inverse[i + j, width + 1 - j :]
            for k in range(width - 1):
                own[k] -= share * other[k]
        for j in range(1, width):
            diagonal -= band[i, j] / band[i, 0] * own[j - 1]
            inverse[i + j, width - j] = own[j - 1]
        inverse[i, width] = diagonal
    gradient = np.empty(values.size)
    for at in range(values.size):
        gradient[at] = inverse[first[at], width + gap[at]]
    return np.array(total), gradient
