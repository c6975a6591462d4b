"""Simulating a stock from its priors."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from codend.inference.summaries import SAMPLE_DIMS

if TYPE_CHECKING:
    from codend.production.model import SurplusProduction


def simulate(model: "SurplusProduction", draws: int, random: np.random.Generator) -> xr.Dataset:
    """Draw the parameters, and run each stock through its catches."""
    prior, stock = xr.Dataset(coords={"chain": [0], "draw": np.arange(draws)}), model._stock
    convert: dict[str, Any] = {
        "depletion": lambda share: share * prior["K"].to_numpy(),
        "variance_obs": np.sqrt,
        "variance_process": np.sqrt,
    }
    shared = {"q": model._links.q_of, "sigma_obs": model._links.sigma_of}
    for parameter in model._parameters(model._given):
        values = {
            item.label: convert.get(item.name, np.asarray)(item.quantile(random.random((1, draws))))
            for item in model.priors._of(parameter.name)
        }
        name = "B0" if parameter.name == "depletion" else parameter.name
        if parameter.dim is None:
            prior[name] = SAMPLE_DIMS, values[None]
        else:
            prior.coords[parameter.dim] = labels = list(model._coords[parameter.dim])
            columns = [values[shared.get(name, {}).get(label, label)] for label in labels]
            prior[name] = (*SAMPLE_DIMS, parameter.dim), np.stack(columns, axis=-1)
    prior.coords["year"] = stock.years
    by_year, shape = (*SAMPLE_DIMS, "year"), (1, draws, stock.years.size)
    if "sigma_r" in prior:
        steps = random.normal(size=shape) * (stock.years > stock.years[0])
        walk = xr.DataArray(steps.cumsum(axis=-1), dims=by_year)
        prior["r_by_year"] = prior["r"] * np.exp(prior["sigma_r"] * walk)
    if stock.catch_sd is not None or stock.catch.hasnans:
        sd = 0 if stock.catch_sd is None else stock.catch_sd
        catch = stock.catch.to_numpy() * random.lognormal(0, sd, shape)
        catch[..., stock.catch.isna()] = prior.get("missing_catch", 0)
        prior["catch"] = by_year, catch
    return prior.assign(biomass=model._dynamics.simulate(prior, random))
