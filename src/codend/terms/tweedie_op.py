"""The series in the Tweedie density (Dunn and Smyth 2005), as a PyTensor operation."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key


def _total_and_gradients(
    z: np.ndarray, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    alpha, slopes = float(shape.item()), np.zeros(z.size)
    peaks = np.exp((z - alpha * np.log(alpha)) / (1 + alpha))
    # A catch made of so many clumps is all but normal. Only a wild step of the sampler gets here.
    if not (alpha > 0 and peaks.max() < 1e5):
        return np.array(-np.inf), slopes, np.array(0.0)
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
        slopes[at], in_alpha = counted / summed, in_alpha - pulled / summed
    return np.array(total), slopes, np.array(in_alpha)


class TweedieSeries(Op):
    """The sum over z of the log of Σ exp(j z) / (j! Γ(j α)), for j from 1."""

    __props__ = ()

    def make_node(self, z: Any, alpha: Any) -> Any:
        """Take a vector z, and the shape α."""
        inputs = [pt.as_tensor(z), pt.as_tensor(alpha)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type(), pt.dscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate it outside Numba."""
        outputs[0][0], outputs[1][0], outputs[2][0] = _total_and_gradients(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Say that the total alone has slopes."""
        return [[True, False, False]] * 2

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Give the slopes that were found with the total."""
        return [cotangents[0] * slopes for slopes in outputs[1:]]

    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(TweedieSeries)
def _in_numba(op: TweedieSeries, node: Any, **options: Any) -> tuple[Any, str]:
    return numba_njit(_total_and_gradients), hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
