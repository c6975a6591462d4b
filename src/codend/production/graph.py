"""The production model in PyMC."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from codend.inference.variables import data, declare
from codend.priors.parameters import Priors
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
        K = declare(priors, "K")
        B0 = declare(priors, "depletion", "B0", depletion=lambda share: share * K)
        q = declare(priors, "q")
        sigma_obs = declare(priors, "sigma_obs", variance_obs=pt.sqrt)
        sigma_process = declare(priors, "sigma_process", variance_process=pt.sqrt)

        log_biomass = _free_log_biomass(stock, priors, B0, q, sigma_obs, sigma_process)
        biomass = pm.Deterministic("biomass", pt.exp(log_biomass), dims="year")
        if len(regimes) > 1:
            r = r[data("regime_at", dynamics.regime_at)]
        if dynamics.timing == "after_catch":
            previous = pt.concatenate([B0[None], biomass[:-1]])
            expected = pt.maximum(left_after_catch(previous, r, K, catch), floor)
        else:
            following = pt.maximum(left_after_catch(biomass, r, K, catch), floor)
            expected = pt.concatenate([B0[None], following[:-1]])
        process = pm.Normal.dist(pt.log(expected), sigma_process)
        pm.Potential("process", pm.logp(process, log_biomass).sum())

        log_index = pt.log(q)[index_at] + log_biomass[year_at]
        pm.LogNormal(
            "index_value", log_index, sigma_obs[index_at], observed=observed, dims="observation"
        )
    return model


def _free_log_biomass(
    stock: Stock, priors: Priors, B0: Any, q: Any, sigma_obs: Any, sigma_process: Any
) -> Any:
    """Declare log biomass with a flat density, in coordinates where it is nearly independent.

    Were the stock a random walk from B0, its posterior given the parameters would be normal,
    and diagonal in one fixed basis. Standardising by that normal removes the funnel in
    sigma_process and the ridge along q. With the Jacobian, the posterior is unchanged.
    """
    seen = stock.indices.notna().to_numpy()
    rough_variances = [
        float(item.quantile(0.5)) ** (2 if item.name == "sigma_obs" else 1)
        for item in priors._of("sigma_obs")
    ]
    weights = seen / np.array(rough_variances)
    differences = np.eye(len(seen)) - np.eye(len(seen), k=-1)
    spectrum, vectors = linalg.eigh(np.diag(weights.sum(axis=1)), differences.T @ differences)
    weighted_logs = (weights * np.log(stock.indices.fillna(1).to_numpy())).sum(axis=1)

    basis = data("basis", vectors)
    shares = data("observation_shares", seen.sum(axis=0) / weights.sum())
    # How much more precise the indices are, taken together, than the rough guess.
    sharpness = (shares / sigma_obs**2).sum()
    from_indices = data("basis_indices", vectors.T @ weighted_logs) - (
        data("basis_weights", vectors.T @ weights) @ pt.log(q)
    )
    precision = sigma_process**-2 + sharpness * data("spectrum", np.maximum(spectrum, 0))
    centre = (sharpness * from_indices + basis[0] * pt.log(B0) / sigma_process**2) / precision

    standardised = pm.Flat("standardised_state", shape=len(seen))
    pm.Potential("jacobian", -0.5 * pt.log(precision).sum())
    return basis @ (centre + standardised / pt.sqrt(precision))
