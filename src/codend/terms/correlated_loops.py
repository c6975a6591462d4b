"""The compiled loops of `effects.correlated` and `effects.passed_up`, and of their gradients.

Each unit (first axis) has effects with the SDs D, on which its data have the information H and the
score h. W is the inverse of the Cholesky root of I + DHD.
"""

import math
from typing import Any

import numpy as np
from numba import njit

_compiled: Any = njit(cache=True, nogil=True, error_model="numpy")
_inlined: Any = njit(cache=True, error_model="numpy", forceinline=True)


@_inlined
def _invert_root(sd: np.ndarray, information: np.ndarray, n: int, w: np.ndarray) -> None:
    """Write unit n's W into the lower triangle of its first rows of `w`."""
    size = sd.shape[1]
    for i in range(size):
        for j in range(i + 1):
            value = sd[n, i] * information[n, i, j] * sd[n, j] + (i == j)
            for k in range(j):
                value -= w[n, i, k] * w[n, j, k]
            w[n, i, j] = 1 / math.sqrt(value) if i == j else value * w[n, j, j]
    for i in range(size):
        for j in range(i):
            value = 0.0
            for k in range(j, i):
                value -= w[n, i, k] * w[n, k, j]
            w[n, i, j] = value * w[n, i, i]


@_compiled
def forward(
    sd: np.ndarray, score: np.ndarray, z: np.ndarray, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the log prior with its Jacobian, and the effects DW'(WDh + z).

    `backward` gets W, then WDh, then the effects over their SDs.
    """
    units, size = sd.shape
    effects, kept = np.empty((units, size)), np.zeros((units, size + 2, size))
    total, product = 0.0, 1.0
    for n in range(units):
        _invert_root(sd, information, n, kept)
        for i in range(size):
            centre = 0.0
            for j in range(i + 1):
                centre += kept[n, i, j] * sd[n, j] * score[n, j]
            kept[n, size, i] = centre
            for j in range(i + 1):
                kept[n, size + 1, j] += kept[n, i, j] * (centre + z[n, i])
        for i in range(size):
            effects[n, i] = sd[n, i] * kept[n, size + 1, i]
            total, product = total - kept[n, size + 1, i] ** 2 / 2, product * kept[n, i, i]
            # One logarithm serves many effects.
            if product < 1e-30:
                total, product = total + math.log(product), 1.0
    return np.array(total + math.log(product)), effects, kept


@_compiled
def backward(
    d_prior: np.ndarray,
    d_effects: np.ndarray,
    kept: np.ndarray,
    sd: np.ndarray,
    score: np.ndarray,
    z: np.ndarray,
    information: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Turn gradients in the log prior and the effects into those in the four inputs."""
    (units, size), of_prior = sd.shape, d_prior.item()
    d_sd, d_score, d_z = np.zeros(sd.shape), np.zeros(sd.shape), np.zeros(sd.shape)
    d_information, half = np.empty(information.shape), np.empty((size, size))
    for n in range(units):
        for j in range(size):
            standard = kept[n, size + 1, j]
            d_sd[n, j] = d_effects[n, j] * standard
            for i in range(j, size):
                d_z[n, i] += kept[n, i, j] * (sd[n, j] * d_effects[n, j] - of_prior * standard)
        half[:] = 0
        for i in range(size):
            for j in range(i + 1):
                d_sd[n, j] += kept[n, i, j] * d_z[n, i] * score[n, j]
                d_score[n, j] += kept[n, i, j] * d_z[n, i] * sd[n, j]
                # A change E in I + DHD moves W by -LW, with L the lower half of WEW'.
                lower = (kept[n, size, i] + z[n, i]) * d_z[n, j] + d_z[n, i] * kept[n, size, j]
                lower = (lower + of_prior) / 2 if i == j else lower
                for k in range(j + 1):
                    half[i, k] += lower * kept[n, j, k]
        for i in range(size):
            for j in range(size):
                value = 0.0
                for k in range(max(i, j), size):
                    value -= (kept[n, k, i] * half[k, j] + kept[n, k, j] * half[k, i]) / 2
                d_information[n, i, j] = value * sd[n, i] * sd[n, j]
                d_sd[n, i] += 2 * value * information[n, i, j] * sd[n, j]
    return d_sd, d_score, d_z, d_information


@_compiled
def upward(sd: np.ndarray, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Integrate the effects out of the `evidence`, which has h as a last column beside H."""
    units, size = sd.shape
    w, left, taken = np.zeros((units, size, size)), evidence.copy(), np.empty(size + 1)
    for n in range(units):
        _invert_root(sd, evidence, n, w)
        for i in range(size):
            taken[:] = 0
            for j in range(i + 1):
                for k in range(size + 1):
                    taken[k] += w[n, i, j] * sd[n, j] * evidence[n, j, k]
            for j in range(size):
                for k in range(size + 1):
                    left[n, j, k] -= taken[j] * taken[k]
    return left, left.copy()


@_compiled
def downward(
    d_left: np.ndarray, left: np.ndarray, sd: np.ndarray, evidence: np.ndarray
) -> np.ndarray:
    """Turn a gradient in what `upward` gives into that in the SDs."""
    units, size = sd.shape
    d_sd = np.zeros(sd.shape)
    for n in range(units):
        for i in range(size):
            for j in range(size):
                for k in range(size + 1):
                    d_sd[n, i] -= 2 * sd[n, i] * left[n, i, j] * d_left[n, j, k] * left[n, i, k]
    return d_sd
