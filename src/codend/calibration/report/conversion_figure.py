"""The figure of one conversion, or of the links of a chain and their product."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from codend.report import style
from codend.report.language import Language


class Panel(NamedTuple):
    """One conversion: its gears, its own lengths, and its table over those of the whole chain.

    One with a `case` stands beside others, and is no link of a chain.
    """

    gears: tuple[str, str]
    lengths: np.ndarray
    table: pd.DataFrame
    case: str = ""


def grid_over(lengths: np.ndarray) -> np.ndarray | None:
    """Give the lengths at which to draw a curve, if there is one."""
    if lengths.size < 2:
        return None
    return np.union1d(lengths, np.linspace(lengths[0], lengths[-1], 150))


def conversions(shown: Sequence[Panel], say: Language) -> Figure:
    """Draw each conversion on the same axes' scales. The last of a chain is the result."""
    columns = 1 if len(shown) == 1 else 3 if len(shown) in (3, 5, 6) or len(shown) > 6 else 2
    figure, panels = style.panels(
        say,
        len(shown),
        columns,
        height=3.4 if len(shown) == 1 else 2.4 if len(shown) < 10 else 1.9,
        sharey=True,
    )
    for axes, conversion in zip(panels, shown, strict=True):
        lengths = (conversion if conversion.case else shown[-1]).lengths
        is_product = conversion is shown[-1] and len(shown) > 1 and not conversion.case
        _draw(axes, conversion, lengths, say, style.ORANGE if is_product else style.BLUE)
        names = dict(zip("ab", map(say.name, conversion.gears), strict=True))
        title = (
            say("Chained: {a} over {b}", **names) if is_product else say("{a} over {b}", **names)
        )
        style.panel_title(axes, conversion.case or title, columns)
    for axes in panels[::columns]:
        axes.set_ylabel(say("Relative catchability, ρ"))
    ratio_axis(panels[0], say)
    return style.finished(figure, legend_columns=2)


def against_covariates(
    tables: Mapping[str, pd.DataFrame], fitted: Mapping[str, Any], length: Any, say: Language
) -> Figure:
    """Draw ρ at one length against each covariate, with a mark for each station."""
    columns = min(len(tables), 2)
    figure, panels = style.panels(say, len(tables), columns, height=2.8, sharey=True)
    for axes, (name, table) in zip(panels, tables.items(), strict=True):
        equal_catchability(axes, say)
        if isinstance(table.index[0], str):
            style.whiskers(axes, range(len(table)), table, say("Median and 95% interval"))
            axes.set_xticks(range(len(table)), list(map(say.name, table.index)))
            axes.set_xlim(-0.5, len(table) - 0.5)
        else:
            style.ribbon(axes, table, say("Median and 95% interval"))
            place: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "label": say("Stations"),
            }
            axes.plot(fitted[name], [0.02] * len(fitted[name]), "|", color=style.GREY, **place)
        axes.set_xlabel(say.name(name))
        if length is not None:
            style.panel_title(axes, say("Length {at}", at=say.exact(length)), columns)
    for axes in panels[::columns]:
        axes.set_ylabel(say("Relative catchability, ρ"))
    ratio_axis(panels[0], say)
    return style.finished(figure)


def equal_catchability(axes: Axes, say: Language) -> None:
    """Put ρ on a log scale, and mark 1."""
    axes.set_yscale("log")
    axes.axhline(1, color=style.GREY, lw=0.8, ls=":", label=say("Equal catchability"))


def _draw(axes: Axes, conversion: Panel, lengths: np.ndarray, say: Language, colour: str) -> None:
    equal_catchability(axes, say)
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


def ratio_axis(axes: Axes, say: Language, is_small: bool = False) -> None:
    """Mark a log axis with round ratios."""
    low, high = axes.get_ylim()
    if high < 4 * low:
        axes.yaxis.set_major_locator(MaxNLocator(4 if is_small else 6, steps=[1, 2, 5, 10]))
    else:
        has_room = high < (50 if is_small else 1000) * low
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if has_room else (1,), numticks=9))
    axes.minorticks_off()
    style.format_numbers(axes.yaxis, say)
