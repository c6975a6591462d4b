"""The rows on which a result rests."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri
from scipy.stats import rankdata

from codend.inference.checks import Finding, finding
from codend.inference.summaries import flat
from codend.report.phrases import Message, Name, Quantity, listed

_MOST_ROWS, _DRAWS_AT_ONCE = 50, 200
# In posterior SDs, and as a share of the result's precision.
_MOST_SHIFT, _MOST_SHARE = 2, 0.8
# The draws cannot tell a greater leverage from 1.
_LARGEST_LEVERAGE = 0.9


def influential_rows(
    draws: xr.Dataset,
    distribution: Callable[[xr.Dataset], Any],
    y: np.ndarray,
    results: xr.DataArray,
) -> pd.Series:
    """Give, by the position of each row that decides some result, the first that it decides.

    Leaving a row out moves a result by about its covariance with the row's log likelihood
    (Giordano et al. 2018), over one less the row's leverage on its own fitted value.
    """
    rows, log_likelihood, fitted = _most_variable(draws, distribution, y)
    weights = (log_likelihood - log_likelihood.mean(axis=0)) / len(log_likelihood)
    own, scores = _normal_scores(fitted), _normal_scores(flat(results))
    leverage = -2 * np.array(
        [
            np.linalg.lstsq(np.vander(x, 3), z)[0][0]
            for x, z in zip(own.T, log_likelihood.T, strict=True)
        ]
    )
    # Less three standard errors, so that chance names no row among many results.
    margin = 3 * np.linalg.norm(weights, axis=0)[:, None]
    shift = (abs(weights.T @ scores) - margin) / (1 - leverage.clip(0, _LARGEST_LEVERAGE))[:, None]
    share = -weights.T @ scores**2 - np.sqrt(2) * margin
    is_decided = (shift > _MOST_SHIFT) | (share > _MOST_SHARE)
    names = results.indexes["quantity"][is_decided.argmax(axis=1)]
    return pd.Series(names, rows)[is_decided.any(axis=1)].sort_index()


def _most_variable(
    draws: xr.Dataset, distribution: Callable[[xr.Dataset], Any], y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the rows whose log likelihood varies most, and that and their fitted value by draw."""
    chains, rows, pieces = draws.sizes["chain"], np.arange(0), []
    step = max(_DRAWS_AT_ONCE // chains, 1)
    for start in range(0, draws.sizes["draw"], step):
        spread = distribution(draws.isel(draw=slice(start, start + step)))
        if not start:
            rows = np.argsort(-spread.logpdf(y).clip(-1e100).var(axis=0))[:_MOST_ROWS]
        spread = spread.of_rows(rows)
        found = spread.logpdf(y[rows]).clip(-1e100), spread.centre
        pieces.append([x.reshape(chains, -1, rows.size) for x in found])
    densities, fitted = np.concatenate(pieces, axis=2).reshape(2, -1, rows.size)
    return rows, densities, fitted


def _normal_scores(values: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(values, axis=0) - 0.5) / len(values))


def influence_finding(decided: pd.Series, rows: pd.Index) -> Finding:
    """Name each of those rows."""
    named = [
        Message("{name} on row {row}", name=Quantity(name), row=Name(rows[at]))
        for at, name in decided.items()
    ]
    return finding(
        Message("influence"),
        True,
        Message("a result rests on one row: {names}", names=listed(named))
        if named
        else Message("no result rests on one row"),
        Message("Look for a slip of unit or of typing in those rows."),
        caution=bool(named),
    )
