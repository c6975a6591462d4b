"""A year's fishing of a stock at age, and its equilibria, draw by draw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from codend.catch_at_age.cohorts import mean_numbers, spawning_biomass, steady_numbers

# The greatest mean F that is looked at.
MOST_F = 5.0
_MOST_STEPS, _TOLERANCE, _NUDGE = 60, 1e-9, 1e-6
_GRID, _SECTIONS, _GOLDEN = 16, 18, (np.sqrt(5) - 1) / 2
# As multiples of the greatest that was estimated, the stocks among which the unfished one lies.
_LEAST_STOCK, _MOST_STOCK = 1e-6, 1e4
Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Conditions:
    """By chain, draw, one more axis and age. The `selectivity` is F at age over the mean F."""

    M: np.ndarray
    selectivity: np.ndarray
    catch_weight: np.ndarray
    biology: Mapping[str, np.ndarray]

    def among(self, draws: np.ndarray) -> Self:
        """Keep some draws of one chain."""
        own = {x: getattr(self, x)[:, draws] for x in ("M", "selectivity", "catch_weight")}
        return replace(self, **own)

    def Z(self, rate: np.ndarray) -> np.ndarray:
        """Give the total mortality at a mean F."""
        return self.M + rate[..., None] * self.selectivity

    def ssb(self, numbers: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Give the spawning biomass of a year that starts with these numbers."""
        F = rate[..., None] * self.selectivity
        return spawning_biomass(numbers, F, self.M, self.biology, np)

    def catch(self, numbers: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Give its catch in weight."""
        fished = mean_numbers(numbers, self.Z(rate), np) * (self.selectivity * self.catch_weight)
        return rate * fished.sum(axis=-1)

    def rate_for_catch(self, numbers: np.ndarray, catch: np.ndarray) -> np.ndarray:
        """Give the mean F that takes a catch, or `MOST_F`."""
        return _rising_to(lambda rate: self.catch(numbers, rate), catch + 0 * numbers[..., 0])

    def spawners_per_recruit(self, rate: np.ndarray) -> np.ndarray:
        """Give them in weight."""
        return self.ssb(steady_numbers(self.Z(rate)), rate)

    def yield_per_recruit(self, rate: np.ndarray) -> np.ndarray:
        """Give it in weight."""
        return self.catch(steady_numbers(self.Z(rate)), rate)

    @property
    def no_fishing(self) -> np.ndarray:
        """A mean F of zero in each draw."""
        return np.zeros(self.selectivity.shape[:-1])

    def rate_for_spawners(self, per_recruit: np.ndarray) -> np.ndarray:
        """Give the mean F that leaves so many, from zero to `MOST_F`."""
        goal = -np.log(per_recruit + self.no_fishing)
        return _rising_to(lambda rate: -np.log(self.spawners_per_recruit(rate)), goal)

    def rate_at_slope(self, share: float) -> np.ndarray:
        """Give the mean F at which yield per recruit rises at a share of its first slope."""
        slope = share * self.yield_per_recruit(self.no_fishing + _NUDGE) / _NUDGE
        top = self.no_fishing + np.sqrt(MOST_F)
        return _highest(lambda x: self.yield_per_recruit(x**2) - slope * x**2, top) ** 2

    def holding(self, ssb: np.ndarray, curve: Curve) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean F and the catch that hold a spawning biomass."""
        recruits = curve(ssb).clip(1e-200)
        rate = self.rate_for_spawners(ssb / recruits)
        return rate, recruits * self.yield_per_recruit(rate)

    def unfished(self, curve: Curve, scale: np.ndarray) -> np.ndarray:
        """Give the greatest stock that replaces itself, or a tiny one if none does."""
        spawners, ends = self.spawners_per_recruit(self.no_fishing), (_LEAST_STOCK, _MOST_STOCK)
        low, high = (np.log(scale * x) + self.no_fishing for x in ends)
        for _ in range(5):
            step = (high - low) / (2 * _GRID)
            sizes = np.exp(low + step * np.arange(2 * _GRID))
            low = low + step * _last(curve(sizes) * spawners > sizes)
            high = low + step
        return np.exp(low)

    def best_stock(self, curve: Curve, unfished: np.ndarray) -> np.ndarray:
        """Give the spawning biomass with the greatest yield."""

        def catch(ssb: np.ndarray) -> np.ndarray:
            rate, taken = self.holding(ssb, curve)
            # No fishing could hold a stock that needs more than this.
            return np.where(rate < MOST_F, taken, 0)

        return _highest(catch, unfished)


def _last(is_true: np.ndarray) -> np.ndarray:
    return (is_true * np.arange(is_true.shape[-1])).max(axis=-1, keepdims=True)


def _rising_to(function: Curve, goal: np.ndarray) -> np.ndarray:
    """Solve by secants from zero, which never overshoot a concave function."""
    rate, value = np.zeros(goal.shape), function(np.zeros(goal.shape))
    slope = (function(rate + _NUDGE) - value) / _NUDGE
    for _ in range(_MOST_STEPS):
        step = (rate + (goal - value) / slope.clip(1e-200)).clip(0, MOST_F) - rate
        if not (is_moving := abs(step) > _TOLERANCE).any():
            break
        rate, before = rate + step, value
        value = function(rate)
        slope = np.where(is_moving, (value - before) / np.where(is_moving, step, 1), slope)
    return rate


def _highest(function: Curve, top: np.ndarray) -> np.ndarray:
    """Find the maximum from zero to a top, on a grid and then by golden sections."""
    step = top / _GRID
    values = np.concatenate([function(step * at) for at in range(1, _GRID + 1)], axis=-1)
    low = step * np.argmax(values, axis=-1, keepdims=True)
    high = np.minimum(low + 2 * step, top)
    best = high - _GOLDEN * (high - low)
    greatest = function(best)
    for _ in range(_SECTIONS):
        value = function(other := low + high - best)
        is_better = value > greatest
        best, worse = np.where(is_better, other, best), np.where(is_better, best, other)
        low, high = np.where(worse < best, worse, low), np.where(worse < best, high, worse)
        greatest = np.maximum(value, greatest)
    return best
