"""The backend that keeps machine code, which nutpie calls with no Python between.

It uses classes inside PyTensor and Numba.
"""

import ctypes
import os
import platform
import sys
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any

import numba
import numpy as np
import pytensor

from codend.inference.backends import entry, machine_code
from codend.inference.backends.portable import Turn
from codend.inference.compiler import FlatGraph
from codend.inference.seeds import digest, source_digest

_COMPILERS = ("codend", "pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_NUMBA_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML")
# These hold every operation of our own, whose code a graph does not show.
SOURCES = ("inference", "terms")

_loaded: dict[str, machine_code.MachineCode] = {}


def toolchain() -> str:
    """Digest the software, settings and target that turn a graph into machine code."""
    versions = [import_module(name).__version__ for name in _COMPILERS]
    settings = [pytensor.config.floatX, *(str(getattr(numba.config, x)) for x in _NUMBA_SETTINGS)]
    system = [sys.version, platform.libc_ver(), machine_code.target()]
    return digest([versions, settings, system, source_digest(*SOURCES)])


def _key(name: str | None) -> str:
    return f"{toolchain()[:32]}-{name}"


def is_kept(flat: FlatGraph) -> bool:
    """Whether a graph has a file of machine code."""
    return os.path.isfile(machine_code.folder() / _key(flat.key))  # noqa: PTH113 (Path's can raise)


def _code(
    name: str | None, cache: bool, function: Callable[[], Any], arrays: Any
) -> machine_code.MachineCode:
    """Find the code of a function of such arrays, or compile it. One with no name is not kept."""
    key, cache = _key(name), cache and name is not None
    code = _loaded.get(key) or (machine_code.saved(key) if cache else None)
    if code is None:
        code = machine_code.keep(key if cache else None, entry.c_function(function(), arrays))
    if name is not None:
        _loaded[key] = code
    return code


def _table(task: int, arrays: Any) -> np.ndarray:
    return np.array([task, *(n for x in arrays for n in (x.ctypes.data, *x.shape))], np.int64)


class Native:
    """A graph's machine code, with its data. With `cache`, the code is kept on disk."""

    is_parallel = True

    def __init__(self, flat: FlatGraph, cache: bool) -> None:
        self._flat, self._unturned = flat, (np.zeros((flat.size, 0)), np.zeros((0, flat.size)))
        self._cache = cache
        self._code = _code(flat.key, cache, self._function, (*self._unturned, *flat.arrays))
        self._call = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(self._code.address)

    def _function(self) -> Any:
        # PyTensor's own is made to be called from Python, which takes another pass of the compiler.
        function = self._flat.function().vm.jit_fn.py_func
        return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)

    def try_sampler(self) -> None:
        """Let internals of nutpie that differ show now, and not once sampling has begun."""
        position = np.zeros(self._flat.size)
        self.sampler(lambda seed: position, None)._make_model(position)

    def _table(self, task: int, turn: Turn | None = None) -> np.ndarray:
        return _table(task, (*(turn or self._unturned), *self._flat.arrays))

    def density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the log density and its gradient, which are NaN where they cannot be computed."""
        values, gradients = self.densities(position[None])
        return float(values[0]), gradients[0]

    @cached_property
    def _of_density(self) -> np.ndarray:
        return self._table(entry.DENSITY)

    def densities(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give those of each position."""
        positions, size = np.ascontiguousarray(positions, float), positions.shape[1]
        values, gradients = np.full(len(positions), np.nan), np.full(positions.shape, np.nan)
        start, target, value, table = (
            x.ctypes.data for x in (positions, gradients, values, self._of_density)
        )
        for at in range(len(positions)):
            self._call(size, start + 8 * size * at, target + 8 * size * at, value + 8 * at, table)
        return values, gradients

    def outputs(self, positions: np.ndarray) -> np.ndarray:
        """Give the output vector of each position."""
        positions, table = np.ascontiguousarray(positions, float), self._table(entry.OUTPUTS)
        size, start, table_at = positions.shape[1], positions.ctypes.data, table.ctypes.data
        room = max(self._call(size, 0, start, 0, table_at), 0)
        values = np.empty((len(positions), room))
        target = values.ctypes.data
        for at in range(len(positions)):
            if (
                self._call(size, room, start + 8 * size * at, target + 8 * room * at, table_at)
                != room
            ):
                raise RuntimeError("the model's outputs could not be computed")
        return values

    def sampler(self, first_position: Callable[[int], np.ndarray], turn: Turn | None) -> Any:
        """Give nutpie a model whose one variable is the position."""
        return self._sampler(
            first_position, self._code, (*(turn or self._unturned), *self._flat.arrays)
        )

    def whitened_sampler(self, first_position: Callable[[int], np.ndarray], arrays: Any) -> Any:
        """Give it one whose variable is the coordinates of `whitening`."""
        arrays = np.array([self._code.address, self._of_density.ctypes.data], np.int64), *arrays
        return self._sampler(
            first_position, _code("whitened", self._cache, lambda: entry.whitened, arrays), arrays
        )

    def _sampler(self, first_position: Callable[[int], np.ndarray], code: Any, arrays: Any) -> Any:
        from codend.inference.backends.direct import direct_model

        tables = (_table(entry.DENSITY, arrays), _table(entry.POSITION, arrays))
        return direct_model(
            (code.address, *tables, (self, code, arrays)), first_position, self._flat.size
        )
