"""The observation model, on draws."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special, stats

from codend.inference.summaries import SAMPLE_DIMS
from codend.production.dynamics import Dynamics
from codend.production.options import Links
from codend.production.stock import Stock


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

    def _median_and_sigma(self, draws: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
        parts = [
            self.fitted(draws, name).to_numpy()[..., values.notna().to_numpy()]
            for name, values in self.stock.indices.items()
        ]
        coords = dict(self.observed.coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
        median = xr.DataArray(np.concatenate(parts, axis=-1), coords, (*SAMPLE_DIMS, "observation"))
        sigma = draws["sigma_obs"].transpose(*SAMPLE_DIMS, "index").to_numpy()
        return median, sigma[..., self.stock.observations[0]]

    def _standardised(self, draws: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
        median, sigma = self._median_and_sigma(draws)
        scale = np.hypot(sigma, np.sqrt(self.stock.known_variances()))
        return -xr.ufuncs.log(median / self.observed) / scale, scale

    def residuals(self, draws: xr.Dataset) -> xr.DataArray:
        """Give quantile residuals, which for a lognormal are the standardised log errors."""
        errors, _ = self._standardised(draws)
        if not self.links.is_student:
            return errors
        tail = special.stdtr(draws["df"].to_numpy()[..., None], -abs(errors.to_numpy()))
        return errors.copy(data=-np.sign(errors.to_numpy()) * special.ndtri(tail))

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the log density of each value, given the others if their errors are correlated.

        That is the density which leaving one out calls for (Bürkner et al. 2021).
        """
        values = self.stock.observations[2]
        if self.links.is_student:
            errors, scale = self._standardised(draws)
            density = stats.t.logpdf(errors, draws["df"].to_numpy()[..., None])
            return errors.copy(data=density - np.log(scale * values))
        (median, sigma), (axes, known) = self._median_and_sigma(draws), self.stock.known_errors
        along = 1 / (sigma**2 + known)
        precision = along @ axes.T**2
        pull = (np.log(values / median.to_numpy()) @ axes * along) @ axes.T
        density = np.log(precision / (2 * np.pi)) / 2 - pull**2 / (2 * precision) - np.log(values)
        return median.copy(data=density)

    def simulate(self, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
        """Draw new index values."""
        (median, sigma), (axes, known) = self._median_and_sigma(draws), self.stock.known_errors
        errors = np.hypot(sigma, np.sqrt(known)) * self.noise(draws, sigma.shape, random)
        return median * np.exp(errors @ axes.T)
