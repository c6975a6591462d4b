"""Running the hooks of a `StockModel` on draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from codend._errors import InputError
from codend.inference.hooks import Hook, Values

# Arrays by name, each with a row for each case, and a last axis if it is a vector.
Rows = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Hooks:
    """A model's hooks, and its parameters with a row for each draw."""

    model: Any
    parameters: Rows

    def among(self, rows: np.ndarray) -> "Hooks":
        """Take the parameters of some draws, which may repeat."""
        return Hooks(self.model, {name: x[rows] for name, x in self.parameters.items()})

    def scaled(self, factors: Mapping[str, float]) -> "Hooks":
        """Multiply some parameters."""
        changed = {x: self.parameters[x] * factors[x] for x in factors if x in self.parameters}
        return Hooks(self.model, self.parameters | changed)

    def step(self, state: Rows, catch: np.ndarray, noise: Rows | None = None) -> tuple[Rows, Any]:
        """Give the next state, by default with no process error, and the catch that was taken."""
        noise = noise or {name: np.zeros_like(x) for name, x in state.items()}
        found = self._run("step", state, catch, noise)
        if any(name not in found or found[name].shape != x.shape for name, x in state.items()):
            raise InputError(
                f"{Hook(self.model.step).name} must return a dict of {', '.join(state)}, each in "
                "the shape that it is given."
            )
        return {name: found[name] for name in state}, found.get("catch", catch)

    def exploitation(self, state: Rows, catch: np.ndarray) -> np.ndarray:
        """Give the fishing pressure."""
        return self._run("exploitation", state, catch)[0]

    def indices(self, state: Rows, count: int) -> list[np.ndarray]:
        """Give the median of each index, and the SD of its log."""
        found, shape = self._run("predicted_indices", state), (len(state["biomass"]), count)
        by_index = [x[:, None] if x.ndim == 1 else x for x in found.values()]
        return [np.broadcast_to(x, shape) for x in by_index]

    def _run(self, name: str, *arguments: Any) -> dict[Any, np.ndarray]:
        every = (*arguments, self.parameters)
        shapes = tuple(
            tuple((key, x.shape[1:]) for key, x in item.items()) if isinstance(item, dict) else ()
            for item in every
        )
        function, keys = _compiled(getattr(self.model, name), shapes)
        arrays = [
            x for item in every for x in (item.values() if isinstance(item, dict) else [item])
        ]
        with np.errstate(all="ignore"):
            return dict(zip(keys, function(*(np.asarray(x, float) for x in arrays)), strict=True))


@lru_cache(maxsize=24)
def _compiled(method: Callable[..., Any], shapes: tuple[Any, ...]) -> tuple[Any, list[Any]]:
    """Write a hook once as a graph, since an equilibrium takes thousands of steps."""
    import pytensor
    import pytensor.tensor as pt

    from codend.inference.graph import INTERPRETED

    hook, inputs = Hook(method), list[Any]()

    def rows(shape: tuple[int, ...] = ()) -> Any:
        inputs.append(pt.tensor(dtype="float64", shape=(None, *shape)))
        return inputs[-1]

    *arguments, p = [{key: rows(x) for key, x in own} if own else rows() for own in shapes]

    def parameter(name: str) -> Any:
        if name not in p:
            raise InputError(
                f"{hook.name} cannot use p.{name}, which is not in the posterior or is by year. "
                "Put what changes by year in the state."
            )
        return p[name]

    result = hook(*arguments, Values(parameter, p))
    parts = result if isinstance(result, tuple) else [result]
    named = result if isinstance(result, Mapping) else dict(enumerate(parts))
    outputs = [pt.as_tensor(x).astype("float64") for x in named.values()]
    mode = INTERPRETED if _is_all_numpy(outputs) else "NUMBA"
    function = pytensor.function(inputs, outputs, mode, on_unused_input="ignore", trust_input=True)
    return function, list(named)


def _is_all_numpy(outputs: list[Any]) -> bool:
    """Whether the interpreter has a NumPy function for each operation. It loops over any other."""
    from pytensor.graph.traversal import ancestors

    for op in (x.owner.op for x in ancestors(outputs) if x.owner):
        scalar = getattr(op, "scalar_op", None) if type(op).__name__ == "Elemwise" else None
        is_slow = scalar is not None and not hasattr(scalar, "nfunc_spec")
        if (is_slow and type(scalar).__name__ != "Cast") or hasattr(op, "core_op"):
            return False
    return True
