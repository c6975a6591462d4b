"""The figure of a stock's prospects."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from codend.advice.paths import Paths
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language


def reference_lines(axes: Axes, lrp: float, usr: float, say: Language) -> None:
    """Mark the LRP and the USR."""
    axes.axhline(lrp, color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    axes.axhline(usr, color=style.GREEN, ls="-.", lw=1.2, label=say("USR"))


def projections(paths: Paths, say: Language) -> Figure:
    """Draw projected biomass over the probabilities of being in each outer zone."""
    options = paths.by_option(say)
    figure, (top, below, above) = style.panels(
        say, 3, height=2.0, sharex=True, height_ratios=[2, 1, 1]
    )
    for at, (name, rows) in enumerate(options):
        colour = style.SERIES[at % len(style.SERIES)]
        line: dict[str, Any] = {
            "color": colour,
            "marker": style.MARKERS[at % len(style.MARKERS)],
            "ms": 3.5,
        }
        years = rows.index + 0.5 * (at - (len(options) - 1) / 2) / len(options)
        top.vlines(years, rows["lower"], rows["upper"], color=colour, alpha=0.5, lw=1.2)
        label = say("Catch: {catch}", catch=name)
        top.plot(years, rows["median"], label=label, **line)
        below.plot(rows.index, rows["p_below_lrp"], **line)
        above.plot(rows.index, rows["p_above_usr"], **line)
    lrp, usr = (float(paths.draws[name].median()) for name in ("LRP", "USR"))
    reference_lines(top, lrp, usr, say)
    top.set(ylabel=with_unit(say("Biomass"), paths.unit, say), ylim=(0, None))
    top.set_title(say("Median and 95% interval"), fontsize=9, loc="left")
    for axes, label in ((below, say("P(B < LRP)")), (above, say("P(B ≥ USR)"))):
        highest = min(1.04, max(0.1, 1.1 * axes.get_ylim()[1]))
        axes.set(ylabel=label, ylim=(-0.04 * highest, highest))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    style.year_axis(above, say)
    return style.finished(figure)
