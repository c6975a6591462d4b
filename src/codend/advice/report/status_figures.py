"""The figures that show a stock's status and its prospects."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.advice.report.projection_figures import reference_lines
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

_CLOUD_POINTS = 600


def removal_line(axes: Axes, medians: pd.Series, say: Language) -> None:
    """Mark the removal reference, which is F_MSY unless it is stated."""
    if "RR" in medians:
        axes.axhline(medians["RR"], color="black", ls=":", label=say("RR"))
    elif "F_msy" in medians:
        axes.axhline(medians["F_msy"], color="black", ls=":", label=say("RR (Fmsy)"))


def standard_panels(
    catches: pd.DataFrame, yearly: pd.DataFrame, points: pd.DataFrame, unit: str, say: Language
) -> Figure:
    """Draw the four standard panels of a science advisory report."""
    figure, panels = style.panels(say, 4, columns=2, height=2.3, sharex=True)
    landed, biomass, rate, production = panels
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
        (production, "recruits" if "recruits" in yearly.index else "surplus_production"),
    ):
        style.ribbon(axes, yearly.loc[name], say("Median and 95% interval"))
    medians = points["median"]
    reference_lines(biomass, medians, say)
    biomass.set(ylabel=with_unit(say("Biomass"), unit, say), ylim=(0, None))
    removal_line(rate, medians, say)
    rate.set(ylabel=say("Exploitation rate"), ylim=(0, None))
    if "recruits" in yearly.index:
        production.set(ylabel=say("Recruitment"), ylim=(0, None))
    else:
        realised, label = yearly.loc["realised_production", "median"], say("Realised production")
        production.plot(realised, ".-", color=style.ORANGE, ms=3.5, lw=0.7, label=label)
        production.axhline(0, color=style.GREY, lw=0.6)
        production.set_ylabel(with_unit(say("Surplus production"), unit, say))
    for axes, letter in zip(panels, "ABCD", strict=True):
        axes.set_title(f"({letter})", loc="left", fontsize=10)
    for axes in panels[2:]:
        style.year_axis(axes, say)
    return style.finished(figure)


def biomass(status: pd.DataFrame, points: pd.DataFrame, unit: str, say: Language) -> Figure:
    """Draw biomass over the probability that it is below the LRP."""
    figure, (top, bottom) = style.panels(say, 2, height=2.2, sharex=True, height_ratios=[2.6, 1])
    style.ribbon(top, status, say("Median and 95% interval"))
    reference_lines(top, points["median"], say)
    top.set(ylabel=with_unit(say("Biomass"), unit, say), ylim=(0, None))
    bottom.plot(status.index, status["p_below_lrp"], color="black")
    bottom.set(ylabel=say("P(B < LRP)"), ylim=(-0.03, 1.03))
    style.year_axis(bottom, say)
    return style.finished(figure)


def exploitation(
    catch: pd.Series, rate: pd.DataFrame, points: pd.DataFrame, unit: str, say: Language
) -> Figure:
    """Draw the exploitation rate over the catch."""
    figure, (top, bottom) = style.panels(say, 2, height=2.2, sharex=True, height_ratios=[2.6, 1])
    style.ribbon(top, rate, say("Median and 95% interval"))
    removal_line(top, points["median"], say)
    top.set(ylabel=say("Exploitation rate"), ylim=(0, None))
    bottom.bar(catch.index, catch, color=style.GREY)
    bottom.set(ylabel=with_unit(say("Catch"), unit, say), ylim=(0, None))
    style.year_axis(bottom, say)
    return style.finished(figure)


def kobe(yearly: pd.DataFrame, draws: xr.Dataset, points: xr.Dataset, say: Language) -> Figure:
    """Draw the path of the medians across the zones, and some draws of the last year."""
    size, pressure = (yearly.loc[name]["median"] for name in ("b_over_bmsy", "f_over_fmsy"))
    cloud = [draws[name][..., -1].to_numpy().ravel() for name in ("b_over_bmsy", "f_over_fmsy")]
    cloud = [values[:: max(1, values.size // _CLOUD_POINTS)] for values in cloud]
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
        axes.set_title(say("F/Fmsy is infinite where Fmsy is zero, and not shown"), fontsize=9)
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
