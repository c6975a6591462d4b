"""The predictive density of each row, were it left out of the fit."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from codend.inference.cross_validation import bridged, importance_sampled, largest_reliable_k
from codend.inference.summaries import thinned
from codend.regression.blocks import Groups
from codend.regression.part import Part, weighted

if TYPE_CHECKING:
    from codend.regression.fit import RegressionFit

_DRAWS, _NODES, _MOST_REFITS, _LEAST_OVERLAP = 2000, 101, 10, 20


def held_out(fit: "RegressionFit", refit: bool, announce: str | None) -> pd.DataFrame:
    """Reweight the draws; where that fails, integrate out the row's group; and last, fit again."""
    model, draws = fit._model, thinned(fit._posterior, _DRAWS)
    elpd, k = np.zeros(model._y.size), np.full(model._y.size, -np.inf)
    # The parts of a hurdle share no parameter, so their densities multiply.
    for part, eta in zip(model._parts, model._etas(draws), strict=True):
        own, own_k = _of_part(part, draws, eta)
        elpd[part.used] += own
        k[part.used] = np.maximum(k[part.used], own_k)
    unreliable = k > largest_reliable_k(len(eta))
    refitted = np.zeros(k.size, dtype=bool)
    for at in np.argsort(-k)[: min(unreliable.sum(), _MOST_REFITS) * refit]:
        if announce:
            print(f"Fitting {announce} again without row {model._rows[at]}.")
        parts = [replace(x, used=x.used & (np.arange(k.size) != at)) for x in model._parts]
        again, _ = model._sampled(parts, fit._provenance.settings, False)
        both = (
            model._distribution(thinned(x, _DRAWS)).logpdf(model._y)[:, at]
            for x in (fit._posterior, again)
        )
        elpd[at], overlap = bridged(*both)
        refitted[at], unreliable[at] = True, overlap < _LEAST_OVERLAP
    columns = {"elpd": elpd, "pareto_k": k, "refitted": refitted, "unreliable": unreliable}
    return pd.DataFrame(columns, model._rows.rename("station"))


def _of_part(part: Part, draws: xr.Dataset, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    densities = part.family(eta, weighted(part.given(draws), part.weights)).logpdf(part.y)
    elpd, k = importance_sampled(densities.T[part.used])
    groups = [block for block in part.blocks if isinstance(block, Groups)]
    if groups and (bad := np.flatnonzero(k > largest_reliable_k(len(eta)))).size:
        finest = max(groups, key=lambda block: len(block.labels))
        rows = np.flatnonzero(part.used)[bad]
        elpd[bad], k[bad] = importance_sampled(
            np.array([given_others(part, finest, draws, eta, x) for x in rows])
        )
    return elpd, k


def given_others(part: Part, block: Groups, draws: xr.Dataset, eta: np.ndarray, row: int) -> Any:
    """Give a row's log density in each draw, given its group's other rows but not its effect."""
    group_at = block.positions(part.frame)
    effect, sd = part.coefficients(draws, block)[:, [group_at[row]]], part.sd(draws, block)
    # Nodes are close together near the draw's own effect, and spread out over the whole prior.
    width = np.minimum(effect.std(), sd) / 3
    steps = np.linspace(-1, 1, _NODES) * np.arcsinh((abs(effect) + 6 * sd) / width)
    shifts = width * np.sinh(steps)
    others = np.log(np.cosh(steps)) - ((effect + shifts) / sd) ** 2 / 2

    def density(at: int) -> np.ndarray:
        given = weighted(part.given(draws), part.weights[at])
        return part.family(eta[:, [at]] + shifts, given).logpdf(part.y[at])

    for at in np.flatnonzero((group_at == group_at[row]) & part.used).tolist():
        others += 0 if at == row else density(at)
    return logsumexp(others + density(row), axis=1) - logsumexp(others, axis=1)
