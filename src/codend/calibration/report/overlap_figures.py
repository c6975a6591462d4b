"""Figures of an overlap."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.calibration.report.conversion_figure import equal_catchability, ratio_axis
from codend.calibration.report.overlap_chapter import SOURCE_NAMES, class_name
from codend.calibration.tows import Gears
from codend.report import style
from codend.report.language import Language

# An interval with no end is drawn to here.
_FARTHEST_RATIO = 30


def sources(table: pd.DataFrame, say: Language) -> Figure:
    """Draw ρ from each source, and from both."""
    figure, (axes,) = style.panels(say)
    equal_catchability(axes, say)
    names = [say.text(x) for x in SOURCE_NAMES.values()]
    if len(table) == len(names):
        style.whiskers(axes, range(len(names)), table, say("Median and 95% interval"))
        axes.set_xticks(range(len(names)), names)
        axes.set_xlim(-0.5, len(names) - 0.5)
    else:
        for at, (source, name) in zip(
            (2, 1, 0), zip(SOURCE_NAMES, names, strict=True), strict=True
        ):
            style.series_ribbon(axes, table.loc[source], name, at)
        axes.set_xlabel(say("Length"))
    axes.set_ylabel(say("Relative catchability, ρ"))
    ratio_axis(axes, say)
    return style.finished(figure, legend_columns=4)


def rates(tables: Mapping[str, pd.DataFrame], gears: Gears, say: Language) -> Figure:
    """Draw the catch rates at length and by year, and the ratios by class."""
    shown = {say("Length"): tables["by_length"]} if len(tables["by_length"]) > 1 else {}
    shown[say("Year")] = tables["by_year"]
    figure, panels = style.panels(say, len(shown) + 1, height=2.3)
    first, second = map(say.name, gears)
    looks = {
        "first": (say("{gear}, as caught", gear=first), style.GREY, ":"),
        "converted": (say("{gear}, converted", gear=first), style.BLUE, "-"),
        "second": (f" {second}", style.ORANGE, "--"),
    }
    for axes, (heading, table) in zip(panels, shown.items(), strict=False):
        for at, (name, (label, colour, dashes)) in enumerate(looks.items()):
            marker = style.MARKERS[at] * (table.index.name == "year")
            axes.plot(table[name], marker + dashes, color=colour, ms=4, label=label)
        axes.set(xlabel=heading, ylabel=say("Mean catch per tow"))
        axes.set_ylim(0)
    style.year_axis(panels[-2], say)
    panels[-2].set_xlim(tables["by_year"].index[0] - 1, tables["by_year"].index[-1] + 1)
    _ratios(panels[-1], tables["ratios"], say)
    panels[-1].set_ylabel(say("{a} over {b}", a=first, b=second))
    return style.finished(figure)


def _ratios(axes: Axes, table: pd.DataFrame, say: Language) -> None:
    places, shown = np.arange(len(table)), table.clip(1 / _FARTHEST_RATIO, _FARTHEST_RATIO)
    axes.set_yscale("log")
    axes.axhline(1, color="black", lw=0.6)
    axes.plot(
        places - 0.1,
        shown["before"],
        "o",
        color=style.GREY,
        mfc="none",
        label=say("Before conversion"),
    )
    after = shown.rename(columns={"after": "median"})
    style.whiskers(axes, (places + 0.1).tolist(), after, say("After conversion, with 95% interval"))
    axes.set_xticks(places, [class_name(x, say) for x in table.index])
    axes.set_xlim(-0.5, places.size - 0.5)
    ratio_axis(axes, say)
