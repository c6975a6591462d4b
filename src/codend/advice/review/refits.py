"""Fitting again with fewer data or a changed model, and keeping what a review needs of it.

The results are kept in the fit's own groups. So they are saved with it, and made only once.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from codend.advice.points import Definitions
from codend.advice.protocol import FittedStock
from codend.inference.fit import REFIT_GROUP
from codend.inference.seeds import digest
from codend.inference.settings import Settings
from codend.inference.summaries import SAMPLE_DIMS
from codend.stocks.stock import Without

_TRACKED = ("biomass", "b_over_bmsy", "f_over_fmsy", "fbar", "recruits")
# Enough for medians and probabilities. A refit that fails with these gets the fit's own settings.
_QUICK_DRAWS = 1000
Run = Callable[[Settings], xr.Dataset]
# The last year of data, and any index values that are left out.
Case = tuple[int, Without]


def tracked(run: xr.Dataset) -> list[str]:
    """Name the quantities that runs are compared on. Only a model at age has the last two."""
    return [name for name in _TRACKED if name in run]


def essentials(fitted: FittedStock, has_failed: bool) -> xr.Dataset:
    """Give the draws that runs are compared on, and whether the fit passes its check."""
    points = fitted.points()
    yearly = fitted.yearly(points)
    kept = yearly[tracked(yearly)].assign(points).astype("float32")
    return kept.assign(check_ok=np.int8(not has_failed))


def as_peels_see(fitted: FittedStock) -> xr.Dataset:
    """Give the tracked draws with F over each year's own F_MSY, which a peel ending then uses."""
    points = Definitions().points(fitted.history(), fitted.yields_by_year())
    yearly = fitted.yearly(points)
    return yearly[tracked(yearly)].astype("float32")


def group_of_case(groups: Mapping[str, xr.Dataset], case: Case, must_predict: bool = False) -> str:
    """Name the group for a refit with fewer data.

    A peel from before format 4, whose predictions lack a density and covariance, is set aside.
    """
    saved = groups.get(group_of(case))
    is_outdated = (
        must_predict and saved is not None and not {"log_density", "is_joint"} & set(saved)
    )
    return group_of((*case, "predicts") if is_outdated else case)


def group_of(key: object) -> str:
    """Name the group for the refit that a key identifies."""
    return f"{REFIT_GROUP}{digest(key)[:16]}"


def median(run: xr.Dataset, name: str, year: int) -> float:
    """Give the median of a tracked quantity in a year."""
    return float(run[name].sel(year=year).median(SAMPLE_DIMS))


def quickly(run: Run, full: Settings) -> xr.Dataset:
    """Make a run with fewer draws, and again in full if that fails its check."""
    quick = replace(full, draws=min(full.draws, _QUICK_DRAWS))
    result = run(quick)
    return result if result["check_ok"] or quick == full else run(full)
