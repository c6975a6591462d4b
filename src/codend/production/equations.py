"""The production model in PyMC, in the order of docs/methods/production.md."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.graph import data, fixed_data, latent, new_model
from codend.inference.hooks import Values
from codend.inference.variables import add_prior, declare
from codend.priors.parameters import Priors, assignments
from codend.production import reference
from codend.production.coordinates import first_biomass, log_biomass
from codend.production.dynamics import Dynamics
from codend.production.inputs.options import Links
from codend.production.observations import Observations
from codend.stocks.observing import observe_indices
from codend.stocks.stock import Stock


def build(p: Values, priors: Priors, seen: Observations, last_year: int) -> pm.Model:
    """Write the model, of the indices that are `seen` and the catches up to `last_year`."""
    stock, dynamics = seen.stock, seen.dynamics
    with new_model(seen.coords) as model:
        r, K = _by_year(p, dynamics, "r"), _by_year(p, dynamics, "K")
        B0, anchor = first_biomass(priors, r, p.K, dynamics.lag)
        log_B = log_biomass(p, priors, seen, anchor, r, K)
        catch = _catch(p, stock) * data("fished", 1.0 * (stock.years <= last_year))
        B = pm.Deterministic("biomass", pt.exp(log_B), dims="year")

        start = B if dynamics.lag else pt.concatenate([B0[None], B[:-1]])
        left = start + dynamics.production(start, p(r=r, K=K)) - catch
        left = pt.maximum(left, fixed_data("floor", dynamics.floor))
        expected = pt.concatenate([B0[None], left[:-1]]) if dynamics.lag else left
        _process(p, dynamics, log_B - pt.log(expected))

        _indices(p, seen, log_B, start, left if dynamics.lag else B)
        _derived(p, priors, dynamics, catch, last_year)
    return model


def _by_year(p: Values, dynamics: Dynamics, name: str) -> Any:
    """Give r or K, which is one value unless it changes with the years."""
    value = p[name]
    if value.ndim:
        value = value[data("regime_at", dynamics.regime_at)]
    if name == "r" and "sigma_r" in p:
        steps = latent("r_steps", dynamics.years[1:])
        pm.Potential("r_steps_prior", -(steps**2).sum() / 2)
        walk = pt.concatenate([pt.zeros(1), pt.cumsum(p.sigma_r * steps)])
        value = pm.Deterministic("r_by_year", value * pt.exp(walk), dims="year")
    if name in dynamics.covariates.targets:
        value *= pt.exp(data(f"{name}_covariates", dynamics.covariates.design(name)) @ p.effect)
    return value


def _catch(p: Values, stock: Stock) -> Any:
    catch = data("recorded_catch", stock.catch.fillna(0))
    if stock.catch_sd is None and not stock.catch.hasnans:
        return catch
    if stock.catch_sd is not None:
        errors = latent("catch_errors", stock.years)
        pm.Potential("catch_errors_prior", -(errors**2).sum() / 2)
        catch *= pt.exp(data("catch_sd", stock.catch_sd) * errors)
    if stock.catch.hasnans:
        catch += (
            data("missing_at", np.eye(stock.years.size)[:, stock.catch.isna()]) @ p.missing_catch
        )
    return pm.Deterministic("catch", catch, dims="year")


def _process(p: Values, dynamics: Dynamics, errors: Any) -> None:
    sigma = p.sigma_process
    if "autocorrelation" in p:
        rho, is_later = p.autocorrelation, data("is_later", dynamics.years > dynamics.years[0])
        errors -= rho * pt.concatenate([pt.zeros(1), errors[:-1]])
        sigma *= pt.sqrt(1 - is_later * rho**2)
    pm.Potential("process", pm.logp(dynamics.error.hook(sigma, p), errors, warn_rvs=False).sum())


def _indices(p: Values, seen: Observations, log_B: Any, start: Any, end: Any) -> None:
    stock, links = seen.stock, seen.links
    index_at, year_at, _ = stock.observations
    names = stock.indices.columns.to_numpy()[index_at]
    index, year = data("index_at", index_at), data("year_at", year_at)
    log_size = log_B[year]
    if links.timing:
        passed = data("time_of_year", links.shares_of_year(names, seen.dynamics.lag))
        log_size = (1 - passed) * pt.log(start)[year] + passed * pt.log(end)[year]
    log_index = pt.log(p.q)[index] + log_size
    if (changes := seen.changes_in_q(p)) is not None:
        log_index += data("q_changed", seen.design_of_q()[index_at, year_at]) @ changes

    observe_indices(stock, log_index, p.sigma_obs[index], lambda sd: seen.error.hook(sd, p))


def _derived(p: Values, priors: Priors, dynamics: Dynamics, catch: Any, last_year: int) -> None:
    """Add the priors on derived quantities. One on a year after `last_year` is left out."""
    items = [item for item in assignments(priors) if item.parameter.is_derived]
    if not items:
        return
    r = p.r_by_year[-1] if "sigma_r" in p else p.r[-1] if p.r.ndim else p.r
    points = reference.yield_points(dynamics.production.is_changed, dynamics.production, p(r=r), pt)
    every = reference.derived(points, p.biomass, catch, p.K)
    for name in dict.fromkeys(item.name for item in items):
        own = assignments(priors, name)
        values = (
            every[name][[x.label - dynamics.years[0] for x in own]] if own[0].label else every[name]
        )
        values = pm.Deterministic(name, values, dims=own[0].parameter.dim)
        for at, item in enumerate(own):
            is_seen = fixed_data(f"{item.key}_is_seen", float((item.label or 0) <= last_year))
            add_prior(item, values[at] if item.label else values, is_seen)


def declared(name: str, priors: Priors, links: Links, p: Values) -> Any:
    """Add a parameter, with its prior on whichever scale that is given."""
    if name in ("B0", "depletion"):
        own = assignments(priors, "depletion")[0].name
        if name == own:
            return declare(priors, "depletion", name)
        first, K = p[own], p.K
        return pm.Deterministic(name, first * K if name == "B0" else first / K)
    shared = links.shared
    labels = list(shared[name].values()) if name in shared else None
    value = declare(priors, name, labels=labels, variance_obs=np.sqrt, variance_process=np.sqrt)
    for scale in {item.name for item in assignments(priors, name)} - {name}:
        pm.Deterministic(scale, value**2, dims="index" if labels else None)
    return value
