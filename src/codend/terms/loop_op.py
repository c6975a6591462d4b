"""The base of an operation whose loop computes a log density together with its slopes."""

from collections.abc import Callable
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op


class LoopOp(Op):
    """A `loop` that gives the density, some `extra_vectors`, and slopes in its first inputs."""

    __props__ = ()
    loop: ClassVar[Callable[..., Any]]
    differentiated: ClassVar[int]
    extra_vectors: ClassVar[int] = 0

    def make_node(self, *inputs: Any) -> Any:
        """Take the arguments of the loop."""
        tensors = [pt.as_tensor(item) for item in inputs]
        extras = [pt.dvector() for _ in range(self.extra_vectors)]
        slopes = [item.type() for item in tensors[: self.differentiated]]
        return Apply(self, tensors, [pt.dscalar(), *extras, *slopes])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate it outside Numba."""
        for output, value in zip(outputs, type(self).loop(*inputs), strict=True):
            output[0] = value

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Say that the density alone has slopes, and not in the data."""
        others = [False] * (len(node.outputs) - 1)
        return [[at < self.differentiated, *others] for at in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Hand on the slopes that were computed with the density."""
        slopes = [cotangents[0] * slope for slope in outputs[1 + self.extra_vectors :]]
        return [*slopes, *(DisconnectedType()() for _ in inputs[self.differentiated :])]

    if not hasattr(Op, "pullback"):
        L_op = pullback
