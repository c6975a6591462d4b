"""The observation model, on draws."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special, stats

from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.production.dynamics import Dynamics
from codend.production.index_errors import IndexErrors
from codend.production.inputs.options import Links
from codend.production.inputs.stock import Stock


@dataclass(frozen=True, eq=False)
class Observations:
    """A stock's indices, and how they measure its biomass."""

    stock: Stock
    dynamics: Dynamics
    links: Links

    @property
    def observed(self) -> xr.DataArray:
        """Every index value along one dimension, labelled with its index and year."""
        index_at, year_at, values = self.stock.observations
        return xr.DataArray(
            values,
            dims="observation",
            coords={
                "observation": np.arange(values.size),
                "observed_index": ("observation", np.array(list(self.stock.indices))[index_at]),
                "observed_year": ("observation", self.stock.years[year_at]),
            },
        )

    def catchability(self, draws: xr.Dataset, name: str, years: np.ndarray) -> xr.DataArray:
        """Give an index's q in each of the years, after any changes."""
        q = draws["q"].sel(index=name, drop=True) * xr.DataArray(
            np.ones(years.size), {"year": years}
        )
        for label, (own, first) in self.links.changes.items():
            if own == name:
                q = q * draws["q_ratio"].sel(change=label, drop=True) ** (q["year"] >= first)
        return q

    def fitted(self, draws: xr.Dataset, name: str) -> xr.DataArray:
        """Give the median of an index in every year."""
        size, dynamics = draws["biomass"], self.dynamics
        if name in self.links.timing:
            passed = self.links.timing[name]
            size = dynamics.at_start(draws) ** (1 - passed) * dynamics.at_end(draws) ** passed
        return (self.catchability(draws, name, self.stock.years) * size).transpose(
            *SAMPLE_DIMS, ...
        )

    def noise(
        self, draws: xr.Dataset, shape: tuple[int, ...], random: np.random.Generator
    ) -> np.ndarray:
        """Draw errors of unit scale, by chain, draw and one more dimension."""
        if self.links.is_student:
            return random.standard_t(draws["df"].to_numpy()[..., None], shape)
        return random.normal(size=shape)

    def _log_errors(self, draws: xr.Dataset) -> tuple[np.ndarray, IndexErrors]:
        """Give the log of each value over its median, by draw, and their distribution."""
        index_at, year_at, values = self.stock.observations
        medians = [
            flat(self.fitted(draws, name))[:, own.notna().to_numpy()]
            for name, own in self.stock.indices.items()
        ]
        variances = flat(draws["sigma_obs"])[:, index_at] ** 2 / self.stock.observation_weights
        spread = IndexErrors(self.stock.known_covariance, variances, year_at)
        return np.log(values / np.concatenate(medians, axis=1)), spread

    def _labelled(self, draws: xr.Dataset, values: np.ndarray) -> xr.DataArray:
        coords = dict(self.observed.coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
        return xr.DataArray(
            values.reshape(*draws["K"].shape, -1), coords, (*SAMPLE_DIMS, "observation")
        )

    def _log_density(self, draws: xr.Dataset, scores: np.ndarray, scales: np.ndarray) -> np.ndarray:
        if self.links.is_student:
            return stats.t.logpdf(scores, flat(draws["df"])[:, None]) - np.log(scales)
        return -(scores**2 + np.log(2 * np.pi)) / 2 - np.log(scales)

    def residuals(self, draws: xr.Dataset) -> xr.DataArray:
        """Give quantile residuals. Where errors are correlated, each is given the earlier ones."""
        errors, spread = self._log_errors(draws)
        scores, _ = spread.given_earlier(errors)
        if self.links.is_student:
            tail = special.stdtr(flat(draws["df"])[:, None], -abs(scores))
            scores = -np.sign(scores) * special.ndtri(tail)
        return self._labelled(draws, scores)

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the log density of each value, given the others if their errors are correlated.

        That is the density which leaving one out calls for (Bürkner et al. 2021).
        """
        errors, spread = self._log_errors(draws)
        density = self._log_density(draws, *spread.given_others(errors))
        return self._labelled(draws, density - np.log(self.stock.observations[2]))

    def log_density_of_year(self, draws: xr.Dataset, year: int) -> np.ndarray:
        """Give that of a year's values in each draw, given the earlier years' errors.

        The first value of an index is left out, since only the prior on its q predicts it.
        """
        index_at, year_at, values = self.stock.observations
        years = self.stock.years[year_at]
        is_new = (years == year) & np.isin(index_at, index_at[years < year])
        kept = (years < year) | is_new
        errors, spread = self._log_errors(draws)
        density = self._log_density(draws, *spread.among(kept).given_earlier(errors[:, kept]))
        return density[:, is_new[kept]].sum(axis=1) - np.log(values[is_new]).sum()

    def simulate(
        self, draws: xr.Dataset, random: np.random.Generator, after: int | None = None
    ) -> xr.DataArray:
        """Draw new index values: all, or those `after` a year, given the errors up to it."""
        _, year_at, values = self.stock.observations
        errors, spread = self._log_errors(draws)
        scores = self.noise(draws, (*draws["K"].shape, values.size), random).reshape(errors.shape)
        if after is not None:
            is_seen = self.stock.years[year_at] <= after
            scores[:, is_seen] = spread.among(is_seen).given_earlier(errors[:, is_seen])[0]
        return self._labelled(draws, values * np.exp(spread.from_scores(scores) - errors))
