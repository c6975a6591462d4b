"""The figures of a stock's prospects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from codend.advice.paths import Paths
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language


def reference_lines(axes: Axes, medians: Any, say: Language) -> None:
    """Mark the LRP, the USR and any TRP."""
    axes.axhline(float(medians["LRP"]), color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    axes.axhline(float(medians["USR"]), color=style.GREEN, ls="-.", lw=1.2, label=say("USR"))
    if "TRP" in medians:
        axes.axhline(float(medians["TRP"]), color=style.GREY, lw=0.9, label=say("TRP"))


def _look(at: int) -> dict[str, Any]:
    colour, marker = style.SERIES[at % len(style.SERIES)], style.MARKERS[at % len(style.MARKERS)]
    return {"color": colour, "marker": marker, "ms": 3.5}


def _relative_lines(axes: Axes, paths: Paths, say: Language) -> None:
    lrp, usr = (float((paths.draws[x] / paths.draws["B_msy"]).median()) for x in ("LRP", "USR"))
    axes.axvline(lrp, color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    axes.axvline(usr, color=style.GREEN, ls="-.", lw=1.2, label=say("USR"))


def projections(paths: Paths, say: Language) -> Figure:
    """Draw projected biomass over the probabilities of being in each outer zone."""
    options = paths.by_option(say)
    figure, (top, below, above) = style.panels(
        say, 3, height=2.0, sharex=True, height_ratios=[2, 1, 1]
    )
    for at, (name, rows) in enumerate(options):
        line = _look(at)
        years = rows.index + 0.5 * (at - (len(options) - 1) / 2) / len(options)
        top.vlines(years, rows["lower"], rows["upper"], color=line["color"], alpha=0.5, lw=1.2)
        label = say("Catch: {catch}", catch=name)
        top.plot(years, rows["median"], label=label, **line)
        below.plot(rows.index, rows["p_below_lrp"], **line)
        above.plot(rows.index, rows["p_above_usr"], **line)
    reference_lines(top, paths.draws.drop_dims(["catch", "year"]).median(), say)
    top.set(ylabel=with_unit(say("Biomass"), paths.unit, say), ylim=(0, None))
    top.set_title(say("Median and 95% interval"), fontsize=9, loc="left")
    for axes, label in ((below, say("P(B < LRP)")), (above, say("P(B ≥ USR)"))):
        highest = min(1.04, max(0.1, 1.1 * axes.get_ylim()[1]))
        axes.set(ylabel=label, ylim=(-0.04 * highest, highest))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    style.year_axis(above, say)
    return style.finished(figure)


def final_status(paths: Paths, say: Language) -> Figure:
    """Draw the distribution of B/B_MSY in the last year, an option above another."""
    options = paths.by_option(say)
    sizes = flat(paths.draws["biomass"].isel(year=-1) / paths.draws["B_msy"])
    edges = np.linspace(0, np.clip(np.nanquantile(sizes, 0.98), 1.2, 10), 51)
    figure, (axes,) = style.panels(say, height=min(0.6 + 0.62 * len(options), 7.5))
    for at, (_, rows) in enumerate(options):
        counts = np.histogram(sizes[:, at], edges)[0]
        top = 0.9 * counts / counts.max(initial=1) - at
        axes.stairs(top, edges, baseline=-at, fill=True, color=_look(at)["color"], alpha=0.6)
        risks = say(
            "P(B < LRP): {below}\nP(B ≥ USR): {above}",
            below=say.percent(rows["p_below_lrp"].iloc[-1]),
            above=say.percent(rows["p_above_usr"].iloc[-1]),
        )
        axes.text(1.01, 0.4 - at, risks, transform=axes.get_yaxis_transform(), size=8, va="center")
    _relative_lines(axes, paths, say)
    axes.set_yticks(0.4 - np.arange(len(options)), [name for name, _ in options])
    label = say("B/Bmsy in {year}", year=options[0][1].index[-1])
    axes.set(xlabel=label, xlim=(0, edges[-1]), ylabel=say("Catch option"))
    return style.finished(figure)


def on_the_curve(
    paths: Paths, curve: pd.DataFrame, sizes: pd.Series, catch: pd.Series, say: Language
) -> Figure:
    """Draw each option's path, and the past catches, over the equilibrium catch."""
    figure, (axes,) = style.panels(say)
    label = say("{name}, with 95% interval", name=say("Equilibrium catch"))
    style.ribbon(axes, curve, label, style.GREY)
    axes.plot(sizes, catch, "o", color=style.GREY, mfc="none", ms=3, label=say("Past catches"))
    relative = (paths.draws["biomass"] / paths.draws["B_msy"]).median(SAMPLE_DIMS)
    planned = paths.draws["planned_catch"]
    for at, name in enumerate(paths.names(say)):
        label = say("Catch: {catch}", catch=name)
        axes.plot(relative[at], planned[at], lw=1, label=label, **_look(at))
    label = say("Catch in {year}", year=int(planned["year"][0]))
    axes.plot(relative[0, 0], planned[0, 0], "D", color="black", mfc="white", ms=6, label=label)
    _relative_lines(axes, paths, say)
    # Old catches far above the curve would flatten it.
    top = np.nanmax([2.5 * curve["median"].max(), 1.2 * float(planned.max()), 1e-9])
    axes.set(xlabel=say("B/Bmsy"), ylabel=with_unit(say("Catch"), paths.unit, say))
    axes.set(xlim=(0, None), ylim=(-0.03 * top, top) if np.isfinite(top) else None)
    return style.finished(figure)
