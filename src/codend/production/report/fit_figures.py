"""The figures that show how a production model fits."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from codend.advice.report.index_figures import residual_panel
from codend.inference.summaries import interval_table
from codend.production.dynamics import Dynamics
from codend.production.stock_draws import StockDraws
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language


def process_residuals(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the residuals of the yearly steps."""
    figure, (axes,) = style.panels(say, height=3)
    residual_panel(axes, table, say)
    axes.set_ylabel(say("Standardised process residual"))
    style.year_axis(axes, say)
    return style.finished(figure)


def production_curve(fitted: StockDraws, say: Language) -> Figure:
    """Draw the production of each regime, and each year's catch."""
    spec, K = fitted.spec, fitted.draws["K"]
    sizes = (fitted.draws["biomass"] / K).median(("chain", "draw")).to_series()
    # Against B/K, so that the band shows uncertainty about productivity and not about where K lies.
    grid = np.linspace(1e-6, 1, 81)
    relative = xr.DataArray(grid, coords={"relative": grid})
    figure, (axes,) = style.panels(say)
    for at, start in enumerate(spec.regimes):
        curve = interval_table(
            spec.dynamics.surplus(fitted.draws, relative * K, fitted.growth(start), K)
        )
        colour = style.SERIES[(len(spec.regimes) - 1 - at) % len(style.SERIES)]
        label = say("Production from {year}", year=start)
        if start != spec.regimes[-1]:
            axes.plot(curve["median"], color=colour, ls="--", lw=1.2, label=label)
        elif at:
            style.ribbon(axes, curve, say("{name}, with 95% interval", name=label))
        else:
            style.ribbon(axes, curve, say("{name}, with 95% interval", name=say("Production")))
    catch = spec.stock.catch
    axes.plot(sizes, catch, "o", color=style.GREY, markersize=3, label=say("Catch"))
    label = say("Catch in {year}", year=catch.index[-1])
    axes.plot(sizes.iloc[-1], catch.iloc[-1], "D", color="black", markersize=5, label=label)
    axes.axhline(0, color=style.GREY, lw=0.8)
    axes.set(
        xlabel=say("Biomass relative to K"),
        ylabel=with_unit(say("Surplus production and catch"), spec.unit, say),
        xlim=(0, None),
    )
    return style.finished(figure, legend_columns=2)


def regimes(r: xr.DataArray, last_year: int, say: Language) -> Figure:
    """Draw r over the years of each regime."""
    starts = r["regime"].to_numpy()
    ends = [*(starts[1:] - 1), last_year]
    figure, (axes,) = style.panels(say, height=3)
    axes.axhline(0, color=style.GREY, lw=1)
    table = interval_table(r)
    for start, end in zip(starts, ends, strict=True):
        period = table.loc[[start, start]].set_axis([start - 0.4, end + 0.4])
        style.ribbon(axes, period, say("Median and 95% interval"))
    axes.set_ylabel(say("Intrinsic rate of increase, r"))
    style.year_axis(axes, say)
    return style.finished(figure)


def walk(r: xr.DataArray, say: Language) -> Figure:
    """Draw r by year."""
    figure, (axes,) = style.panels(say, height=3)
    style.ribbon(axes, interval_table(r), say("Median and 95% interval"))
    axes.set(ylabel=say("Intrinsic rate of increase, r"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)


def prior_predictive(draws: xr.Dataset, dynamics: Dynamics, say: Language) -> Figure:
    """Draw what the priors and catches imply: B/K, and the share of stocks that have collapsed."""
    # Vague priors can overflow, which shows as an interval with no end.
    with np.errstate(all="ignore"):
        relative = interval_table(draws["biomass"] / draws["K"])
        failed = (dynamics.left(draws) < dynamics.floor).cumsum("year") > 0
    figure, (size, collapsed) = style.panels(say, 2, height=2.1, sharex=True, height_ratios=[2, 1])
    style.ribbon(size, relative.clip(upper=3), say("Median and 95% interval"))
    size.set(ylabel=say("Biomass relative to K"), ylim=(0, None))
    collapsed.plot(dynamics.years, failed.mean(("chain", "draw")), color="black")
    collapsed.set(ylabel=say("Share collapsed"), ylim=(-0.03, 1.03))
    style.year_axis(collapsed, say)
    return style.finished(figure)
