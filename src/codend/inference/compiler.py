"""A graph as one function of a flat position, whatever the size of its data."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph

from codend._errors import InputError, listing
from codend.inference.fingerprint import Fingerprint
from codend.inference.graph import Graph

_ON_BOUNDS = ("local_remove_check_parameter", "local_check_parameter_to_ninf_switch")
_compiled: dict[str, Any] = {}


@dataclass(eq=False)
class FlatGraph:
    """The layout of a graph's free variables, data and outputs in the arguments of its function.

    That takes a position, a `turn` and `arrays`. It gives the log density, its gradient, and the
    outputs end to end after their shapes. The turn is two matrices: the free variables are
    position + loadings @ (axes @ position).
    """

    graph: Graph

    def __post_init__(self) -> None:
        model, fingerprint = self.graph.model, Fingerprint(self.graph)
        if discrete := model.discrete_value_vars:
            raise InputError(f"NUTS cannot sample the discrete {listing(discrete)}. Sum it out.")
        if not model.free_RVs:
            raise InputError("Every parameter is fixed, so there is nothing to sample.")
        whole = fingerprint.whole()
        self.key = (
            whole + "-checked" * self.graph.checks_bounds if fingerprint.is_complete else None
        )
        self._values = {item.name: model.rvs_to_values[item] for item in model.free_RVs}
        self._fixed_data, self._open_data = _by_shape(fingerprint.data)
        self._fixed, self._open = _by_shape(list(self._values.values()))
        names = {value: name for name, value in self._values.items()}
        self.shapes = {
            names[x]: self.graph.coordinates.get(names[x]) or self.usual_start[names[x]].shape
            for x in (*self._fixed, *self._open)
        }
        self._is_used = ~self._joined(self.graph.unused, False)
        self.size = int(self._is_used.sum())

    @cached_property
    def usual_start(self) -> dict[str, np.ndarray]:
        """Where PyMC would start each free variable, on the unconstrained scale."""
        point = self.graph.model.initial_point(random_seed=0)
        return {name: point[value.name] for name, value in self._values.items()}

    @property
    def labels(self) -> np.ndarray:
        """A name for each place in the position, which another graph may share."""
        every = [
            f"{n}{x}{at}" for n, x in self.shapes.items() for at in range(np.prod(x, dtype=int))
        ]
        return np.array(every)[self._is_used]

    @property
    def places(self) -> dict[str, np.ndarray]:
        """Those of each free variable in the position."""
        at = np.cumsum(self._is_used) - 1
        return {name: at[x][self._is_used[x]] for name, x in _slices(self.shapes).items()}

    def position(self, point: Mapping[str, Any]) -> np.ndarray:
        """Flatten values of the free variables. Those that are left out are zero."""
        return self._joined(point, 0.0)[self._is_used]

    def _joined(self, values: Mapping[str, Any], other: Any) -> np.ndarray:
        parts = [np.broadcast_to(values.get(n, other), shape) for n, shape in self.shapes.items()]
        return np.concatenate([np.ravel(part) for part in parts])

    def free(self, positions: np.ndarray, name: str) -> np.ndarray:
        """Pick the draws of one free variable, on the unconstrained scale."""
        part = _slices(self.shapes)[name]
        places = (np.cumsum(self._is_used) - 1)[part]
        values = positions[:, places] * self._is_used[part]
        return values.reshape(len(positions), *self.shapes[name])

    def split(self, outputs: np.ndarray) -> dict[str, np.ndarray]:
        """Cut draws of the output vector into draws of each output."""
        sizes, shapes = iter(outputs[0]), {}
        for item in self.graph.outputs:
            shapes[item.name] = tuple(int(next(sizes)) if n is None else n for n in item.type.shape)
        rest = outputs[:, sum(item.type.shape.count(None) for item in self.graph.outputs) :]
        return {n: rest[:, x].reshape(len(rest), *shapes[n]) for n, x in _slices(shapes).items()}

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The arguments after the position and the turn."""
        shapes = list(self.shapes.values())[len(self._fixed) :]
        numbers = [np.ravel(item.get_value(borrow=True)) for item in self._fixed_data]
        return (
            np.flatnonzero(self._is_used).astype(np.int64),
            np.array([self._is_used.size, *(n for shape in shapes for n in shape)], np.int64),
            np.concatenate([[], *numbers], dtype=float),
            *(np.asarray(x.get_value(borrow=True), x.dtype, order="C") for x in self._open_data),
        )

    def function(self) -> Any:
        """Compile it with PyTensor, or find the compilation of a like graph in this process."""
        if self.key is None:
            return self._compile()
        if self.key not in _compiled:
            _compiled[self.key] = self._compile()
        return _compiled[self.key]

    def _compile(self) -> Any:
        position, numbers = pt.dvectors("position", "numbers")
        loadings, axes = pt.dmatrices("loadings", "axes")
        sampled_at, sizes = pt.lvectors("sampled_at", "sizes")
        outputs = self.graph.model.replace_rvs_by_values(self.graph.outputs)
        header = [
            item.shape[at]
            for item, named in zip(outputs, self.graph.outputs, strict=True)
            for at, size in enumerate(named.type.shape)
            if size is None
        ]
        outputs = [pt.as_tensor(header, dtype="float64"), *(item.ravel() for item in outputs)]
        # Rewritten apart, the two may end unlike, and what they share is then computed twice.
        density, *outputs = rewrite_graph(
            [self.graph.log_density(), *outputs],
            include=["canonicalize", "stabilize", _ON_BOUNDS[self.graph.checks_bounds]],
            # Under PyMC 5, this one never ends on a vector of half-normals.
            exclude=["local_zero_div"],
        )
        gradients = pt.grad(density, [*self._fixed, *self._open], disconnected_inputs="ignore")
        gradient = pt.concatenate([item.ravel() for item in gradients])[sampled_at]

        # Filled from an array with no axes, it would take Numba a second longer to compile.
        zeros = pt.alloc(np.zeros(1), sizes[0])
        everything = zeros[sampled_at].set(position + loadings @ (axes @ position))
        arrays = {item: item.type() for item in self._open_data}
        pieces = arrays | _cut(numbers, self._fixed_data) | _cut(everything, self._fixed)
        start, at = sum(int(np.prod(item.type.shape)) for item in self._fixed), 1
        for item in self._open:
            shape, at = [sizes[at + axis] for axis in range(item.ndim)], at + item.ndim
            part = everything[start : (start := start + pt.mul(1, *shape))].reshape(shape)
            pieces[item] = pt.specify_shape(part, item.type.shape)
        graphs = [density, gradient + gradient @ loadings @ axes, pt.concatenate(outputs)]
        inputs = [position, loadings, axes, sampled_at, sizes, numbers, *arrays.values()]
        mode = get_mode("NUMBA").including("local_remove_all_assert")
        # With fast maths, the same graph may round differently in two compilations, and one seed
        # would give two results.
        with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            # With no C++ compiler, PyTensor stops merging loops at 32 operands. Nothing has failed.
            warnings.filterwarnings("ignore", "Loop fusion failed because the resulting node would")
            graphs = graph_replace(graphs, pieces, strict=False)
            return pytensor.function(inputs, graphs, mode=mode, on_unused_input="ignore")


def _slices(shapes: Mapping[Any, tuple[int, ...]]) -> dict[Any, slice]:
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes.values())]).tolist()
    return {name: slice(ends[at], ends[at + 1]) for at, name in enumerate(shapes)}


def _by_shape(variables: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Part the variables whose shape the graph fixes from those whose shape it leaves open."""
    return (
        [item for item in variables if None not in item.type.shape],
        [item for item in variables if None in item.type.shape],
    )


def _cut(vector: Any, variables: Sequence[Any]) -> dict[Any, Any]:
    """Give each of `variables` its part of a symbolic vector, in order."""
    parts = _slices({item: item.type.shape for item in variables})
    return {x: vector[parts[x]].reshape(x.type.shape).astype(x.dtype) for x in variables}
