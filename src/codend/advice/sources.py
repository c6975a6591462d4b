"""How much of the uncertainty in a stock's status comes from each earlier step.

The slope of a posterior mean in a datum is its posterior covariance with the log likelihood's
gradient in that datum (Efron 2015). With those slopes, each source's errors have a variance on
the scale of the result. In a linear normal model these and the model's own sum to the posterior's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from codend._errors import InputError
from codend.inference.summaries import flat

STEPS = ("conversion", "sampling", "imputation", "key", "extension")
Errors = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Evidence:
    """The logs of a stock's index values, which are the columns of each array.

    Attributes
    ----------
    gradients
        Of the log likelihood, in each posterior draw.
    errors
        Draws of each source's, from the earlier steps.
    variances
        Of sampling errors that were given as CVs.
    """

    gradients: np.ndarray
    errors: Errors
    variances: np.ndarray | float = 0.0


def side_by_side(parts: Sequence[tuple[Errors, int]]) -> dict[str, np.ndarray]:
    """Join the errors of indices with so many values. A draw keeps its number in them all."""
    draws = min((len(x) for errors, _ in parts for x in errors.values()), default=0)
    return {
        name: np.hstack([x[name][:draws] if name in x else np.zeros((draws, n)) for x, n in parts])
        for name in STEPS
        if any(name in errors for errors, _ in parts)
    }


def has_logs(biomass: xr.DataArray, lrp: xr.DataArray) -> bool:
    """Whether both are above zero in every draw."""
    return bool(((biomass > 0) & (lrp > 0)).all())


def sources_table(
    biomass: xr.DataArray, lrp: xr.DataArray, evidence: Evidence, has_model: bool = True
) -> pd.DataFrame:
    """Tabulate the shares of the variance of log biomass and log B/LRP, given draws of a year's."""
    if not has_logs(biomass, lrp):
        raise InputError("The shares are of logs, and the last biomass or the LRP can be zero.")
    results = {"biomass": biomass, "b_over_lrp": biomass / lrp}
    rows = {name: _shares(np.log(flat(x)), evidence, has_model) for name, x in results.items()}
    return pd.DataFrame(rows).T.rename_axis("quantity")


def _shares(result: np.ndarray, evidence: Evidence, has_model: bool) -> pd.Series:
    # The square of one estimate of the slopes would count its Monte Carlo error too.
    halves = np.array_split(np.arange(result.size), 2) if has_model else [slice(None)] * 2
    first, second = (
        (result[at] - result[at].mean()) @ evidence.gradients[at] / result[at].size for at in halves
    )
    parts = pd.Series(0.0, [x for x in STEPS if x in STEPS[:3] or x in evidence.errors])
    parts["sampling"] = np.sum(first * second * evidence.variances)
    for name, errors in evidence.errors.items():
        parts[name] += np.cov(errors @ first, errors @ second)[0, 1]
    parts = parts.clip(lower=0)
    parts["model"] = max(result.var() - parts.sum(), 0) * has_model
    shares = parts / parts.sum() if result.var() > 1e-20 else parts * np.nan
    return pd.concat([shares, pd.Series({"cv": np.sqrt(np.expm1(result.var()))})])
