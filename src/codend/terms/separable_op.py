"""Sums of products of two bases, with other coefficients in each layer, as PyTensor operations.

Keeping the bases apart turns a pass over one large matrix into products of small ones.
"""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

# After the first, each takes: the two bases by row, with rows sorted by layer; where each layer's
# rows start; and the pair of columns that each coefficient multiplies.


def _to_rows(coefficients: Any, first: Any, second: Any, starts: Any, pairs: Any) -> np.ndarray:
    rows, square = np.zeros(len(first)), np.zeros((first.shape[1], second.shape[1]))
    for layer in range(starts.size - 1):
        start, end = starts[layer], starts[layer + 1]
        for at in range(len(pairs)):
            square[pairs[at, 0], pairs[at, 1]] = coefficients[layer, at]
        half = np.ascontiguousarray(first[start:end]) @ square
        for row in range(start, end):
            total = 0.0
            for column in range(second.shape[1]):
                total += half[row - start, column] * second[row, column]
            rows[row] = total
    return rows


def _from_rows(rows: Any, first: Any, second: Any, starts: Any, pairs: Any) -> np.ndarray:
    coefficients = np.zeros((starts.size - 1, len(pairs)))
    for layer in range(starts.size - 1):
        start, end = starts[layer], starts[layer + 1]
        half = np.empty((end - start, second.shape[1]))
        for row in range(start, end):
            for column in range(second.shape[1]):
                half[row - start, column] = rows[row] * second[row, column]
        square = np.ascontiguousarray(first[start:end]).T @ half
        for at in range(len(pairs)):
            coefficients[layer, at] = square[pairs[at, 0], pairs[at, 1]]
    return coefficients


class Separable(Op):
    """The value in each row, from coefficients by layer; or if `is_adjoint`, the transposed map."""

    __props__ = ("is_adjoint",)

    def __init__(self, is_adjoint: bool = False) -> None:
        self.is_adjoint = is_adjoint

    def make_node(self, *inputs: Any) -> Any:
        """Take the coefficients or the rows' values, and then the bases and their layout."""
        output = pt.dmatrix() if self.is_adjoint else pt.dvector()
        return Apply(self, list(map(pt.as_tensor, inputs)), [output])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate it outside Numba."""
        outputs[0][0] = (_from_rows if self.is_adjoint else _to_rows)(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Say that only the first input has slopes."""
        return [[at == 0] for at in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Apply the transposed map."""
        slopes = Separable(not self.is_adjoint)(cotangents[0], *inputs[1:])
        return [slopes, *(DisconnectedType()() for _ in inputs[1:])]

    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(Separable)
def _in_numba(op: Separable, node: Any, **options: Any) -> tuple[Any, str]:
    key = hashlib.sha256(Path(__file__).read_bytes() + bytes([op.is_adjoint])).hexdigest()
    return numba_njit(_from_rows if op.is_adjoint else _to_rows), key
