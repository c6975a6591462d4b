"""The C function through which nutpie calls a compiled graph, with no Python in between.

nutpie's two callbacks, for the density and for a draw, each take five machine words. The last is
the address of a table, whose first word is the task, so one function serves all and is compiled
once. The rest of the table has the address and the shape of each array of data.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from codend.inference.laplace.whitening import backward, forward

DENSITY, POSITION, OUTPUTS = range(3)
# nutpie counts a positive code as a divergence. For the outputs, the code is their number.
_SOURCE = """
def entry(size, first, second, third, table_at):
    table = carray(pointer(table_at), {words}, np.int64)
    is_density = table[0] == DENSITY
    position = carray(pointer(first if is_density else second), size, np.float64)
    room = size if is_density else first
    target = carray(pointer(second if is_density else third), room, np.float64)
    if table[0] == POSITION:
        for at in range(size):
            target[at] = position[at]
        return 0
    arguments = (position,){arrays}
    try:
        density, gradient, outputs = function(*arguments)
    except Exception:
        return 1 if is_density else -1
    if not is_density:
        for at in range(min(outputs.size, target.size)):
            target[at] = outputs[at]
        return outputs.size
    is_finite = np.isfinite(density.item())
    for at in range(size):
        target[at] = gradient[at]
        is_finite &= np.isfinite(gradient[at])
    carray(pointer(third), 1, np.float64)[0] = density.item()
    return 0 if is_finite else 3
"""


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return numba.types.voidptr(address), generate


@intrinsic
def _call(
    context: Any, address: Any, size: Any, first: Any, second: Any, third: Any, table: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 5)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return numba.int64(*[numba.int64] * 6), generate


@numba.njit(error_model="numpy")
def whitened(coordinates: np.ndarray, inner: np.ndarray, *arrays: Any) -> tuple[Any, Any, Any]:
    """Be a compiled graph in the coordinates of `whitening`, given another's address and table."""
    position, log_jacobian, products = forward(coordinates, *arrays)
    value, gradient = np.full(1, np.nan), np.zeros(position.size)
    _call(
        inner[0],
        position.size,
        position.ctypes.data,
        gradient.ctypes.data,
        value.ctypes.data,
        inner[1],
    )
    # Returning the position keeps it alive through that call, which has only its address.
    return value + log_jacobian, backward(gradient, products, coordinates, *arrays), position


def c_function(function: Any, arrays: Sequence[np.ndarray]) -> Any:
    """Compile the call of a Numba function of a position and of arrays like these."""
    views, at = [], 1
    for array in arrays:
        shape = "".join(f"table[{at + 1 + axis}], " for axis in range(array.ndim))
        views.append(f"carray(pointer(table[{at}]), ({shape}), np.dtype('{array.dtype.name}'))")
        at += 1 + array.ndim
    names = {"function": function, "carray": numba.carray, "pointer": _pointer, "np": np}
    names |= {"DENSITY": DENSITY, "POSITION": POSITION}
    # Python builds a call of over 30 arguments in a way that Numba cannot follow.
    tuples = "".join(f" + ({', '.join(views[n : n + 20])},)" for n in range(0, len(views), 20))
    exec(_SOURCE.format(words=at, arrays=tuples), names)
    return numba.cfunc(numba.int64(*[numba.int64] * 5))(names["entry"])
