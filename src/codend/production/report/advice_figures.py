"""The figures that show a stock's status and its prospects."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from codend.inference.fit import Calls
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit
    from codend.production.outlook import Outlook
    from codend.production.projection import Projection

_CLOUD_POINTS = 600


def draw(fit: "Outlook", say: Language, calls: Calls) -> dict[str, Figure]:
    """Draw them all, with 95% intervals."""
    regime = calls["reference_points"].get("regime")
    points, yearly = fit.reference_points(regime=regime), fit.yearly(regime=regime)
    return {
        "panels": _panels(fit, yearly, points, calls, say),
        "biomass": _biomass(fit, points, say),
        "exploitation": _exploitation(fit, yearly.loc["exploitation"], points, say),
        "kobe": _kobe(fit, yearly, regime, say),
        "projections": projections(fit.project(**calls["project"]), say),
    }


def _reference_lines(axes: Axes, lrp: float, usr: float, say: Language) -> None:
    axes.axhline(lrp, color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    axes.axhline(usr, color=style.GREEN, ls="-.", lw=1.2, label=say("USR"))


def _panels(
    fit: "Outlook", yearly: pd.DataFrame, points: pd.DataFrame, calls: Calls, say: Language
) -> Figure:
    """Draw the four standard panels of a science advisory report."""
    figure, panels = style.panels(say, 4, columns=2, height=2.3, sharex=True)
    landed, biomass, rate, production = panels
    catches, unit = fit.catch_history(**calls["catch_history"]), fit._unit
    landed.bar(catches.index, catches["catch"], color="0.65", label=say("Catch"))
    if "median" in catches:
        style.whiskers(landed, catches.index, catches, None)
    if "tac" in catches:
        edges = np.arange(catches.index[0], catches.index[-1] + 2)
        tac = catches["tac"].reindex(edges[:-1])
        landed.stairs(tac, edges - 0.5, baseline=None, color="black", lw=1.3, label=say("TAC"))
    landed.set(ylabel=with_unit(say("Catch"), unit, say), ylim=(0, None))
    for axes, name in (
        (biomass, "biomass"),
        (rate, "exploitation"),
        (production, "surplus_production"),
    ):
        style.ribbon(axes, yearly.loc[name], say("Median and 95% interval"))
    medians = points["median"]
    _reference_lines(biomass, medians["LRP"], medians["USR"], say)
    biomass.set(ylabel=with_unit(say("Biomass"), unit, say), ylim=(0, None))
    rate.axhline(medians["F_msy"], color="black", ls=":", label=say("Fmsy"))
    rate.set(ylabel=say("Exploitation rate"), ylim=(0, None))
    realised = yearly.loc["realised_production", "median"]
    production.plot(
        realised, ".-", color=style.ORANGE, ms=3.5, lw=0.7, label=say("Realised production")
    )
    production.axhline(0, color=style.GREY, lw=0.6)
    production.set_ylabel(with_unit(say("Surplus production"), unit, say))
    for axes, letter in zip(panels, "ABCD", strict=True):
        axes.set_title(f"({letter})", loc="left", fontsize=10)
    for axes in panels[2:]:
        style.year_axis(axes, say)
    return style.finished(figure)


def _biomass(fit: "Outlook", points: pd.DataFrame, say: Language) -> Figure:
    status = fit.status()
    figure, (top, bottom) = style.panels(say, 2, height=2.2, sharex=True, height_ratios=[2.6, 1])
    style.ribbon(top, status, say("Median and 95% interval"))
    _reference_lines(top, points.loc["LRP", "median"], points.loc["USR", "median"], say)
    top.set(ylabel=with_unit(say("Biomass"), fit._unit, say), ylim=(0, None))
    bottom.plot(status.index, status["p_below_lrp"], color="black")
    bottom.set(ylabel=say("P(B < LRP)"), ylim=(-0.03, 1.03))
    style.year_axis(bottom, say)
    return style.finished(figure)


def _exploitation(
    fit: "Outlook", rate: pd.DataFrame, points: pd.DataFrame, say: Language
) -> Figure:
    catch = pd.Series(fit._dynamics.catch, fit._dynamics.years)
    figure, (top, bottom) = style.panels(say, 2, height=2.2, sharex=True, height_ratios=[2.6, 1])
    style.ribbon(top, rate, say("Median and 95% interval"))
    top.axhline(points.loc["F_msy", "median"], color="black", ls=":", label=say("Fmsy"))
    top.set(ylabel=say("Exploitation rate"), ylim=(0, None))
    bottom.bar(catch.index, catch, color=style.GREY)
    bottom.set(ylabel=with_unit(say("Catch"), fit._unit, say), ylim=(0, None))
    style.year_axis(bottom, say)
    return style.finished(figure)


def _kobe(fit: "Outlook", yearly: pd.DataFrame, regime: int | None, say: Language) -> Figure:
    size, pressure = (yearly.loc[name]["median"] for name in ("b_over_bmsy", "f_over_fmsy"))
    draws = fit._yearly(regime)
    cloud = [draws[name][..., -1].to_numpy().ravel() for name in ("b_over_bmsy", "f_over_fmsy")]
    cloud = [values[:: max(1, values.size // _CLOUD_POINTS)] for values in cloud]
    points = fit._points(regime)
    lrp, usr = (float((points[name] / points["B_msy"]).median()) for name in ("LRP", "USR"))
    right = 1.1 * max(1.2, usr, size.max(), np.quantile(cloud[0], 0.95))
    top = 1.1 * max([1.2, *pressure[np.isfinite(pressure)]])
    figure, (axes,) = style.panels(say, height=4.4)
    for start, end, colour, label in (
        (0, lrp, "#E8AE88", say("Critical zone")),
        (lrp, usr, "#FDFBDD", say("Cautious zone")),
        (usr, right, "#C4E9DF", say("Healthy zone")),
    ):
        axes.axvspan(start, end, color=colour, lw=0, zorder=0, label=label)
    axes.axhline(1, color=style.GREY, ls="--", lw=1)
    label = say("Draws for {year}", year=size.index[-1])
    axes.plot(*cloud, ".", color=style.BLUE, alpha=0.25, markersize=4, mew=0, label=label)
    axes.plot(size, pressure, "-o", color="black", lw=0.8, markersize=2.5, label=say("Median"))
    _label_years(axes, pd.DataFrame({"x": size, "y": pressure}), (right, top))
    if not np.isfinite(pressure).all():
        axes.set_title(say("F/Fmsy is infinite where r is zero or less, and not shown"), fontsize=9)
    axes.set(xlim=(0, right), ylim=(-0.04 * top, top), xlabel=say("B/Bmsy"), ylabel=say("F/Fmsy"))
    return style.finished(figure)


def _label_years(axes: Axes, path: pd.DataFrame, extent: tuple[float, float]) -> None:
    """Label the last year, the first and each decade, leaving out any that would overprint."""
    ends = [path.index[-1], path.index[0]]
    labelled: list[np.ndarray] = []
    for year in [*ends, *path.index[path.index % 10 == 0]]:
        place = path.loc[year].to_numpy()
        if np.isinf(place).any() or any((abs(place - at) / extent < 0.06).all() for at in labelled):
            continue
        labelled.append(place)
        axes.plot(*place, "o", color="black", mfc="white" if year in ends else "black", ms=5)
        box = {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "lw": 0}
        axes.annotate(str(year), tuple(place), (5, 5), textcoords="offset points", size=8, bbox=box)


def projections(projection: "Projection", say: Language) -> Figure:
    """Draw projected biomass over the probabilities of being in each outer zone."""
    table, names = projection.table(), projection._option_names(say)
    figure, (top, below, above) = style.panels(
        say, 3, height=2.0, sharex=True, height_ratios=[2, 1, 1]
    )
    length = len(table) // len(names)
    for at, name in enumerate(names):
        rows = table.iloc[at * length : (at + 1) * length].droplevel("catch")
        colour = style.SERIES[at % len(style.SERIES)]
        line: dict[str, Any] = {
            "color": colour,
            "marker": style.MARKERS[at % len(style.MARKERS)],
            "ms": 3.5,
        }
        years = rows.index + 0.5 * (at - (len(names) - 1) / 2) / len(names)
        top.vlines(years, rows["lower"], rows["upper"], color=colour, alpha=0.5, lw=1.2)
        label = say("Catch: {catch}", catch=name)
        top.plot(years, rows["median"], label=label, **line)
        below.plot(rows.index, rows["p_below_lrp"], **line)
        above.plot(rows.index, rows["p_above_usr"], **line)
    lrp, usr = (float(projection._draws[name].median()) for name in ("LRP", "USR"))
    _reference_lines(top, lrp, usr, say)
    top.set(ylabel=with_unit(say("Biomass"), projection._unit, say), ylim=(0, None))
    top.set_title(say("Median and 95% interval"), fontsize=9, loc="left")
    for axes, label in ((below, say("P(B < LRP)")), (above, say("P(B ≥ USR)"))):
        highest = min(1.04, max(0.1, 1.1 * axes.get_ylim()[1]))
        axes.set(ylabel=label, ylim=(-0.04 * highest, highest))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    style.year_axis(above, say)
    return style.finished(figure)


def indicator(fit: "ProductionFit", calls: Calls, say: Language) -> Figure:
    """Draw an index and its running mean, against the reference points on its scale."""
    arguments = calls.get("indicator", {})
    table = fit.indicator(**arguments)
    name = table["index"].iloc[0]
    is_fitted = table.index.isin(fit._model._stock.indices[name].dropna().index)
    fitted, new = table["value"][is_fitted], table["value"][~is_fitted].dropna()
    figure, (axes,) = style.panels(say)
    axes.plot(fitted, "o", color=style.GREY, markersize=3.5, label=say("Observed"))
    if not new.empty:
        axes.plot(new, "D", color=style.ORANGE, markersize=4.5, label=say("New since the fit"))
    label = say("{window}-year mean", window=arguments.get("window", 3))
    axes.plot(table["indicator"], ".-", color=style.BLUE, markersize=3, label=label)
    axes.plot(table["lrp"], color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    axes.plot(table["usr"], color=style.GREEN, ls="-.", lw=1.2, label=say("USR"))
    axes.set(ylabel=say("Index: {name}", name=say.name(name)), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure, legend_columns=4)
