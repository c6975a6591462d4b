"""Equations that a subclass may replace, which serve both its graph and its draws."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.inference.summaries import SAMPLE_DIMS


def is_ours(item: Any) -> bool:
    """Whether codend ships a class or a function."""
    return item.__module__.startswith("codend.")


class Values:
    """A hook's `p`: the parameters as ``p.r`` or ``p["r"]``, each found when it is asked for."""

    def __init__(self, find: Callable[[str], Any], names: Container[str], /, **own: Any) -> None:
        self._find, self._names, self._own = find, names, own

    def __call__(self, **own: Any) -> "Values":
        """Give some parameters other values, such as those of each year."""
        return Values(self._find, self._names, **self._own | own)

    def __contains__(self, name: object) -> bool:
        return name in self._own or name in self._names

    def __getitem__(self, name: str) -> Any:
        return self._own[name] if name in self._own else self._find(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


def scalars(draws: xr.Dataset, ndim: int = 2) -> dict[str, np.ndarray]:
    """Give the variables with one value in each draw, to broadcast with arrays of `ndim` axes."""
    return {
        str(name): np.expand_dims(item.transpose(*SAMPLE_DIMS).data, tuple(range(2, ndim)))
        for name, item in draws.data_vars.variables.items()
        if item.ndim == 2
    }


@dataclass(frozen=True)
class Hook:
    """A method of a model whose last argument is `p`."""

    method: Callable[..., Any]

    @property
    def is_changed(self) -> bool:
        """Whether it is a user's."""
        return not is_ours(self.method)

    @property
    def name(self) -> str:
        """Its name in a message."""
        return f"{self.method.__qualname__}()"

    def __call__(self, *arguments: Any) -> Any:
        """Write it in a graph."""
        return self.method(*arguments)

    def on_draws(self, first: np.ndarray, *others: Any, p: Mapping[str, Any]) -> np.ndarray:
        """Compute it, where `first` and each of `p` hold draws and broadcast together."""
        if not self.is_changed:
            return self.method(first, *others, Values(p.__getitem__, p))
        from codend.inference.graph import evaluate

        values = evaluate(self.symbolic(first, *others, p=p))
        return np.broadcast_to(values, np.broadcast_shapes(values.shape, np.shape(first)))

    def symbolic(self, first: np.ndarray, *others: Any, p: Mapping[str, Any]) -> Any:
        """Write it with the draws as constants."""
        import pytensor.tensor as pt

        def constant(name: str) -> Any:
            if name not in p:
                raise InputError(f"{self.name} can use only single parameters, and not p.{name}.")
            return pt.constant(np.array(p[name], dtype=float))

        values = self.method(pt.constant(np.array(first, float)), *others, Values(constant, p))
        return pt.as_tensor(values)

    def require_elementwise(
        self, *arrays: np.ndarray, p: Mapping[str, Any], remedy: str = ""
    ) -> None:
        """Refuse a hook whose result for one value depends on its place among the others."""
        if not self.is_changed:
            return
        try:
            together = self.on_draws(*arrays, p=p)
            apart = np.concatenate(
                [self.on_draws(*(x[..., [at]] for x in arrays), p=p) for at in range(3)], -1
            )
            is_alike = np.allclose(together[..., :3], apart, equal_nan=True)
        except InputError:
            raise
        except (ValueError, IndexError, AssertionError):
            is_alike = False
        if not is_alike:
            raise InputError(f"{self.name} must treat each value alone, in any shape. {remedy}")
