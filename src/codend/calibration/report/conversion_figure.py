"""The figure of one conversion, or of the links of a chain and their product."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from codend.report import style
from codend.report.language import Language


class Panel(NamedTuple):
    """One conversion: its gears, its own lengths, and its table over those of the whole chain."""

    gears: tuple[str, str]
    lengths: np.ndarray
    table: pd.DataFrame


def grid_over(lengths: np.ndarray) -> np.ndarray | None:
    """Give the lengths at which to draw a curve, if there is one."""
    if lengths.size < 2:
        return None
    return np.union1d(lengths, np.linspace(lengths[0], lengths[-1], 150))


def conversions(shown: Sequence[Panel], say: Language) -> Figure:
    """Draw each conversion on the same axes' scales. The last is the result."""
    columns = 1 if len(shown) == 1 else 3 if len(shown) in (3, 5, 6) else 2
    figure, panels = style.panels(
        say, len(shown), columns, height=3.4 if len(shown) == 1 else 2.4, sharey=True
    )
    lengths = shown[-1].lengths
    for axes, conversion in zip(panels, shown, strict=True):
        is_product = conversion is shown[-1] and len(shown) > 1
        _draw(axes, conversion, lengths, say, style.ORANGE if is_product else style.BLUE)
        names = dict(zip("ab", map(say.name, conversion.gears), strict=True))
        title = (
            say("Chained: {a} over {b}", **names) if is_product else say("{a} over {b}", **names)
        )
        style.panel_title(axes, title, columns)
    for axes in panels[::columns]:
        axes.set_ylabel(say("Relative catchability, ρ"))
    _ratio_axis(panels[0], say)
    return style.finished(figure, legend_columns=2)


def _draw(axes: Axes, conversion: Panel, lengths: np.ndarray, say: Language, colour: str) -> None:
    axes.set_yscale("log")
    axes.axhline(1, color=style.GREY, lw=0.8, ls=":", label=say("Equal catchability"))
    label = say("Median and 95% interval") if colour == style.BLUE else None
    if lengths.size < 2:
        median, lower, upper = conversion.table.iloc[0, :3]
        axes.vlines(0, lower, upper, color=colour)
        axes.plot(0, median, "o", color=colour, label=label)
        axes.set(xticks=[], xlabel=say("All lengths"))
        return
    style.ribbon(axes, conversion.table, label, colour)
    axes.set(xlim=lengths[[0, -1]], xlabel=say("Length"))
    own = conversion.lengths
    for edge, end in zip(own[[0, -1]] if own.size else (), lengths[[0, -1]], strict=False):
        if edge != end:
            axes.axvspan(edge, end, color="0.93", zorder=0, label=say("Held at its end value"))


def _ratio_axis(axes: Axes, say: Language) -> None:
    low, high = axes.get_ylim()
    if high < 4 * low:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axes.minorticks_off()
    style.format_numbers(axes.yaxis, say)
