"""The stratified estimate, and what is added to it for the strata that were missed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from codend._arguments import proportion
from codend._errors import InputError
from codend.indices.errors import DRAWS, lognormal_errors, ratio, split_errors
from codend.indices.index import Index
from codend.indices.parts import IndexParts
from codend.indices.report.chapter import FAILED, NO_FISH
from codend.survey.cells import Cells

_LEAST_COVERAGE = 0.9
_WARNINGS = {
    "skip": "over a tenth of the area was missed, and is left out of the total",
    "rescale": "over a tenth of the area was missed, and rescaling adds no error for it",
    "log_linear": "over a tenth of the area was missed, and its fill-in is too low and too certain",
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """The sampled strata times a `scale`, plus draws by year of the total `filled` in.

    `modelled` is a model's variance among tows, for the cells whose own is unknown. `rule` is the
    name of the rule for missed strata, if no model fills them in. `stream` names the random numbers
    of the sampling error, if they are not to be named from its size.
    """

    cells: Cells
    scale: np.ndarray | float = 1.0
    filled: np.ndarray = field(default_factory=lambda: np.zeros((DRAWS, 1)))
    modelled: np.ndarray | None = None
    rule: str | None = None
    stream: str = ""

    @cached_property
    def total(self) -> np.ndarray:
        """The estimate in each year."""
        return self.scale * self.cells.total + np.median(self.filled, axis=0)

    @cached_property
    def units(self) -> np.ndarray:
        """The standard tows in the area that the total is for."""
        counts = (self.cells.tows > 0) | (self.rule != "skip" or self.cells.design.is_per_tow)
        return (self.cells.design.units * counts).sum(axis=1)

    @cached_property
    def _sampling(self) -> np.ndarray:
        """Each cell's part of the total's variance."""
        cells, otherwise = self.cells, self.modelled
        if otherwise is None:
            otherwise = cells.mean**2 * (1 if cells.has_variances else np.nan)
        variance = np.where(np.isnan(cells.variance), otherwise, cells.variance)
        parts = np.where(cells.tows > 0, cells.variance_weights * variance, 0)
        return np.reshape(self.scale, (-1, 1)) ** 2 * parts

    @property
    def sampled(self) -> tuple[np.ndarray, np.ndarray]:
        """The total of the sampled strata, and its CV."""
        total = self.scale * self.cells.total
        return total, ratio(np.sqrt(self._sampling.sum(axis=1)), total, 0)

    @property
    def sampled_draws(self) -> np.ndarray:
        """Draws of that total, by year."""
        sampled, cv = self.sampled
        return sampled * np.exp(lognormal_errors(sampled, cv, self.stream))

    def tow_parts(self, catch: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Give each sample a key, and its part of the year's sampling error. Squares add to 1.

        The products of two indices' parts, over the keys that both have, add to their correlation.
        An index of only some of each sample's fish gives that `catch`.
        """
        cells, tows, at = self.cells, self.cells.source, self.cells.cell_at
        is_spread = (cells.tows > 1).ravel()[at] & (not tows.are_means)
        scale = np.sqrt(ratio(cells.variance_weights, (cells.tows - 1).clip(0), 0)).ravel()[at]
        mean, whole = cells.mean.ravel()[at], np.sqrt(self._sampling).ravel()[at]
        if catch is None:
            catch = cells.catch
        else:
            mean = np.bincount(at, catch)[at] / np.bincount(at)[at]
            whole = whole * ratio(catch, cells.catch, 0)
        parts = np.where(is_spread, scale * (catch - mean), whole)
        year_at, rows = at // cells.design.strata.size, tows.table_at[cells.firsts]
        roles = [role for role in ("stratum", "station") if role in tows.names]
        keys = pd.DataFrame({x: tows.table.labels(tows.names[x])[rows].astype(str) for x in roles})
        # With no spread to correlate, only the very same mean is known to share its error.
        keys["mean"] = np.where(is_spread, 0, catch).astype("float32")
        keys["year"] = cells.design.years[year_at]
        keys["place"] = keys.groupby(list(keys)).cumcount()
        return {
            "year": keys["year"].to_numpy(),
            "key": pd.util.hash_pandas_object(keys, index=False).to_numpy().view(np.int64),
            "part": ratio(parts, np.sqrt(np.bincount(year_at, parts**2))[year_at], 0),
        }

    def table(self, interval: float) -> pd.DataFrame:
        """Tabulate the total, with Satterthwaite's interval."""
        cells, total, units = self.cells, self.total, self.cells.design.units
        converting = (total * np.exp(cells.conversion_errors)).var(axis=0, ddof=1)
        variance = self._sampling.sum(axis=1) + self.filled.var(axis=0, ddof=1) + converting
        by_freedom = (self._sampling**2 / (cells.tows - 1).clip(1)).sum(axis=1)
        level = (1 + proportion("interval", interval)) / 2
        reach = stats.t.ppf(level, ratio(variance**2, by_freedom, np.inf)) * np.sqrt(variance)
        columns = {
            "mean": ratio(total, self.units, np.nan),
            "total": total,
            "se": np.sqrt(variance),
            "cv": ratio(np.sqrt(variance), total, np.nan),
            "lower": np.maximum(total - reach, 0),
            "upper": total + reach,
            "tows": (cells.tows * (units > 0)).sum(axis=1),
            "coverage": coverage(cells),
            "single_tow_strata": cells.is_single.sum(axis=1),
        }
        return pd.DataFrame(columns, pd.Index(cells.design.years, name="year"))

    def index(self, unit: str) -> Index:
        """Draw the errors of sampling, imputation and conversion together."""
        if np.isnan(self._sampling).any():
            raise InputError(
                f"{self.cells.source.table.source} has no column `sd`, so the index's sampling "
                "error is unknown. Add it, or take the index from a Hurdle, which estimates it."
            )
        return index_of(self, self.total, self.sampled_draws, self.filled, unit)

    def doubted(self, index: IndexParts) -> IndexParts:
        """Add what its conversions, its empty years and its rule for gaps leave in doubt."""
        cells, factors = self.cells, self.cells.factors
        index = index.doubted(factors.doubts).warned(FAILED, factors.has_failed)
        index = index.warned(NO_FISH, cells.total == 0)
        thin = coverage(cells) < _LEAST_COVERAGE
        return index.warned(_WARNINGS[self.rule], thin) if self.rule else index


def index_of(
    stratified: Estimate, estimate: np.ndarray, sampled: np.ndarray, filled: np.ndarray, unit: str
) -> Index:
    """Make an index from draws of its two parts. A conversion moves both by the same factor."""
    cells = stratified.cells
    errors = split_errors(sampled, filled, estimate) | {"conversion": cells.conversion_errors}
    index = IndexParts(cells.design.years, estimate, errors, unit, tows=stratified.tow_parts())
    return Index(stratified.doubted(index))


def coverage(cells: Cells) -> np.ndarray:
    """Give the share of each year's area that lies in sampled strata."""
    area = cells.design.area
    return (area * ~cells.missed).sum(axis=1) / area.sum(axis=1)
