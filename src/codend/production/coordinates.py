"""The coordinates in which biomass is sampled. With their Jacobians they change no posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from codend.inference.variables import data, declare, declare_warped, series
from codend.priors.parameters import Priors
from codend.production.inputs.options import Links
from codend.production.inputs.stock import Stock
from codend.production.sampling import likely_error
from codend.terms.schaefer_op import SHARPNESS, SQUEEZE

_SMALLEST_RATE = 0.02
# On the log scale, a wall this far away is none.
_OUT_OF_REACH = 1000.0


def first_biomass(priors: Priors, r: Any, K: Any, timing: str) -> tuple[Any, Any]:
    """Declare B0, and give with it roughly the log biomass expected in the first year.

    A stock of K (1 + r) / r dies out in one step, so the log density has a wall there, at which
    NUTS diverges. Sampling the logit of B0's share of that size moves the wall out of reach.
    """
    (item,) = priors._of("depletion")
    if timing == "before_catch" or not item.is_unbounded:
        B0 = declare(priors, "depletion", "B0", depletion=lambda share: share * K)
        return B0, pt.log(B0)
    rate = pt.sqrt(r**2 + _SMALLEST_RATE**2)
    wall = pt.log1p(1 / rate) + (pt.log(K) if item.name == "B0" else 0)

    def warp(coordinate: Any) -> tuple[Any, Any]:
        return _bent(coordinate, wall, 1)

    value, coordinate = declare_warped(item, warp)
    B0 = pm.Deterministic("B0", value if item.name == "B0" else value * K)
    return B0, pt.log(B0) + pt.log1p(rate) - pt.softplus(coordinate - wall)


def walls(seen: Stock, r: Any, K: Any, exponent: Any, lag: int) -> Any:
    """Give the log biomass that dies out in one step, in each year that could wander to it.

    Those are the years with no index that a later index follows.
    """
    has_index = seen.indices.notna().any(axis=1).to_numpy()
    may_wander = ~has_index & np.logical_or.accumulate(has_index[::-1])[::-1]
    if r.ndim and not lag:
        r = pt.concatenate([r[1:], r[-1:]])
    rate = pt.sqrt(pt.maximum(r, 0) ** 2 + _SMALLEST_RATE**2)
    if exponent is None:
        over_k = pt.log1p(1 / rate)
    else:
        power = pt.switch(abs(exponent) < 1e-9, 1e-9, exponent)
        over_k = pt.log1p(pt.maximum(power / rate, 1e-9 - 1)) / power
    return pt.log(K) + over_k + series("wall_shift", _OUT_OF_REACH * ~may_wander)


def _bent(coordinate: Any, wall: Any, sharpness: float) -> tuple[Any, Any]:
    """Give a log biomass that follows its coordinate until near a wall, and its log slope."""
    past = sharpness * (coordinate - wall)
    log_slope = pt.log1p(-SQUEEZE * pt.sigmoid(past))
    return coordinate - SQUEEZE * pt.softplus(past) / sharpness, log_slope


@dataclass(frozen=True)
class StateBasis:
    """The numbers behind coordinates in which log biomass is nearly independent.

    Were the stock a random walk from an anchor, its posterior given the parameters would be
    normal, and diagonal in one fixed basis. Standardising by that normal removes the funnel
    in sigma_process and the ridge along q.
    """

    vectors: np.ndarray
    spectrum: np.ndarray
    indices: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    known: np.ndarray | None


def state_basis(stock: Stock, links: Links, priors: Priors) -> StateBasis:
    """Find the basis from rough guesses of the observation errors."""
    seen = stock.indices.notna().to_numpy()
    rough = {
        item.label: likely_error(item, 0.25) ** (2 if item.name == "sigma_obs" else 1)
        for item in priors._of("sigma_obs")
    }
    # The median leaves out an error that many years share, which says little of any one step.
    spectra = (np.linalg.eigvalsh(stock.covariances.get(name, [[0]])) for name in stock.indices)
    known = [np.median(values) if values.size else 0.0 for values in spectra]
    relative = np.ones(seen.shape)
    relative.T[seen.T] = stock.observation_weights
    weights = seen / (
        np.array([rough[name] for name in links.sigma_of.values()]) / relative + known
    )
    after_changes = [
        weights[:, stock.indices.columns.get_loc(name)] * (stock.years >= year)
        for name, year in links.changes.values()
    ]
    # Two steps of the walk are seen together by every index from the later of them on.
    from_here_on = np.cumsum(weights.sum(axis=1)[::-1])[::-1]
    spectrum, steps = linalg.eigh(np.minimum.outer(from_here_on, from_here_on).T, overwrite_a=True)
    vectors = np.cumsum(steps, axis=0, out=np.empty(steps.shape))
    weighted_logs = (weights * np.log(stock.indices.fillna(1).to_numpy())).sum(axis=1)
    return StateBasis(
        vectors,
        np.maximum(spectrum, 0),
        vectors.T @ weighted_logs,
        vectors.T @ np.column_stack([weights, *after_changes]),
        (seen * relative).sum(axis=0) / weights.sum(),
        np.array(known) * relative.mean(axis=0) if stock.covariances else None,
    )


def log_biomass(
    of: StateBasis, anchor: Any, log_q: Any, sigma_obs: Any, sigma_process: Any, walls: Any
) -> Any:
    """Declare log biomass with a flat density, in those coordinates."""
    basis = series("basis", of.vectors)
    # How much more precise the indices are, taken together, than the rough guess.
    variance = sigma_obs**2 if of.known is None else sigma_obs**2 + data("usual_known", of.known)
    sharpness = (data("observation_shares", of.shares) / variance).sum()
    from_indices = series("basis_indices", of.indices) - series("basis_weights", of.weights) @ log_q
    precision = sigma_process**-2 + sharpness * series("spectrum", of.spectrum)
    centre = (sharpness * from_indices + basis[0] * anchor / sigma_process**2) / precision

    standardised = pm.Flat("standardised_state", shape=(basis.shape[0],))
    logs, log_slopes = _bent(basis @ (centre + standardised / pt.sqrt(precision)), walls, SHARPNESS)
    pm.Potential("jacobian", log_slopes.sum() - 0.5 * pt.log(precision).sum())
    return logs
