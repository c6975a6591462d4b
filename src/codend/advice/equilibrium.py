"""Equilibria of a `StockModel`, from repeating its own step with no process error."""

from typing import NamedTuple

import numpy as np

from codend.advice.hooks import Hooks, Rows

HIGHEST_RATE = 0.99
_MOST_YEARS, _YEARS_BETWEEN_TESTS = 3000, 15
# The yearly change at which a stock has settled, and the share of its start at which it is gone.
_SETTLED, _GONE = 1e-8, 1e-4
_SECTIONS, _HALVINGS = 18, 9
_GOLDEN = (np.sqrt(5) - 1) / 2


class Equilibrium(NamedTuple):
    """A state, its yearly catch, and where it did settle."""

    state: Rows
    catch: np.ndarray
    is_settled: np.ndarray


def settled(hooks: Hooks, start: Rows, rate: np.ndarray) -> Equilibrium:
    """Catch a share of the biomass in every year, until the stock no longer changes."""
    found = {name: x.copy() for name, x in start.items()}
    catch, moving, state = np.zeros(rate.size), np.arange(rate.size), start
    for _ in range(_MOST_YEARS // _YEARS_BETWEEN_TESTS):
        sizes = []
        for _ in range(_YEARS_BETWEEN_TESTS):
            state, taken = hooks.step(state, rate * state["biomass"])
            sizes.append(state["biomass"])
        is_alive = sizes[-1] > _GONE * start["biomass"][moving]
        catch[moving] = np.where(is_alive, taken, 0)
        for name, values in state.items():
            found[name][moving] = values
        with np.errstate(invalid="ignore"):
            is_moving = is_alive & (np.ptp(sizes[-3:], axis=0) > _SETTLED * sizes[-1])
        moving, rate, hooks = moving[is_moving], rate[is_moving], hooks.among(is_moving)
        state = {name: x[is_moving] for name, x in state.items()}
        if not moving.size:
            break
    is_settled = np.isfinite(found["biomass"])
    is_settled[moving] = False
    return Equilibrium(found, catch, is_settled)


def best_rate(hooks: Hooks, unfished: Rows) -> np.ndarray:
    """Find the rate with the greatest yield, by golden sections of its square root."""
    low = np.zeros(len(unfished["biomass"]))
    high = low + np.sqrt(HIGHEST_RATE)
    best = high - _GOLDEN * (high - low)
    greatest = settled(hooks, unfished, best**2).catch
    for _ in range(_SECTIONS):
        other = low + high - best
        catch = settled(hooks, unfished, other**2).catch
        # Of two rates that both end the stock, the lower is the nearer.
        is_better = np.where(other < best, catch >= greatest, catch > greatest)
        best, worse = np.where(is_better, other, best), np.where(is_better, best, other)
        low, high = np.where(worse < best, worse, low), np.where(worse < best, high, worse)
        greatest = np.maximum(greatest, catch)
    return best**2


def catch_holding(hooks: Hooks, unfished: Rows, biomass: np.ndarray) -> np.ndarray:
    """Give the catch at which each stock settles at a biomass, or zero if none does."""
    low, high = np.zeros(biomass.size), np.full(biomass.size, HIGHEST_RATE)
    above, below = unfished["biomass"], np.zeros(biomass.size)
    for _ in range(_HALVINGS):
        middle = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
        size = settled(hooks, unfished, middle).state["biomass"]
        is_over = size > biomass
        low, above = np.where(is_over, middle, low), np.where(is_over, size, above)
        high, below = np.where(is_over, high, middle), np.where(is_over, below, size)
    with np.errstate(all="ignore"):
        rate = low + (high - low) * (above - biomass) / (above - below)
    return np.where(biomass < unfished["biomass"], rate * biomass, 0)
