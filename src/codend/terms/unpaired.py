"""The compiled loop of negative binomial counts, in sets that each share an unknown density.

A set's log density has a flat prior, and is integrated out around its mode (Cox and Reid 1987).
"""

import math
from typing import Any

import numpy as np
from numba import njit

_compiled: Any = njit(cache=True, nogil=True, error_model="numpy")
_MOST_STEPS = 100


@_compiled
def _mode(counts: np.ndarray, means: np.ndarray, k: float, first: int, end: int) -> float:
    """Give the multiple of one set's `means`, over k, under which its counts are most likely."""
    fish = expected = 0.0
    for row in range(first, end):
        fish, expected = fish + counts[row], expected + means[row]
    scale, longest, last = fish / (k * expected), 4.0, 0.0
    for _ in range(_MOST_STEPS):
        rising = falling = rise = fall = 0.0
        for row in range(first, end):
            q = 1 / (1 + scale * means[row])
            p = scale * means[row] * q
            rising, rise = rising + p, rise + p * q
            falling, fall = falling + counts[row] * q, fall + counts[row] * p * q
        step = math.log(falling / (k * rising)) / (rise / rising + fall / falling)
        longest = longest / 2 if step * last < 0 else longest
        last = max(min(step, longest), -longest)
        scale *= math.exp(last)
        # Newton's error is then the square of this.
        if not abs(step) > 1e-6:
            break
    return scale


@_compiled
def total_and_gradients(
    shift: np.ndarray,
    effects: np.ndarray,
    dispersion: np.ndarray,
    rows: np.ndarray,
    tow: np.ndarray,
    starts: np.ndarray,
    design: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sum the sets, and give the gradients in `shift`, `effects` and `dispersion`.

    `rows` has the counts, the offsets, and whether the set's `shift` applies. A row's log mean also
    has its set's `design` times its tow's `effects`. The log gammas are left out.
    """
    counts, offset, is_shifted, k = rows[0], rows[1], rows[2], dispersion.item()
    by_shift, by_effects = np.zeros(shift.size), np.zeros(effects.shape)
    means, total, by_k = np.empty(counts.size), 0.0, 0.0
    for at in range(shift.size):
        first, end = starts[at], starts[at + 1]
        for row in range(first, end):
            log_mean = offset[row] + is_shifted[row] * shift[at]
            for j in range(design.shape[1]):
                log_mean += design[at, j] * effects[tow[row], j]
            means[row] = math.exp(log_mean)
        scale = _mode(counts, means, k, first, end)
        bend = skew = shares = spreads = log_q = 0.0
        product = 1.0
        for row in range(first, end):
            q = 1 / (1 + scale * means[row])
            p = scale * means[row] * q
            bend += (counts[row] + k) * p * q
            skew += (counts[row] + k) * p * q * (q - p)
            shares, spreads, product = shares + p, spreads + p * q, product * q
            if counts[row] > 0:
                total += counts[row] * math.log(p)
            if product < 1e-30:
                log_q, product = log_q + math.log(product), 1.0
        log_q += math.log(product)
        total += k * log_q - math.log(bend) / 2
        by_k += log_q - (spreads - shares * skew / bend) / (2 * bend)
        for row in range(first, end):
            q = 1 / (1 + scale * means[row])
            p = scale * means[row] * q
            gradient = counts[row] * q - k * p
            gradient -= (counts[row] + k) * p * q * (q - p - skew / bend) / (2 * bend)
            by_shift[at] += is_shifted[row] * gradient
            for j in range(design.shape[1]):
                by_effects[tow[row], j] += design[at, j] * gradient
    return np.array(total), by_shift, by_effects, np.array(by_k)
