"""Fitting again with fewer data or a changed model, and keeping what a review needs of it.

The results are kept in the fit's own groups. So they are saved with it, and made only once.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from codend.inference.fit import REFIT_GROUP
from codend.inference.saving import model_digest
from codend.inference.settings import Settings, digest, random_stream
from codend.inference.summaries import SAMPLE_DIMS

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit
    from codend.production.model import SurplusProduction

TRACKED = ("biomass", "b_over_bmsy", "f_over_fmsy")
# Enough for medians and probabilities. A refit that fails with these gets the fit's own settings.
_QUICK_DRAWS, _QUICK_TUNE = 1000, 500


def essentials(fit: "ProductionFit") -> xr.Dataset:
    """Give the draws that runs are compared on, and whether the fit passes its check."""
    kept = fit._yearly()[list(TRACKED)].assign(fit._points()).astype("float32")
    return kept.assign(check_ok=np.int8(fit._is_stand_in or fit.check().ok))


def with_fewer_data(fit: "ProductionFit", last_year: int, without: str | None = None) -> xr.Dataset:
    """Fit to the data up to a year, less any one index, and predict the later values."""
    model = fit._model
    known = int(np.sum(model._stock.years <= last_year))

    def run(settings: Settings) -> xr.Dataset:
        if fit._is_stand_in:
            draws, groups = fit._posterior, {}
        else:
            draws, statistics = model._sampled(settings, False, last_year, without)
            groups = {"sample_stats": statistics}
        groups["posterior"] = draws.isel(year=slice(known))
        provenance = replace(fit._provenance, settings=settings)
        kept = essentials(type(fit)(_shortened(model, known), groups, provenance))
        if known == model._stock.years.size:
            return kept
        random = random_stream(settings.seed, "hindcast")
        ahead = draws.assign(biomass=model._dynamics.simulate(draws, random, known))
        predicted = model._observations.simulate(ahead, random)
        later = predicted.isel(observation=(predicted["observed_year"] > last_year).to_numpy())
        return kept.assign(predicted=later.astype("float32"))

    return _remembered(fit, (last_year, without), run)


def with_other_model(fit: "ProductionFit", model: "SurplusProduction") -> xr.Dataset:
    """Fit a changed model."""

    def run(settings: Settings) -> xr.Dataset:
        return essentials(model._stand_in() if fit._is_stand_in else model._run(settings, False))

    return _remembered(fit, model_digest(model), run)


def median(run: xr.Dataset, name: str, year: int) -> float:
    """Give the median of a tracked quantity in a year."""
    return float(run[name].sel(year=year).median(SAMPLE_DIMS))


def _remembered(
    fit: "ProductionFit", key: object, run: Callable[[Settings], xr.Dataset]
) -> xr.Dataset:
    name = f"{REFIT_GROUP}{digest(key)[:16]}"
    if name not in fit._groups:
        full = fit._provenance.settings
        quick = replace(full, draws=min(full.draws, _QUICK_DRAWS), tune=min(full.tune, _QUICK_TUNE))
        result = run(quick)
        fit._groups[name] = result if result["check_ok"] or quick == full else run(full)
    return fit._groups[name]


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
    short._stated = (None, None)
    return short
