"""The figures of a survey, and of the models of its strata."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.special import ndtri

from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language
from codend.survey.cells import Cells
from codend.survey.report.chapter import total_name
from codend.survey.report.size_chapter import class_name
from codend.survey.report.size_figures import by_year

_MOST_STRATUM_LABELS = 80
_WIDEST_COLOUR_RANGE = 1e4


def of_survey(
    cells: Cells, tables: Mapping[str, pd.DataFrame], unit: str, variable: str, say: Language
) -> dict[str, Figure]:
    """Draw a figure for each table."""
    draw = {
        "strata": lambda table: strata(cells, unit, say),
        "stratified_index": lambda table: _totals(
            table, with_unit(total_name(cells, say), unit, say), say
        ),
        "length_frequencies": lambda table: _lengths(table, say),
        "distribution": lambda table: _areas(table, say),
        "habitat_curves": lambda table: _habitat(table, variable, say),
        "mean_length": lambda table: by_year({say("Mean length"): table}, "estimate", False, say),
        "condition": lambda table: by_year(
            {say("Weight of a fish"): table}, "estimate", False, say
        ),
        "recruitment": lambda table: by_year({say("Recruitment"): table}, "estimate", True, say),
        "size_classes": lambda table: by_year(
            {class_name(x, say): table.loc[x] for x in table.index.unique("size_class")},
            "total",
            True,
            say,
        ),
    }
    return {name: draw[name](table) for name, table in tables.items() if name in draw}


def strata(cells: Cells, unit: str, say: Language, filled: np.ndarray | None = None) -> Figure:
    """Draw each cell's mean catch, and mark those that were missed."""
    design = cells.design
    means = cells.mean.copy()
    if filled is not None:
        means[cells.missed] = filled
    count = design.strata.size
    figure, (axes,) = style.panels(say, height=min(max(1.8 + 0.1 * count, 2.8), 7.2))
    years = np.arange(design.years[0], design.years[-1] + 1)
    grid = np.full((count, years.size), np.nan)
    grid[:, design.years - years[0]] = np.where(means > 0, means, np.nan).T
    high = means.max() or 1
    low = np.clip(
        np.min(means, where=means > 0, initial=high), high / _WIDEST_COLOUR_RANGE, high / 10
    )
    edges = (np.append(years, years[-1] + 1) - 0.5, np.arange(count + 1) - 0.5)
    mesh = axes.pcolormesh(*edges, grid, norm=LogNorm(low, high), cmap="YlGnBu")
    bar = figure.colorbar(mesh, aspect=35, label=with_unit(say("Mean catch per tow"), unit, say))
    bar.locator = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,))
    style.format_numbers(bar.ax.yaxis, say)
    missed = say("Missed") if filled is None else say("Missed, and filled in")
    dot: dict[str, Any] = {"marker": ".", "s": 3, "c": style.GREY}
    cross: dict[str, Any] = {"marker": "X", "s": 28, "c": style.RED, "ec": "white", "lw": 0.4}
    empty = (cells.tows > 0) & (means == 0)
    for marked, label, look in ((empty, say("No catch"), dot), (cells.missed, missed, cross)):
        year_at, stratum_at = np.nonzero(marked)
        if year_at.size:
            axes.scatter(design.years[year_at], stratum_at, label=label, **look)
    shown = np.arange(0, count, -(-count // _MOST_STRATUM_LABELS))
    axes.set_yticks(shown, design.strata[shown].astype(str), fontsize=7 if count > 25 else 9)
    axes.set(ylabel=say("Stratum"), ylim=(count - 0.5, -0.5))
    style.year_axis(axes, say)
    return style.finished(figure)


def residuals(values: pd.Series, say: Language) -> Figure:
    """Draw the residuals by year, and against the quantiles of a standard normal."""
    figure, (by_year, ordered) = style.panels(say, 2, columns=2, height=2.8, sharey=True)
    alpha = float(np.clip(10 / np.sqrt(values.size), 0.1, 0.8))
    years = values.index.get_level_values("year")
    by_year.scatter(years, values, s=6, color=style.BLUE, alpha=alpha, lw=0, label=say("Residual"))
    by_year.plot(values.groupby("year").mean(), "D", color="black", ms=2.5, label=say("Mean"))
    by_year.axhline(0, color="black", lw=0.6)
    by_year.set_ylabel(say("Quantile residual"))
    style.year_axis(by_year, say)
    expected = ndtri((np.arange(values.size) + 0.5) / values.size)
    ordered.plot(expected, np.sort(values), "o", color=style.BLUE, ms=2)
    ordered.axline((0, 0), slope=1, color="black", lw=0.6)
    ordered.set_xlabel(say("Normal quantile"))
    return style.finished(figure)


def _totals(table: pd.DataFrame, label: str, say: Language) -> Figure:
    return by_year({label: table}, "total", True, say)


def _lengths(table: pd.DataFrame, say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=4)
    keys = table.index.names[-2:]
    means = table["mean"].groupby(keys, sort=False).sum()
    years, lengths = map(means.index.get_level_values, keys)
    size = min(400 / years.nunique(), 400 / lengths.nunique(), 14) ** 2 * means / (means.max() or 1)
    label = say("The area of a circle is in proportion to the mean catch")
    axes.scatter(years, lengths, s=size, color=style.BLUE, alpha=0.6, lw=0, label=label)
    axes.set(xlabel=say("Period"), ylabel=say("Length"))
    if keys[0] == "year":
        style.year_axis(axes, say)
    else:
        axes.set_xticks(range(years.nunique()), years.unique(), fontsize=7)
    return style.finished(figure)


def _areas(table: pd.DataFrame, say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=3.2)
    table = table.reindex(range(table.index[0], table.index[-1] + 1))
    for name, label, line, colour in (
        ("area_sampled", say("Area sampled"), ".:", style.GREY),
        ("area_occupied", say("Area occupied"), "o-", "black"),
        ("d95", say("Holds 95% of the stock"), "s--", style.BLUE),
        ("d75", say("Holds 75% of the stock"), "^-.", style.ORANGE),
    ):
        axes.plot(table[name], line, color=colour, ms=3, lw=1, label=label)
    axes.set(ylabel=say("Area"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure, legend_columns=2)


def _habitat(table: pd.DataFrame, variable: str, say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=3.2)
    axes.step(table.index, table["area"], "--", where="post", color=style.GREY, label=say("Area"))
    axes.step(table.index, table["catch"], where="post", color=style.BLUE, label=say("Catch"))
    axes.set(xlabel=say.name(variable), ylabel=say("Cumulative share"), ylim=(0, 1.02))
    return style.finished(figure)
