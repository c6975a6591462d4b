"""The figures of a stock at age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from codend.advice.report.index_figures import panel_by_index
from codend.catch_at_age.report.chapter import point_name
from codend.catch_at_age.stock_draws import AgeDraws
from codend.catch_at_age.structure import Structure
from codend.inference.summaries import summarised
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

_CURVE_POINTS, _AREA = 60, 22


def _whole_ages(axis: object) -> None:
    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))  # type: ignore[attr-defined]


def _band(axes: Axes, along: np.ndarray, draws: np.ndarray, label: str | None) -> None:
    style.ribbon(axes, summarised(draws.reshape(-1, along.size), pd.Index(along), 0.95), label)


def recruitment(recruits: pd.DataFrame, say: Language) -> Figure:
    """Draw the recruits by year."""
    figure, (axes,) = style.panels(say, height=2.8)
    style.whiskers(axes, recruits.index, recruits, say("Median and 95% interval"))
    axes.set(ylabel=say("Recruitment"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)


def selectivity(table: pd.DataFrame, F: pd.DataFrame, say: Language) -> Figure:
    """Draw each gear's curve, over the median F of each age by year."""
    figure, (top, bottom) = style.panels(say, 2, height=2.3)
    for at, (gear, own) in enumerate(table.groupby("gear", sort=False)):
        own = own.droplevel("gear")
        style.series_ribbon(top, own.where(own["upper"] > 0), f" {say.name(gear)}", at)
        top.lines[-1].set_marker(style.MARKERS[at % len(style.MARKERS)])
    top.set(xlabel=say("Age"), ylabel=say("Selectivity"), ylim=(0, 1.05))
    _whole_ages(top.xaxis)
    wide = F["median"].unstack("age")
    mesh = bottom.pcolormesh(wide.index, wide.columns, wide.T, cmap=colormaps["cividis"], vmin=0)
    bar = figure.colorbar(mesh, ax=bottom, label=say("Fishing mortality"))
    style.format_numbers(bar.ax.yaxis, say)
    bottom.set_ylabel(say("Age"))
    _whole_ages(bottom.yaxis)
    style.year_axis(bottom, say)
    return style.finished(figure)


def natural_mortality(M: pd.DataFrame, structure: Structure, say: Language) -> Figure:
    """Draw the first age of each group, or with no groups the youngest and the oldest."""
    ages, at = structure.ages, structure.arrays["M_at"]
    firsts = ages[(np.diff(at, prepend=0) > 0)] if at.any() else ages[[0, -1]]
    figure, panels = panel_by_index([say("Age {age}", age=x) for x in firsts], say)
    for age, axes in zip(firsts, panels.values(), strict=True):
        style.ribbon(axes, M.xs(age, level="age"), say("Median and 95% interval"))
        given = structure.biology["M"][:, age - ages[0]]
        axes.plot(structure.years, given, color="black", ls="--", lw=1, label=say("As given"))
        axes.set_ylim(0, None)
    figure.supylabel(say("Natural mortality"), fontsize=10)
    return style.finished(figure)


def stock_and_recruits(stock: AgeDraws, yearly: pd.DataFrame, say: Language) -> Figure:
    """Draw each year class, with the curve or the mean that the reference points use."""
    ssb, lag = yearly.loc["ssb", "median"], stock.structure.lag
    recruits = yearly.loc["recruits", "median"].shift(-lag).dropna()
    figure, (axes,) = style.panels(say)
    sizes = np.linspace(0, 1.1 * ssb.max(), _CURVE_POINTS)
    label = say("Fitted curve") if stock.structure.has_curve else say("Mean of the stated years")
    _band(axes, sizes, stock.curve()(sizes + 0 * stock.draws["ssb"].to_numpy()[..., :1]), label)
    axes.plot(ssb[recruits.index], recruits, color=style.GREY, lw=0.4)
    points = axes.scatter(
        ssb[recruits.index], recruits, 18, recruits.index, cmap="cividis", zorder=3
    )
    figure.colorbar(points, ax=axes, label=say("Year class"), ticks=MaxNLocator(integer=True))
    xlabel = with_unit(say("Spawning biomass"), stock.unit, say)
    axes.set(xlabel=xlabel, ylabel=say("Recruitment"), xlim=(0, sizes[-1]), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return style.finished(figure)


def per_recruit(stock: AgeDraws, points: pd.DataFrame, say: Language) -> Figure:
    """Draw both curves against the mean F, and mark each point."""
    own, marked = stock.reference_conditions(), points["median"][np.isfinite(points["median"])]
    rates = np.linspace(0, np.clip(2.5 * marked.min(), 0.3, 3) if marked.size else 1, _CURVE_POINTS)
    rates = rates * max(1, min(1.2 * marked.max(), 3) / rates[-1]) if marked.size else rates
    every = rates + own.no_fishing
    spawners = own.spawners_per_recruit(every)
    figure, panels = style.panels(say, 2, height=2.1, sharex=True)
    curves = {
        say("Yield per recruit"): own.yield_per_recruit(every),
        say("Spawners per recruit, over unfished"): spawners / spawners[..., :1],
    }
    for axes, (label, draws) in zip(panels, curves.items(), strict=True):
        _band(axes, rates, draws, say("Median and 95% interval"))
        for at, (name, rate) in enumerate(marked.items()):
            colour, dashes = style.SERIES[1 + at % 5], style.DASHES[at % 4]
            axes.axvline(rate, color=colour, ls=dashes, lw=1, label=point_name(name, say))
        axes.set(ylabel=label, xlim=(0, rates[-1]), ylim=(0, None))
    panels[1].set_xlabel(say("Fishing mortality"))
    return style.finished(figure)


def fit_at_age(fits: pd.DataFrame, name: str, say: Language) -> Figure:
    """Draw one fleet or index, with a panel for each age."""
    ages = sorted(fits.index.unique("age"))
    columns = 2 if len(ages) <= 8 else 3
    figure, panels = style.panels(
        say, len(ages), columns, min(2.2, 1.5 + 1 / len(ages)), sharex=True
    )
    for at, (age, axes) in enumerate(zip(ages, panels, strict=True)):
        own = fits.xs(age, level="age")
        own = own.reindex(range(own.index[0], own.index[-1] + 1))
        style.ribbon(axes, own, say("Median and 95% interval"))
        axes.plot(own["observed"], "o", color="black", markersize=2.2, label=say("Observed"))
        axes.set_yscale("log")
        is_narrow = own["observed"].max() < 100 * own["observed"].min()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if is_narrow else (1,)))
        style.format_numbers(axes.yaxis, say)
        style.panel_title(axes, say("Age {age}", age=age), columns, loc="left")
        if at >= len(ages) - columns:
            style.year_axis(axes, say)
            axes.tick_params(labelbottom=True)
    figure.supylabel(say.name(name), fontsize=10)
    return style.finished(figure)


def residuals(table: pd.DataFrame, names: Sequence[str], say: Language) -> Figure:
    """Draw circles by year and age, whose areas are the sizes of the residuals."""
    names = [name for name in names if name in table.index.unique("index")]
    figure, panels = panel_by_index(names, say)
    for name, axes in panels.items():
        own = table.xs(name).reset_index()
        for sign, look in ((1, {"color": style.BLUE}), (-1, {"ec": style.RED, "fc": "none"})):
            part = own[sign * own["median"] > 0]
            sizes = _AREA * abs(part["median"])
            axes.scatter(part["year"], part["age"], sizes, alpha=0.7, lw=0.7, **look)  # type: ignore[arg-type]
            label = say("Residual of {value:+d}", value=2 * sign)
            axes.scatter([], [], 2 * _AREA, alpha=0.7, lw=0.7, label=label, **look)  # type: ignore[arg-type]
        axes.set_ylim(own["age"].min() - 0.7, own["age"].max() + 0.7)
        _whole_ages(axes.yaxis)
        if own["age"].max() < 0:
            axes.set_yticks([])
    figure.supylabel(say("Age"), fontsize=10)
    return style.finished(figure)
