"""Comparing production models by how well each predicts the next year's indices."""

import sys
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import whole_number
from codend._errors import InputError
from codend.stocks.stock import FEWEST_YEARS, Stock

_MOST_YEARS, _FEWEST_PREDICTED = 15, 2
# The error of a log density is about 1 over the root of this.
_FEWEST_DRAWS = 20


def difference(ours: Stock, theirs: Stock) -> str:
    """Say how the indices of two stocks differ. Their catches may."""
    first, second = (x.indices.dropna(how="all").sort_index(axis=1) for x in (ours, theirs))
    if not (first.columns.equals(second.columns) and first.index.equals(second.index)):
        return "their indices differ in name or in years"
    is_same = np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
    return "" if is_same else "their indices differ in value or in unit"


def one_step_ahead(
    stocks: list[Stock],
    peelers: Mapping[str, Callable[..., dict[int, xr.Dataset]]],
    refit: bool,
    progress: bool,
    years: object,
) -> dict[str, pd.DataFrame]:
    """Give each fit's log density of each of the last years, from a peel that ends before it."""
    if not refit:
        raise InputError("Production models are compared by their refits. Leave out refit=False.")
    chosen, found = _predicted_years(stocks, years), {}
    for name, with_fewer_data in peelers.items():
        if progress:
            print(f"Fitting {name} up to each of {len(chosen)} earlier years.", file=sys.stderr)
        peels = with_fewer_data({x: (x - 1, None) for x in chosen}, must_predict=True)
        columns = {
            "elpd": [float(peel["log_density"]) for peel in peels.values()],
            "pareto_k": np.nan,
            "refitted": True,
            "unreliable": [
                bool(not peel["check_ok"] or peel["density_draws"] < _FEWEST_DRAWS)
                for peel in peels.values()
            ],
        }
        found[name] = pd.DataFrame(columns, pd.Index(chosen, name="year"))
    return found


def _predicted_years(stocks: list[Stock], count: object) -> list[int]:
    seen = stocks[0].indices.notna()
    earliest = max(stock.years[FEWEST_YEARS - 1] for stock in stocks)
    possible = [
        int(x) for x in seen.index[(seen & (seen.cumsum() > 1)).any(axis=1)] if x > earliest
    ]
    if len(possible) < _FEWEST_PREDICTED:
        raise InputError(
            "The indices are too short for two years to be predicted from earlier ones."
        )
    usual = np.clip(seen.any(axis=1).sum() // 2, _FEWEST_PREDICTED, min(_MOST_YEARS, len(possible)))
    return possible[
        -whole_number(
            "years", usual if count is None else count, _FEWEST_PREDICTED, len(possible)
        ) :
    ]
