"""The figures of logbooks, after those of Landry et al. (2024). None shows a single trip."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.report import style
from codend.report.language import Language

# The quantiles of so few would come near to their single values.
_TOO_FEW = 5
_MOST_PANELS = 12


def _is_shown(places: Any, rows: pd.DataFrame, most: int) -> pd.Series:
    grouped = rows.groupby(places)
    return (grouped["boat"].nunique() if "boat" in rows else grouped.size()) > max(_TOO_FEW, most)


def _boxes(axes: Axes, values: pd.Series, places: pd.Series, is_shown: pd.Series) -> None:
    """Draw the quartiles and the 10% and 90% points, at the places that are shown."""
    grouped = values.groupby(places)
    points = grouped.quantile(np.array([0.1, 0.25, 0.5, 0.75, 0.9])).unstack().loc[is_shown]
    if len(points):
        low, lower, middle, upper, high = points.to_numpy().T
        width = float(np.clip(120 / (np.ptp(points.index) + 1), 1.2, 6))
        axes.vlines(points.index, low, high, color=style.BLUE, lw=0.7)
        axes.vlines(points.index, lower, upper, color=style.BLUE, lw=width, alpha=0.6)
        axes.plot(points.index, middle, "_", color="black", ms=width + 1)


def by_year_and_area(
    rows: pd.DataFrame, column: str, area: str | None, label: str, say: Language, most: int = 0
) -> Figure | None:
    """Draw the spread of a column in each year, with a panel for each area.

    One of no more than `most` boats or rows is left out. If most are, the areas are pooled.
    """
    rows = rows.dropna(subset=[column])
    is_split = area is not None and 0 < rows[area].nunique() <= _MOST_PANELS
    is_split = is_split and _is_shown(["year", area], rows, most).mean() > 0.5
    if not _is_shown("year", rows, most).any():
        return None
    groups = dict(list(rows.groupby(area))) if is_split else {"": rows}
    columns = 1 + (len(groups) > 2) + (len(groups) > 8)
    height = min(2.4, 6.8 / -(-len(groups) // columns))
    figure, panels = style.panels(say, len(groups), columns, height, sharex=True, sharey=True)
    for at, (axes, (name, own)) in enumerate(zip(panels, groups.items(), strict=True)):
        _boxes(axes, own[column], own["year"], _is_shown("year", own, most))
        title = f"{say('Fishing area')} {name}" if str(name).isdecimal() else say.name(name)
        style.panel_title(axes, title, columns)
        style.year_axis(axes, say)
        axes.set_xlabel(say("Year") * (at + columns >= len(groups)))
    panels[0].set_ylim(0, 1.08 * panels[0].get_ylim()[1])
    figure.supylabel(label, fontsize=10)
    return style.finished(figure)


def catches(sources: Mapping[str, pd.DataFrame], most: tuple[int, int], say: Language) -> Figure:
    """Draw each source's catch and trips, in the years with over the `most` trips and boats."""
    figure, (top, bottom) = style.panels(say, 2, height=2, sharex=True)
    for at, (name, rows) in enumerate(sources.items()):
        sums = rows.assign(trips=rows.get("trips", 1)).groupby("year")[["catch", "trips"]].sum()
        boats = rows.groupby("year")["boat"].nunique() if "boat" in rows else np.inf
        sums = sums.where((sums["trips"] > most[0]) & (boats > most[1]))
        look = {"color": style.SERIES[at % 6], "ls": style.DASHES[at % 4], "marker": ".", "lw": 1}
        top.plot(sums["catch"], label=name, **look)
        bottom.plot(sums["trips"], **look)
    top.set(ylabel=say("Catch"), ylim=(0, None))
    bottom.set(ylabel=say("Trips"), ylim=(0, None))
    style.year_axis(bottom, say)
    return style.finished(figure, legend_columns=2)


def rates(cells: pd.DataFrame, say: Language) -> Figure:
    """Draw the spread of the cells' catch per unit of effort, by each thing that names a cell."""
    labels = {
        "year": say("Year"),
        "area": say("Fishing area"),
        "region": say("Region"),
        "week": say("Week"),
    }
    labels = {name: label for name, label in labels.items() if name in cells}
    figure, panels = style.panels(say, len(labels), height=min(2.2, 6.8 / len(labels)))
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        places = cells[name]
        if name in ("area", "region"):
            at, names = pd.factorize(places, sort=True)
            places = pd.Series(at, cells.index)
            axes.set_xticks(range(len(names)), [say.name(x) for x in names])
            axes.set_xlim(-0.7, len(names) - 0.3)
        else:
            style.year_axis(axes, say)
        _boxes(axes, cells["catch"] / cells["effort"], places, _is_shown(places, cells[[]], 0))
        axes.set(xlabel=label, ylim=(0, None))
    figure.supylabel(say("Catch per unit of effort"), fontsize=10)
    return style.finished(figure)
