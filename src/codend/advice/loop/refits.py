"""Refitting an assessment to later data, by reweighting its draws as a particle filter does."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from codend._errors import InputError, listing
from codend.advice.harvest import precautionary
from codend.advice.loop.seen import Seen
from codend.advice.protocol import FittedStock, Future, Streams
from codend.inference.hooks import scalars

# With fewer, a median's Monte Carlo error is over a fifth of an SD.
FEWEST_DRAWS = 40
_MOST_YEARS = 250
# Under this share of the LRP, no fresh fit would open the fishery.
_COLLAPSED = 0.25


@dataclass(frozen=True, eq=False)
class Assessment:
    """Some draws of a fit, as one chain, at the end of its data.

    `original` is the fit that began the series, and `count` how many paths start from the draws.
    """

    original: Any
    count: int
    stock: FittedStock
    future: Future
    points: dict[str, np.ndarray]
    scales: dict[str, np.ndarray]
    last_catch: np.ndarray

    @classmethod
    def of(cls, fit: Any, count: int, seen: Seen) -> Self:
        """Check that the data go on from those of the fit."""
        fit._refuse_peels()
        data = fit._fitted.data
        if data.years[-1] >= seen.year:
            raise InputError(f"The fit of Ramp runs to {data.years[-1]}, past {seen.year - 1}.")
        if not (shared := [name for name in data.indices if name in seen.indices]):
            raise InputError(
                f"The fit of Ramp has the indices {listing(data.indices)}, and the data have "
                f"{listing(seen.indices)}. Give the same names."
            )
        for name in shared:
            ratios = (seen.by_year(seen.indices[name]) / data.indices[name]).dropna()
            if ratios.size and not 0.8 < ratios.tail(5).median() < 1.25:
                raise InputError(f"{name!r} is on another scale in the fit of Ramp. Use one.")
            later = seen.by_year(seen.indices[name]).loc[
                data.indices[name].last_valid_index() + 1 :
            ]
            if (unused := later.loc[: data.years[-1]].index).size:
                raise InputError(
                    f"The fit of Ramp spans {listing(unused)}, and lacks that value of {name!r}. "
                    "A refit adds only later years, so fit the model again with it."
                )
        return cls._from(fit, fit._fitted, count)

    @classmethod
    def _from(cls, original: Any, stock: FittedStock, count: int) -> Self:
        stock = stock.among(min(count, stock.draws["biomass"][..., 0].size))
        years = stock.last_year + np.arange(_MOST_YEARS)
        return cls(
            original,
            count,
            stock,
            stock.future(None, {}, years, 1),
            scalars(stock.points(), 3),
            {x: stock.index_scales(x, years[1:2]).ravel() for x in stock.data.indices},
            stock.history()["catch"].to_numpy()[..., -1:],
        )

    def try_later_years(self) -> None:
        """Refuse a model that could not be fitted to them."""
        catch = pd.Series([0.0], [self.stock.last_year + 1])
        self.original._model._continued(catch, pd.DataFrame())

    def sampled(self, seen: Seen, year: int, seed: int) -> Self | None:
        """Fit the model by NUTS to the data up to a `year`. Give None if that fails its check."""
        fit, count = self.original, self.count
        years = pd.RangeIndex(fit._fitted.last_year + 1, year + 1, name="year")
        if years.empty:
            return self._from(fit, fit._fitted, count)
        catch = pd.Series([_catch_in(seen, x) for x in years], years)
        indices = pd.DataFrame({name: seen.by_year(x) for name, x in seen.indices.items()})
        model = fit._model._continued(catch, indices)
        own = fit._provenance.settings
        full = replace(own if own.method == "nuts" else model._default_settings, seed=seed)
        quick = replace(full, chains=2, draws=min(full.draws, 1500), tune=min(full.tune, 400))
        for settings in (quick, full):
            if not (found := model._run(settings, False))._has_failed:
                return self._from(fit, found._fitted, count)
        return None


def _catch_in(seen: Seen, year: int) -> float:
    """Give what was caught, or if that is not yet known, what was set."""
    for values in (seen.catch, seen.advice) if year >= seen.first else ():
        if not np.isnan(found := values[0, year - seen.first]):
            return float(found)
    raise InputError(f"Ramp needs the catch, or the advice, of {year}.")


class Follower:
    """One replicate's assessment, brought up to date at each decision.

    Attributes
    ----------
    counts
        The refits so far, those of them that were sampled afresh, and those that failed.
    """

    def __init__(self, assessment: Assessment, random: np.random.Generator) -> None:
        self._random, self.counts = random, np.zeros(3, int)
        self._begin(assessment)

    def _begin(self, assessment: Assessment) -> None:
        self._ancestors = np.arange(assessment.count) % assessment.last_catch.size
        self._ancestors.sort()
        self._of, self._future = assessment, assessment.future.resampled(self._ancestors)
        self._log_weights = np.zeros(self._ancestors.size)
        self._year, self._used = assessment.stock.last_year + 1, set[tuple[str, int]]()
        if assessment.stock.lag:
            self._step(self._future, assessment.last_catch[:, self._ancestors])

    def _step(self, future: Future, catch: Any) -> None:
        future.step(
            np.broadcast_to(catch, future.biomass.shape), Streams(self._random, self._random)
        )

    def _weigh(self, seen: Seen, median_of: Any) -> None:
        """Take in the indices of the year in hand."""
        for name in (x for x in self._of.scales if x in seen.indices):
            value = seen.indices[name][0, self._year - seen.first]
            if np.isnan(value) or (name, self._year) in self._used:
                continue
            if (medians := median_of(name)) is not None:
                errors = np.log(value / medians.ravel().clip(1e-300))
                scales = self._of.scales[name][self._ancestors]
                self._log_weights += self._of.stock.error_density(errors, scales, self._ancestors)
                self._used.add((name, self._year))

    def _follow(self, seen: Seen, last: int) -> None:
        while self._year <= last:
            weights = softmax(self._log_weights)
            if 1 / np.sum(weights**2) < weights.size / 2:
                even = (np.arange(weights.size) + self._random.random()) / weights.size
                chosen = np.searchsorted(weights.cumsum(), even).clip(max=weights.size - 1)
                self._future, self._ancestors = (
                    self._future.resampled(chosen),
                    self._ancestors[chosen],
                )
                self._log_weights = np.zeros(weights.size)
            self._step(self._future, _catch_in(seen, self._year))
            self._weigh(seen, self._future.index)
            self._year += 1

    @property
    def effective_draws(self) -> float:
        """How many of the assessment's own draws still count."""
        return float(1 / np.sum(np.bincount(self._ancestors, softmax(self._log_weights)) ** 2))

    @property
    def _has_collapsed(self) -> bool:
        sizes = self._future.biomass / self._of.points["LRP"][:, self._ancestors]
        return weighted_median(sizes.ravel(), softmax(self._log_weights)) < _COLLAPSED

    def catches(
        self, seen: Seen, multiplier: float, afresh: bool = False
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Give the ramp's catch in each draw and the draws' weights, unless the refit fails."""
        # No further than the indices, since a year that has been passed cannot take a late one.
        ends = [seen.known(x)[0].max(initial=0) for x in seen.indices.values()]
        last = int(min(max(ends), seen.year - 1))
        self._follow(seen, last)
        self.counts[0] += 1
        is_spent = not self.effective_draws >= FEWEST_DRAWS and not self._has_collapsed
        if (afresh or is_spent) and not self._of.original._is_dry_run:
            renewed = self._of.sampled(seen, last, int(self._random.integers(2**31)))
            self.counts[1:] += 1, renewed is None
            if renewed is None:
                return None
            self._begin(renewed)
        if self._year == seen.year:
            self._weigh(seen, self._future.index_ahead)
        future = copy.copy(self._future)
        for year in range(self._year, seen.year):
            self._step(future, _catch_in(seen, year))
        points = {name: x[:, self._ancestors] for name, x in self._of.points.items()}
        catches = future.catch_at(multiplier * precautionary(future.biomass, points))
        return catches.ravel(), softmax(self._log_weights)


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Give the median of some draws, whose weights add to one."""
    order = np.argsort(values)
    return float(values[order[np.argmax(weights[order].cumsum() >= 0.5)]])
