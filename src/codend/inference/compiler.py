"""Compiling a PyMC model once for every model of the same structure, whatever its size.

The free variables become one flat vector, and so do the data of fixed shape and the outputs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph

from codend.inference.backends import machine_code
from codend.inference.backends.entry import Bound, c_function
from codend.inference.backends.machine_code import MachineCode
from codend.inference.fingerprint import fingerprint, toolchain
from codend.inference.variables import series

Shapes = dict[str, tuple[int, ...]]

_compiled: dict[str, MachineCode] = {}


class OpenShapes:
    """Adds arrays and free coordinates of any size to the current model, and keeps their shapes."""

    def __init__(self) -> None:
        self.shapes: Shapes = {}

    def hold(self, name: str, array: np.ndarray) -> Any:
        """Add data."""
        return series(name, array)

    def free(self, name: str, like: np.ndarray) -> Any:
        """Add a coordinate with a flat density, in the shape of an array."""
        self.shapes[name] = like.shape
        shape = self.hold(f"{name}_shape", np.array(like.shape))
        return pm.Flat(name, shape=tuple(shape[axis] for axis in range(like.ndim)))


@dataclass(frozen=True)
class Compiled:
    """A model's function, and the layout of the vectors that it takes and gives."""

    function: Bound
    free: Shapes
    outputs: Shapes

    @property
    def size(self) -> int:
        """The number of values that are sampled."""
        return _size(self.free)

    def position(self, point: Mapping[str, np.ndarray]) -> np.ndarray:
        """Flatten values of the free variables."""
        return np.concatenate([np.ravel(point[name]) for name in self.free])

    def split(self, outputs: np.ndarray) -> dict[str, np.ndarray]:
        """Cut draws of the output vector into draws of each output."""
        return {
            name: outputs[..., part].reshape(outputs.shape[:-1] + self.outputs[name])
            for name, part in _slices(self.outputs).items()
        }


def compile_model(
    model: pm.Model, shapes: Shapes | None = None, unused: Mapping[str, ArrayLike] | None = None
) -> Compiled:
    """Compile `model`, or put its numbers into an earlier compilation of the same graph.

    `shapes` has that of each free variable and output whose shape the graph leaves open and no
    dimensions give. `unused` marks elements on which nothing but their own prior depends. They are
    not sampled.
    """
    shapes = {
        name: tuple(len(model.coords[dim]) for dim in dims)
        for name, dims in model.named_vars_to_dims.items()
    } | (shapes or {})
    free = _shapes(chain(*_by_shape(model.free_RVs)), shapes)
    outputs = _shapes(model.deterministics, shapes)
    used = {name: ~np.full(shape, (unused or {}).get(name, False)) for name, shape in free.items()}
    sampled: Shapes = {name: (int(mask.sum()),) for name, mask in used.items() if mask.any()}
    fixed, open_ = _by_shape(model.data_vars)
    arrays = (
        np.flatnonzero(np.concatenate([mask.ravel() for mask in used.values()])).astype(np.int64),
        np.array([np.prod(free[item.name]) for item in _by_shape(model.free_RVs)[1]], np.int64),
        np.concatenate([[], *(np.ravel(item.get_value()) for item in fixed)], dtype=float),
        *(np.asarray(item.get_value(borrow=True), item.dtype, order="C") for item in open_),
    )
    key = f"{toolchain()[:32]}-{fingerprint(model)}"
    if key not in _compiled:
        _compiled[key] = machine_code.saved(key) or machine_code.keep(
            key, c_function(_compile(model), arrays)
        )
    return Compiled(Bound(_compiled[key], arrays, _size(outputs)), sampled, outputs)


def log_density(model: pm.Model) -> Any:
    """Give ``model.logp()``, but computing only once what likelihoods and potentials share."""
    likelihoods = [
        pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False)
        for observed in model.observed_RVs
    ]
    terms = model.replace_rvs_by_values([*likelihoods, *model.potentials])
    return pt.add(model.logp(vars=model.free_RVs), *(term.sum() for term in terms))


def _size(shapes: Shapes) -> int:
    return sum(int(np.prod(shape)) for shape in shapes.values())


def _slices(shapes: Shapes) -> dict[str, slice]:
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes.values())]).tolist()
    return {name: slice(ends[at], ends[at + 1]) for at, name in enumerate(shapes)}


def _shapes(variables: Any, shapes: Mapping[str, tuple[int, ...]]) -> Shapes:
    return {item.name: shapes.get(item.name, item.type.shape) for item in variables}


def _by_shape(variables: Any) -> tuple[list[Any], list[Any]]:
    """Part the variables whose shape the graph fixes from those whose shape it leaves open."""
    return (
        [item for item in variables if None not in item.type.shape],
        [item for item in variables if None in item.type.shape],
    )


def _cut(vector: Any, variables: Sequence[Any]) -> dict[Any, Any]:
    """Give each of `variables` its part of a symbolic vector, in order."""
    parts = _slices(_shapes(variables, {}))
    return {
        item: vector[parts[item.name]].reshape(item.type.shape).astype(item.dtype)
        for item in variables
    }


def _compile(model: pm.Model) -> Any:
    position, numbers = pt.dvectors("position", "numbers")
    sampled_at, sizes = pt.lvectors("sampled_at", "sizes")
    fixed_data, open_data = _by_shape(model.data_vars)
    fixed, open_ = _by_shape(model.free_RVs)
    values = [model.rvs_to_values[variable] for variable in (*fixed, *open_)]
    outputs = [item.ravel() for item in model.replace_rvs_by_values(model.deterministics)]
    # Rewritten apart, the two may end unlike, and what they share is then computed twice.
    density, *outputs = rewrite_graph(
        [log_density(model), *outputs],
        include=["canonicalize", "stabilize", "local_remove_check_parameter"],
        # Under PyMC 5, this one never ends on a vector of half-normals.
        exclude=["local_zero_div"],
    )
    slopes = pt.concatenate([item.ravel() for item in pt.grad(density, values)])

    fixed_size = sum(int(np.prod(item.type.shape)) for item in fixed)
    everything = pt.zeros(fixed_size + sizes.sum())[sampled_at].set(position)
    arrays = {item: item.type(item.name) for item in open_data}
    pieces = arrays | _cut(numbers, fixed_data) | _cut(everything, values[: len(fixed)])
    rest = everything[fixed_size:]
    parts = pt.split(rest, sizes, n_splits=len(open_)) if len(open_) > 1 else [rest]
    for variable, part in zip(open_, parts, strict=False):
        shape = graph_replace(variable.owner.op.size_param(variable.owner), arrays, strict=False)
        pieces[model.rvs_to_values[variable]] = part.reshape(shape)
    graphs = [density, slopes[sampled_at], pt.concatenate(outputs)]
    graphs = graph_replace(graphs, pieces, strict=False)
    inputs = [position, sampled_at, sizes, numbers, *arrays.values()]
    mode = get_mode("NUMBA").including("local_remove_all_assert")
    # With fast maths, the same graph may round differently in two compilations, and one seed
    # would give two results.
    with pytensor.config.change_flags(numba__fastmath=False):
        compiled = pytensor.function(inputs, graphs, mode=mode, on_unused_input="ignore")
    return compiled.vm.jit_fn
