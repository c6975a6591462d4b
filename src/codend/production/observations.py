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
    return -xr.ufuncs.log(median / observed(stock)) / sigma


def log_likelihood(stock: Stock, draws: xr.Dataset) -> xr.DataArray:
    """Give the lognormal log density of each value."""
    _, sigma = _median_and_sigma(stock, draws)
    scale = np.sqrt(2 * np.pi) * sigma * observed(stock)
    return -0.5 * residuals(stock, draws) ** 2 - np.log(scale)


def simulate(stock: Stock, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
    """Draw new index values."""
    median, sigma = _median_and_sigma(stock, draws)
    return median * np.exp(sigma * random.normal(size=sigma.shape))
