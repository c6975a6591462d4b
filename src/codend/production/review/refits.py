"""Fitting again with fewer data or a changed model, and keeping what a review needs of it.

The results are kept in the fit's own groups. So they are saved with it, and made only once.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from codend.inference.fit import REFIT_GROUP, Provenance
from codend.inference.saving import model_digest
from codend.inference.settings import Settings, digest, random_stream
from codend.inference.summaries import SAMPLE_DIMS
from codend.inference.workers import Key, run_all
from codend.production import reference

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit
    from codend.production.model import SurplusProduction

TRACKED = ("biomass", "b_over_bmsy", "f_over_fmsy")
# Enough for medians and probabilities. A refit that fails with these gets the fit's own settings.
_QUICK_DRAWS = 1000
# Of the process error in each draw, for the density of the next year's indices.
_REPEATS = 3
Run = Callable[[Settings], xr.Dataset]
# The last year of data, and any index that is left out.
Case = tuple[int, str | None]


def essentials(fit: "ProductionFit") -> xr.Dataset:
    """Give the draws that runs are compared on, and whether the fit passes its check."""
    kept = fit._yearly()[list(TRACKED)].assign(fit._points()).astype("float32")
    return kept.assign(check_ok=np.int8(not fit._has_failed))


def as_peels_see(fit: "ProductionFit") -> xr.Dataset:
    """Give the tracked draws with F over each year's own F_MSY, which a peel ending then uses."""
    draws, dynamics, model = fit._posterior, fit._dynamics, fit._model
    yields = reference.yields(dynamics.growth_by_year(draws), draws, dynamics)
    points = reference.reference_points(yields, draws, model._fractions, (None, None))
    return reference.yearly(draws, dynamics, points)[list(TRACKED)].astype("float32")


def with_fewer_data(
    fit: "ProductionFit", cases: Mapping[Key, Case], must_predict: bool = False
) -> dict[Key, xr.Dataset]:
    """Fit to the data up to each year, less any one index, and predict the later values."""
    if any(year < fit._dynamics.years[-1] for year, _ in cases.values()):
        fit.model._changes.refuse("A peel", because_of=("biomass", "catch", "r_by_year"))
    dry_run = fit._posterior if fit._is_dry_run else None
    runs = {
        name: (_key(fit, case, must_predict), partial(_peel, fit._model, *case, dry_run))
        for name, case in cases.items()
    }
    return _remembered(fit, runs)


def is_held(fit: "ProductionFit", case: Case, must_predict: bool = False) -> bool:
    """Whether a refit with fewer data has been made already."""
    return _group(_key(fit, case, must_predict)) in fit._groups


def _key(fit: "ProductionFit", case: Case, must_predict: bool) -> object:
    """Set aside a peel from before format 4, whose predictions lack a density and covariance."""
    held = fit._groups.get(_group(case))
    is_outdated = must_predict and held is not None and "log_density" not in held
    return (*case, "predicts") if is_outdated else case


def _group(key: object) -> str:
    return f"{REFIT_GROUP}{digest(key)[:16]}"


def with_other_models(
    fit: "ProductionFit", models: Mapping[Key, "SurplusProduction"]
) -> dict[Key, xr.Dataset]:
    """Fit changed models."""
    runs = {
        name: (model_digest(model), partial(_changed, model, fit._is_dry_run))
        for name, model in models.items()
    }
    return _remembered(fit, runs)


def _peel(
    model: "SurplusProduction",
    last_year: int,
    without: str | None,
    draws: xr.Dataset | None,
    settings: Settings,
) -> xr.Dataset:
    """Sample, unless it is a dry run on `draws`."""
    known, groups = int(np.sum(model._stock.years <= last_year)), {}
    if draws is None:
        groups = model._seeing(last_year, without)._sampled(settings, False)
        draws = groups["posterior"]
    groups["posterior"] = draws.isel(year=slice(known))
    kept = essentials(model._fit_class(_shortened(model, known), groups, Provenance.now(settings)))
    if known == model._stock.years.size:
        return kept
    random = random_stream(settings.seed, "hindcast")
    futures = [
        draws.assign(biomass=model._dynamics.simulate(draws, random, known))
        for _ in range(_REPEATS)
    ]
    predicted = model._observations.simulate(futures[0], random, after=last_year)
    later = predicted.isel(observation=(predicted["observed_year"] > last_year).to_numpy())
    densities = np.concatenate(
        [model._observations.log_density_of_year(ahead, last_year + 1) for ahead in futures]
    )
    return kept.assign(
        predicted=later.astype("float32"),
        log_density=logsumexp(densities) - np.log(densities.size),
        density_draws=1 / np.sum(softmax(densities) ** 2),
    )


def _changed(model: "SurplusProduction", is_dry_run: bool, settings: Settings) -> xr.Dataset:
    return essentials(model._dry_run() if is_dry_run else model._run(settings, False))


def median(run: xr.Dataset, name: str, year: int) -> float:
    """Give the median of a tracked quantity in a year."""
    return float(run[name].sel(year=year).median(SAMPLE_DIMS))


def _remembered(
    fit: "ProductionFit", runs: Mapping[Key, tuple[object, Run]]
) -> dict[Key, xr.Dataset]:
    """Make the runs that the fit does not hold yet. Each comes with what identifies it."""
    groups = {name: _group(key) for name, (key, _) in runs.items()}
    jobs = {
        groups[name]: partial(_quickly, run, fit._provenance.settings)
        for name, (_, run) in runs.items()
        if groups[name] not in fit._groups
    }
    fit._groups |= {name: job() for name, job in jobs.items()} if fit._is_dry_run else run_all(jobs)
    return {name: fit._groups[group] for name, group in groups.items()}


def _quickly(run: Run, full: Settings) -> xr.Dataset:
    quick = replace(full, draws=min(full.draws, _QUICK_DRAWS))
    result = run(quick)
    return result if result["check_ok"] or quick == full else run(full)


def _shortened(model: "SurplusProduction", known: int) -> "SurplusProduction":
    """Copy a model with its first years alone, to summarise and check a peel."""
    short, dynamics = copy.copy(model), model._dynamics
    short._dynamics = replace(
        dynamics,
        years=dynamics.years[:known],
        catch=dynamics.catch[:known],
        regime_at=dynamics.regime_at[:known],
    )
    # The years of a stated reference point may be among those peeled, and no peel uses it.
    short._stated, short._is_peel = (None, None), True
    return short
