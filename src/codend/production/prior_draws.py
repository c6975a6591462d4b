"""Simulating a stock from its priors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from codend._errors import InputError, listing
from codend.inference import reweighting
from codend.inference.summaries import SAMPLE_DIMS, elements
from codend.priors.parameters import Priors, assignments, by_key
from codend.production import reference
from codend.production.dynamics import Dynamics
from codend.production.observations import Observations
from codend.stocks.stock import Stock

# Stocks simulated for each prior draw, among which priors on derived quantities choose.
_CANDIDATES = 20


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


def resampled(
    simulated: Callable[[int], xr.Dataset], priors: Priors, draws: int, random: np.random.Generator
) -> xr.Dataset:
    """Simulate stocks, and choose among them by any priors on derived quantities."""
    keys = [key for key, item in by_key(priors).items() if item.parameter.is_derived]
    if not keys:
        return simulated(draws)
    many = simulated(max(_CANDIDATES * draws, 2000))
    weights = reweighting.log_prior(by_key(priors), elements(many.data_vars), keys)[0]
    if not np.isfinite(weights).any():
        raise InputError(f"The other priors allow no stock that fits that on {listing(keys)}.")
    chosen = random.choice(weights.size, draws, p=softmax(np.nan_to_num(weights, nan=-np.inf)))
    return many.isel(draw=chosen).assign_coords(draw=np.arange(draws))


def completed(
    draws: xr.Dataset, priors: Priors, observations: Observations, own: xr.Dataset
) -> xr.Dataset:
    """Add each quantity that has a prior, and drop any other derived one but a user's `own`."""
    draws = draws.drop_vars([x for x in reference.DERIVED if x not in own], errors="ignore")
    draws = draws.drop_dims([f"{name}_year" for name in reference.DERIVED], errors="ignore")
    found = {
        "depletion": draws["B0"] / draws["K"],
        "variance_obs": draws["sigma_obs"] ** 2,
        "variance_process": draws["sigma_process"] ** 2,
    }
    used = {item.name: item.parameter for item in assignments(priors)}
    if any(item.is_derived for item in used.values()):
        dynamics, labels = observations.dynamics, observations.labels
        r = dynamics.growth_by_year(draws).isel(year=-1, drop=True)
        points = reference.yields(r, draws, dynamics)
        every = reference.derived(points, draws["biomass"], dynamics.catches(draws), draws["K"])
        for name in set(used) & set(every):
            dim, values = used[name].dim, every[name].transpose(*SAMPLE_DIMS, ...)
            found[name] = values.sel(year=labels[dim]).rename(year=dim) if dim else values
    scales = {name: found[name] for name in used if name in found}
    return draws.drop_vars(list(scales), errors="ignore").assign(scales)
