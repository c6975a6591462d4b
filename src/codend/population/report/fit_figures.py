"""The figures of an age-structured model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.population.fit import KINDS
from codend.regression.report.figures import DASHES
from codend.regression.row_fit import summarised
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

if TYPE_CHECKING:
    from codend.population.fit import AgeFit


def ribbons(axes: Axes, tables: Mapping[str, pd.DataFrame], first: int = 0) -> None:
    """Draw several medians and intervals, each with its own colour and dashes."""
    for at, (label, table) in enumerate(tables.items(), first):
        style.ribbon(axes, table, f" {label}", style.SERIES[at % len(style.SERIES)])
        axes.lines[-1].set_linestyle(DASHES[at % len(DASHES)])  # type: ignore[arg-type]
    axes.set_ylim(0, None)


def draw(fit: "AgeFit", say: Language) -> dict[str, Figure]:
    """Draw them all."""
    records = fit._model._records
    stock, (above, middle, below) = style.panels(say, 3, height=2, sharex=True)
    biomass, rates = fit.biomass(), fit.fishing_mortality()
    ribbons(above, {say.text(label): biomass.loc[name] for name, label in KINDS.items()})
    style.whiskers(middle, records.catches.index, fit.recruitment(), None)
    ribbons(below, {say.name(x): rates.xs(x, level="fleet") for x in records.catches}, len(KINDS))
    above.set_ylabel(with_unit(say("Biomass"), fit._model._options["unit"], say))
    middle.set(ylabel=say("Recruitment"), ylim=(0, None))
    below.set_ylabel(say("Fishing mortality"))
    style.year_axis(below, say)

    curves, (axes,) = style.panels(say)
    table = fit._table("selectivity_at_length")
    ribbons(axes, {say.name(gear): table.loc[gear] for gear in records.gears})
    axes.set(xlabel=say("Length"), ylabel=say("Selectivity"))

    fitted = summarised(fit._expected["index_value"], records.indices.index, 0.95).join(
        records.indices
    )
    shares = fit.length_residuals().groupby(["gear", "length"]).mean()
    shares = shares.assign(
        value=shares["observed"], **dict.fromkeys(("median", "lower", "upper"), shares["fitted"])
    )
    return {
        "stock": style.finished(stock),
        "selectivity": style.finished(curves),
        "index_fits": _fits(fitted, say("Index"), None, say),
        "length_fits": _fits(shares, say("Share of the fish"), say("Length"), say),
    }


def _fits(table: pd.DataFrame, label: str, along: str | None, say: Language) -> Figure:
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
