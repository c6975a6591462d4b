"""Sums of products of two bases, with other coefficients in each layer, as PyTensor operations.

Keeping the bases apart turns a pass over one large matrix into products of small ones.
"""

from typing import Any

import numpy as np

from codend.terms.loop_op import LoopOp

# After the coefficients, each takes: the two bases by row, with rows sorted by layer; where each
# layer's rows start; and the pair of columns that each coefficient multiplies.


def _to_rows(coefficients: Any, first: Any, second: Any, starts: Any, pairs: Any) -> Any:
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
    return rows, np.zeros(0)


def _from_rows(
    rows: Any, kept: Any, given: Any, first: Any, second: Any, starts: Any, pairs: Any
) -> Any:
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


# The value in each row, from coefficients by layer.
separable = LoopOp(_to_rows, (1, 1), LoopOp(_from_rows, (2,)))
