"""Equilibria of a `StockModel`, from repeating its own step with no process error."""

from typing import NamedTuple

import numpy as np

from codend.advice.hooks import Hooks, Rows

HIGHEST_RATE = 0.99
# A search gives up sooner, since only a rate that nearly ends the stock takes so long to settle.
_MOST_YEARS, _YEARS_IN_A_SEARCH, _YEARS_BETWEEN_TESTS = 3000, 300, 10
# The yearly change at which a stock has settled, and the share of its start at which it is gone.
_SETTLED, _GONE = 1e-7, 1e-3
_SECTIONS, _HALVINGS = 14, 6
_GOLDEN = (np.sqrt(5) - 1) / 2


class Equilibrium(NamedTuple):
    """A state, its yearly catch, and where it did settle."""

    state: Rows
    catch: np.ndarray
    is_settled: np.ndarray


def settled(hooks: Hooks, start: Rows, rate: np.ndarray, years: int = _MOST_YEARS) -> Equilibrium:
    """Catch a share of the biomass in every year, until the stock no longer changes."""
    found = {name: x.copy() for name, x in start.items()}
    catch, moving, state = np.zeros(rate.size), np.arange(rate.size), start
    for _ in range(years // _YEARS_BETWEEN_TESTS):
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
    state, greatest, _ = settled(hooks, unfished, best**2, _YEARS_IN_A_SEARCH)
    for _ in range(_SECTIONS):
        other = low + high - best
        # The best stock so far is the nearest start, unless it is gone.
        start = _chosen(greatest > 0, state, unfished)
        found, catch, _ = settled(hooks, start, other**2, _YEARS_IN_A_SEARCH)
        # Of two rates that both end the stock, the lower is the nearer.
        is_better = np.where(other < best, catch >= greatest, catch > greatest)
        best, worse = np.where(is_better, other, best), np.where(is_better, best, other)
        low, high = np.where(worse < best, worse, low), np.where(worse < best, high, worse)
        state, greatest = _chosen(is_better, found, state), np.maximum(greatest, catch)
    return best**2


def _chosen(where: np.ndarray, first: Rows, otherwise: Rows) -> Rows:
    return {name: np.where(where, x.T, otherwise[name].T).T for name, x in first.items()}


def catch_holding(hooks: Hooks, unfished: Rows, biomass: np.ndarray) -> np.ndarray:
    """Give the catch at which each stock settles at a biomass, or zero if none does."""
    low, high = np.zeros(biomass.size), np.full(biomass.size, HIGHEST_RATE)
    above, below = unfished["biomass"], np.zeros(biomass.size)
    for _ in range(_HALVINGS):
        middle = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
        size = settled(hooks, unfished, middle, _YEARS_IN_A_SEARCH).state["biomass"]
        is_over = size > biomass
        low, above = np.where(is_over, middle, low), np.where(is_over, size, above)
        high, below = np.where(is_over, high, middle), np.where(is_over, below, size)
    with np.errstate(all="ignore"):
        rate = low + (high - low) * (above - biomass) / (above - below)
    return np.where(biomass < unfished["biomass"], rate * biomass, 0)
