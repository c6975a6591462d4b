"""Compiling a PyMC model once for every model of the same structure."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace

Shapes = dict[str, tuple[int, ...]]
Result = TypeVar("Result")

_MOST_KEPT = 16
_compiled: OrderedDict[object, Any] = OrderedDict()


@dataclass(frozen=True)
class Compiled:
    """A model in which the free variables, the data and the outputs are each one flat vector.

    The time that nutpie takes to compile grows with the number of variables it sees.
    """

    sampler: Any
    free: Shapes
    outputs: Shapes

    def position(self, point: Mapping[str, np.ndarray]) -> np.ndarray:
        """Flatten values of the free variables."""
        return np.concatenate([np.ravel(point[name]) for name in self.free])

    def split(self, outputs: np.ndarray) -> dict[str, np.ndarray]:
        """Cut draws of the output vector into draws of each output."""
        return {
            name: outputs[..., part].reshape(outputs.shape[:-1] + self.outputs[name])
            for name, part in _slices(self.outputs).items()
        }


def compile_model(model: pm.Model) -> Compiled:
    """Compile `model`, or put its numbers into an earlier compilation of the same graph."""
    found = remembered(model, _compile)
    return Compiled(found.sampler.with_data(numbers=_numbers(model)), found.free, found.outputs)


def remembered(model: pm.Model, compile_: Callable[[pm.Model], Result]) -> Result:
    """Give what `compile_` makes of `model`, or made of an earlier one with the same graph."""
    key = (compile_, fingerprint(model))
    if key not in _compiled:
        _compiled[key] = compile_(model)
        if len(_compiled) > _MOST_KEPT:
            _compiled.popitem(last=False)
    _compiled.move_to_end(key)
    return _compiled[key]


def fingerprint(model: pm.Model) -> str:
    """Digest all of a model but the values in its `pm.Data`.

    It is taken from the graph itself, so no option can change the model and be missed here.
    """
    digests: dict[Any, str] = {}

    def digest(variable: Any) -> str:
        if variable not in digests:
            parts: list[object] = [variable.name, str(variable.type)]
            if variable.owner is not None:
                node = variable.owner
                parts += [str(node.op), variable.index, *map(digest, node.inputs)]
            elif isinstance(variable, Constant):
                value = variable.data
                parts.append(value.tobytes() if isinstance(value, np.ndarray) else value)
            digests[variable] = hashlib.sha256(repr(parts).encode()).hexdigest()
        return digests[variable]

    variables = [*model.named_vars.values(), *model.value_vars]
    variables += [model.rvs_to_values[observed] for observed in model.observed_RVs]
    return hashlib.sha256("".join(map(digest, variables)).encode()).hexdigest()


def log_density(model: pm.Model) -> Any:
    """Give ``model.logp()``, but computing only once what likelihoods and potentials share."""
    likelihoods = [
        pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False)
        for observed in model.observed_RVs
    ]
    terms = model.replace_rvs_by_values([*likelihoods, *model.potentials])
    return pt.add(model.logp(vars=model.free_RVs), *(term.sum() for term in terms))


def _numbers(model: pm.Model) -> np.ndarray:
    return np.concatenate([np.ravel(item.get_value()) for item in model.data_vars], dtype=float)


def _slices(shapes: Shapes) -> dict[str, slice]:
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes.values())]).tolist()
    return {name: slice(ends[at], ends[at + 1]) for at, name in enumerate(shapes)}


def _shapes(variables: Sequence[Any]) -> Shapes:
    return {variable.name: variable.type.shape for variable in variables}


def cut(vector: Any, variables: Sequence[Any]) -> dict[Any, Any]:
    """Give each of `variables` its part of a symbolic vector, in order."""
    parts = _slices(_shapes(variables))
    return {
        item: vector[parts[item.name]].reshape(item.type.shape).astype(item.dtype)
        for item in variables
    }


def _compile(model: pm.Model) -> Compiled:
    free = _shapes(model.free_RVs)
    outputs = {
        item.name: tuple(len(model.coords[dim]) for dim in dims)
        for item in model.deterministics
        for dims in [model.named_vars_to_dims.get(item.name, ())]
    }
    size = sum(int(np.prod(shape)) for shape in free.values())
    output_size = sum(int(np.prod(shape)) for shape in outputs.values())
    values = [model.rvs_to_values[variable] for variable in model.free_RVs]
    joined = pt.concatenate(
        [item.ravel() for item in model.replace_rvs_by_values(model.deterministics)]
    )
    graphs = [log_density(model), joined]
    with pm.Model(check_bounds=False, model=None) as flat:
        position = pm.Flat("position", shape=size)
        numbers = _numbers(model)
        packed = pm.Data("numbers", numbers, shape=numbers.shape)
        pieces = cut(position, values) | cut(packed, model.data_vars)
        density, output = graph_replace(graphs, pieces, strict=False)
        pm.Potential("log_density", density)
        pm.Deterministic("outputs", pt.specify_shape(output, output_size))
    # With fast maths, code read from Numba's disk cache rounds differently from code just
    # compiled, and one seed gives two results.
    with pytensor.config.change_flags(numba__fastmath=False):
        return Compiled(nutpie.compile_pymc_model(flat), free, outputs)
