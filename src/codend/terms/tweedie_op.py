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
    # Each term is the last one times e^z times this.
    ratios, total, in_alpha = np.exp(constants[:-1] - constants[1:]), 0.0, 0.0
    for at in range(z.size):
        peak, growth = max(int(peaks[at] + 0.5), 1), np.exp(z[at])
        summed, counted, pulled = 1.0, float(peak), peak * digammas[peak]
        for step in (1, -1):
            term, j = 1.0, peak + step
            while 0 < j < size and term > 1e-12:
                term *= growth * ratios[j - 1] if step > 0 else 1 / (growth * ratios[j])
                summed, counted = summed + term, counted + j * term
                pulled, j = pulled + j * digammas[j] * term, j + step
        total += peak * z[at] - constants[peak] + np.log(summed)
        gradient[at], in_alpha = counted / summed, in_alpha - pulled / summed
    return np.array(total), gradient, np.array(in_alpha)


# The sum over a vector z of the log of Σ exp(j z) / (j! Γ(j α)), for j from 1.
tweedie_series = LoopOp(_total_and_gradients, (0, 1, 0))
