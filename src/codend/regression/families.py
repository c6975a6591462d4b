"""The distributions of a response, given its linear predictor."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special, stats

from codend.priors import LogNormal
from codend.priors.parameters import Parameter

# Only draws from a prior go beyond this, where NumPy's generators fail.
_LARGEST_LOG = 40


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A distribution for each linear predictor in `eta`, with the parameters in `given`."""

    eta: np.ndarray
    given: Mapping[str, Any]

    is_discrete: ClassVar[bool] = False
    link_name: ClassVar[str] = "log"
    # What a response must be, for a message.
    takes: ClassVar[str] = "above zero"

    @staticmethod
    def allows(y: np.ndarray) -> np.ndarray:
        """Mark the possible values."""
        return y > 0

    @staticmethod
    def link(mean: Any) -> Any:
        """Give the linear predictor of a mean."""
        return np.log(np.maximum(mean, 1e-300))

    @staticmethod
    def parameters(y: np.ndarray) -> list[Parameter]:
        """List its own parameters, with defaults for these data."""
        return []

    @staticmethod
    def constants(y: np.ndarray) -> dict[str, Any]:
        """Give the numbers that it takes from the data, which are among those `given`."""
        return {}

    @staticmethod
    @abstractmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        """Add the likelihood to the current PyMC model."""

    @property
    @abstractmethod
    def _distribution(self) -> Any:
        """The same distribution in SciPy."""

    @property
    def centre(self) -> np.ndarray:
        """The inverse of the link: the mean, or a lognormal's median."""
        return np.exp(self.eta.clip(-_LARGEST_LOG, _LARGEST_LOG))

    @property
    def variance(self) -> np.ndarray:
        """The variance."""
        return self._distribution.var()

    def of_rows(self, rows: np.ndarray) -> Self:
        """Keep some of the rows."""
        shape = self.eta.shape[-1:]
        given = {n: x[..., rows] if np.shape(x)[-1:] == shape else x for n, x in self.given.items()}
        return replace(self, eta=self.eta[..., rows], given=given)

    def information(self) -> np.ndarray:
        """Give the expected curvature of the log density in `eta`."""
        return self.centre**2 / self.variance

    def score(self, y: np.ndarray) -> np.ndarray:
        """Give the gradient of the log density in `eta`."""
        return (y / self.centre - 1) * self.information()

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        """Give the log density, or the log probability of a count."""
        return self._distribution.logpmf(y) if self.is_discrete else self._distribution.logpdf(y)

    def bounds(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the probability of less than each value, and that of no more than it."""
        upto = self._distribution.cdf(y)
        return (upto - np.exp(self.logpdf(y))).clip(0) if self.is_discrete else upto, upto

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Simulate the response."""
        return self._distribution.rvs(self.eta.shape, random_state=random)


def _in_pymc() -> Any:
    import pymc

    return pymc


class Gaussian(Family):
    """Normal, with the SD `sigma_obs`."""

    link_name, takes = "identity", "a number"
    allows = staticmethod(np.isfinite)  # type: ignore[assignment]

    @staticmethod
    def link(mean: Any) -> Any:
        return mean

    @staticmethod
    def parameters(y: np.ndarray) -> list[Parameter]:
        return [Parameter("sigma_obs", {None: LogNormal(median=rounded(y.std() / 2), log_sd=1.5)})]

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        _in_pymc().Normal(name, eta, given["sigma_obs"], observed=y)

    @property
    def _distribution(self) -> Any:
        return stats.norm(self.eta, self.given["sigma_obs"])

    @property
    def centre(self) -> np.ndarray:
        return self.eta

    def information(self) -> np.ndarray:
        return np.ones_like(self.eta) / self.given["sigma_obs"] ** 2

    def score(self, y: np.ndarray) -> np.ndarray:
        return (self.link(y) - self.eta) * self.information()


class Lognormal(Family):
    """Normal on the log scale, with the SD `sigma_obs`."""

    information, score = Gaussian.information, Gaussian.score

    @staticmethod
    def parameters(y: np.ndarray) -> list[Parameter]:
        return [Parameter("sigma_obs", {None: LogNormal(median=0.3, log_sd=1.5)})]

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        _in_pymc().LogNormal(name, eta, given["sigma_obs"], observed=y)

    @property
    def _distribution(self) -> Any:
        return stats.lognorm(self.given["sigma_obs"], scale=self.centre)


class Bernoulli(Family):
    """Presence or absence, with a logit link."""

    is_discrete, link_name, takes = True, "logit", "0 or 1 (write catch > 0 ~ ... for presence)"

    @staticmethod
    def allows(y: np.ndarray) -> np.ndarray:
        return (y == 0) | (y == 1)

    @staticmethod
    def link(mean: Any) -> Any:
        return special.logit(np.clip(mean, 1e-12, 1 - 1e-12))

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        _in_pymc().Bernoulli(name, logit_p=eta, observed=y)

    @property
    def _distribution(self) -> Any:
        return stats.bernoulli(self.centre)

    @property
    def centre(self) -> np.ndarray:
        return special.expit(self.eta)

    def information(self) -> np.ndarray:
        return self.centre * special.expit(-self.eta) + 1e-12

    def score(self, y: np.ndarray) -> np.ndarray:
        return y - self.centre

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        return special.log_expit((2 * y - 1) * self.eta)


class Poisson(Family):
    """Counts whose variance is their mean."""

    is_discrete, takes = True, "a whole count (give raw counts, with effort as an offset)"

    @staticmethod
    def allows(y: np.ndarray) -> np.ndarray:
        return (y >= 0) & (y == np.round(y))

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        _in_pymc().Poisson(name, np.exp(eta), observed=y)

    @property
    def _distribution(self) -> Any:
        return stats.poisson(self.centre)

    @property
    def variance(self) -> np.ndarray:
        return self.centre


class NegativeBinomial(Poisson):
    """Counts with the variance mean + mean² / `dispersion`."""

    @staticmethod
    def parameters(y: np.ndarray) -> list[Parameter]:
        return [Parameter("dispersion", {None: LogNormal(median=1, log_sd=2)})]

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        _in_pymc().NegativeBinomial(name, mu=np.exp(eta), alpha=given["dispersion"], observed=y)

    @property
    def _distribution(self) -> Any:
        size = self.given["dispersion"]
        return stats.nbinom(size, size / (size + self.centre))

    @property
    def variance(self) -> np.ndarray:
        return self.centre + self.centre**2 / self.given["dispersion"]

    def draw(self, random: np.random.Generator) -> np.ndarray:
        size = self.given["dispersion"]
        return random.poisson(random.gamma(size, self.centre / size).clip(max=1e18))


class Gamma(Family):
    """Positive values whose CV is 1 / √`shape`."""

    takes = "above zero (hurdle_gamma allows zeros)"

    @staticmethod
    def parameters(y: np.ndarray) -> list[Parameter]:
        return [Parameter("shape", {None: LogNormal(median=1, log_sd=2)})]

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        _in_pymc().Gamma(name, given["shape"], given["shape"] * np.exp(-eta), observed=y)

    @property
    def _distribution(self) -> Any:
        return stats.gamma(self.given["shape"], scale=self.centre / self.given["shape"])

    @property
    def variance(self) -> np.ndarray:
        return self.centre**2 / self.given["shape"]


@dataclass(frozen=True, eq=False)
class Hurdled:
    """Zero, or else a positive value. It has those methods of a `Family` that draws need."""

    presence: Family
    positive: Family

    @property
    def centre(self) -> np.ndarray:
        """The chance of presence, times the centre of the positive values."""
        return self.presence.centre * self.positive.centre

    def of_rows(self, rows: np.ndarray) -> "Hurdled":
        """Keep some of the rows."""
        return Hurdled(self.presence.of_rows(rows), self.positive.of_rows(rows))

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        """Give the log probability of a zero, or the log density of another value."""
        if_present = self.positive.logpdf(np.where(y > 0, y, 1))
        return self.presence.logpdf(1.0 * (y > 0)) + np.where(y > 0, if_present, 0)

    def bounds(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the probability of less than each value, and that of no more than it."""
        upto = 1 - self.presence.centre * (1 - self.positive.bounds(y)[1])
        return upto * (y > 0), upto

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Simulate the response."""
        return self.presence.draw(random) * self.positive.draw(random)


def rounded(value: float) -> float:
    """Keep three digits, so that a default prior is easy to read."""
    return float(f"{value:.3g}")
