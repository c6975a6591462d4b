"""The log of the sum of exponentials over consecutive runs of a vector, as a PyTensor operation."""

import numpy as np

from codend.terms.loop_op import LoopOp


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


# The summed log density of mixtures of several sizes, whose log terms are laid end to end. Padding
# them to one size would cost as many terms for each as the largest has.
mixtures = LoopOp(_total_and_shares, (0, 1))
