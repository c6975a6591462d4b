"""The Tweedie family: a Poisson number of gamma clumps, and so zero or positive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from codend.priors import LogNormal, TruncatedNormal
from codend.priors.parameters import Parameter
from codend.regression.families import Family

_NEGLIGIBLE = -30


def clumps(eta: Any, given: Mapping[str, Any], maths: Any) -> tuple[Any, Any, Any]:
    """Give the logs of the clumps' mean number and of their scale, and their shape."""
    power, unit = given["power"], maths.log(given["mean_catch"])
    log_rate = (2 - power) * (eta - unit) - maths.log(given["relative_phi"] * (2 - power))
    shape = (2 - power) / (power - 1)
    return log_rate, eta - log_rate - maths.log(shape), shape


class Tweedie(Family):
    """The variance is φ μ^`power`, where φ is `relative_phi` times the mean catch^(2 - `power`).

    So neither parameter depends on the unit of catch.
    """

    takes = "zero or more"

    @staticmethod
    def allows(y: np.ndarray) -> np.ndarray:
        return y >= 0

    @staticmethod
    def parameters(y: np.ndarray) -> list[Parameter]:
        return [
            Parameter("relative_phi", {None: LogNormal(median=1, log_sd=1.5)}),
            Parameter("power", {None: TruncatedNormal(1.5, 0.2, 1.05, 1.95)}, limits=(1, 2)),
        ]

    @staticmethod
    def constants(y: np.ndarray) -> dict[str, Any]:
        return {"mean_catch": y.mean()}

    @staticmethod
    def observe(name: str, eta: Any, given: Mapping[str, Any], y: Any) -> None:
        import pytensor.tensor as pt
        from pytensor.gradient import disconnected_grad

        from codend.inference.graph import data
        from codend.terms.likelihoods import log_sum, observe
        from codend.terms.tweedie_op import tweedie_series

        def logp(value: Any, eta: Any, *own: Any) -> Any:
            log_rate, log_scale, shape = clumps(eta, dict(zip(given, own, strict=True)), pt)
            logs = pt.log(pt.switch(value > 0, value, 1))
            z = log_rate + shape * (logs - log_scale)
            peak = disconnected_grad(pt.exp((z - shape * pt.log(shape)) / (1 + shape)).max())
            j = pt.arange(1, (peak + 10 * pt.sqrt(peak) + 40).astype("int64"))[:, None]
            series = log_sum(j * z - pt.gammaln(j + 1.0) - pt.gammaln(j * shape))
            return (value > 0) * (series - logs) - pt.exp(log_rate) - value * pt.exp(-log_scale)

        def draw(eta: np.ndarray, *own: Any) -> np.ndarray:
            return Tweedie(eta, dict(zip(given, own, strict=False))).draw(own[-1])

        log_rate, log_scale, shape = clumps(eta, given, pt)
        # The mean cancels out of the series, which is therefore taken at a mean of one.
        rate_at_one, scale_at_one, _ = clumps(0, given, pt)
        logs = data(f"{name}_logs", np.log(y.get_value()[y.get_value() > 0]))
        series = tweedie_series(rate_at_one + shape * (logs - scale_at_one), shape)[0]
        total = series - logs.sum() - (pt.exp(log_rate) + y * pt.exp(-log_scale)).sum()
        observe(name, (eta, *given.values()), logp, draw, total, observed=y)

    @property
    def _distribution(self) -> Any:
        """That of the number of clumps."""
        return stats.poisson(np.exp(clumps(np.log(self.centre), self.given, np)[0]).clip(max=1e15))

    @property
    def variance(self) -> np.ndarray:
        unit = self.given["mean_catch"]
        return self.given["relative_phi"] * unit**2 * (self.centre / unit) ** self.given["power"]

    def _broadcast(self, y: np.ndarray) -> list[np.ndarray]:
        return list(np.broadcast_arrays(y, *clumps(np.log(self.centre), self.given, np)))

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        y, log_rate, log_scale, shape = self._broadcast(y)
        result, at = -np.exp(log_rate) - y * np.exp(-log_scale), y > 0
        z = log_rate[at] + shape[at] * (np.log(y[at]) - log_scale[at])
        result[at] += _log_series(z, shape[at]) - np.log(y[at])
        return result

    def bounds(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y, log_rate, log_scale, shape = self._broadcast(y)
        upto, at = np.exp(-np.exp(log_rate)), y > 0
        log_rate, shape, scaled = log_rate[at], shape[at], (y * np.exp(-log_scale))[at]
        added, active, j = np.zeros(shape.size), np.arange(shape.size), 0
        while active.size:
            j, rate = j + 1, np.exp(log_rate[active])
            chance = np.exp(j * log_rate[active] - rate - special.gammaln(j + 1))
            below = special.gammainc(j * shape[active], scaled[active])
            added[active] += chance * below
            active = active[(below > 1e-10) & ((j < rate) | (chance > 1e-10))]
        upto[at] += added
        return upto * at, upto

    def draw(self, random: np.random.Generator) -> np.ndarray:
        _, log_scale, shape = clumps(np.log(self.centre), self.given, np)
        return random.gamma(self._distribution.rvs(random_state=random) * shape, np.exp(log_scale))


def _log_series(z: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Sum outwards from each series' largest term, until the rest are negligible."""

    def term(j: np.ndarray, at: Any) -> np.ndarray:
        return j * z[at] - special.gammaln(j + 1) - special.gammaln(j * shape[at])

    peak = np.exp((z - shape * np.log(shape)) / (1 + shape)).round().clip(1)
    top, total = term(peak, slice(None)), np.ones(z.size)
    for step in (1, -1):
        active, distance = np.arange(z.size), step
        while (active := active[peak[active] + distance > 0]).size:
            gaps = term(peak[active] + distance, active) - top[active]
            total[active] += np.exp(gaps)
            active, distance = active[gaps > _NEGLIGIBLE], distance + step
    return top + np.log(total)
