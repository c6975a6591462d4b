"""Compiling a PyMC model once for data of every size.

nutpie's own compiler fixes the number of free values. Here it calls a compiled PyTensor function
in which only the number of dimensions of each array is fixed.
"""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph

from codend.inference.compiler import Compiled, Shapes, cut, log_density, remembered
from codend.inference.laplace import normal_approximation


class OpenShapes:
    """Adds arrays and free coordinates of any size to the current model, and keeps their shapes."""

    def __init__(self) -> None:
        self.shapes: Shapes = {}

    def hold(self, name: str, array: np.ndarray) -> Any:
        """Add data."""
        return pm.Data(name, array)

    def free(self, name: str, like: np.ndarray) -> Any:
        """Add a coordinate with a flat density, in the shape of an array."""
        self.shapes[name] = like.shape
        shape = self.hold(f"{name}_shape", np.array(like.shape))
        return pm.Flat(name, shape=tuple(shape[axis] for axis in range(like.ndim)))


def compile_any_size(
    model: pm.Model,
    shapes: Shapes,
    unused: Mapping[str, ArrayLike],
    near: Mapping[str, np.ndarray] | None = None,
) -> Compiled:
    """Compile `model`, or use an earlier compilation of the same graph.

    `shapes` has that of each free variable and output whose shape the graph leaves open.
    `unused` marks elements on which nothing but their own prior depends. They are not sampled.
    With a point `near` the mode, the sampler moves in the z-scores of a normal approximation.
    """
    function = remembered(model, _compile)
    free = _shapes(chain(*_by_shape(model.free_RVs)), shapes)
    outputs = _shapes(model.deterministics, shapes)
    used = {name: ~np.full(shape, unused.get(name, False)) for name, shape in free.items()}
    sampled: Shapes = {name: (int(mask.sum()),) for name, mask in used.items() if mask.any()}
    is_sampled = np.concatenate([mask.ravel() for mask in used.values()])
    size = int(is_sampled.sum())
    fixed, open_ = _by_shape(model.data_vars)
    arguments = (
        np.flatnonzero(is_sampled),
        np.array([np.prod(shapes[item.name]) for item in _by_shape(model.free_RVs)[1]]),
        np.concatenate([[], *(np.ravel(item.get_value()) for item in fixed)], dtype=float),
        *(np.array(item.get_value(), order="C") for item in open_),
    )

    def plain(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes, _ = function(position, *arguments)
        return float(value), slopes

    def turned(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = plain(centre + root @ z)
        return value, slopes @ root

    def expand(position: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "outputs": function(position if near is None else centre + root @ position, *arguments)[
                2
            ]
        }

    density = plain if near is None else turned
    if near is not None:
        start = [np.ravel(near.get(name, np.zeros(shape))) for name, shape in sampled.items()]
        centre, root = normal_approximation(plain, np.concatenate(start))
    # Numba compiles on the first call, which must not be made by every chain at once.
    first = expand(np.zeros(size))["outputs"]
    sampler = from_pyfunc(
        size, lambda: density, lambda *seeds: expand, [first.dtype], [first.shape], ["outputs"]
    )
    return Compiled(sampler, sampled, outputs)


def _shapes(variables: Any, shapes: Mapping[str, tuple[int, ...]]) -> Shapes:
    return {item.name: shapes.get(item.name, item.type.shape) for item in variables}


def _by_shape(variables: Any) -> tuple[list[Any], list[Any]]:
    """Part the variables whose shape the graph fixes from those whose shape it leaves open."""
    return (
        [item for item in variables if None not in item.type.shape],
        [item for item in variables if None in item.type.shape],
    )


def _compile(model: pm.Model) -> Any:
    position, numbers = pt.dvectors("position", "numbers")
    sampled_at, sizes = pt.lvectors("sampled_at", "sizes")
    fixed_data, open_data = _by_shape(model.data_vars)
    fixed, open_ = _by_shape(model.free_RVs)
    values = [model.rvs_to_values[variable] for variable in (*fixed, *open_)]
    density = rewrite_graph(
        log_density(model),
        include=["canonicalize", "stabilize", "local_remove_check_parameter"],
        # Under PyMC 5, this one never ends on a vector of half-normals.
        exclude=["local_zero_div"],
    )
    slopes = pt.concatenate([item.ravel() for item in pt.grad(density, values)])
    outputs = [item.ravel() for item in model.replace_rvs_by_values(model.deterministics)]

    fixed_size = sum(int(np.prod(item.type.shape)) for item in fixed)
    everything = pt.zeros(fixed_size + sizes.sum())[sampled_at].set(position)
    arrays = {item: item.type(item.name) for item in open_data}
    pieces = arrays | cut(numbers, fixed_data) | cut(everything, values[: len(fixed)])
    rest = everything[fixed_size:]
    parts = pt.split(rest, sizes, n_splits=len(open_)) if len(open_) > 1 else [rest]
    for variable, part in zip(open_, parts, strict=True):
        shape = graph_replace(variable.owner.op.size_param(variable.owner), arrays, strict=False)
        pieces[model.rvs_to_values[variable]] = part.reshape(shape)
    graphs = [density, slopes[sampled_at], pt.concatenate(outputs)]
    graphs = graph_replace(graphs, pieces, strict=False)
    inputs = [position, sampled_at, sizes, numbers, *arrays.values()]
    mode = get_mode("NUMBA").including("local_remove_all_assert")
    # As in `compiler`, fast maths would let one seed give two results.
    with pytensor.config.change_flags(numba__fastmath=False):
        compiled = pytensor.function(inputs, graphs, mode=mode, on_unused_input="ignore")
    # Chains run in threads, and would otherwise take turns.
    compiled.vm.jit_fn.targetoptions["nogil"] = True
    return compiled.vm.jit_fn
