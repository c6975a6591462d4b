"""The look that every figure shares."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, MaxNLocator, NullFormatter

from codend.report.language import Language

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
# Red and green are kept for the reference points.
SERIES = (BLUE, ORANGE, "#CC79A7", "#000000", "#56B4E9", "#999999")
GREY = "#666666"
PAGE_WIDTH = 6.5
# Values that span more than this go on a log axis.
WIDEST_LINEAR_RATIO = 30


class NotebookFigure(Figure):
    """A figure that shows in a notebook, and that pyplot neither tracks nor keeps alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class _Numbers(Formatter):
    def __init__(self, say: Language) -> None:
        self.say = say

    def __call__(self, value: float, position: int | None = None) -> str:
        # A tick meant for zero can miss it by a rounding error.
        low, high = self.axis.get_view_interval() if self.axis else (0, 0)
        return self.say.exact(0 if abs(value) < 1e-13 * abs(high - low) else value)


def panels(
    say: Language, count: int = 1, columns: int = 1, height: float = 3.6, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Make a page-wide figure of `count` panels, with rows `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = NotebookFigure(figsize=(PAGE_WIDTH, rows * height + 0.5), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        format_numbers(axes.xaxis, say)
        format_numbers(axes.yaxis, say)
    return figure, grid[:count]


def format_numbers(axis: Any, say: Language) -> None:
    """Write an axis's numbers in the language. Call it again after a change of scale."""
    axis.set_major_formatter(_Numbers(say))
    axis.set_minor_formatter(NullFormatter())


def year_axis(axes: Axes, say: Language) -> None:
    """Mark the horizontal axis in whole years."""
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins="auto"))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set_xlabel(say("Year"))


def ribbon(axes: Axes, table: pd.DataFrame, label: str | None, colour: str = BLUE) -> None:
    """Draw a table's median over its interval."""
    axes.fill_between(table.index, table["lower"], table["upper"], color=colour, alpha=0.2, lw=0)
    axes.plot(table.index, table["median"], color=colour, label=label)


def whiskers(axes: Axes, positions: Sequence[Any], table: pd.DataFrame, label: str | None) -> None:
    """Draw a table's medians as points on their intervals."""
    axes.vlines(positions, table["lower"], table["upper"], color=BLUE, alpha=0.4)
    axes.plot(positions, table["median"], "o", color=BLUE, markersize=3.5, label=label)


def panel_title(axes: Axes, text: str, columns: int, **options: Any) -> None:
    """Title a panel, folding a long name to the panel's width."""
    axes.set_title(textwrap.fill(text, 76 // columns), fontsize=9, **options)


def with_unit(label: str, unit: str) -> str:
    """Add a unit, if there is one, to an axis label."""
    return f"{label} ({unit})" if unit else label


def finished(figure: Figure, legend_columns: int = 3) -> Figure:
    """Put one legend under the panels, and keep users' dollar signs from being read as TeX."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=legend_columns,
            frameon=False,
            fontsize=9,
        )
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure
