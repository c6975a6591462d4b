"""The models of a survey's strata in PyMC, in the order of docs/methods/surveys.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit, logit

from codend.calibration.effect_equations import covariate_effects
from codend.indices.errors import ratio
from codend.inference.graph import data, new_model
from codend.inference.hooks import Hook, Values
from codend.inference.variables import declare_together
from codend.priors.parameters import Priors, assignments, by_key
from codend.regression.equations import name_values
from codend.survey import hurdle_likelihood
from codend.survey.cells import Cells
from codend.survey.sampling import OF_CATCH, OF_PRESENCE, Names, Timeline, rough_positives
from codend.survey.tow_effects import TowEffects
from codend.survey.windows import Windows
from codend.terms.autoregressive import (
    SeriesGuide,
    declare_level_and_sds,
    series,
    series_with_years,
)
from codend.terms.effects import independent
from codend.terms.likelihoods import negative_binomial

Guides = Mapping[Names, SeriesGuide]
_CELL = ("year", "stratum")


def hurdle(
    p: Values,
    priors: Priors,
    cells: Cells,
    guides: Guides,
    windows: Windows | None,
    predictors: tuple[Hook, Hook],
) -> pm.Model:
    """Write the hurdle, with rows that are the survey's cells or those of its windows."""
    with new_model(_coords(cells)) as model:
        _parameters(priors, guides)
        if OF_PRESENCE in guides:
            log_odds, rough = _changing_presence(p, guides[OF_PRESENCE])
        else:
            log_odds, rough = _constant_presence(p, cells, windows)
        if windows:
            log_mean, cell_at = _in_windows(p, cells, windows), windows.cell_at
        else:
            log_mean = _in_all_years(p, cells, guides[OF_CATCH], log_odds, rough)
            time_at, cell_at = data("time_at", Timeline(cells).at), np.arange(cells.tows.size)
            log_odds, log_mean = log_odds[time_at].ravel(), log_mean[time_at].ravel()

        log_odds = predictors[0](log_odds, *cells.labels(cell_at), p)
        log_mean = predictors[1](log_mean, *cells.labels(cell_at), p)
        family, spread = ("gamma", p.shape) if "shape" in p else ("lognormal", p.sigma_tow)
        hurdle_likelihood.catches(cells, cell_at, family, log_odds, log_mean, spread)

        home = data("home", windows.home if windows else cell_at.reshape(cells.tows.shape))
        presence = pt.sigmoid(log_odds)
        is_by_year = windows or OF_PRESENCE in guides or predictors[0].is_changed
        shown = presence[home if is_by_year else home[0]]
        pm.Deterministic("presence", shown, dims=_CELL[not is_by_year :])
        pm.Deterministic("stratum_mean", (presence * pt.exp(log_mean))[home], dims=_CELL)
    return model


def stratum_ar1(
    p: Values,
    priors: Priors,
    cells: Cells,
    guides: Guides,
    rough_dispersion: float,
    effects: TowEffects | None,
) -> pm.Model:
    """Write the negative binomial model with an AR(1) in each stratum."""
    (counts, exposure), guide = cells.counts_and_exposures(), guides[OF_CATCH]
    with new_model(_coords(cells)) as model:
        values = _parameters(priors, guides)
        # A tow says mean k / (mean + k) of its log mean, and the guide took a rough k.
        usual = np.exp(guide.mean[:, None] + guide.departure).mean(axis=0) * np.median(exposure)
        weight = data("rough_weight", 1 + usual / rough_dispersion)
        weight /= 1 + data("usual_count", usual) / p.dispersion
        level, rest = pt.log(p.typical_catch), (OF_CATCH.scales(p), guide, weight)
        if "sigma_year" in p:
            log_mean = series_with_years("series", level, p.sigma_year, *rest)
        else:
            log_mean = series("series", level, *rest)
        log_mean = log_mean[data("time_at", Timeline(cells).at)]
        pm.Deterministic("stratum_mean", pt.exp(log_mean), dims=_CELL)

        by_tow = log_mean.ravel()[data("cell_at", cells.cell_at)] + data("offset", np.log(exposure))
        if effects:
            mean = np.exp(guide.mean[:, None] + guide.departure)[Timeline(cells).at]
            mean = mean.ravel()[cells.cell_at] * exposure
            columns, share = effects.columns, rough_dispersion / (rough_dispersion + mean)
            evidence = (columns.T * mean * share) @ columns, columns.T @ ((counts - mean) * share)
            slopes = covariate_effects(effects.covariates, values, [], *evidence)
            by_tow += data("covariates", columns) @ slopes
        negative_binomial("catch", by_tow, p.dispersion, counts.round().astype(int), "observation")
    return model


def _coords(cells: Cells) -> dict[str, Any]:
    design = cells.design
    return {"year": design.years, "stratum": design.strata, "observation": range(cells.catch.size)}


def _parameters(priors: Priors, guides: Guides) -> dict[str, Any]:
    """Declare them all. The level and the SDs of a series have coordinates of their own."""
    own = [name for names in guides for name in names[:3]]
    plain = Priors([x for x in assignments(priors) if not (x.key in own and x.is_unbounded)])
    together = declare_together(plain)
    values = {name: together[at] for at, name in enumerate(plain)}
    for names, guide in guides.items():
        items = [by_key(priors)[name] for name in names[:4]]
        values |= declare_level_and_sds(items, values, values.get(names.of_years, 0), guide)
    for name in dict.fromkeys(item.name for item in assignments(priors)):
        items = assignments(priors, name)
        if dim := items[0].parameter.dim:
            name_values(
                name, pt.stack([values[x.key] for x in items]), dim, [x.label for x in items]
            )
        else:
            pm.Deterministic(name, values[name])
    return values


def _changing_presence(p: Values, guide: SeriesGuide) -> tuple[Any, np.ndarray]:
    """Give the logit of presence by time and stratum, and a rough value of presence."""
    rest = (p.sigma_presence_year, OF_PRESENCE.scales(p), guide)
    log_odds = series_with_years("presence", p.logit_presence, *rest)
    return log_odds, expit(guide.mean[:, None] + guide.departure)


def _constant_presence(p: Values, cells: Cells, windows: Windows | None) -> tuple[Any, np.ndarray]:
    """Give the same when it depends on the stratum alone, or by row in windows."""
    by_cell = [cells.tows, rough_positives(cells)[0]]
    if windows:
        group_at, by_row = windows.stratum_effect_at, [x.ravel()[windows.cell_at] for x in by_cell]
    else:
        by_row = list(map(Timeline(cells).spread, by_cell))
        group_at = np.indices(by_row[0].shape)[1]
    tows, with_fish = (np.bincount(group_at.ravel(), x.ravel()) for x in by_row)
    share = (with_fish + 0.5) / (tows + 1)
    guide = (logit(share), tows * share * (1 - share))
    log_odds = independent("presence", p.logit_presence, p.sigma_presence, *guide)
    return log_odds[data("group_at", group_at)], share[group_at]


def _in_all_years(
    p: Values, cells: Cells, guide: SeriesGuide, log_odds: Any, chance: np.ndarray
) -> Any:
    """Give the log of the mean positive catch, by time and stratum."""
    # The rough variance of a cell's log mean, times its number of tows with fish.
    noise, lift = 1 / p.shape if "shape" in p else p.sigma_tow**2, None
    if cells.source.are_means:
        # A mean does not say how many of its tows had fish.
        present, _ = rough_positives(cells, chance[Timeline(cells).at])
        empty = (1 - ratio(present.sum(axis=0), cells.tows.sum(axis=0), 0)).clip(0)
        noise = data("share_empty", empty) + (noise if "shape" in p else pt.expm1(noise))
        # It fixes presence times the positive catch, so as one falls the other must rise.
        lift = data("log_chance", np.log(chance)) + pt.softplus(-log_odds)
    rest = (p.sigma_year, OF_CATCH.scales(p), guide, 1 / noise, lift)
    return series_with_years("series", pt.log(p.typical_catch), *rest)


def _in_windows(p: Values, cells: Cells, windows: Windows) -> Any:
    year_at, stratum_at = windows.year_effect_at, windows.stratum_effect_at
    count, mean = (x.ravel()[windows.cell_at] for x in rough_positives(cells))
    of_year, of_stratum = np.bincount(year_at, count), np.bincount(stratum_at, count)
    rough = np.log(ratio(np.bincount(stratum_at, count * mean), of_stratum, 1))
    # A year's effect is known only relative to the other years of its window.
    years = independent("year_effect", 0, p.sigma_year, 0 * of_year, of_year / 2)
    years = years[data("year_effect_at", year_at)]
    weights = data("year_weights", ratio(count, of_stratum[stratum_at], 0))
    at = data("stratum_effect_at", stratum_at)
    carried = pt.zeros_like(data("of_stratum", of_stratum))[at].inc(weights * years)
    level = pt.log(p.typical_catch) + carried
    strata = independent("stratum_effect", level, p.sigma_stratum, rough, of_stratum)
    return years + (strata - carried)[at]
