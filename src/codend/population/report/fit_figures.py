"""The figures of an age-structured model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.population.report.fit_chapter import KINDS
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language


def ribbons(axes: Axes, tables: Mapping[str, pd.DataFrame], first: int = 0) -> None:
    """Draw several medians and intervals, each with its own colour and dashes."""
    for at, (label, table) in enumerate(tables.items(), first):
        style.series_ribbon(axes, table, f" {label}", at)
    axes.set_ylim(0, None)


def stock(
    biomass: pd.DataFrame, recruits: pd.DataFrame, rates: pd.DataFrame, unit: str, say: Language
) -> Figure:
    """Draw biomass, recruitment and each fleet's fishing mortality."""
    figure, (above, middle, below) = style.panels(say, 3, height=2, sharex=True)
    ribbons(above, {say.text(label): biomass.loc[name] for name, label in KINDS.items()})
    style.whiskers(middle, recruits.index, recruits, None)
    fleets = rates.index.unique("fleet")
    ribbons(below, {say.name(x): rates.xs(x, level="fleet") for x in fleets}, len(KINDS))
    above.set_ylabel(with_unit(say("Biomass"), unit, say))
    middle.set(ylabel=say("Recruitment"), ylim=(0, None))
    below.set_ylabel(say("Fishing mortality"))
    style.year_axis(below, say)
    return style.finished(figure)


def selectivity(table: pd.DataFrame, say: Language) -> Figure:
    """Draw each gear's selectivity at length."""
    figure, (axes,) = style.panels(say)
    ribbons(axes, {say.name(gear): table.loc[gear] for gear in table.index.unique("gear")})
    axes.set(xlabel=say("Length"), ylabel=say("Selectivity"))
    return style.finished(figure)


def length_fits(residuals: pd.DataFrame, say: Language) -> Figure:
    """Draw each gear's mean composition over the years."""
    shares = residuals.groupby(["gear", "length"]).mean()
    fitted = dict.fromkeys(("median", "lower", "upper"), shares["fitted"])
    table = shares.assign(value=shares["observed"], **fitted)
    return fits(table, say("Share of the fish"), say("Length"), say)


def fits(table: pd.DataFrame, label: str, along: str | None, say: Language) -> Figure:
    """Draw each gear's observed `value` over the fitted ones, by year or `along` another axis."""
    gears = list(table.index.unique("gear"))
    figure, panels = style.panels(say, len(gears), 2, min(2.2, 14 / (len(gears) + 1)))
    look: dict[str, Any] = {"color": "black", "ms": 3, "label": say("Observed")}
    for axes, gear in zip(panels, gears, strict=True):
        style.ribbon(axes, table.loc[gear], say("Fitted"))
        axes.plot(table.loc[gear, "value"], "o", **look)
        style.panel_title(axes, say.name(gear), 2)
        axes.set(ylabel=label, xlabel=along, ylim=(0, None))
        if along is None:
            style.year_axis(axes, say)
    return style.finished(figure)
