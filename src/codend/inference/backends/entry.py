"""The C function through which nutpie calls a compiled graph, with no Python in between.

nutpie's two callbacks, for the density and for the outputs, each take five machine words. The
last is the address of a table, whose first word says which is meant, so one function serves both
and is compiled once. The rest of the table has the address and the shape of each array of data.
"""

import ctypes
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from codend.inference.backends.machine_code import MachineCode

_DENSITY, _OUTPUTS = 0, 1
# nutpie counts a positive code as a divergence, and stops at a negative one.
_SOURCE = """
def entry(size, first, second, third, table_at):
    table = carray(pointer(table_at), {words}, np.int64)
    wants_outputs = table[0] == {outputs}
    position = carray(pointer(second if wants_outputs else first), size, np.float64)
    arguments = (position,){arrays}
    try:
        density, slopes, outputs = function(*arguments)
    except Exception:
        return -2 if wants_outputs else 1
    source, room = (outputs, first) if wants_outputs else (slopes, size)
    if source.size != room:
        return -1
    target = carray(pointer(third if wants_outputs else second), room, np.float64)
    is_finite = np.isfinite(density.item())
    for at in range(room):
        target[at] = source[at]
        is_finite &= np.isfinite(source[at])
    if wants_outputs:
        return 0
    carray(pointer(third), 1, np.float64)[0] = density.item()
    return 0 if is_finite else 3
"""


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return numba.types.voidptr(address), generate


def c_function(function: Any, arrays: Sequence[np.ndarray]) -> Any:
    """Compile the call of a Numba function of a position and of arrays like these."""
    views, at = [], 1
    for array in arrays:
        shape = "".join(f"table[{at + 1 + axis}], " for axis in range(array.ndim))
        views.append(f"carray(pointer(table[{at}]), ({shape}), np.dtype('{array.dtype.name}'))")
        at += 1 + array.ndim
    names = {"function": function, "carray": numba.carray, "pointer": _pointer, "np": np}
    # Python builds a call of over 30 arguments in a way that Numba cannot follow.
    tuples = "".join(f" + ({', '.join(views[n : n + 20])},)" for n in range(0, len(views), 20))
    exec(_SOURCE.format(words=at, outputs=_OUTPUTS, arrays=tuples), names)
    return numba.cfunc(numba.int64(*[numba.int64] * 5))(names["entry"])


class Bound:
    """A compiled graph with one model's data."""

    def __init__(self, code: MachineCode, arrays: Sequence[np.ndarray], outputs: int) -> None:
        self.code, self.output_size, self._arrays = code, outputs, arrays
        words = [word for array in arrays for word in (array.ctypes.data, *array.shape)]
        self.density_table = np.array([_DENSITY, *words], dtype=np.int64)
        self.outputs_table = np.array([_OUTPUTS, *words], dtype=np.int64)
        self._call = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(code.address)

    def density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the log density and its gradient."""
        position = np.ascontiguousarray(position, dtype=float)
        value, slopes = np.full(1, np.nan), np.full(position.size, np.nan)
        places = (position, slopes, value, self.density_table)
        self._call(position.size, *(array.ctypes.data for array in places))
        return float(value[0]), slopes

    def outputs(self, position: np.ndarray) -> np.ndarray:
        """Give the deterministic variables, end to end."""
        position = np.ascontiguousarray(position, dtype=float)
        values = np.empty(self.output_size)
        places = (position, values, self.outputs_table)
        if self._call(position.size, values.size, *(array.ctypes.data for array in places)):
            raise RuntimeError("the model's outputs could not be computed")
        return values
