"""How unlike the tows of one place are, in catch and in length, as real tows show it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv

from codend._arguments import number, positive
from codend._errors import InputError
from codend.indices.errors import ratio
from codend.spatial.spread import FittedDensity
from codend.survey.survey import Survey

# That of Huynh and Carruthers (2023) for Greenland halibut.
USUAL_DISPERSION = 0.81
# Four Scotian Shelf groundfish have 0.28 to 0.44.
USUAL_CLUSTERING = 0.3
_LEAST_DISPERSION, _MOST_DISPERSION, _MOST_CLUSTERING = 0.01, 1000.0, 0.9
_FEWEST_FISH, _FEWEST_FREE = 5, 10


def checked_dispersion(given: Any, fits: Sequence[FittedDensity], among_cells: Any) -> float:
    """Give k, with which a tow's variance is μ + μ²/k.

    `among_cells` finds the relative variance that the grid's own cells have within a stratum.
    """
    if isinstance(given, Survey):
        extra = (1 + _relative_variance(given)) / (1 + among_cells()) - 1
    elif given is None and fits:
        extra = float(np.mean([_beyond_the_fields(fit) for fit in fits]))
    elif given is None:
        return USUAL_DISPERSION
    else:
        return math.inf if given == math.inf else positive("dispersion", given)
    return 1 / max(float(extra), 1 / _MOST_DISPERSION)


def _relative_variance(survey: Survey) -> float:
    """Give the 1/k at which each stratum's catch is as concentrated in a few tows as it was.

    The squared shares of n tows add to (k + 1)/(nk + 1) on average, whatever their mean. Unlike a
    variance, that is bounded, so one great catch does not decide it.
    """
    cells = survey._cells
    is_counted = not survey._has_weights and not np.any(cells.factors.counted % 1)
    is_used = ~np.isnan(cells.variance) & (cells.tows * cells.mean > 2 * is_counted)
    if (cells.tows - 1)[is_used].sum() < _FEWEST_FREE:
        raise InputError("dispersion needs a survey with the variance of tows within its strata.")
    weights = ratio(cells.design.units * cells.mean, cells.total[:, None], 0)[is_used] ** 2
    mean, variance, tows = (x[is_used] for x in (cells.mean, cells.variance, cells.tows))
    total = tows * mean
    squares = ((tows - 1) * variance + tows * mean**2 - is_counted * total) / (
        total * (total - is_counted)
    )

    return 1 / _root(lambda k: weights @ (squares - (k + 1) / (tows * k + 1)))


def _beyond_the_fields(density: FittedDensity) -> float:
    """Give the 1/k at which tows around the fit's means are as concentrated as the real ones.

    The fit's own dispersion is set by the many small catches, and an index's CV by the large.
    """
    (years, catches, means), counts = density.tows_and_means(), density.is_of_counts
    in_year = years[:, None] == np.unique(years)
    in_year = in_year[:, catches @ in_year > 2 * counts]
    totals, luck = catches @ in_year, np.random.default_rng(0).random(means.shape)
    real = np.mean((catches * (catches - counts)) @ in_year / (totals * (totals - counts)))

    def excess(k: float) -> float:
        simulated = means * gammaincinv(k, luck) + 1e-100
        return real - np.mean(simulated**2 @ in_year / (simulated @ in_year) ** 2)

    return 1 / _root(excess)


def _root(excess: Callable[[float], float]) -> float:
    """Find the k at which the real tows' excess of concentration, which rises with it, is zero."""
    least, most = _LEAST_DISPERSION, _MOST_DISPERSION
    if excess(least) >= 0 or excess(most) <= 0:
        return least if excess(least) >= 0 else most
    return math.exp(
        brentq(lambda x: excess(math.exp(x)), math.log(least), math.log(most), xtol=1e-3)
    )


def relative_variance_of_cells(density: np.ndarray, areas: np.ndarray, strata: np.ndarray) -> float:
    """Give that of a `density` by year and cell within the strata, weighted by their areas."""
    variance = squares = 0.0
    relative = density / (density @ areas)[:, None]
    for own in (strata == name for name in np.unique(strata)):
        mean = np.average(relative[:, own], axis=1, weights=areas[own])
        variance += np.sum((relative[:, own] - mean[:, None]) ** 2 @ areas[own])
        squares += np.sum(mean**2) * areas[own].sum()
    return variance / squares


def checked_clustering(given: Any) -> float:
    """Give the correlation between the lengths of two fish of one tow."""
    if isinstance(given, Survey):
        return float(np.clip(_length_correlation(given), 0, _MOST_CLUSTERING))
    value = USUAL_CLUSTERING if given is None else number("clustering", given)
    if not 0 <= value <= _MOST_CLUSTERING:
        raise InputError(f"clustering is a correlation from 0 to {_MOST_CLUSTERING}, not {given}.")
    return value


def _length_correlation(survey: Survey) -> float:
    """Compare the tows of each stratum and year (Pennington and Vølstad 1994)."""
    cells = survey._counted()._cells
    fish, lengths = cells.counts_and_exposures()[0], cells.source.lengths
    is_used = (fish >= _FEWEST_FISH) & (cells.catch > 0)
    shares, fish = cells.at_length.toarray()[is_used] / cells.catch[is_used, None], fish[is_used]
    means = shares @ lengths
    within = (shares @ lengths**2 - means**2) * fish / (fish - 1)
    _, cell_at, tows = np.unique(cells.cell_at[is_used], return_inverse=True, return_counts=True)
    if (free := np.sum(tows - 1)) < _FEWEST_FREE:
        raise InputError("clustering needs a survey with lengths from several tows in a stratum.")
    departures = means - (np.bincount(cell_at, means) / tows)[cell_at]
    share = 1 - 1 / tows[cell_at]
    between = np.sum(departures**2 - share * within / fish) / free
    return float(between / (between + share @ within / free))
