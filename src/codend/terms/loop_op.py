"""A loop that Numba compiles, as a PyTensor operation."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from codend.inference.seeds import digest, source_digest


class LoopOp(Op):
    """A `loop` of arrays, which gives arrays with these numbers of axes.

    With a `backward` loop, the last output is only for that. It takes the gradients in the other
    outputs, that one and the inputs, and gives the gradients in the first inputs. Without one, the
    first output is a log density, and the others are its gradients in the first inputs.
    """

    __props__ = ("name", "axes")

    def __init__(
        self, loop: Callable[..., Any], axes: tuple[int, ...], backward: "LoopOp | None" = None
    ) -> None:
        self.loop, self.axes, self.backward = loop, axes, backward
        self.name = f"{loop.__module__}.{loop.__name__}"

    def make_node(self, *inputs: Any) -> Any:
        """Take the arguments of the loop."""
        outputs = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.axes]
        return Apply(self, list(map(pt.as_tensor, inputs)), outputs)

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate it outside a compiled graph."""
        values = _alone(self.loop)(*inputs)
        for output, value in zip(outputs, values if len(outputs) > 1 else [values], strict=True):
            output[0] = value

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Say which outputs have gradients, and in which inputs."""
        outputs = len(self.axes) - 1 if self.backward else 1
        inputs = len(self.backward.axes) if self.backward else len(self.axes) - 1
        pattern = [at < outputs for at in range(len(self.axes))]
        return [[x and at < inputs for x in pattern] for at in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Hand the gradients on."""
        if self.backward is None:
            gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        else:
            given = [
                output.zeros_like() if isinstance(x.type, DisconnectedType) else x
                for x, output in zip(cotangents, outputs[:-1], strict=False)
            ]
            gradients = self.backward(*given, outputs[-1], *inputs, return_list=True)
        return [*gradients, *(DisconnectedType()() for _ in inputs[len(gradients) :])]

    if not hasattr(Op, "pullback"):
        L_op = pullback


@cache
def _alone(loop: Callable[..., Any]) -> Any:
    return loop if hasattr(loop, "py_func") else numba.njit(loop, error_model="numpy")


@register_funcify_and_cache_key(LoopOp)
def _in_numba(op: LoopOp, node: Any, **options: Any) -> tuple[Any, str]:
    # PyTensor's cache holds a copy of the loops, so it must not outlive a change to them.
    key = digest((op.name, source_digest("terms")))
    return numba_njit(getattr(op.loop, "py_func", op.loop), error_model="numpy"), key
