"""The figures that show how a production model fits."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.inference.hooks import scalars
from codend.inference.settings import random_stream
from codend.inference.summaries import interval_table
from codend.production.dynamics import Dynamics
from codend.production.observations import Observations
from codend.production.stock_draws import StockDraws
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language


def panel_by_index(names: list[str], say: Language) -> tuple[Figure, dict[str, Axes]]:
    """Make a titled panel for each index."""
    columns, height = (1, max(1.8, 3.6 / len(names))) if len(names) <= 4 else (2, 1.25)
    figure, panels = style.panels(say, len(names), columns, height, sharex=True)
    for at, (axes, name) in enumerate(zip(panels, names, strict=True)):
        style.panel_title(axes, say.name(name), columns, loc="left")
        if at >= len(names) - columns:
            style.year_axis(axes, say)
            axes.tick_params(labelbottom=True)
    return figure, dict(zip(names, panels, strict=True))


def index_fits(
    observations: Observations, posterior: xr.Dataset, seed: int, say: Language
) -> Figure:
    """Draw each index, as observed, fitted and predicted."""
    stock = observations.stock
    figure, panels = panel_by_index(list(stock.indices), say)
    random = random_stream(seed, "index figure")
    for name, axes in panels.items():
        observed = stock.indices[name].dropna()
        years = slice(observed.index[0], observed.index[-1])
        draws = posterior.sel(index=name, year=years)
        fitted = observations.fitted(posterior, name).sel(year=years)
        known = np.interp(draws["year"], observed.index, stock.known_variances(name))
        given = stock.weights.get(name, 1 + 0 * observed)
        weights = draws["year"].copy(data=np.interp(draws["year"], observed.index, given))
        spread = (draws["sigma_obs"] ** 2 / weights + draws["year"].copy(data=known)) ** 0.5
        # The same random numbers in each year keep the band smooth.
        same, p = random.integers(2**31), scalars(draws)
        errors = [
            observations.error.draw(x, p, np.random.default_rng(same))
            for x in spread.transpose("year", ...).data
        ]
        predicted = interval_table(fitted * np.exp(np.stack(errors, axis=-1).clip(-50, 50)))
        axes.fill_between(
            predicted.index,
            predicted["lower"],
            predicted["upper"],
            color=style.GREY,
            alpha=0.15,
            lw=0,
            label=say("95% prediction interval"),
        )
        style.ribbon(axes, interval_table(fitted), say("Median and 95% interval"))
        axes.plot(observed, "o", color="black", markersize=3, label=say("Observed"))
        if len(observed) == 1:
            style.whiskers(axes, observed.index, interval_table(fitted), None)
        if observed.max() > style.WIDEST_LINEAR_RATIO * observed.min():
            axes.set_yscale("log")
            style.format_numbers(axes.yaxis, say)
        else:
            axes.set_ylim(0, None)
    figure.supylabel(say("Index"), fontsize=10)
    return style.finished(figure)


def _residual_panel(axes: Axes, table: pd.DataFrame, say: Language) -> None:
    axes.axhline(0, color=style.GREY, lw=1)
    style.whiskers(axes, table.index, table, say("Median and 95% interval"))
    reach = 1.05 * max(2.5, table.abs().max().max())
    axes.set_ylim(-reach, reach)


def residuals(table: pd.DataFrame, names: list[str], say: Language) -> Figure:
    """Draw the residuals of each index."""
    figure, panels = panel_by_index(names, say)
    for name, axes in panels.items():
        _residual_panel(axes, table.xs(name), say)
    figure.supylabel(say("Standardised observation residual"), fontsize=10)
    return style.finished(figure)


def process_residuals(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the residuals of the yearly steps."""
    figure, (axes,) = style.panels(say, height=3)
    _residual_panel(axes, table, say)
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
