"""The figure of an assessment from an index."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.advice.report.projection_figures import reference_lines
from codend.advice.report.status_figures import removal_line
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language


def panels(
    tables: Mapping[str, pd.DataFrame], is_smoothed: bool, unit: str, say: Language
) -> Figure:
    """Draw any catch, the index, any relative exploitation, and the risk."""
    has_catch, status = "catch_history" in tables, tables["status"]
    figure, every = style.panels(say, 2 + 2 * has_catch, 1 + has_catch, height=2.3, sharex=True)
    size, risk = every[has_catch], every[-1]
    medians, label = tables["reference_points"]["median"], say("Median and 95% interval")

    def draw(axes: Axes, table: pd.DataFrame) -> None:
        if is_smoothed:
            style.ribbon(axes, table.reindex(range(table.index[0], table.index[-1] + 1)), label)
        else:
            style.whiskers(axes, table.index, table, label)

    draw(size, status)
    if is_smoothed:
        size.plot(tables["index"]["estimate"], "o", color="black", ms=2.5, label=say("Observed"))
    reference_lines(size, medians, say)
    size.set(ylabel=with_unit(say("Index"), unit, say), ylim=(0, None))
    risk.plot(status["p_below_lrp"], ".-", color="black", ms=3)
    risk.set(ylabel=say("P(B < LRP)"), ylim=(-0.03, 1.03))
    if has_catch:
        landed, rate, catch = every[0], every[2], tables["catch_history"]["catch"]
        landed.bar(catch.index, catch, color="0.65")
        landed.set(ylabel=say("Catch"), ylim=(0, None))
        draw(rate, tables["yearly"].loc["exploitation"])
        removal_line(rate, medians, say)
        rate.set(ylabel=say("Relative exploitation rate"), ylim=(0, None))
    for axes, letter in zip(every, "ABCD", strict=False):
        axes.set_title(f"({letter})", loc="left", fontsize=10)
    for axes in every[-1 - has_catch :]:
        style.year_axis(axes, say)
    return style.finished(figure, legend_columns=4)
