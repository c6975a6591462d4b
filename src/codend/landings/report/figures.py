"""The figures and the map of landings."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codend._arguments import positive
from codend._errors import warn
from codend.geography import figures
from codend.geography.positions import DEGREES
from codend.landings import privacy
from codend.landings.report.chapter import name_of
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language
from codend.report.periods import periods_of
from codend.survey.report import size_figures

# Tol's muted colours, which readers with any common colour blindness can tell apart.
_COLOURS = (
    "#332288",
    "#88CCEE",
    "#44AA99",
    "#117733",
    "#999933",
    "#DDCC77",
    "#CC6677",
    "#882255",
    "#AA4499",
)
_SQUARES = 150
_MOST_UNPLACED = 0.2


def stacked(
    totals: pd.DataFrame,
    parts: pd.DataFrame | None,
    as_shares: bool,
    is_ordered: bool,
    unit: str,
    say: Language,
) -> Figure:
    """Draw a bar for each year, in any `parts`. The smallest of many are drawn as one."""
    figure, (axes,) = style.panels(say, height=3.2)
    is_split = parts is not None
    parts = (
        totals[["catch"]].dropna().set_axis([say("Landings")], axis=1) if parts is None else parts
    )
    hidden = parts.filter([say("Withheld")])
    parts = parts.drop(columns=hidden.columns)
    parts = parts.loc[:, parts.any()]
    colours: Any = (
        matplotlib.colormaps["viridis"](np.linspace(0, 1, parts.shape[1]))
        if is_ordered
        else _COLOURS
    )
    if parts.shape[1] > len(colours):
        main = parts.sum().nlargest(len(colours) - 1).index
        parts = parts[main].assign(**{say("Others"): parts.drop(columns=main).sum(axis=1)})
    colours = colours[: parts.shape[1]] if is_split else ["0.6"] * parts.shape[1]
    looks: list[dict[str, Any]] = [{"color": colour} for colour in colours]
    looks.append({"color": "0.85", "hatch": "////"})
    parts = pd.concat([parts, hidden], axis=1)
    parts = parts.div(parts.sum(axis=1), axis=0).fillna(0) if as_shares else parts
    bottom = np.zeros(len(parts))
    for (name, own), look in zip(parts.items(), looks, strict=False):
        axes.bar(parts.index, own, 0.85, bottom, label=name, lw=0, **look)
        bottom += own.to_numpy()
    if "tac" in totals and not as_shares:
        edges = np.arange(totals.index[0], totals.index[-1] + 2)
        tac = totals["tac"].reindex(edges[:-1])
        axes.stairs(tac, edges - 0.5, baseline=None, color="black", lw=1.3, label=say("TAC"))
    label = say("Share of the landings") if as_shares else with_unit(say("Landings"), unit, say)
    axes.set(ylabel=label, ylim=(0, 1 if as_shares else None))
    style.year_axis(axes, say)
    if parts.shape[1] > 1:
        axes.set_label(
            say(
                "Stacked bars by year, of which the largest part is {name}",
                name=parts.sum().idxmax(),
            )
        )
    return style.finished(figure, legend_columns=7 if is_ordered else 5)


def on_a_grid(
    rows: pd.DataFrame,
    periods: Any,
    side: float | None,
    least: int,
    where: tuple[str, Any],
    unit: str,
    say: Language,
) -> Figure:
    """Map each period. `where` has the name of the file, and any coast."""
    placed = rows.dropna(subset=list(DEGREES))
    if (share := 1 - placed["catch"].sum() / (rows["catch"].sum() or 1)) > _MOST_UNPLACED:
        warn(f"{where[0]}: {share:.0%} of the landings have no position, and are not on the map.")
    spots = figures.Spots.of(
        placed[list(DEGREES)].to_numpy(float), placed.index, where[0], {}, where[1]
    )
    side = spots.usual_side(_SQUARES) if side is None else positive("cell", side)
    centres, square_at = spots.cells(side)
    # What is off the map is a part of each total too.
    rows = rows.assign(square=pd.Series(square_at, placed.index[spots.at])).fillna({"square": -1})
    layers = {}
    for name, years in periods_of(periods, np.unique(rows["year"])).items():
        own = rows[rows["year"].isin(years)].assign(period=name)
        cells = privacy.published(own, "period", "square", least).loc[name, "catch"]
        layers[name] = cells[cells.index >= 0].dropna() / years.size
    label = with_unit(say("Landings in a year"), unit, say)
    return figures.squares(spots.chart, centres, side, layers, label, say)


def at_length(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the proportions at length of each period, and of any gear or area."""
    years = table.index.get_level_values("year")
    spans = periods_of(
        -(-years.nunique() // size_figures.MOST_PANELS), np.unique(years), size_figures.MOST_PANELS
    )
    by = table.index.names[1]
    groups = (
        {say("Landings"): table}
        if by == "length"
        else {name_of(by, x, say): own for x, own in table.groupby(by)}
    )
    series = {}
    for label, own in groups.items():
        year = own.index.get_level_values("year")
        sums = {
            name: own["proportion"][year.isin(x)].groupby("length").sum()
            for name, x in spans.items()
        }
        series[label] = pd.concat({name: x / x.sum() for name, x in sums.items()}, names=["period"])
    return size_figures.compared(series, list(spans), say)
