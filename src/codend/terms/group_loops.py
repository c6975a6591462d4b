"""The compiled loops of `effects.group_curves`, and of its gradient.

`scales` are the two parts of the level's SD (shared with the slope, and its own), then the SDs of
the slopes and wiggles. `z` and `score` have a row for each group: level, slope, wiggles. `guide`
has each group's line information, and `by_wiggle` its wiggles' information and two couplings.
"""

import math
from typing import Any

import numpy as np
from numba import njit

_compiled: Any = njit(cache=True, nogil=True, error_model="numpy")
_inlined: Any = njit(cache=True, error_model="numpy", forceinline=True)


@_inlined
def _standard(z: float, information: float, score: float) -> tuple[float, float]:
    """Give a standard normal effect, and its derivative in `z`."""
    width = 1 / math.sqrt(1 + information)
    return width * (width * score + z), width


@_inlined
def _standard_back(
    gradient: float, of_prior: float, z: float, value: float, width: float
) -> tuple[float, float, float]:
    """Add the prior's to a gradient in the effect, and give those in z, information and score."""
    gradient -= of_prior * value
    in_information = -(width**2) * (of_prior / 2 + gradient * (value - width * z / 2))
    return gradient * width, in_information, gradient * width**2


@_compiled
def forward(
    scales: np.ndarray,
    weight: np.ndarray,
    score: np.ndarray,
    z: np.ndarray,
    guide: np.ndarray,
    by_wiggle: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the log prior with its Jacobian, the coefficients, and what `backward` needs."""
    shared, own, sd_slope, sd = scales[0], scales[1], scales[2], scales[3]
    groups, size = z.shape
    effects, kept = np.empty((groups, size)), np.empty((3, groups, size))
    values, widths, left = kept[0], kept[1], kept[2]
    total, product = 0.0, 1.0
    for g in range(groups):
        w, level_left, slope_left = weight[g], score[g, 0], score[g, 1]
        for k in range(2, size):
            information = sd * sd * w * by_wiggle[0, g, k - 2]
            values[g, k], widths[g, k] = _standard(z[g, k], information, sd * w * score[g, k])
            effects[g, k] = sd * values[g, k]
            level_left -= by_wiggle[1, g, k - 2] * effects[g, k]
            slope_left -= by_wiggle[2, g, k - 2] * effects[g, k]
        left[g, 0], left[g, 1] = level_left, slope_left
        on_level, on_both, on_slope = w * guide[0, g], w * guide[1, g], w * guide[2, g]
        overlap = shared * on_level + sd_slope * on_both
        rest = shared - own * own * overlap / (1 + own * own * on_level)
        tilt, widths[g, 1] = _standard(
            z[g, 1],
            rest * overlap + sd_slope * (shared * on_both + sd_slope * on_slope),
            w * (rest * level_left + sd_slope * slope_left),
        )
        lift, widths[g, 0] = _standard(
            z[g, 0], own * own * on_level, own * (w * level_left - overlap * tilt)
        )
        values[g, 0], values[g, 1] = lift, tilt
        effects[g, 0], effects[g, 1] = shared * tilt + own * lift, sd_slope * tilt
        for k in range(size):
            total, product = total - values[g, k] ** 2 / 2, product * widths[g, k]
            # One logarithm serves many effects.
            if product < 1e-30:
                total, product = total + math.log(product), 1.0
    return np.array(total + math.log(product)), effects, kept


@_compiled
def backward(
    d_prior: np.ndarray,
    d_effects: np.ndarray,
    kept: np.ndarray,
    scales: np.ndarray,
    weight: np.ndarray,
    score: np.ndarray,
    z: np.ndarray,
    guide: np.ndarray,
    by_wiggle: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Turn gradients in the log prior and the coefficients into those in the four inputs."""
    shared, own, sd_slope, sd = scales[0], scales[1], scales[2], scales[3]
    values, widths, left = kept[0], kept[1], kept[2]
    d_weight, d_score, d_z = np.empty(weight.size), np.empty(z.shape), np.empty(z.shape)
    d_shared = d_own = d_sd_slope = d_sd = 0.0
    of_prior = d_prior.item()
    for g in range(weight.size):
        w, lift, tilt = weight[g], values[g, 0], values[g, 1]
        on_level, on_both, on_slope = w * guide[0, g], w * guide[1, g], w * guide[2, g]
        level_score, slope_score = w * left[g, 0], w * left[g, 1]
        overlap, variance = shared * on_level + sd_slope * on_both, widths[g, 0] ** 2
        passed = own * own * overlap * variance
        rest = shared - passed

        d_z[g, 0], d_h, d_s = _standard_back(
            d_effects[g, 0] * own, of_prior, z[g, 0], lift, widths[g, 0]
        )
        d_own += d_effects[g, 0] * lift + 2 * d_h * own * on_level
        d_own += d_s * (level_score - overlap * tilt)
        d_on_level, d_level_score, d_overlap = d_h * own * own, d_s * own, -d_s * own * tilt

        d_tilt = d_effects[g, 0] * shared + d_effects[g, 1] * sd_slope - d_s * own * overlap
        d_z[g, 1], d_h, d_s = _standard_back(d_tilt, of_prior, z[g, 1], tilt, widths[g, 1])
        d_rest = d_h * overlap + d_s * level_score
        d_level_score, d_slope_score = d_level_score + d_s * rest, d_s * sd_slope
        d_overlap += d_h * rest - d_rest * own * own * variance
        d_own -= 2 * d_rest * own * overlap * variance**2
        d_on_level += d_rest * passed * own * own * variance + d_overlap * shared
        d_shared += d_effects[g, 0] * tilt + d_rest + d_h * sd_slope * on_both
        d_shared += d_overlap * on_level
        d_sd_slope += d_effects[g, 1] * tilt + d_h * (shared * on_both + 2 * sd_slope * on_slope)
        d_sd_slope += d_s * slope_score + d_overlap * on_both
        d_w = d_on_level * guide[0, g] + d_level_score * left[g, 0] + d_slope_score * left[g, 1]
        d_w += sd_slope * ((d_h * shared + d_overlap) * guide[1, g] + d_h * sd_slope * guide[2, g])
        d_level_left, d_slope_left = d_level_score * w, d_slope_score * w
        d_score[g, 0], d_score[g, 1] = d_level_left, d_slope_left

        for k in range(2, z.shape[1]):
            information = by_wiggle[0, g, k - 2]
            d_wiggle = d_effects[g, k] - d_level_left * by_wiggle[1, g, k - 2]
            d_wiggle -= d_slope_left * by_wiggle[2, g, k - 2]
            d_z[g, k], d_h, d_s = _standard_back(
                d_wiggle * sd, of_prior, z[g, k], values[g, k], widths[g, k]
            )
            d_sd += d_wiggle * values[g, k] + w * (2 * d_h * sd * information + d_s * score[g, k])
            d_w += sd * (d_h * sd * information + d_s * score[g, k])
            d_score[g, k] = d_s * sd * w
        d_weight[g] = d_w
    return np.array([d_shared, d_own, d_sd_slope, d_sd]), d_weight, d_score, d_z
