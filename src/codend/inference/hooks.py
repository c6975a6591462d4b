"""Equations that a subclass may replace, which serve both its graph and its draws."""

from collections.abc import Callable, Container, Iterable, Mapping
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


class _Watched(dict[str, Any]):
    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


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
        try:
            result = self.method(*arguments)
        except TypeError as error:
            if not self.is_changed:
                raise
            raise InputError(
                f"{self.name} failed: {error}\nGive it the arguments of the method that it "
                "overrides. Use pm.math.switch in place of if, and .dist() for a distribution."
            ) from error
        if result is None:
            raise InputError(f"{self.name} returns nothing. Add its return.")
        if self.is_changed and isinstance(result, np.ndarray | float | int):
            import pytensor.tensor as pt

            return pt.as_tensor(np.asarray(result, float))
        return result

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

        values = self(pt.constant(np.array(first, float)), *others, Values(constant, p))
        return pt.as_tensor(values)

    def require_use_of(self, names: Iterable[str], *arrays: Any, p: Mapping[str, Any]) -> None:
        """Refuse a hook that leaves out a parameter, whose prior would pass for an estimate."""
        if not self.is_changed:
            return
        watched = _Watched(p)
        self.symbolic(*arrays, p=watched)
        if unused := [name for name in names if name not in watched.read]:
            raise InputError(
                f"{self.name} does not use p.{unused[0]}, which would be reported though it does "
                "nothing. Use it. Or leave out the option that adds it, or if none does, fix it."
            )

    def require_effects(self, first: np.ndarray, *others: Any, p: Mapping[str, Any]) -> None:
        """Refuse a hook that mixes its values, or ignores the random effects that it is given."""
        self.require_elementwise(first, *others, p=p)
        if (self.on_draws(first, *others, p=p) == self.on_draws(first + 1, *others, p=p)).all():
            raise InputError(
                f"{self.name} ignores its first argument, whose parameters would be reported "
                "though they do nothing. Add to it, and to remove a part, fix its slope at 0 or "
                "its SD at 0.001."
            )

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
