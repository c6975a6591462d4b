"""The log of the sum of exponentials over consecutive runs of a vector, as a PyTensor operation."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key


def _total_and_shares(terms: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total, shares, start = 0.0, np.empty(terms.size), 0
    for size in sizes:
        end = start + size
        largest, summed = terms[start], 0.0
        for at in range(start, end):
            largest = max(largest, terms[at])
        for at in range(start, end):
            shares[at] = np.exp(terms[at] - largest)
            summed += shares[at]
        for at in range(start, end):
            shares[at] /= summed
        total += largest + np.log(summed)
        start = end
    return np.array(total), shares


class Mixtures(Op):
    """The summed log density of mixtures of several sizes, whose log terms are laid end to end.

    Padding them to one size would cost as many terms for each as the largest has.
    """

    __props__ = ()

    def make_node(self, terms: Any, sizes: Any) -> Any:
        """Take the terms, and the number in each mixture."""
        inputs = [pt.as_tensor(terms), pt.as_tensor(sizes)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate it outside Numba."""
        outputs[0][0], outputs[1][0] = _total_and_shares(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Say that the total alone has slopes, and in the terms alone."""
        return [[True, False], [False, False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Give each term's share of its mixture."""
        return [cotangents[0] * outputs[1], DisconnectedType()()]

    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(Mixtures)
def _in_numba(op: Mixtures, node: Any, **options: Any) -> tuple[Any, str]:
    return numba_njit(_total_and_shares), hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
