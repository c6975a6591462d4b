"""The rows on which a result rests."""

from collections.abc import Callable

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
_MOST_SHIFT, _MOST_LEVERAGE = 2, 0.8


def influential_rows(
    draws: xr.Dataset, log_likelihood: Callable[[xr.Dataset], np.ndarray], results: xr.DataArray
) -> pd.Series:
    """Give, by the position of each row that decides some result, the first that it decides.

    Leaving a row out moves a result by about its covariance with the row's log likelihood
    (Giordano et al. 2018), over one less the row's share of its precision.
    """
    step, chosen, pieces = max(_DRAWS_AT_ONCE // draws.sizes["chain"], 1), None, []
    for start in range(0, draws.sizes["draw"], step):
        piece = log_likelihood(draws.isel(draw=slice(start, start + step))).clip(-1e100)
        # No row can move anything unless its own likelihood varies.
        chosen = np.argsort(-piece.var(axis=0))[:_MOST_ROWS] if chosen is None else chosen
        pieces.append(piece[:, chosen].reshape(draws.sizes["chain"], -1, chosen.size))
    own = np.concatenate(pieces, axis=1).reshape(-1, pieces[0].shape[-1])
    own = (own - own.mean(axis=0)).T / len(own)
    scores = ndtri((rankdata(flat(results), axis=0) - 0.5) / own.shape[1])
    # Less three standard errors, so that chance names no row among many results.
    doubt = 3 * np.linalg.norm(own, axis=1, keepdims=True)
    leverage = (-own @ scores**2 - np.sqrt(2) * doubt).clip(0, _MOST_LEVERAGE)
    shift = (abs(own @ scores) - doubt).clip(0) / (1 - leverage)
    is_decided = (shift > _MOST_SHIFT) | (leverage == _MOST_LEVERAGE)
    names = results.indexes["quantity"][is_decided.argmax(axis=1)]
    return pd.Series(names, chosen)[is_decided.any(axis=1)].sort_index()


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
