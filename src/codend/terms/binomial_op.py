"""The compiled binomial and beta-binomial likelihood as a PyTensor operation."""

import hashlib
from pathlib import Path
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from codend.terms import binomial
from codend.terms.binomial import total_and_slopes


class GroupedBinomial(Op):
    """`binomial.total_and_slopes`, of which only the total can be differentiated."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        """Take the arguments of `total_and_slopes`."""
        tensors = [pt.as_tensor(item) for item in inputs]
        return Apply(self, tensors, [pt.dscalar(), *(item.type() for item in tensors[:3])])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate it outside Numba."""
        for output, value in zip(outputs, total_and_slopes(*inputs), strict=True):
            output[0] = value

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Say that the total alone has slopes, and in the first three inputs alone."""
        return [[at < 3, False, False, False] for at in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Hand on the slopes that were computed with the total."""
        slopes = [cotangents[0] * slope for slope in outputs[1:]]
        return [*slopes, *(DisconnectedType()() for _ in inputs[3:])]

    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(GroupedBinomial)
def _in_numba(op: GroupedBinomial, node: Any, **options: Any) -> tuple[Any, str]:
    @numba_njit
    def grouped_binomial(*inputs: Any) -> Any:
        return total_and_slopes(*inputs)

    # PyTensor's cache holds a copy of the loops, so it must not outlive a change to them.
    source = Path(binomial.__file__).read_bytes() + Path(__file__).read_bytes()
    return grouped_binomial, hashlib.sha256(source).hexdigest()
