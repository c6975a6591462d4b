"""The production model in PyMC."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.variables import data, declare
from codend.priors.parameters import Priors
from codend.production import coordinates
from codend.production.dynamics import Dynamics, left_after_catch
from codend.production.stock import Stock


def build(stock: Stock, dynamics: Dynamics, regimes: Sequence[int], priors: Priors) -> pm.Model:
    """Write the state-space Schaefer model."""
    coords = {
        "year": stock.years,
        "index": list(stock.indices),
        "regime": regimes,
        "observation": np.arange(stock.observations[2].size),
    }
    with pm.Model(coords=coords, check_bounds=False, model=None) as model:
        names = ("index_at", "year_at", "index_observed")
        index_at, year_at, observed = map(data, names, stock.observations)
        catch, floor = data("catch", dynamics.catch), data("floor", dynamics.floor)

        r = declare(priors, "r")
        if len(regimes) > 1:
            r = r[data("regime_at", dynamics.regime_at)]
        K = declare(priors, "K")
        B0, anchor = coordinates.first_biomass(priors, r[0] if r.ndim else r, K, dynamics.timing)
        q = declare(priors, "q")
        sigma_obs = declare(priors, "sigma_obs", variance_obs=pt.sqrt)
        sigma_process = declare(priors, "sigma_process", variance_process=pt.sqrt)

        log_biomass = coordinates.log_biomass(stock, priors, anchor, q, sigma_obs, sigma_process)
        biomass = pm.Deterministic("biomass", pt.exp(log_biomass), dims="year")
        if dynamics.timing == "after_catch":
            previous = pt.concatenate([B0[None], biomass[:-1]])
            expected = pt.maximum(left_after_catch(previous, r, K, catch), floor)
        else:
            following = pt.maximum(left_after_catch(biomass, r, K, catch), floor)
            expected = pt.concatenate([B0[None], following[:-1]])
        process = pm.Normal.dist(pt.log(expected), sigma_process)
        pm.Potential("process", pm.logp(process, log_biomass).sum())

        log_index = pt.log(q)[index_at] + log_biomass[year_at]
        sigma = sigma_obs[index_at]
        if stock.covariances:
            # A multivariate normal, turned onto the axes along which its errors are independent.
            axes, known = map(data, ("error_axes", "known_variance"), stock.known_errors)
            errors = pm.Normal.dist(0, pt.sqrt(sigma**2 + known))
            density = pm.logp(errors, (pt.log(observed) - log_index) @ axes) - pt.log(observed)
            pm.Potential("index_value", density.sum())
        else:
            pm.LogNormal("index_value", log_index, sigma, observed=observed, dims="observation")
    return model
