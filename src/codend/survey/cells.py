"""A survey's standardised catches, summed up by stratum and year."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from codend._errors import InputError, listing
from codend.indices.errors import ratio
from codend.survey.factors import Factors
from codend.survey.tows import Tows


class Cells:
    """The samples of a survey, and their number, mean and variance in each cell.

    A sample is a tow, the average of a pair of tows, or a published mean.
    """

    def __init__(self, tows: Tows, options: Mapping[str, Any]) -> None:
        self.source, self.design = tows, tows.design
        self.factors = Factors(tows, options)
        sample_at = tows.rows["sample"].to_numpy()
        self.firsts = np.unique(sample_at, return_index=True)[1]
        self.cell_at = tows.rows["cell"].to_numpy()[self.firsts]
        self.sizes = tows.rows["tows"].to_numpy()[self.firsts]
        shares = 1 / np.bincount(sample_at)[sample_at]
        self._averaging = csr_array((shares, (sample_at, np.arange(sample_at.size))))
        self.tows = self.summed(self.sizes).astype(int)
        units = self.design.units
        crowded = (units > 0) & (units < self.tows)
        if crowded.any() and not self.design.is_per_tow:
            raise InputError(
                "These strata have more tows than their area can hold: "
                f"{self.design.in_words(crowded)}. Give tow_area in the unit of the strata's areas."
            )
        self.missed = (units > 0) & (self.tows == 0)
        if (empty := ~(units * self.tows).any(axis=1)).any():
            raise InputError(
                f"Every tow of {listing(self.design.years[empty])} is in a stratum with a weight "
                "of 0. Leave those years out."
            )

    def labels(self, cell_at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the year and the stratum of some cells."""
        year_at, stratum_at = np.divmod(cell_at, self.design.strata.size)
        return self.design.years[year_at], self.design.strata[stratum_at]

    def summed(self, by_sample: np.ndarray) -> np.ndarray:
        """Add up a value over the samples of each cell, by year and stratum."""
        grid = self.design.units
        return np.bincount(self.cell_at, by_sample, grid.size).reshape(grid.shape)

    @cached_property
    def at_length(self) -> csr_array:
        """Each sample's catch by length."""
        return self._averaging @ self.factors.converted

    @cached_property
    def catch(self) -> np.ndarray:
        """Each sample's catch."""
        return self.at_length.sum(axis=1)

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean catch, which is zero in a cell with no tows."""
        return ratio(self.summed(self.sizes * self.catch), self.tows, 0)

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance among tows. It is NaN with under two, or for a mean that came with no SD."""
        if self.source.are_means:
            multiplier = self.factors.medians[self.factors.kind_at, 0]
            squares = (self.sizes - 1) * (self.source.rows["sd"].to_numpy() * multiplier) ** 2
        else:
            squares = (self.catch - self.mean.ravel()[self.cell_at]) ** 2
        return ratio(self.summed(squares), (self.tows - 1).clip(0), np.nan)

    @property
    def has_variances(self) -> bool:
        """Whether the data say how tows vary within a stratum."""
        return not self.source.are_means or "sd" in self.source.names

    @property
    def is_single(self) -> np.ndarray:
        """The cells of the index that have one tow."""
        return (self.tows == 1) & (self.design.units > 0)

    @cached_property
    def variance_weights(self) -> np.ndarray:
        """What each cell's variance among tows adds to that of the total: N (N - n) / n."""
        units = self.design.units
        return ratio(units * (units - self.tows * (not self.design.is_per_tow)), self.tows, 0)

    @cached_property
    def expansion(self) -> csr_array:
        """The matrix that takes the samples to the total of each year's sampled strata."""
        per_tow = ratio(self.design.units, self.tows, 0).ravel()[self.cell_at]
        places = (self.cell_at // self.design.strata.size, np.arange(self.cell_at.size))
        return csr_array((per_tow * self.sizes, places))

    @cached_property
    def total(self) -> np.ndarray:
        """The total of each year's sampled strata."""
        return (self.design.units * self.mean).sum(axis=1)

    @cached_property
    def conversion_errors(self) -> np.ndarray:
        """The log of each year's total in each draw of the conversions, over that at the median."""
        return np.log1p(self.factors.relative_changes(self.expansion @ self._averaging))

    def covariance_of(self, by_sample: np.ndarray) -> np.ndarray:
        """Give that of the stratified totals of some columns of the samples, in each year."""
        tows = self.tows.ravel()[self.cell_at]
        means = np.array([self.summed(x).ravel()[self.cell_at] / tows for x in by_sample.T]).T
        # A stratum with one tow takes the square of its catch.
        departures = by_sample - means * (tows > 1)[:, None]
        weights = self.variance_weights.ravel()[self.cell_at] / (tows - 1).clip(1)
        year_at = self.cell_at // self.design.strata.size
        rows = (year_at == at for at in range(self.design.years.size))
        return np.array([departures[x].T * weights[x] @ departures[x] for x in rows])

    def converted_by(self, weights: np.ndarray) -> np.ndarray:
        """Give totals in each draw of the conversions, with `weights` by year, total and length."""
        return self.factors.weighted_sums(self.expansion @ self._averaging, weights)

    def moments_at_length(self, of_years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give weighted sums over years of the sampled strata's totals, and their variances."""
        cells, strata = self.tows.size, self.design.strata.size
        in_cell = csr_array(
            (np.ones(self.cell_at.size), (self.cell_at, np.arange(self.cell_at.size))),
            shape=(cells, self.cell_at.size),
        )
        in_year = csr_array(
            (self.variance_weights.ravel(), (np.arange(cells) // strata, np.arange(cells)))
        )
        n = self.tows.ravel()
        sums, squares = in_cell @ self.at_length, in_cell @ self.at_length.power(2)
        of_squares = ratio(np.ones(cells), n - 1, 1)
        of_sums = ratio(np.ones(cells), n * (n - 1), 0)
        among_tows = diags_array(of_squares) @ squares - diags_array(of_sums) @ sums.power(2)
        expansion = csr_array(of_years) @ self.expansion
        converting = self.factors.variances(expansion @ self._averaging)
        variance = of_years**2 @ (in_year @ among_tows).toarray().clip(0) + converting
        return (expansion @ self.at_length).toarray(), variance

    def counts_and_exposures(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each sample's fish as counted, and the count expected per unit of standard catch.

        A multiplier that changes with length is averaged over the fish that the same class of tow
        caught in the cell; failing those, in the year; failing those, in all years.
        """
        rows, factors = self.source.rows, self.factors
        effort, cell = rows["effort"].to_numpy(), rows["cell"].to_numpy()
        before, after = factors.counted / effort, factors.converted.sum(axis=1)
        overall = after.sum() / (before * factors.medians.mean(axis=1)[factors.kind_at]).sum()
        multiplier = overall * factors.medians.mean(axis=1)[factors.kind_at]
        for place in (0, cell // self.design.strata.size, cell):
            group = np.unique(place * len(rows) + factors.class_at, return_inverse=True)[1]
            caught = csr_array((1 / effort, (group, np.arange(group.size)))) @ factors.valued
            pairs, pair_at = np.unique([group, factors.kind_at], axis=1, return_inverse=True)
            met = caught[pairs[0]].tocoo()
            values = met.data * factors.medians[pairs[1][met.coords[0]], met.coords[1]]
            converted = np.bincount(met.coords[0], values, pairs.shape[1])[pair_at.ravel()]
            own = ratio(converted, np.bincount(group, before)[group], np.nan)
            multiplier = np.where(np.isnan(own), multiplier, own)
        sample_at = rows["sample"].to_numpy()
        return np.bincount(sample_at, factors.counted), np.bincount(sample_at, effort / multiplier)
