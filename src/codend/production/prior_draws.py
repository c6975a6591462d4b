"""Simulating a stock from its priors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from codend.inference.summaries import SAMPLE_DIMS
from codend.priors.parameters import Priors, assignments
from codend.production.dynamics import Dynamics
from codend.production.inputs.stock import Stock


def parameters(
    priors: Priors,
    shared: Mapping[str, Mapping[str, str]],
    labels: Mapping[str, Sequence[Any]],
    draws: int,
    random: np.random.Generator,
) -> xr.Dataset:
    """Draw the parameters on the posterior's scales. `shared` says whose each index takes."""
    prior = xr.Dataset(coords={"chain": [0], "draw": np.arange(draws)})
    convert: dict[str, Any] = {
        "depletion": lambda share: share * prior["K"].to_numpy(),
        "variance_obs": np.sqrt,
        "variance_process": np.sqrt,
    }
    every = {
        x.parameter.name: x.parameter for x in assignments(priors) if not x.parameter.is_derived
    }
    for name, parameter in every.items():
        values = {
            item.label: convert.get(item.name, np.asarray)(item.quantile(random.random((1, draws))))
            for item in assignments(priors, name)
        }
        if parameter.dim is None:
            prior["B0" if name == "depletion" else name] = SAMPLE_DIMS, values[None]
        else:
            prior.coords[parameter.dim] = own = list(labels.get(parameter.dim, values))
            columns = [values[shared.get(name, {}).get(label, label)] for label in own]
            prior[name] = (*SAMPLE_DIMS, parameter.dim), np.stack(columns, axis=-1)
    return prior


def stocks(
    prior: xr.Dataset, stock: Stock, dynamics: Dynamics, random: np.random.Generator
) -> xr.Dataset:
    """Run a stock through its catches for each draw of the parameters."""
    prior.coords["year"] = stock.years
    by_year, shape = (*SAMPLE_DIMS, "year"), (*prior["K"].shape, stock.years.size)
    if "sigma_r" in prior:
        steps = random.normal(size=shape) * (stock.years > stock.years[0])
        walk = xr.DataArray(steps.cumsum(axis=-1), dims=by_year)
        prior["r_by_year"] = prior["r"] * np.exp(prior["sigma_r"] * walk)
    if stock.catch_sd is not None or stock.catch.hasnans:
        sd = 0 if stock.catch_sd is None else stock.catch_sd
        catch = stock.catch.to_numpy() * random.lognormal(0, sd, shape)
        catch[..., stock.catch.isna()] = prior.get("missing_catch", 0)
        prior["catch"] = by_year, catch
    return prior.assign(biomass=dynamics.simulate(prior, random))
