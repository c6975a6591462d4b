"""The figures of refits."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from codend.advice.report.index_figures import panel_by_index
from codend.advice.report.words import suited
from codend.inference.summaries import SAMPLE_DIMS, interval_table
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

_DASHES = ("--", "-.", ":", "-")
_YEARS_BEFORE_HINDCASTS = 12


def trajectories(
    base: xr.Dataset, runs: Mapping[str, xr.Dataset], unit: str, say: Language, recent: int = 1000
) -> Figure:
    """Draw the medians of each run over those of the base case, and mark where each ends."""
    say = suited(say, is_by_age := "recruits" in base)
    labels = {
        "biomass": with_unit(say("Biomass"), unit, say),
        "b_over_bmsy": say("B/Bmsy"),
        "f_over_fmsy": say("F/Fmsy"),
    }
    if is_by_age and all("recruits" in run for run in runs.values()):
        own = {"fbar": say("Fishing mortality"), "recruits": say("Recruitment")}
        labels = {"biomass": labels["biomass"], **own}
    figure, panels = style.panels(say, len(labels), height=1.9, sharex=True)
    shown = slice(int(base["year"][-1]) - recent - len(runs), None)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        table = interval_table(base[name].sel(year=shown)).replace(np.inf, np.nan)
        style.ribbon(axes, table, say("Base case, with 95% interval"))
        for at, (title, run) in enumerate(runs.items()):
            line = run[name].sel(year=shown).median(SAMPLE_DIMS).to_series()
            look: dict[str, Any] = {
                "color": style.SERIES[1 + at % (len(style.SERIES) - 1)],
                "ls": _DASHES[at % len(_DASHES)],
                "marker": style.MARKERS[at // 5 % 5 - at % 5],
            }
            axes.plot(line, markevery=[-1], ms=4, lw=1.1, label=f" {title}", **look)
        if "_over_" in name:
            axes.axhline(1, color=style.GREY, lw=0.6)
        axes.set(ylabel=label, ylim=(0, None))
    style.year_axis(panels[-1], say)
    return style.finished(figure)


def hindcasts(table: pd.DataFrame, indices: pd.DataFrame, say: Language) -> Figure:
    """Draw each index's recent values, and the predictions of those that were withheld."""
    names = list(table.index.unique("index")) or list(indices)
    figure, panels = panel_by_index(names, say)
    first = (
        min(table.index.unique("last_year"), default=indices.index[-1]) - _YEARS_BEFORE_HINDCASTS
    )
    for name, axes in panels.items():
        axes.plot(
            indices.loc[first:, name], "s-", color="black", ms=3, lw=0.6, label=say("Observed")
        )
        own = table[table.index.get_level_values("index") == name]
        style.whiskers(
            axes, own.index.get_level_values("year") + 0.15, own, say("Prediction and 95% interval")
        )
        axes.set_ylim(0, None)
    figure.supylabel(say("Index"), fontsize=10)
    return style.finished(figure)


def bridge(paths: Mapping[str, pd.DataFrame], table: pd.DataFrame, say: Language) -> Figure:
    """Draw B/LRP by year after each step, over the estimate in which each ends."""
    rows = 0.6 + 0.33 * len(paths)
    figure, (top, ends) = style.panels(say, 2, height=(2.8 + rows) / 2, height_ratios=[2.8, rows])
    first = table["year"].iloc[0] - _YEARS_BEFORE_HINDCASTS
    for at, (path, row) in enumerate(zip(paths.values(), table.itertuples(), strict=True)):
        look: dict[str, Any] = {
            "color": style.SERIES[(len(paths) - 1 - at) % len(style.SERIES)],
            "marker": style.MARKERS[at % len(style.MARKERS)],
            "ms": 5,
        }
        if not row.check_ok:
            ends.text(0.02, -at, say("Failed its check"), va="center", size=9)
            continue
        shown = path.loc[first:]
        if at == len(paths) - 1:
            style.ribbon(top, shown, None)
        top.plot(shown["median"], ls=_DASHES[at % len(_DASHES)], lw=1.1, markevery=[-1], **look)
        ends.hlines(-at, row.b_over_lrp_lower, row.b_over_lrp_upper, look["color"], alpha=0.6)
        ends.plot(row.b_over_lrp, -at, **look)
    top.axhline(1, color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    top.set(ylabel=say("B/LRP"), ylim=(0, None))
    style.year_axis(top, say)
    ends.axvline(1, color=style.RED, ls="--", lw=1.2)
    pairs = zip(paths, table["year"], strict=True)
    names = [textwrap.fill(f"{say.text(name)} ({year})", 34) for name, year in pairs]
    ends.set_yticks(-np.arange(len(paths)), names)
    ends.set(xlabel=say("B/LRP in the last year, with its 95% interval"), xlim=(0, None))
    ends.set_ylim(0.5 - len(paths), 0.5)
    return style.finished(figure)
