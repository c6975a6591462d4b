"""The production model in PyMC."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.compiler import Shapes
from codend.inference.variables import data, declare, series
from codend.production import coordinates
from codend.production.curve import exponent_of, left_after_catch
from codend.production.inputs.stock import Stock
from codend.terms.correlated_op import CorrelatedNormal
from codend.terms.schaefer_op import SchaeferStock

if TYPE_CHECKING:
    from codend.production.model import SurplusProduction


def build(model: "SurplusProduction", seen: Stock, last_year: int, fused: bool = False) -> pm.Model:
    """Write the state-space model.

    Only the indices in `seen` count, and only catches up to `last_year`. Both enter as numbers,
    so a refit with fewer data uses the same compilation. If `fused`, the states and the likelihood
    of a plain Schaefer stock are one operation, which is quicker to compile and to sample.
    """
    stock, dynamics, priors, links = model._stock, model._dynamics, model.priors, model._links
    coords = {"observation": np.arange(stock.observations[2].size), **model._coords}
    with pm.Model(coords=coords, check_bounds=False, model=None) as written:
        fished = series("fished", 1.0 * (stock.years <= last_year))
        r, K = _growth(model, fished.size), declare(priors, "K")
        B0, anchor = coordinates.first_biomass(priors, r[0] if r.ndim else r, K, dynamics.timing)
        q = declare(priors, "q", labels=list(links.q_of.values()))
        log_q = pt.log(pt.concatenate([q, declare(priors, "q_ratio")]) if links.changes else q)
        sigma_obs = declare(
            priors, "sigma_obs", labels=list(links.sigma_of.values()), variance_obs=pt.sqrt
        )
        sigma_process = declare(priors, "sigma_process", variance_process=pt.sqrt)
        exponent = exponent_of(declare(priors, "bmsy_k"), pt) if "bmsy_k" in priors else None
        catch = _catch(model) * fished

        basis = coordinates.state_basis(seen, links, priors)
        walls = coordinates.walls(seen, r, K, exponent, dynamics.lag)
        if fused and _is_plain(model):
            scalars = pt.stack([K, B0, anchor, sigma_process])
            _fused(model, seen, basis, scalars, pt.atleast_1d(r), catch, log_q, sigma_obs, walls)
            return written
        log_biomass = coordinates.log_biomass(basis, anchor, log_q, sigma_obs, sigma_process, walls)
        biomass = pm.Deterministic("biomass", pt.exp(log_biomass), dims="year")
        start = biomass if dynamics.lag else pt.concatenate([B0[None], biomass[:-1]])
        left = pt.maximum(
            left_after_catch(start, r, K, catch, exponent, pt), data("floor", dynamics.floor)
        )
        expected = pt.concatenate([B0[None], left[:-1]]) if dynamics.lag else left
        _process(model, log_biomass - pt.log(expected), sigma_process)

        index_at, year_at, _ = stock.observations
        names, years = stock.indices.columns.to_numpy()[index_at], stock.years[year_at]
        index_at, year_at = series("index_at", index_at), series("year_at", year_at)
        log_size = log_biomass[year_at]
        if links.timing:
            passed = series("time_of_year", links.shares_of_year(names, dynamics.lag))
            end = left if dynamics.lag else biomass
            log_size = (1 - passed) * pt.log(start)[year_at] + passed * pt.log(end)[year_at]
        log_index = log_q[index_at] + log_size
        if links.changes:
            log_index += series("q_changed", links.changed(names, years)) @ log_q[len(links.q_of) :]
        _observations(model, seen, log_index, sigma_obs[index_at])
    return written


def free_shapes(years: int) -> Shapes:
    """Give the sizes that the graph leaves open, so that stocks of any length share it."""
    return {"standardised_state": (years,), "catch_errors": (years,), "r_steps": (years - 1,)}


def _growth(model: "SurplusProduction", years: Any) -> Any:
    r = declare(model.priors, "r")
    if len(model._regimes) > 1:
        return r[series("regime_at", model._dynamics.regime_at)]
    if "sigma_r" not in model.priors:
        return r
    steps = declare(model.priors, "sigma_r") * pm.Normal("r_steps", shape=(years - 1,))
    walk = pt.concatenate([pt.zeros(1), pt.cumsum(steps)])
    return pm.Deterministic("r_by_year", r * pt.exp(walk), dims="year")


def _catch(model: "SurplusProduction") -> Any:
    stock = model._stock
    catch = series("recorded_catch", stock.catch.fillna(0))
    if stock.catch_sd is None and not stock.catch.hasnans:
        return catch
    if stock.catch_sd is not None:
        errors = pm.Normal("catch_errors", shape=catch.shape)
        catch *= pt.exp(series("catch_sd", stock.catch_sd) * errors)
    if stock.catch.hasnans:
        places = series("missing_at", np.eye(stock.years.size)[:, stock.catch.isna()])
        catch += places @ declare(model.priors, "missing_catch")
    return pm.Deterministic("catch", catch, dims="year")


def _process(model: "SurplusProduction", errors: Any, sigma: Any) -> None:
    if "autocorrelation" in model.priors:
        rho = declare(model.priors, "autocorrelation")
        later = (errors[1:] - rho * errors[:-1]) / pt.sqrt(1 - rho**2)
        errors = pt.concatenate([errors[:1], later])
        pm.Potential("innovation_scale", (1 - errors.size) / 2 * pt.log1p(-(rho**2)))
    pm.Potential("process", pm.logp(pm.Normal.dist(0, sigma), errors).sum())


def _observations(model: "SurplusProduction", seen: Stock, log_index: Any, sigma: Any) -> None:
    stock = model._stock
    index_at, year_at, values = stock.observations
    is_seen = seen.indices.notna().to_numpy()[year_at, index_at]
    observed = series("index_observed", values)
    counted = series("counted", 1.0 * (is_seen & ~stock.is_linked))
    roots = series("root_weights", np.sqrt(stock.observation_weights))
    if stock.cross_covariances:
        # Each index has its own SD, so no one set of axes suits those that share errors.
        linked = is_seen & stock.is_linked
        at = series("linked_at", np.flatnonzero(linked))
        known = series("linked_covariance", stock.known_covariance[np.ix_(linked, linked)])
        logs = pt.log(observed)[at]
        density = CorrelatedNormal()(logs - log_index[at], (sigma / roots)[at] ** 2, known)[0]
        pm.Potential("linked_index_value", density - logs.sum())
    if stock.has_correlated_errors:
        # A multivariate normal, turned onto the axes along which its errors are independent.
        axes, variances = np.zeros((values.size, values.size)), np.zeros(values.size)
        axes[np.ix_(is_seen, is_seen)], variances[is_seen] = seen.known_errors
        errors = ((pt.log(observed) - log_index) * roots) @ series("error_axes", axes)
        spread = pm.Normal.dist(0, pt.sqrt(sigma**2 + series("known_variance", variances)))
        pm.Potential(
            "index_value", (counted * (pm.logp(spread, errors) - pt.log(observed / roots))).sum()
        )
        return
    sigma = sigma / roots
    if stock.covariances:
        sigma = pt.sqrt(sigma**2 + series("known_variance", stock.known_variances()))
    if model._links.is_student:
        spread = pm.StudentT.dist(nu=declare(model.priors, "df"), mu=log_index, sigma=sigma)
        density = pm.logp(spread, pt.log(observed)) - pt.log(observed)
        pm.Potential("index_value", (counted * density).sum())
    else:
        # A value that does not count gets a density that no parameter changes.
        centre, sigma = counted * log_index, counted * sigma + (1 - counted)
        pm.LogNormal("index_value", centre, sigma, observed=observed, dims="observation")


def _is_plain(model: "SurplusProduction") -> bool:
    links, extras = model._links, {"bmsy_k", "autocorrelation"} & set(model.priors)
    return not (
        extras
        or links.timing
        or links.changes
        or links.is_student
        or model._stock.has_correlated_errors
        or model._stock.weights
    )


def _fused(
    model: "SurplusProduction", seen: Stock, basis: coordinates.StateBasis, *parameters: Any
) -> None:
    stock, dynamics = model._stock, model._dynamics
    index_at, year_at, values = stock.observations
    is_seen = seen.indices.notna().to_numpy()[year_at, index_at]
    known = stock.known_variances() if stock.covariances else 0 * values
    usual_known = 0 * basis.shares if basis.known is None else basis.known
    vectors = series("basis", basis.vectors)
    density, biomass, *_ = SchaeferStock()(
        pm.Flat("standardised_state", shape=(vectors.shape[0],)),
        *parameters,
        vectors,
        series("by_vector", np.column_stack([basis.spectrum, basis.indices, basis.weights])),
        series("by_index", np.column_stack([basis.shares, usual_known])),
        series("places", np.column_stack([index_at, year_at])[is_seen]),
        series("observed", np.column_stack([np.log(values), known])[is_seen]),
        series("steps", [dynamics.floor, float(dynamics.lag)]),
    )
    pm.Potential("density", density)
    pm.Deterministic("biomass", biomass, dims="year")
