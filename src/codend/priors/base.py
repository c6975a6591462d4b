"""What all prior families share."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from codend._arguments import CheckedCall, number, positive, proportion
from codend._errors import InputError

AnyPrior = TypeVar("AnyPrior", bound="Prior")


class Prior(metaclass=CheckedCall):
    """Base of the prior families. ``repr(prior)`` is the text to put in an analysis file."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _positive: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            check = positive if field.name in self._positive else number
            label = f"The {field.name} of {type(self).__name__}"
            object.__setattr__(self, field.name, check(label, value))
        lower, upper = getattr(self, "lower", None), getattr(self, "upper", None)
        if lower is not None and upper is not None and lower >= upper:
            raise InputError(f"In {self!r}, lower must be less than upper.")

    def quantile(self, probability: ArrayLike) -> Any:
        """Give the value below which a share of the prior lies.

        Parameters
        ----------
        probability : float or array of float
            Shares from 0 to 1. ``[0.025, 0.5, 0.975]`` gives the median and a 95% interval.

        Returns
        -------
        float or numpy.ndarray
        """
        # A very vague prior's upper quantiles are beyond floating point, so they are infinite.
        with np.errstate(over="ignore", divide="ignore"):
            return self._distribution().ppf(probability)

    def _distribution(self) -> Any:
        """Give the same distribution in SciPy."""
        return _remembered(self)

    def _in_scipy(self) -> Any:
        raise NotImplementedError

    def _numbers(self) -> dict[str, float]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def _text(self, show: Callable[[float], str]) -> str:
        numbers = ", ".join(f"{name}={show(value)}" for name, value in self._numbers().items())
        return f"{type(self).__name__}({numbers})"

    def __repr__(self) -> str:
        return self._text(lambda value: repr(value).removesuffix(".0"))

    def __str__(self) -> str:
        return self._text(lambda value: f"{float(f'{value:.5g}'):.12g}")


# SciPy takes a millisecond to make a distribution, and a fit asks for each dozens of times.
@lru_cache(maxsize=1024)
def _remembered(prior: Prior) -> Any:
    return prior._in_scipy()


def checked_range(
    lower: float, upper: float, mass: float, within: tuple[float, float] = (-np.inf, np.inf)
) -> float:
    """Check the arguments of a ``between`` method, and return the mass in each tail."""
    if number("lower", lower) >= number("upper", upper):
        raise InputError(f"lower ({lower}) must be less than upper ({upper}).")
    if lower <= within[0] or upper >= within[1]:
        raise InputError(
            f"This family needs lower and upper strictly between {within[0]} and {within[1]}, "
            f"not {lower} and {upper}."
        )
    return (1 - proportion("mass", mass)) / 2


def matching_range(
    make: Callable[..., AnyPrior], start: Sequence[float], lower: float, upper: float, tail: float
) -> AnyPrior:
    """Search for the two arguments of `make` that leave `tail` beyond each limit."""

    def misses(arguments: np.ndarray) -> np.ndarray:
        distribution = make(*arguments)._distribution()
        tails = np.array([distribution.cdf(lower), distribution.sf(upper)])
        return np.log(np.maximum(tails, 1e-300) / tail)

    found = optimize.least_squares(misses, np.clip(start, -39, 39), bounds=(-40, 40), gtol=1e-14)
    prior = make(*found.x)
    if not np.abs(found.fun).max() < 1e-5:
        raise InputError(
            f"No {type(prior).__name__} was found with equal tails beyond {lower} and {upper}. "
            "Give its numbers directly, or use LogNormal.between."
        )
    return prior
