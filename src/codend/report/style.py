"""The look that every figure shares."""

import io
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, MaxNLocator, NullFormatter

from codend.report.language import Language
from codend.report.rich import spans_of
from codend.report.widths import PAGE_WIDTH

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
# Red and green are kept for the reference points.
SERIES = (BLUE, ORANGE, "#CC79A7", "#000000", "#56B4E9", "#999999")
GREY = "#666666"
MARKERS = "os^Dv"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
# Values that span more than this go on a log axis.
WIDEST_LINEAR_RATIO = 30
_LETTERS_PER_INCH = 13
_LEGEND_KEY = 0.55
_SUBSCRIPT = r"$_\mathregular{%s}$"


class NotebookFigure(Figure):
    """A figure that shows in a notebook, and that pyplot neither tracks nor keeps alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class Numbers(Formatter):
    """Writes the numbers of an axis in a language."""

    def __init__(self, say: Language) -> None:
        self.say = say

    def __call__(self, value: float, position: int | None = None) -> str:
        """Write one."""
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
    axis.set_major_formatter(Numbers(say))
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


def series_ribbon(axes: Axes, table: pd.DataFrame, label: str | None, at: int) -> None:
    """Draw one of several ribbons, in the colour and dashes of its place among them."""
    ribbon(axes, table, label, SERIES[at % len(SERIES)])
    axes.lines[-1].set_linestyle(DASHES[at % len(DASHES)])


def whiskers(axes: Axes, positions: Sequence[Any], table: pd.DataFrame, label: str | None) -> None:
    """Draw a table's medians as points on their intervals."""
    axes.vlines(positions, table["lower"], table["upper"], color=BLUE, alpha=0.4)
    axes.plot(positions, table["median"], "o", color=BLUE, markersize=3.5, label=label)


def panel_title(axes: Axes, text: str, columns: int, **options: Any) -> None:
    """Title a panel, folding a long name to the panel's width."""
    axes.set_title(textwrap.fill(text, 76 // columns), fontsize=9, **options)


def finished(figure: Figure, legend_columns: int = 3) -> Figure:
    """Fold long labels, put one legend under the panels, and keep dollar signs from being TeX."""
    entries: dict[str, Any] = {}
    width, height = figure.get_size_inches()
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        box = axes.get_position()
        for label, inches in (
            (axes.xaxis.label, box.width * width),
            (axes.yaxis.label, box.height * height),
        ):
            label.set_text(_folded(label.get_text(), 1.15 * inches))
    if entries:
        _add_legend(figure, entries, legend_columns)
    for text in figure.findobj(Text):
        _set_subscripts(text)
    return figure


def _set_subscripts(text: Text) -> None:
    """Lower the index of our symbols, and take nothing else for TeX."""
    spans = spans_of(words := text.get_text())
    text.set_parse_math(len(spans) > 1 and not {"$", "\\"} & set(words))
    if text.get_parse_math():
        text.set_text("".join(_SUBSCRIPT % x.text if x.script else x.text for x in spans))


def plain_text(text: Text | str) -> str:
    """Give a label on one line, with no markup."""
    words = text.get_text() if isinstance(text, Text) else text
    return " ".join(re.sub(re.escape(_SUBSCRIPT) % r"(\w+)", r"\1", words).split("\n"))


def _folded(text: str, inches: float) -> str:
    letters = max(int(inches * _LETTERS_PER_INCH), 12)
    return text if len(text) <= letters else textwrap.fill(text, letters, break_on_hyphens=False)


def _add_legend(figure: Figure, entries: Mapping[str, Any], columns: int) -> None:
    """Use as many of the columns as fit, and make the figure taller for a long legend."""
    labels = [_folded(label, PAGE_WIDTH - 1) for label in entries]

    def inches(count: int) -> float:
        groups = np.array_split([len(label) for label in labels], min(count, len(labels)))
        return sum(_LEGEND_KEY + group.max() / (1.1 * _LETTERS_PER_INCH) for group in groups)

    columns = next((n for n in range(columns, 1, -1) if inches(n) <= PAGE_WIDTH), 1)
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + 0.19 * max(lines - 2, 0))
    figure.legend(
        entries.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
