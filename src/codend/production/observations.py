"""The observation model, on draws."""

import numpy as np
import xarray as xr

from codend.production.stock import Stock


def observed(stock: Stock) -> xr.DataArray:
    """Give every index value along one dimension, labelled with its index and year."""
    index_at, year_at, values = stock.observations
    return xr.DataArray(
        values,
        dims="observation",
        coords={
            "observation": np.arange(values.size),
            "observed_index": ("observation", np.array(list(stock.indices))[index_at]),
            "observed_year": ("observation", stock.years[year_at]),
        },
    )


def _median_and_sigma(stock: Stock, draws: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    values = observed(stock)
    at = draws[["q", "biomass", "sigma_obs"]].sel(
        index=values["observed_index"], year=values["observed_year"]
    )
    at = at.drop_vars(["index", "year"]).transpose("chain", "draw", "observation")
    return at["q"] * at["biomass"], at["sigma_obs"]


def residuals(stock: Stock, draws: xr.Dataset) -> xr.DataArray:
    """Give quantile residuals, which for a lognormal are the standardised log errors."""
    median, sigma = _median_and_sigma(stock, draws)
    known = np.concatenate([stock.known_variances(name) for name in stock.indices])
    return -xr.ufuncs.log(median / observed(stock)) / np.hypot(sigma, np.sqrt(known))


def log_likelihood(stock: Stock, draws: xr.Dataset) -> xr.DataArray:
    """Give the log density of each value, given the others if their errors are correlated.

    That is the density which leaving one out calls for (Bürkner et al. 2021).
    """
    median, sigma = _median_and_sigma(stock, draws)
    (axes, known), values = stock.known_errors, stock.observations[2]
    along = 1 / (sigma.to_numpy() ** 2 + known)
    precision = along @ axes.T**2
    pull = (np.log(values / median.to_numpy()) @ axes * along) @ axes.T
    density = np.log(precision / (2 * np.pi)) / 2 - pull**2 / (2 * precision) - np.log(values)
    return median.copy(data=density)


def simulate(stock: Stock, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
    """Draw new index values."""
    median, sigma = _median_and_sigma(stock, draws)
    axes, known = stock.known_errors
    errors = np.hypot(sigma.to_numpy(), np.sqrt(known)) * random.normal(size=sigma.shape)
    return median * np.exp(errors @ axes.T)
