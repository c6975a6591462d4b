"""The figures of a batch."""

import math
import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from codend.batches.chapter import Entries, label, marked, pages
from codend.report import style
from codend.report.language import Language


def draw(entries: Entries, say: Language) -> dict[str, Figure]:
    """Draw each page."""
    return {
        name: (_series if name.startswith("series") else _values)(groups, entries, say)
        for name, groups in pages(entries).items()
    }


def _series(groups: Sequence[str], entries: Entries, say: Language) -> Figure:
    # Totals of many digits leave no room for a third column.
    is_wide = any(max(entries[x].record["main"]["table"]["columns"]["upper"]) > 1e5 for x in groups)
    columns = min(2 if is_wide else 3, len(groups))
    height = min(2.4, 7.5 / math.ceil(len(groups) / columns))
    figure, panels = style.panels(say, len(groups), columns, height)
    for axes, group in zip(panels, groups, strict=True):
        entry = entries[group]
        main = entry.main
        assert main is not None
        table = main.table
        if table.index.name == "year":
            # A year with no estimate is a gap in the line.
            table = table.reindex(range(table.index.min(), table.index.max() + 1))
            style.year_axis(axes, say)
            axes.locator_params(axis="x", nbins=3)
        else:
            axes.set_xlabel(say("Length"))
        style.ribbon(axes, table, None, style.BLUE if entry.status == "pass" else style.GREY)
        style.panel_title(axes, marked(group, entry, say), columns)
        if main.is_ratio:
            axes.axhline(1, color=style.GREY, lw=0.8, ls=":")
        if main.is_logarithmic:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=_ticks(*axes.get_ylim())))
            style.format_numbers(axes.yaxis, say)
        else:
            axes.set_ylim(bottom=0)
    figure.supylabel(" / ".join(dict.fromkeys(label(entries[n], say) for n in groups)), fontsize=10)
    return style.finished(figure)


def _values(groups: Sequence[str], entries: Entries, say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=0.6 + 0.2 * len(groups))
    table = pd.DataFrame([entries[group].headline() for group in groups])
    colours = [style.BLUE if entries[group].status == "pass" else style.GREY for group in groups]
    axes.hlines(table.index, table["lower"], table["upper"], colors=colours)
    axes.scatter(table["median"], table.index, s=16, c=colours)
    names = [textwrap.fill(marked(group, entries[group], say), 45) for group in groups]
    axes.set_yticks(table.index, names)
    axes.set_ylim(len(groups) - 0.5, -0.5)
    if all(entries[group].record["main"]["is_ratio"] for group in groups):
        axes.axvline(1, color=style.GREY, lw=0.8, ls=":")
    axes.set_xlabel(" / ".join(dict.fromkeys(label(entries[group], say) for group in groups)))
    return style.finished(figure)


def _ticks(low: float, high: float) -> tuple[float, ...]:
    """Give the marks in each power of ten that leave a few on the axis."""
    return (1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 5, 7)
