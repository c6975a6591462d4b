"""The coordinates in which biomass is sampled. With their Jacobians they change no posterior."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.graph import data, fixed_data
from codend.inference.hooks import Values
from codend.inference.variables import declare, declare_warped
from codend.priors.parameters import Priors, assignments
from codend.production.curve import exponent_of
from codend.production.observations import Observations
from codend.production.sampling import likely_error
from codend.terms.state_path import SQUEEZE, StateGuide, log_state_path

_SMALLEST_RATE = 0.02
# On the log scale, a wall this far away is none.
_OUT_OF_REACH = 1000.0


def first_biomass(priors: Priors, r: Any, K: Any, lag: int) -> tuple[Any, Any]:
    """Declare B0, and give with it roughly the log biomass expected in the first year.

    A stock of K (1 + r) / r dies out in one step, so the log density has a wall there, at which
    NUTS diverges. Sampling the logit of B0's share of that size moves the wall out of reach.
    """
    (item,) = assignments(priors, "depletion")
    if lag or not item.is_unbounded:
        value, shift = declare(priors, "depletion", item.name), 0
    else:
        rate = pt.sqrt((r[0] if r.ndim else r) ** 2 + _SMALLEST_RATE**2)
        wall = pt.log1p(1 / rate) + (pt.log(K) if item.name == "B0" else 0)

        def warp(coordinate: Any) -> tuple[Any, Any]:
            past = coordinate - wall
            return coordinate - SQUEEZE * pt.softplus(past), pt.log1p(-SQUEEZE * pt.sigmoid(past))

        value, coordinate = declare_warped(item, warp, is_slight=True)
        value = pm.Deterministic(item.name, value)
        shift = pt.log1p(rate) - pt.softplus(coordinate - wall)
    B0 = value if item.name == "B0" else pm.Deterministic("B0", value * K)
    return B0, pt.log(B0) + shift


def log_biomass(p: Values, priors: Priors, seen: Observations, anchor: Any, r: Any, K: Any) -> Any:
    """Declare log biomass with a flat density, guided by rough guesses of the indices' errors."""
    stock, log_q, changes = seen.stock, pt.log(p.q), seen.changes_in_q(p)
    is_seen = stock.indices.notna().to_numpy()
    rough = {
        item.label: likely_error(item, 0.25) ** (2 if item.name == "sigma_obs" else 1)
        for item in assignments(priors, "sigma_obs")
    }
    # The median leaves out an error that many years share, which says little of any one step.
    spectra = (np.linalg.eigvalsh(stock.covariances.get(name, [[0]])) for name in stock.indices)
    known = np.array([np.median(values) if values.size else 0.0 for values in spectra])
    relative = np.ones(is_seen.shape)
    relative.T[is_seen.T] = stock.observation_weights
    weights = is_seen / ([rough[name] for name in seen.links.sigma_of.values()] / relative + known)
    guide = StateGuide.of(
        weights.sum(axis=1),
        (weights * np.log(stock.indices.fillna(1).to_numpy())).sum(axis=1),
        np.column_stack([weights, np.einsum("yi,iyc->yc", weights, seen.design_of_q())]),
    )
    variance = p.sigma_obs**2 + fixed_data("usual_known", known * relative.mean(axis=0))
    shares = fixed_data("observation_shares", (is_seen * relative).sum(axis=0) / weights.sum())
    log_scales = log_q if changes is None else pt.concatenate([log_q, changes])
    rest = ((shares / variance).sum(), log_scales, _walls(p, seen, r, K))
    return log_state_path("biomass", guide, anchor, p.sigma_process, *rest)


def _walls(p: Values, seen: Observations, r: Any, K: Any) -> Any:
    """Give the log biomass that dies out in one step, in each year that could wander to it.

    Those are the years with no index that a later index follows.
    """
    has_index = seen.stock.indices.notna().any(axis=1).to_numpy()
    may_wander = ~has_index & np.logical_or.accumulate(has_index[::-1])[::-1]
    if not seen.dynamics.lag:
        r, K = (pt.concatenate([x[1:], x[-1:]]) if x.ndim else x for x in (r, K))
    rate = pt.sqrt(pt.maximum(r, 0) ** 2 + _SMALLEST_RATE**2)
    if "bmsy_k" in p:
        exponent = exponent_of(p.bmsy_k)
        power = pt.switch(abs(exponent) < 1e-9, 1e-9, exponent)
        over_k = pt.log1p(pt.maximum(power / rate, 1e-9 - 1)) / power
    else:
        over_k = pt.log1p(1 / rate)
    return pt.log(K) + over_k + data("wall_shift", _OUT_OF_REACH * ~may_wander)
