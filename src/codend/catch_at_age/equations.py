"""The catch-at-age model in PyMC, in the order of docs/methods/catch-at-age.md."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.fft import dct
from scipy.linalg import block_diag

from codend.catch_at_age.dynamics import Dynamics, arrays_of
from codend.catch_at_age.structure import Structure
from codend.inference.graph import data, fixed_data, latent, new_model
from codend.inference.hooks import Hook, Values
from codend.inference.variables import declare, declare_warped
from codend.priors.parameters import Priors, assignments
from codend.terms.likelihoods import with_log_errors
from codend.terms.samples_at_age import with_errors_by_sample
from codend.terms.yearly_states import integrate, yearly_states


def build(
    structure: Structure, p: Values, cells: dict[str, np.ndarray], curve: Hook, mortality: Hook
) -> pm.Model:
    """Write the model. The hook of `mortality` is also given the `cells` of year and age."""
    rows = structure.rows
    with new_model(structure.coords | {"observation": range(len(rows.table))}) as model:
        arrays = {name: data(f"{name}_data", x) for name, x in arrays_of(structure).items()}
        dynamics = Dynamics(
            structure,
            arrays,
            p,
            lambda ssb: curve(ssb, p),
            lambda M: mortality(M, p(**{name: pt.as_tensor(x) for name, x in cells.items()})),
            pt,
        )
        reach = max(structure.lag, 1) if structure.has_curve else 1
        states = yearly_states("states", structure.rough_states, _axes(structure), reach)
        stock = dynamics.population(states)
        errors = dynamics.process_errors(states, stock).values()
        pm.Potential(
            "process", pt.add(*(-((x / sd) ** 2 / 2 + pt.log(sd)).sum() for x, sd in errors))
        )

        pm.Deterministic("numbers", stock.numbers, dims=("year", "age"))
        pm.Deterministic("F", stock.F, dims=("year", "age"))
        pm.Deterministic("M", stock.M + pt.zeros_like(stock.F), dims=("year", "age"))
        pm.Deterministic("F_by_group", pt.exp(stock.log_F), dims=("year", "F_group"))
        if structure.has_walk_in_M:
            pm.Deterministic("M_by_year", pt.exp(stock.log_M_multiplier), dims=("year", "M_group"))
        pm.Deterministic("ssb", stock.ssb, dims="year")
        pm.Deterministic("fbar", (stock.F * arrays["fbar_shares"]).sum(axis=1), dims="year")
        pm.Deterministic("recruits", stock.numbers[:, 0], dims="year")
        pm.Deterministic("catch", stock.catch, dims="year")

        shared = None
        if "shared_error" in structure.coords:
            shared = latent("shared_z", rows.shared[0])
            pm.Potential("shared", -(shared**2).sum() / 2)
            shared = pm.Deterministic("shared_errors", shared, dims="shared_error")
        log_medians, (sigma, rho) = (
            dynamics.log_medians(stock, shared),
            dynamics.observation_errors(),
        )
        observed, place = data("observed", rows.table["value"]), rows.table["place"].to_numpy()
        variances = rows.variances
        if structure.correlated or np.count_nonzero(rows.known) > np.count_nonzero(variances):
            samples = rows.known, place, rows.sample
            with_errors_by_sample(
                "value", log_medians, sigma, rho, observed, *samples, "observation"
            )
        else:
            error = pm.Normal.dist(0, pt.sqrt(sigma**2 + data("known_variance", variances)))
            with_log_errors("value", log_medians, error, observed, "observation")
        integrate("q", "catch_multiplier", "M_multiplier")
    return model


def _axes(structure: Structure) -> np.ndarray:
    """Part each fleet's level of F from its pattern, which shrinks alone as rho_F nears one."""
    owners, ages = structure.groups["F"].owners, structure.ages.size
    cosines = [dct(np.eye(owners.count(x)), norm="ortho") for x in structure.catches.fleets]
    walks = structure.rough_states.shape[1] - ages - len(owners)
    return block_diag(np.eye(ages), *cosines, np.eye(walks))


def declared(name: str, priors: Priors, p: Values, curve: str, usual: dict[str, float]) -> Any:
    """Add a parameter. alpha is sampled as the recruits of a `usual` stock, which the data fix."""
    item = assignments(priors, name)[0]
    if name != "alpha" or not item.is_unbounded or curve == "random_walk":
        return declare(priors, name)
    rough = fixed_data("usual_stock", [usual["ssb"], np.log(usual["recruits"] / usual["ssb"])])
    ssb, log_ratio = rough[0], rough[1]
    loss = p.beta * ssb if curve == "ricker" else pt.log1p(p.beta * ssb)
    return pm.Deterministic(name, declare_warped(item, lambda z: (z + log_ratio + loss, 0.0))[0])
