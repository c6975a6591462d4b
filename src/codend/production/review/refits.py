"""Fitting again with fewer data or a changed model, and keeping what a review needs of it.

The results are kept in the fit's own groups. So they are saved with it, and made only once.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from codend.inference.fit import REFIT_GROUP
from codend.inference.settings import Settings, digest, random_stream
from codend.inference.summaries import SAMPLE_DIMS
from codend.production import reference
from codend.production.observations import Observations
from codend.production.stock_draws import StockDraws

TRACKED = ("biomass", "b_over_bmsy", "f_over_fmsy")
# Enough for medians and probabilities. A refit that fails with these gets the fit's own settings.
_QUICK_DRAWS = 1000
# Of the process error in each draw, for the density of the next year's indices.
_REPEATS = 3
Run = Callable[[Settings], xr.Dataset]
# The last year of data, and any index that is left out.
Case = tuple[int, str | None]


def essentials(fitted: StockDraws, has_failed: bool) -> xr.Dataset:
    """Give the draws that runs are compared on, and whether the fit passes its check."""
    kept = fitted.yearly()[list(TRACKED)].assign(fitted.points()).astype("float32")
    return kept.assign(check_ok=np.int8(not has_failed))


def as_peels_see(fitted: StockDraws) -> xr.Dataset:
    """Give the tracked draws with F over each year's own F_MSY, which a peel ending then uses."""
    draws, dynamics = fitted.draws, fitted.spec.dynamics
    yields = reference.yields(dynamics.growth_by_year(draws), draws, dynamics)
    points = reference.reference_points(yields, draws, fitted.spec.fractions, (None, None))
    return reference.yearly(draws, dynamics, points)[list(TRACKED)].astype("float32")


def group_of_case(groups: Mapping[str, xr.Dataset], case: Case, must_predict: bool = False) -> str:
    """Name the group for a refit with fewer data.

    A peel from before format 4, whose predictions lack a density and covariance, is set aside.
    """
    saved = groups.get(group_of(case))
    is_outdated = must_predict and saved is not None and "log_density" not in saved
    return group_of((*case, "predicts") if is_outdated else case)


def group_of(key: object) -> str:
    """Name the group for the refit that a key identifies."""
    return f"{REFIT_GROUP}{digest(key)[:16]}"


def predictions(
    observations: Observations, draws: xr.Dataset, last_year: int, seed: int
) -> dict[str, Any]:
    """Predict the index values after a peel's last year."""
    random, dynamics = random_stream(seed, "hindcast"), observations.dynamics
    known = int(np.sum(dynamics.years <= last_year))
    futures = [
        draws.assign(biomass=dynamics.simulate(draws, random, known)) for _ in range(_REPEATS)
    ]
    predicted = observations.simulate(futures[0], random, after=last_year)
    later = predicted.isel(observation=(predicted["observed_year"] > last_year).to_numpy())
    densities = np.concatenate(
        [observations.log_density_of_year(ahead, last_year + 1) for ahead in futures]
    )
    return {
        "predicted": later.astype("float32"),
        "log_density": logsumexp(densities) - np.log(densities.size),
        "density_draws": 1 / np.sum(softmax(densities) ** 2),
    }


def median(run: xr.Dataset, name: str, year: int) -> float:
    """Give the median of a tracked quantity in a year."""
    return float(run[name].sel(year=year).median(SAMPLE_DIMS))


def quickly(run: Run, full: Settings) -> xr.Dataset:
    """Make a run with fewer draws, and again in full if that fails its check."""
    quick = replace(full, draws=min(full.draws, _QUICK_DRAWS))
    result = run(quick)
    return result if result["check_ok"] or quick == full else run(full)
