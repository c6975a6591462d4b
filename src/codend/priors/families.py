"""The prior families."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from codend._arguments import positive
from codend._errors import InputError
from codend.priors.base import Prior, checked_range, matching_range

_ABOVE_ZERO = (0, math.inf)


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """Normal prior. On a parameter that must be positive it is truncated at zero.

    Parameters
    ----------
    mean : float
    sd : float
        Standard deviation, not the precision that JAGS takes.
    """

    mean: float
    sd: float
    _positive = ("sd",)

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, and equal tails."""
        z = stats.norm.isf(checked_range(lower, upper, mass))
        return cls((lower + upper) / 2, (upper - lower) / (2 * z))

    def _in_scipy(self) -> Any:
        return stats.norm(self.mean, self.sd)


@dataclass(frozen=True, repr=False, init=False)
class LogNormal(Prior):
    """Lognormal prior. Its arguments must be named, since programs disagree on their meaning.

    Parameters
    ----------
    median : float
        On the natural scale: the exponential of the log mean.
    log_sd : float, optional
        Standard deviation of the logarithm.
    cv : float, optional
        Coefficient of variation, in place of `log_sd`.
    """

    median: float
    log_sd: float
    _positive = ("median", "log_sd")

    def __init__(
        self,
        *unnamed: float,
        median: float | None = None,
        log_sd: float | None = None,
        cv: float | None = None,
    ) -> None:
        if unnamed or median is None or (log_sd is None) == (cv is None):
            raise InputError(
                "LogNormal takes a median and one of log_sd and cv, by name: "
                "LogNormal(median=62, log_sd=0.35) or LogNormal(median=62, cv=0.36)."
            )
        if cv is not None:
            log_sd = math.sqrt(math.log1p(positive("The cv of LogNormal", cv) * float(cv)))
        object.__setattr__(self, "median", median)
        object.__setattr__(self, "log_sd", log_sd)
        self.__post_init__()

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, and equal tails."""
        checked_range(lower, upper, mass, _ABOVE_ZERO)
        logged = Normal.between(math.log(lower), math.log(upper), mass)
        return cls(median=math.exp(logged.mean), log_sd=logged.sd)

    def _in_scipy(self) -> Any:
        return stats.lognorm(self.log_sd, scale=self.median)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """Flat prior between two bounds.

    Parameters
    ----------
    lower, upper : float
    """

    lower: float
    upper: float

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, so with bounds a little outside them."""
        margin = checked_range(lower, upper, mass) * (upper - lower) / mass
        return cls(lower - margin, upper + margin)

    def _in_scipy(self) -> Any:
        return stats.uniform(self.lower, self.upper - self.lower)


@dataclass(frozen=True, repr=False)
class LogUniform(Prior):
    """Prior that is flat in the logarithm.

    Parameters
    ----------
    lower, upper : float
        Bounds on the natural scale, not their logarithms.
    """

    lower: float
    upper: float
    _positive = ("lower", "upper")

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, so with bounds a little outside them."""
        checked_range(lower, upper, mass, _ABOVE_ZERO)
        logged = Uniform.between(math.log(lower), math.log(upper), mass)
        return cls(math.exp(logged.lower), math.exp(logged.upper))

    def _in_scipy(self) -> Any:
        return stats.loguniform(self.lower, self.upper)


def _tail_from_zero(lower: float, upper: float, mass: float) -> float:
    tail = checked_range(lower, upper, mass)
    if lower != 0:
        raise InputError(
            f"This family starts at zero, so lower must be 0, not {lower}. "
            "To keep a parameter away from zero, use LogNormal.between."
        )
    return 2 * tail


@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """The positive half of a normal centred on zero.

    Parameters
    ----------
    sd : float
        Standard deviation of the whole normal.
    """

    sd: float
    _positive = ("sd",)

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` below `upper`. `lower` must be 0."""
        tail = _tail_from_zero(lower, upper, mass)
        return cls(upper / stats.halfnorm.isf(tail))

    def _in_scipy(self) -> Any:
        return stats.halfnorm(scale=self.sd)


@dataclass(frozen=True, repr=False)
class TruncatedNormal(Prior):
    """Normal prior cut off at one or two bounds.

    Parameters
    ----------
    mean, sd : float
        Those of the normal before it is cut.
    lower, upper : float, optional
        At least one is needed.
    """

    mean: float
    sd: float
    lower: float | None = None
    upper: float | None = None
    _positive = ("sd",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is None and self.upper is None:
            raise InputError("TruncatedNormal needs lower, upper or both. Otherwise use Normal.")

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior, cut at zero, with `mass` between the limits and equal tails."""
        tail = checked_range(lower, upper, mass, _ABOVE_ZERO)
        whole = Normal.between(lower, upper, mass)
        return matching_range(
            lambda shift, widen: cls(whole.mean + shift * whole.sd, whole.sd * np.exp(widen), 0),
            (0, 0),
            lower,
            upper,
            tail,
        )

    def _in_scipy(self) -> Any:
        lower = -np.inf if self.lower is None else (self.lower - self.mean) / self.sd
        upper = np.inf if self.upper is None else (self.upper - self.mean) / self.sd
        return stats.truncnorm(lower, upper, self.mean, self.sd)


@dataclass(frozen=True, repr=False)
class Exponential(Prior):
    """Exponential prior.

    Parameters
    ----------
    rate : float
        One over the mean.
    """

    rate: float
    _positive = ("rate",)

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` below `upper`. `lower` must be 0."""
        return cls(-math.log(_tail_from_zero(lower, upper, mass)) / upper)

    def _in_scipy(self) -> Any:
        return stats.expon(scale=1 / self.rate)


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """Gamma prior, with mean ``shape / rate``.

    Parameters
    ----------
    shape, rate : float
    """

    shape: float
    rate: float
    _positive = ("shape", "rate")

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, and equal tails."""
        tail = checked_range(lower, upper, mass, _ABOVE_ZERO)
        like = LogNormal.between(lower, upper, mass)
        return matching_range(
            lambda log_shape, shift: cls(
                np.exp(log_shape), np.exp(log_shape + shift) / like.median
            ),
            (-2 * math.log(like.log_sd), 0),
            lower,
            upper,
            tail,
        )

    def _in_scipy(self) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """Inverse gamma prior, usual on a variance.

    Parameters
    ----------
    shape, scale : float
        ``dgamma(a, b)`` on a precision in JAGS is ``InverseGamma(a, b)`` on the variance.
    """

    shape: float
    scale: float
    _positive = ("shape", "scale")

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, and equal tails."""
        checked_range(lower, upper, mass, _ABOVE_ZERO)
        inverse = Gamma.between(1 / upper, 1 / lower, mass)
        return cls(inverse.shape, inverse.rate)

    def _in_scipy(self) -> Any:
        return stats.invgamma(self.shape, scale=self.scale)


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """Beta prior on a proportion, with mean ``alpha / (alpha + beta)``.

    Parameters
    ----------
    alpha, beta : float
    """

    alpha: float
    beta: float
    _positive = ("alpha", "beta")

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> Self:
        """Make the prior with `mass` between the limits, and equal tails."""
        tail = checked_range(lower, upper, mass, (0, 1))
        like = Normal.between(lower, upper, mass)
        size = like.mean * (1 - like.mean) / like.sd**2
        start = np.log([like.mean * size, (1 - like.mean) * size]).tolist()
        return matching_range(lambda *logs: cls(*np.exp(logs)), start, lower, upper, tail)

    def _in_scipy(self) -> Any:
        return stats.beta(self.alpha, self.beta)


@dataclass(frozen=True, repr=False)
class StudentT(Prior):
    """Student-t prior. On a parameter that must be positive it is truncated at zero.

    Parameters
    ----------
    df : float
        Degrees of freedom; fewer give heavier tails.
    location, scale : float
    """

    df: float
    location: float
    scale: float
    _positive = ("df", "scale")

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95, df: float = 4) -> Self:
        """Make the prior with `mass` between the limits, and equal tails."""
        t = stats.t.isf(checked_range(lower, upper, mass), positive("df", df))
        return cls(df, (lower + upper) / 2, (upper - lower) / (2 * t))

    def _in_scipy(self) -> Any:
        return stats.t(self.df, self.location, self.scale)


@dataclass(frozen=True, repr=False)
class Fixed(Prior):
    """A parameter that is known, and not estimated.

    Parameters
    ----------
    value : float
    """

    value: float

    def quantile(self, probability: ArrayLike) -> Any:
        """Give the fixed value, for each probability."""
        return np.full(np.shape(probability), self.value)[()]


FAMILIES: dict[str, type[Prior]] = {family.__name__: family for family in Prior.__subclasses__()}
