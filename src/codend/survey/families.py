"""The distributions of catches, by draw (row) and sample (column)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class HurdleMeans:
    """The mean of `tows` catches, each of which is zero or else gamma or lognormal.

    `spread` is the gamma's shape or the lognormal's log SD. A sum of lognormals is taken as the
    lognormal with its mean and variance (Fenton 1960).
    """

    family: str
    tows: np.ndarray
    presence: np.ndarray
    positive_mean: np.ndarray
    spread: np.ndarray

    def _of_mean(self, count: Any, at: Any) -> Any:
        """Give the distribution of the mean, if `count` of the tows caught fish."""
        mean = self.positive_mean[:, at] * count / self.tows[at]
        if self.family == "gamma":
            return stats.gamma(count * self.spread, scale=mean / (count * self.spread))
        variance = np.log1p(np.expm1(self.spread**2) / count)
        return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))

    def _mixture(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, Any]]:
        for count in range(1, self.tows.max() + 1):
            at = (self.tows >= count) & (values > 0)
            chance = stats.binom.logpmf(count, self.tows[at], self.presence[:, at])
            yield at, chance, self._of_mean(count, at)

    def logpdf(self, values: np.ndarray) -> np.ndarray:
        """Give the log probability of a zero, or the log density of any other value."""
        result = np.where(values > 0, -np.inf, stats.binom.logpmf(0, self.tows, self.presence))
        for at, chance, mean in self._mixture(values):
            result[:, at] = np.logaddexp(result[:, at], chance + mean.logpdf(values[at]))
        return result

    def bounds(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the probability of less than each value, and that of no more than it."""
        upto = (1 - self.presence) ** self.tows
        for at, chance, mean in self._mixture(values):
            upto[:, at] += np.exp(chance) * mean.cdf(values[at])
        return upto * (values > 0), upto

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Simulate the samples."""
        count = random.binomial(self.tows, self.presence)
        return self._of_mean(count.clip(1), slice(None)).rvs(random_state=random) * (count > 0)


@dataclass(frozen=True)
class Counts:
    """Negative binomial counts, with variance mean + mean² / dispersion."""

    mean: np.ndarray
    dispersion: np.ndarray

    @property
    def _distribution(self) -> Any:
        return stats.nbinom(self.dispersion, self.dispersion / (self.dispersion + self.mean))

    def logpdf(self, values: np.ndarray) -> np.ndarray:
        """Give the log probability of each count."""
        return self._distribution.logpmf(values)

    def bounds(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the probability of less than each count, and that of no more than it."""
        return self._distribution.cdf(values - 1), self._distribution.cdf(values)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Simulate the samples."""
        rate = random.gamma(self.dispersion, self.mean / self.dispersion)
        # NumPy refuses a greater rate, which only a draw from the prior reaches.
        return random.poisson(rate.clip(max=1e18))
