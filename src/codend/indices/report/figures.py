"""The figures of an index and of its extension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codend.indices.report.chapter import SOURCE_NAMES
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

SOURCE_LOOKS: dict[str, dict[str, Any]] = {
    name: {"color": colour, "hatch": hatch, "edgecolor": "white", "lw": 0}
    for name, colour, hatch in (
        ("sampling", "#56B4E9", ""),
        ("imputation", "#000000", ""),
        ("conversion", style.ORANGE, "////"),
        ("extension", "#CC79A7", "...."),
        ("key", style.BLUE, "xxxx"),
        ("model", "#BBBBBB", ""),
    )
}


def series(
    table: pd.DataFrame, label: str, unit: str, say: Language, flagged: Sequence[int] = ()
) -> Figure:
    """Draw medians and intervals by year, and ring the `flagged` years."""
    figure, (axes,) = style.panels(say, height=3.2)
    every_year = range(table.index[0], table.index[-1] + 1)
    axes.plot(table["median"].reindex(every_year), color=style.BLUE, lw=0.8)
    style.whiskers(axes, table.index, table, say("Median and 95% interval"))
    if flagged:
        ringed = table.loc[list(flagged), "median"]
        axes.plot(ringed, "o", mfc="none", color=style.RED, ms=8, label=say("Use with caution"))
    axes.set(ylabel=with_unit(label, unit, say), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)


def sources(cv: pd.Series, shares: pd.DataFrame, say: Language) -> Figure:
    """Draw each year's CV, over each source's share of its variance."""
    figure, (above, below) = style.panels(say, 2, height=2, sharex=True)
    above.plot(cv, "o", color="black", markersize=3)
    above.set(ylabel=say("Coefficient of variation"), ylim=(0, 1.1 * above.get_ylim()[1]))
    shares = shares.fillna(0)
    for name, bottom in (shares.cumsum(axis=1) - shares).items():
        if shares[name].any():
            label = say.text(SOURCE_NAMES[name])
            below.bar(shares.index, shares[name], bottom=bottom, label=label, **SOURCE_LOOKS[name])
    below.set(ylabel=say("Share of the variance"), ylim=(0, 1))
    style.year_axis(below, say)
    return style.finished(figure, legend_columns=2 if shares.any().sum() > 3 else 3)


def relation(
    points: pd.DataFrame,
    curve: pd.DataFrame,
    predicted: pd.DataFrame,
    units: list[str],
    say: Language,
) -> Figure:
    """Draw the whole index against the part, and mark the part's values in the years to predict."""
    figure, (axes,) = style.panels(say)
    label = say("95% prediction interval")
    axes.fill_between(
        predicted.index, predicted["lower"], predicted["upper"], color="0.9", lw=0, label=label
    )
    style.ribbon(axes, curve, say("Median and 95% interval"))
    axes.plot(points["part"], points["whole"], "o", color="black", ms=3, label=say("Observed"))
    lone = points.loc[points["whole"].isna(), "part"]
    if len(lone):
        marks = np.zeros(len(lone))
        axes.plot(lone, marks, "|", color=style.RED, ms=14, label=say("Years to predict"))
    axes.set(
        xlabel=with_unit(say("Index of the part"), units[1], say),
        ylabel=with_unit(say("Index of the whole"), units[0], say),
        xlim=(0, None),
        ylim=(0, None),
    )
    axes.locator_params(axis="x", nbins=5)
    return style.finished(figure, legend_columns=2)


def relative_residuals(table: pd.DataFrame, say: Language) -> Figure:
    """Draw (observed - predicted) / predicted by year."""
    figure, (axes,) = style.panels(say, height=3)
    axes.axhline(0, color=style.GREY, lw=1)
    style.whiskers(axes, table.index, table, say("Median and 95% interval"))
    axes.set_ylabel(say("Relative residual"))
    style.year_axis(axes, say)
    return style.finished(figure)
