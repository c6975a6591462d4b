"""The series in the Tweedie density (Dunn and Smyth 2005), as a PyTensor operation."""

import math

import numpy as np

from codend.terms.loop_op import LoopOp


def _total_and_gradients(
    z: np.ndarray, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    alpha, gradient = float(shape.item()), np.zeros(z.size)
    peaks = np.exp((z - alpha * np.log(alpha)) / (1 + alpha))
    # A catch made of so many clumps is all but normal. Only a wild step of the sampler gets here.
    if not (alpha > 0 and peaks.max() < 1e5):
        return np.array(-np.inf), gradient, np.array(0.0)
    size = int(peaks.max() + 10 * np.sqrt(peaks.max()) + 40)
    constants, digammas = np.zeros(size), np.zeros(size)
    for j in range(1, size):
        x = j * alpha
        constants[j] = math.lgamma(j + 1.0) + math.lgamma(x)
        # Numba has no digamma. This is its recurrence, and then its asymptotic series.
        while x < 10:
            digammas[j] -= 1 / x
            x += 1
        digammas[j] += np.log(x) - 0.5 / x - (1 / 12 - (1 / 120 - 1 / (252 * x**2)) / x**2) / x**2
    total, in_alpha = 0.0, 0.0
    for at in range(z.size):
        peak = max(int(peaks[at] + 0.5), 1)
        top, summed, counted, pulled = peak * z[at] - constants[peak], 0.0, 0.0, 0.0
        for first, end, step in ((peak, size, 1), (peak - 1, 0, -1)):
            for j in range(first, end, step):
                term = np.exp(j * z[at] - constants[j] - top)
                summed, counted = summed + term, counted + j * term
                pulled += j * digammas[j] * term
                if term < 1e-12:
                    break
        total += top + np.log(summed)
        gradient[at], in_alpha = counted / summed, in_alpha - pulled / summed
    return np.array(total), gradient, np.array(in_alpha)


# The sum over a vector z of the log of Σ exp(j z) / (j! Γ(j α)), for j from 1.
tweedie_series = LoopOp(_total_and_gradients, (0, 1, 0))
