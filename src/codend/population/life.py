"""A fixed life history, and the lengths that it gives to each age."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, ndtr

from codend._arguments import check_call, number, positive, whole_number
from codend._errors import InputError, located


@dataclass(frozen=True)
class Life:
    """Growth, weight (a length^b), maturity at length and natural mortality, from age 0."""

    L_inf: float
    k: float
    t0: float
    length_cv: float
    a: float
    b: float
    L50: float
    L95: float
    M: float
    max_age: int

    @classmethod
    def of(cls, given: Any) -> Self:
        """Check a user's mapping."""
        if not isinstance(given, Mapping):
            raise InputError(
                f"life_history must give a number for each of: {', '.join(cls.__annotations__)}."
            )
        check_call("life_history", cls, **given)
        with located("life_history"):
            values: dict[str, Any] = {
                name: (number if name == "t0" else positive)(name, x) for name, x in given.items()
            }
            life = cls(**values | {"max_age": whole_number("max_age", given["max_age"], 2, 200)})
            if not (life.L50 < life.L95 and life.L_inf / 10 < life.L50 < 1.5 * life.L_inf):
                raise InputError("L50 must be below L95, and in the unit of L_inf.")
            if life.length_cv >= 1 or life.t0 >= 1 or not 1 <= life.b <= 5:
                raise InputError("length_cv and t0 must be below 1, and b near 3.")
        return life

    def plain(self) -> dict[str, float]:
        """Give it as a saved fit holds it."""
        return asdict(self)

    @property
    def ages(self) -> np.ndarray:
        """Every age. The last holds all older fish too."""
        return np.arange(self.max_age + 1)

    def transition(self, edges: np.ndarray) -> np.ndarray:
        """Give each age's share in the classes that start at `edges`. Both ends are open."""
        means = self.L_inf * (-np.expm1(-self.k * (self.ages - self.t0))).clip(0.01)
        below = ndtr((edges[1:] - means[:, None]) / (self.length_cv * means[:, None]))
        return np.diff(below, prepend=0, append=1, axis=1)

    def weight(self, lengths: np.ndarray) -> np.ndarray:
        """Give the weight at each length."""
        return self.a * lengths**self.b

    def maturity(self, lengths: np.ndarray) -> np.ndarray:
        """Give the share mature at each length."""
        return expit(np.log(19) * (lengths - self.L50) / (self.L95 - self.L50))
