"""A stock at age on its way forward."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from codend.advice.protocol import Future, Streams, Year
from codend.catch_at_age.cohorts import survivors
from codend.catch_at_age.per_recruit import MOST_F, Conditions
from codend.catch_at_age.structure import Structure
from codend.inference.hooks import Hook


@dataclass(frozen=True, eq=False)
class Weighed:
    """An index in weight, with its `q` by chain, draw and age."""

    q: np.ndarray
    measure: str
    timing: float

    def of(
        self, numbers: np.ndarray, Z: np.ndarray, weight: np.ndarray, ssb: np.ndarray
    ) -> np.ndarray:
        """Give its median. The arrays have one more axis before that of age."""
        if self.measure == "ssb":
            return self.q[..., :1] * ssb
        return (self.q[..., None, :] * weight * numbers * np.exp(-Z * self.timing)).sum(axis=-1)


class AgeFuture(Future):
    """It starts with the last year of data, whose own conditions are `now`.

    `own` has by chain and draw: each single parameter; the last year's `numbers`; the
    `ssb` of every year; and any `recruits` to resample and `sigma_M` by group.
    """

    def __init__(
        self,
        structure: Structure,
        curve: Hook,
        own: Mapping[str, np.ndarray],
        conditions: tuple[Conditions, Conditions],
        indices: Mapping[str, Weighed],
        options: int,
    ) -> None:
        self._structure, self._curve, self._indices = structure, curve, dict(indices)
        self._own = {x: own[x] for x in own if x not in ("numbers", "ssb")}
        self._now, self._later = conditions
        self._numbers = own["numbers"][..., None, :].repeat(options, axis=-2)
        # Each year's, up to that of the numbers. The last waits for its own fishing.
        years = (np.arange(-structure.lag - 1, 0) + structure.years.size).clip(0)
        self._ssb = [own["ssb"][..., [at]].repeat(options, axis=-1) for at in years]
        self.biomass = self._ssb[-1]
        # The arguments of `Weighed.of` in the year of the last catch.
        self._fished: tuple[np.ndarray, ...] = ()

    def _factor(self, name: str) -> float:
        return self.factors.get(name, 1.0)

    @property
    def _conditions(self) -> Conditions:
        return replace(self._now, M=self._now.M * self._factor("M"))

    def catch_at(self, rate: np.ndarray) -> np.ndarray:
        """Give the next catch at a mean F."""
        return self._conditions.catch(self._numbers, rate + 0 * self.biomass)

    def step(self, catch: np.ndarray, random: Streams) -> Year:
        """Take the next catch."""
        now, own, start = self._conditions, self._own, self._numbers
        rate = now.rate_for_catch(start, catch)
        Z, is_short = now.Z(rate), rate >= MOST_F
        taken = np.where(is_short, now.catch(start, rate), catch)
        spawned = now.ssb(start, rate)
        self._fished = start, Z, now.biology["stock_weight"], spawned
        if "sigma_M" in own:
            steps = own["sigma_M"] * random.drift.normal(size=own["sigma_M"].shape)
            steps = np.insert(steps, 0, 0, axis=-1)[..., None, self._structure.arrays["M_at"]]
            self._later = replace(self._later, M=self._later.M * np.exp(steps))
        self._now = self._later
        expected, later = survivors(start, Z), self._conditions
        noise = random.process.normal(size=(*start.shape[:2], 1, start.shape[-1]))
        sigma = own["sigma_survival"][..., None] * self._factor("sigma_survival")
        numbers = expected * np.exp(sigma * noise)
        # Recruits of age zero come of the year's own spawners, among which they do not count.
        self._ssb = [*self._ssb[:-1], spawned, later.ssb(numbers, rate)][1:]
        expected[..., 0], numbers[..., 0] = self._recruits(self._ssb[0], noise[..., 0], random)
        self._numbers = numbers
        self.biomass = self._ssb[-1] = later.ssb(numbers, rate)
        grown = expected @ later.biology["stock_weight"] - start @ now.biology["stock_weight"]
        # In the last year of data, only ages outside those of fbar may have been fished.
        fbar = rate * (now.selectivity @ self._structure.arrays["fbar_shares"])
        return Year(fbar, grown + taken, is_short, taken, spawned)

    def _recruits(
        self, ssb: np.ndarray, noise: np.ndarray, random: Streams
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give those that are expected, and those that come."""
        own, factor = self._own, self._factor("recruitment")
        if "recruits" in own:
            at = random.process.integers(own["recruits"].shape[-1], size=noise.shape)
            mean = own["recruits"].mean(axis=-1, keepdims=True)
            return factor * mean, factor * np.take_along_axis(own["recruits"], at, axis=-1)
        p = {name: x * self._factor(name) for name, x in own.items() if name != "sigma_M"}
        median = factor * self._curve.on_draws(ssb, p=p)
        return median, median * np.exp(p["sigma_recruitment"] * noise)

    def index(self, name: str) -> np.ndarray:
        """Give the median of an index, in weight."""
        return self._indices[name].of(*self._fished)

    def index_ahead(self, name: str) -> np.ndarray | None:
        """Give it if it is of the start of the year."""
        own, biology = self._indices[name], self._now.biology
        if own.timing or (own.measure == "ssb" and biology["F_before_spawning"].any()):
            return None
        return own.of(self._numbers, 0 * self._numbers, biology["stock_weight"], self.biomass)

    def resampled(self, draws: np.ndarray) -> Self:
        """Give a copy with these draws."""
        other = copy.copy(self)
        other._own = {name: x[:, draws] for name, x in self._own.items()}
        other._now, other._later = self._now.among(draws), self._later.among(draws)
        other._indices = {n: replace(x, q=x.q[:, draws]) for n, x in self._indices.items()}
        other._ssb, other._numbers = [x[:, draws] for x in self._ssb], self._numbers[:, draws]
        other.biomass = other._ssb[-1]
        return other
