"""Observed variables, each with a kernel that sums its log density quickly for the sampler."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from codend.inference.graph import data, fixed_data, summed_by
from codend.terms import unpaired
from codend.terms.binomial import total_and_gradients
from codend.terms.correlated_op import correlated_normal
from codend.terms.loop_op import LoopOp


def observe(
    name: str,
    parameters: Sequence[Any],
    logp: Callable[..., Any],
    draw: Callable[..., np.ndarray],
    total: Any,
    **options: Any,
) -> None:
    """Add a variable with the density `logp` in PyTensor, which `draw` simulates in NumPy."""

    def random(*values: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        return draw(*values, rng)

    summed_by(total, pm.CustomDist(name, *parameters, logp=logp, random=random, **options))


def log_sum(terms: Any) -> Any:
    """Give the log of the summed exponentials down each column, with no help from a rewrite."""
    largest = disconnected_grad(terms.max(axis=0))
    return largest + pt.log(pt.exp(terms - largest).sum(axis=0))


def with_log_errors(name: str, log_median: Any, error: Any, observed: Any, dims: str) -> None:
    """Add positive values whose logs are off their medians by draws of the distribution `error`."""
    variable = pm.modelcontext(None).register_rv(
        pt.exp(log_median + error), name, observed=observed, dims=(dims,)
    )
    summed_by(pm.logp(error, pt.log(observed) - log_median, warn_rvs=False), variable)


def with_correlated_log_errors(
    name: str,
    log_median: Any,
    sigma: Any,
    observed: Any,
    known: np.ndarray,
    spectrum: tuple[np.ndarray, np.ndarray, np.ndarray],
    is_linked: np.ndarray,
    dims: str,
) -> None:
    """Add lognormal values whose errors have a `known` covariance, plus an SD of each one's own.

    `spectrum` has axes, their variances and a scale for each error. Once scaled, the errors that
    are not linked are independent along those axes. Linked errors have no such axes.
    """
    errors, (axes, variances, roots) = pt.log(observed) - log_median, spectrum
    alone = data("alone_at", np.flatnonzero(~is_linked))
    turned = errors @ data("error_axes", (roots[:, None] * axes)[:, ~is_linked])
    own = (sigma[alone] * data("error_roots", roots[~is_linked])) ** 2
    spread = pt.sqrt(own + data("axis_variance", variances[~is_linked]))
    total = pm.logp(pm.Normal.dist(0, spread), turned, warn_rvs=False).sum()
    if is_linked.any():
        at = data("linked_at", np.flatnonzero(is_linked))
        block = data("linked_covariance", known[np.ix_(is_linked, is_linked)])
        total += correlated_normal(errors[at], sigma[at] ** 2, block)[0]
    covariance = data("known_covariance", known) + pt.diag(sigma**2)
    jointly_lognormal(name, log_median, covariance, total, observed, dims)


def jointly_lognormal(
    name: str, log_median: Any, covariance: Any, total: Any, observed: Any, dims: str
) -> None:
    """Add values whose logs are multivariate normal. The sampler takes their `total` density."""

    def logp(value: Any, centre: Any, covariance: Any) -> Any:
        return pm.logp(pm.MvNormal.dist(centre, covariance), pt.log(value)) - pt.log(value).sum()

    def draw(centre: np.ndarray, covariance: np.ndarray, random: np.random.Generator) -> Any:
        return np.exp(random.multivariate_normal(centre, covariance))

    parameters = (log_median, covariance)
    observe(
        name,
        parameters,
        logp,
        draw,
        total,
        signature="(n),(n,n)->(n)",
        observed=observed,
        dims=dims,
    )


def shared_counts(
    name: str,
    logit: Any,
    log_phi: Any,
    effects: Any,
    rows: np.ndarray,
    offset: np.ndarray,
    design: np.ndarray,
    is_dispersed: bool,
) -> None:
    """Add binomial or beta-binomial counts. The columns of `rows` are a, b, position and group."""
    fish = rows[:, 0] + rows[:, 1]
    order = np.argsort(-fish, kind="stable")
    arrays = (
        data("counts_and_offset", np.array([rows[:, 0], fish, offset])[:, order]),
        # Unsigned, so that the kernel need not test for an index from the end.
        data("places", rows[order, 2:].T.astype(np.uint32)),
        data("effect_design", design[order]),
    )
    back = data("row_order", np.argsort(order))
    at, group_at = arrays[1][0][back], arrays[1][1][back]
    by_row = arrays[0][2][back] + logit[at] + (arrays[2][back] * effects[group_at]).sum(axis=1)
    counts = {"n": fish, "observed": rows[:, 0], "dims": "observation"}
    if is_dispersed:
        alpha, beta = (pt.exp(log_phi[at]) * pt.sigmoid(x) for x in (by_row, -by_row))
        variable = pm.BetaBinomial(name, alpha=alpha, beta=beta, **counts)
    else:
        variable = pm.Binomial(name, logit_p=by_row, **counts)
    spread = fixed_data("is_dispersed", float(is_dispersed)) * pt.exp(-log_phi)
    total = LoopOp(total_and_gradients, (0, 1, 1, 2))(logit, spread, effects, *arrays)[0]
    summed_by(total, variable)


def negative_binomial(name: str, log_mean: Any, k: Any, counts: np.ndarray, dims: str) -> None:
    """Add counts with the variance mean + mean² / k."""
    variable = pm.NegativeBinomial(name, mu=pt.exp(log_mean), alpha=k, observed=counts, dims=dims)
    values, log_odds = data("counts", 1.0 * counts), log_mean - pt.log(k)
    by_count = values * log_odds - (values + k) * pt.softplus(log_odds)
    summed_by(by_count.sum() + _log_ways("", counts, k), variable)


def _log_ways(prefix: str, counts: np.ndarray, k: Any) -> Any:
    """Sum the log gammas of a negative binomial, which are slow, once for each distinct count."""
    distinct, repeats = np.unique(1.0 * counts, return_counts=True)
    ways = pt.gammaln(data(f"{prefix}distinct", distinct) + k) - pt.gammaln(k)
    return pt.dot(data(f"{prefix}repeats", 1.0 * repeats), ways)


def unpaired_counts(
    name: str,
    shift: Any,
    effects: Any,
    k: Any,
    rows: np.ndarray,
    tow_at: np.ndarray,
    starts: np.ndarray,
    design: np.ndarray,
) -> None:
    """Add negative binomial counts, laid out as for `unpaired.total_and_gradients`."""
    arrays = {"rows": rows, "tow": tow_at.astype(np.uint32), "starts": starts, "design": design}
    given = (data(f"{name}_{part}", values) for part, values in arrays.items())
    total = LoopOp(unpaired.total_and_gradients, (0, 1, 2, 0))(shift, effects, k, *given)[0]

    def beyond_stirling(x: Any) -> Any:
        return pt.gammaln(x) - (x - 0.5) * pt.log(x) + x

    # With equal means the integral is a beta function, and this makes it exact there.
    sets = np.array([np.diff(starts), np.add.reduceat(rows[0], starts[:-1])])
    distinct, repeats = np.unique(sets, axis=1, return_counts=True)
    shape, fish = k * data(f"{name}_tows", distinct[0]), data(f"{name}_fish", distinct[1])
    mending = beyond_stirling(shape) - beyond_stirling(shape + fish)
    total += pt.dot(data(f"{name}_sets", 1.0 * repeats), mending)
    pm.Potential(name, total + _log_ways(f"{name}_", rows[0], k))
