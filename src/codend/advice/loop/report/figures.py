"""The figures of a closed loop."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.advice.loop.metrics import LOWER_IS_BETTER, METRICS, by_year
from codend.advice.loop.report.chapter import projection_pages
from codend.advice.loop.report.setting import Setting, headings, name_of, scenario_name
from codend.advice.loop.world import Outcome
from codend.advice.report.projection_figures import reference_lines
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

_SINGLES, _MARKERS = 3, "os^DvPX*<>h"


def _look(at: int) -> dict[str, Any]:
    return {"color": style.SERIES[at % len(style.SERIES)], "marker": _MARKERS[at % len(_MARKERS)]}


def performance(summary: pd.DataFrame, setting: Setting, say: Language) -> Figure:
    """Shade a table of the metrics, in which darker is better."""
    titles = {"mean": say("Mean of the operating models"), "worst": say("Worst operating model")}
    ways = list(titles) if len(setting.models) > 1 else ["mean"]
    height = min(0.28 * len(setting.procedures) + 0.4, 7 / len(ways))
    figure, panels = style.panels(say, len(ways), height=height)
    figure.set_figheight(figure.get_figheight() + 0.7)
    order = np.argsort(-summary.loc["mean", "p_above_lrp"].to_numpy(), kind="stable")
    for axes, way in zip(panels, ways, strict=True):
        own = summary.loc[way].iloc[order]
        values = own[list(METRICS)].copy()
        for name in ("short_catch", "long_catch"):
            values[name] /= summary[name].max() or 1
        shades = values.assign(**{LOWER_IS_BETTER: 1 - values[LOWER_IS_BETTER]}).clip(0, 1)
        axes.imshow(shades, cmap="Blues", vmin=0, vmax=1.15, aspect="auto")
        for (row, column), value in np.ndenumerate(values.to_numpy()):
            is_probability = METRICS[column].startswith("p_")
            text = say.percent(value) if is_probability else say.formatted(value, ".0%")
            colour = "white" if shades.iat[row, column] > 0.68 else "black"
            axes.text(column, row, text, ha="center", va="center", size=8, color=colour)
        marks = [" ●" * (x and bool(setting.thresholds)) for x in own["meets"]]
        names = [
            textwrap.fill(name_of(x, say), 28) + y for x, y in zip(own.index, marks, strict=True)
        ]
        axes.set_yticks(range(len(own)), names, size=8)
        labels = [headings(say)[x].replace(", ", ",\n") * (way == ways[-1]) for x in METRICS]
        axes.set_xticks(range(len(METRICS)), labels, size=8, rotation=90)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        if len(ways) > 1:
            style.panel_title(axes, titles[way], 1)
    return style.finished(figure)


def _threshold(axes: Axes, name: str, setting: Setting, say: Language) -> None:
    if name in setting.thresholds:
        axes.axvline(setting.thresholds[name], color=style.GREY, ls=":", label=say("Threshold"))


def trade_offs(summary: pd.DataFrame, setting: Setting, say: Language) -> Figure:
    """Draw catch against safety and against change, with a line to each one's worst."""
    figure, panels = style.panels(say, 2, 2, height=3, sharey=True)
    for axes, metric in zip(panels, ("p_above_lrp", LOWER_IS_BETTER), strict=True):
        for at, name in enumerate(setting.procedures):
            mean, worst = (summary.loc[way].loc[name] for way in ("mean", "worst"))
            label, catch = f" {name_of(name, say)}", mean["long_catch"]
            axes.plot(mean[metric], catch, ls="none", label=label, clip_on=False, **_look(at))
            axes.hlines(catch, mean[metric], worst[metric], color=_look(at)["color"], lw=0.8)
        _threshold(axes, metric, setting, say)
        axes.set_xlabel(headings(say)[metric])
    if len(setting.models) > 1:
        panels[0].plot([], [], color=style.GREY, lw=0.8, label=say("To the worst operating model"))
    panels[0].set(ylabel=with_unit(say("Long-term catch"), setting.unit, say), ylim=(0, None))
    return style.finished(figure)


def projections(
    outcomes: Mapping[Any, Mapping[Any, Outcome]], setting: Setting, say: Language
) -> dict[str, Figure]:
    """Draw each procedure's stock and catch, with the same few single replicates."""
    last, paths = setting.schedule.last_year, {}
    length = setting.schedule.future.size + 1
    for name in setting.procedures:
        own = [x[name] for x in outcomes.values()]
        sizes = np.vstack([x["biomass"][:, :length] / x["LRP"][:, None] for x in own])
        paths[name] = (sizes, last), (np.vstack([x["catch"] for x in own]), last + 1)
    points = {"LRP": 1, "USR": np.median([x["USR"] / x["LRP"] for x in own])}
    bands = {name: [by_year(x, first, 0.95) for x, first in pair] for name, pair in paths.items()}
    tops = [1.1 * max(x[at]["upper"].max() for x in bands.values()) or 1 for at in (0, 1)]
    labels, found = [say("B/LRP"), with_unit(say("Catch"), setting.unit, say)], {}
    for page, names in projection_pages(setting).items():
        figure, panels = style.panels(say, 2 * len(names), 2, 1.45, sharex=True)
        for at, axes in enumerate(panels):
            name, side = names[at // 2], at % 2
            style.ribbon(axes, bands[name][side], say("Median and 95% interval"))
            singles = paths[name][side][0][:_SINGLES].T
            axes.plot(bands[name][side].index, singles, color="black", lw=0.5, alpha=0.6)
            axes.lines[-1].set_label(say("Single replicates"))
            if not side:
                reference_lines(axes, points, say)
            style.panel_title(axes, name_of(name, say), 2, loc="left")
            axes.set(ylabel=labels[side], ylim=(0, tops[side]))
            style.year_axis(axes, say)
            axes.set_xlabel(say("Year") * (at >= len(panels) - 2))
        found[page] = style.finished(figure, 4)
    return found


def index_range(
    ranges: pd.DataFrame,
    past: pd.DataFrame,
    new: pd.DataFrame | None,
    setting: Setting,
    say: Language,
) -> Figure:
    """Draw each index's range after its past values, and any new ones over it."""
    names = ranges.index.unique("index")
    figure, panels = style.panels(say, len(names), height=min(2.4, 7 / len(names)), sharex=True)
    label = say("Median and {mass:g}% range", mass=100 * setting.interval)
    for axes, name in zip(panels, names, strict=True):
        style.ribbon(axes, ranges.loc[name], label)
        if name in past:
            values = past[name].dropna().tail(25)
            axes.plot(values, "o", color=style.GREY, mfc="none", ms=3.5, label=say("Past values"))
        if new is not None and name in new.index.unique("index"):
            axes.plot(new.loc[name, "value"], "D", color="black", ms=4, label=say("New values"))
        style.panel_title(axes, say.name(name), 1, loc="left")
        axes.set(ylabel=say("Index"), ylim=(0, None))
    style.year_axis(panels[-1], say)
    return style.finished(figure)


def scenarios(table: pd.DataFrame, setting: Setting, say: Language) -> Figure:
    """Draw the risk and the catch of each procedure, in a row for each scenario."""
    count, rows = len(setting.procedures), np.arange(len(setting.changes))
    height = min(0.5 + rows.size * (0.3 + 0.06 * count), 7)
    figure, panels = style.panels(say, 2, 2, height, sharey=True)
    labels = headings(say) | {"long_catch": with_unit(say("Long-term catch"), setting.unit, say)}
    for axes, metric in zip(panels, ("p_above_lrp", "long_catch"), strict=True):
        for at, name in enumerate(setting.procedures):
            own, places = table.iloc[at::count], rows + 0.8 * ((at + 0.5) / count - 0.5)
            label, reach = f" {name_of(name, say)}", 2 * own[f"{metric}_se"]
            axes.plot(own[metric], places, ls="none", ms=4, label=label, **_look(at))
            axes.hlines(
                places, own[metric] - reach, own[metric] + reach, _look(at)["color"], lw=0.8
            )
        for row in rows[1:]:
            axes.axhline(row - 0.5, color="0.85", lw=0.6)
        _threshold(axes, metric, setting, say)
        axes.set(xlabel=labels[metric], ylim=(rows.size - 0.5, -0.5))
    panels[0].plot([], [], color=style.GREY, lw=0.8, label=say("Two Monte Carlo errors"))
    panels[0].set_yticks(rows, [textwrap.fill(scenario_name(x, say), 22) for x in setting.changes])
    return style.finished(figure)
