"""The hurdle model in PyMC."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit, gammaln, logit

from codend.indices.errors import ratio
from codend.survey.cells import Cells
from codend.survey.hurdle_sampling import OF_PRESENCE, rough_positives
from codend.survey.stratum_model import OF_CATCH, series_scales
from codend.terms.autoregressive import series_with_years
from codend.terms.effects import Hold, independent
from codend.terms.mixture_op import Mixtures

if TYPE_CHECKING:
    from codend.survey.hurdle import Hurdle


def write(model: "Hurdle", values: Mapping[str, Any], hold: Hold, free: Hold) -> None:
    """Add the model, with rows that are the survey's cells or those of its windows."""
    cells, windows = model._cells, model._windows
    cell_at = windows.cell_at if windows else np.arange(cells.tows.size)
    presence_of = _changing_presence if model._presence_changes else _constant_presence
    log_odds, rough = presence_of(model, values, hold, free)
    if windows:
        log_mean = _in_windows(model, values, *rough_positives(cells), hold, free)
    else:
        log_mean = _in_all_years(model, values, log_odds, rough, hold, free)
        time_at = hold("time_at", model._time_at)
        log_odds, log_mean = log_odds[time_at], log_mean[time_at]
    likelihood = _of_means if cells.source.are_means else _of_tows
    spread = values["shape" if model._family == "gamma" else "sigma_tow"]
    absences = -pt.dot(
        hold("tows", 1.0 * cells.tows.ravel()[cell_at]), pt.softplus(log_odds.ravel())
    )
    by_row = (log_odds.ravel(), log_mean.ravel())
    pm.Potential(
        "catch", absences + likelihood(cells, cell_at, model._family, *by_row, spread, hold)
    )

    if windows:
        home = hold("home", windows.home)
        log_odds, log_mean = log_odds[home], log_mean[home]
    presence, dims = pt.sigmoid(log_odds), ("year", "stratum")
    if windows or model._presence_changes:
        pm.Deterministic("presence", presence, dims=dims)
    else:
        pm.Deterministic("presence", presence[0], dims=dims[1:])
    pm.Deterministic("stratum_mean", presence * pt.exp(log_mean), dims=dims)


def _changing_presence(
    model: "Hurdle", values: Any, hold: Hold, free: Hold
) -> tuple[Any, np.ndarray]:
    """Give the logit of presence by time and stratum, and a rough value of presence."""
    guide, scales = model._guides[OF_PRESENCE], series_scales(values, OF_PRESENCE)
    level, sd = values["logit_presence"], values["sigma_presence_year"]
    log_odds = series_with_years("presence", level, sd, scales, guide, hold, free)
    return log_odds, expit(guide.mean[:, None] + guide.departure)


def _constant_presence(
    model: "Hurdle", values: Any, hold: Hold, free: Hold
) -> tuple[Any, np.ndarray]:
    """Give the same when it depends on the stratum alone, or by row in windows."""
    cells, windows = model._cells, model._windows
    by_cell = [cells.tows, rough_positives(cells)[0]]
    if windows:
        group_at, by_row = windows.stratum_effect_at, [x.ravel()[windows.cell_at] for x in by_cell]
    else:
        by_row = list(map(model._by_time, by_cell))
        group_at = np.indices(by_row[0].shape)[1]
    tows, with_fish = (np.bincount(group_at.ravel(), x.ravel()) for x in by_row)
    share = (with_fish + 0.5) / (tows + 1)
    typical, sd = values["logit_presence"], values["sigma_presence"]
    information = tows * share * (1 - share)
    log_odds = independent("presence", typical, sd, logit(share), information, hold, free)
    return log_odds[hold("group_at", group_at)], share[group_at]


def _in_all_years(
    model: "Hurdle", values: Any, log_odds: Any, chance: np.ndarray, hold: Hold, free: Hold
) -> Any:
    """Give the log of the mean positive catch, by time and stratum."""
    lift = None
    if model._cells.source.are_means:
        # A mean fixes presence times the positive catch, so as one falls the other must rise.
        lift = hold("log_chance", np.log(chance)) + pt.softplus(-log_odds)
    present, _ = rough_positives(model._cells, chance[model._time_at])
    weight = 1 / _noise(model, values, present, hold)
    level, sd, scales = pt.log(values["typical_catch"]), values["sigma_year"], series_scales(values)
    return series_with_years(
        "series", level, sd, scales, model._guides[OF_CATCH], hold, free, weight, lift
    )


def _noise(model: "Hurdle", values: Any, present: np.ndarray, hold: Hold) -> Any:
    """Give the rough variance of a cell's log mean, times its number of tows with fish."""
    is_gamma, cells = model._family == "gamma", model._cells
    if not cells.source.are_means:
        return 1 / values["shape"] if is_gamma else values["sigma_tow"] ** 2
    # A mean does not say how many of its tows had fish.
    empty = hold("share_empty", (1 - ratio(present.sum(axis=0), cells.tows.sum(axis=0), 0)).clip(0))
    return empty + (1 / values["shape"] if is_gamma else pt.expm1(values["sigma_tow"] ** 2))


def _in_windows(
    model: "Hurdle",
    values: Any,
    present: np.ndarray,
    positive_mean: np.ndarray,
    hold: Hold,
    free: Hold,
) -> Any:
    windows = model._windows
    assert windows is not None
    year_at, stratum_at = windows.year_effect_at, windows.stratum_effect_at
    count, mean = (x.ravel()[windows.cell_at] for x in (present, positive_mean))
    of_year, of_stratum = np.bincount(year_at, count), np.bincount(stratum_at, count)
    rough = np.log(ratio(np.bincount(stratum_at, count * mean), of_stratum, 1))
    # A year's effect is known only relative to the other years of its window.
    years = independent(
        "year_effect", 0, values["sigma_year"], 0 * of_year, of_year / 2, hold, free
    )[hold("year_effect_at", year_at)]
    stratum_at = hold("stratum_effect_at", stratum_at)
    weights = hold("year_weights", ratio(count, of_stratum[windows.stratum_effect_at], 0))
    carried = pt.zeros_like(hold("of_stratum", of_stratum))[stratum_at].inc(weights * years)
    mean_level = pt.log(values["typical_catch"]) + carried
    strata = independent(
        "stratum_effect", mean_level, values["sigma_stratum"], rough, of_stratum, hold, free
    )
    return years + (strata - carried)[stratum_at]


def _of_tows(
    cells: Cells,
    cell_at: np.ndarray,
    family: str,
    log_odds: Any,
    log_mean: Any,
    spread: Any,
    hold: Hold,
) -> Any:
    """Give the log likelihood over that of all zeros, from each cell's sufficient statistics."""
    is_positive = cells.catch > 0
    logs = np.log(np.where(is_positive, cells.catch, 1))

    def summed(name: str, by_sample: np.ndarray) -> Any:
        return hold(name, cells.summed(by_sample).ravel()[cell_at])

    count, log_sum = summed("positives", 1.0 * is_positive), summed("log_sum", logs)
    if family == "gamma":
        each = spread * (pt.log(spread) - log_mean) - pt.gammaln(spread)
        rest = spread * (log_sum - summed("sum", cells.catch) * pt.exp(-log_mean))
    else:
        centre = log_mean - spread**2 / 2
        each = -pt.log(spread) - np.log(2 * np.pi) / 2 - centre**2 / (2 * spread**2)
        rest = (centre * log_sum - summed("log_squares", logs**2) / 2) / spread**2
    return pt.sum(count * (log_odds + each) + rest - log_sum)


def _of_means(
    cells: Cells,
    cell_at: np.ndarray,
    family: str,
    log_odds: Any,
    log_mean: Any,
    spread: Any,
    hold: Hold,
) -> Any:
    """Give the same for stratum means, mixing over the number of tows that had fish."""
    rows = np.flatnonzero(cells.mean.ravel()[cell_at] > 0)
    tows, mean = (x.ravel()[cell_at[rows]] for x in (cells.tows, cells.mean))
    row_at = np.repeat(np.arange(rows.size), tows)
    count = np.arange(row_at.size) - np.repeat(np.cumsum(tows) - tows, tows) + 1
    n = tows[row_at]
    ways = gammaln(n + 1) - gammaln(count + 1) - gammaln(n - count + 1) - np.log(mean[row_at])

    at, row_at = hold("rows_with_fish", rows), hold("row_at", row_at)
    # The log of the summed catch, in units of the mean positive catch.
    relative = hold("log_sum", np.log(mean * tows)) - log_mean[at]
    counts, count_at = hold("counts", np.arange(1.0, tows.max() + 1)), hold("count_at", count - 1)
    terms, count = hold("ways", ways), hold("count", 1.0 * count)
    if family == "gamma":
        step = log_odds[at] + spread * (pt.log(spread) + relative)
        terms += count * step[row_at] - pt.gammaln(counts * spread)[count_at]
        shared = -spread * pt.exp(relative).sum()
    else:
        variance = pt.log1p(pt.expm1(spread**2) / counts)
        gap = relative[row_at] - (pt.log(counts) - variance / 2)[count_at]
        terms += count * log_odds[at][row_at] - gap**2 * (0.5 / variance)[count_at]
        terms -= (pt.log(2 * np.pi * variance) / 2)[count_at]
        shared = 0
    return Mixtures()(terms, hold("mixture_sizes", tows))[0] + shared
