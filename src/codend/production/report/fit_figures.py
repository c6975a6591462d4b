"""The figures that show how a production model fits."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.inference.hooks import scalars
from codend.inference.settings import checked_seed, random_stream
from codend.inference.summaries import interval_table
from codend.report import style
from codend.report.columns import with_unit
from codend.report.language import Language

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit
    from codend.production.model import SurplusProduction


def draw(fit: "ProductionFit", say: Language) -> dict[str, Figure]:
    """Draw them all, with 95% intervals."""
    figures = {
        "index_fits": _index_fits(fit, say),
        "residuals": _observation_residuals(fit, say),
        "process_residuals": _process_residuals(fit, say),
        "production_curve": _production_curve(fit, say),
    }
    if not fit._model._changes.added:
        figures["prior_predictive"] = fit._model.prior_figure(say)
    if len(fit._model._regimes) > 1:
        figures["regimes"] = _regimes(fit, say)
    if "r_by_year" in fit._posterior:
        figures["regimes"] = _walk(fit, say)
    return figures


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


def _index_fits(fit: "ProductionFit", say: Language) -> Figure:
    figure, panels = panel_by_index(list(fit._model._stock.indices), say)
    random = random_stream(fit._provenance.settings.seed, "index figure")
    for name, axes in panels.items():
        observed = fit._model._stock.indices[name].dropna()
        years, observations = slice(observed.index[0], observed.index[-1]), fit._model._observations
        draws = fit._posterior.sel(index=name, year=years)
        fitted = observations.fitted(fit._posterior, name).sel(year=years)
        known = np.interp(draws["year"], observed.index, fit._model._stock.known_variances(name))
        given = fit._model._stock.weights.get(name, 1 + 0 * observed)
        weights = draws["year"].copy(data=np.interp(draws["year"], observed.index, given))
        spread = (draws["sigma_obs"] ** 2 / weights + draws["year"].copy(data=known)) ** 0.5
        # The same random numbers in each year keep the band smooth.
        seed, p = random.integers(2**31), scalars(draws)
        errors = [
            observations.error.draw(x, p, np.random.default_rng(seed))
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


def _observation_residuals(fit: "ProductionFit", say: Language) -> Figure:
    figure, panels = panel_by_index(list(fit._model._stock.indices), say)
    residuals = fit.residuals()
    for name, axes in panels.items():
        _residual_panel(axes, residuals.xs(name), say)
    figure.supylabel(say("Standardised observation residual"), fontsize=10)
    return style.finished(figure)


def _process_residuals(fit: "ProductionFit", say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=3)
    _residual_panel(axes, fit.residuals("process"), say)
    axes.set_ylabel(say("Standardised process residual"))
    style.year_axis(axes, say)
    return style.finished(figure)


def _production_curve(fit: "ProductionFit", say: Language) -> Figure:
    model, K = fit._model, fit._posterior["K"]
    sizes = (fit._biomass / K).median(("chain", "draw")).to_series()
    # Against B/K, so that the band shows uncertainty about productivity and not about where K lies.
    grid = np.linspace(1e-6, 1, 81)
    relative = xr.DataArray(grid, coords={"relative": grid})
    figure, (axes,) = style.panels(say)
    for at, start in enumerate(model._regimes):
        curve = interval_table(
            model._dynamics.surplus(fit._posterior, relative * K, fit._growth(start), K)
        )
        colour = style.SERIES[(len(model._regimes) - 1 - at) % len(style.SERIES)]
        label = say("Production from {year}", year=start)
        if start != model._regimes[-1]:
            axes.plot(curve["median"], color=colour, ls="--", lw=1.2, label=label)
        elif at:
            style.ribbon(axes, curve, say("{name}, with 95% interval", name=label))
        else:
            style.ribbon(axes, curve, say("{name}, with 95% interval", name=say("Production")))
    catch = model._stock.catch
    axes.plot(sizes, catch, "o", color=style.GREY, markersize=3, label=say("Catch"))
    label = say("Catch in {year}", year=catch.index[-1])
    axes.plot(sizes.iloc[-1], catch.iloc[-1], "D", color="black", markersize=5, label=label)
    axes.axhline(0, color=style.GREY, lw=0.8)
    axes.set(
        xlabel=say("Biomass relative to K"),
        ylabel=with_unit(say("Surplus production and catch"), model._unit, say),
        xlim=(0, None),
    )
    return style.finished(figure, legend_columns=2)


def _regimes(fit: "ProductionFit", say: Language) -> Figure:
    starts = np.array(fit._model._regimes)
    ends = [*(starts[1:] - 1), fit._model._stock.years[-1]]
    figure, (axes,) = style.panels(say, height=3)
    axes.axhline(0, color=style.GREY, lw=1)
    table = interval_table(fit._posterior["r"])
    for start, end in zip(starts, ends, strict=True):
        period = table.loc[[start, start]].set_axis([start - 0.4, end + 0.4])
        style.ribbon(axes, period, say("Median and 95% interval"))
    axes.set_ylabel(say("Intrinsic rate of increase, r"))
    style.year_axis(axes, say)
    return style.finished(figure)


def _walk(fit: "ProductionFit", say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=3)
    style.ribbon(axes, interval_table(fit._posterior["r_by_year"]), say("Median and 95% interval"))
    axes.set(ylabel=say("Intrinsic rate of increase, r"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)


def prior_predictive(model: "SurplusProduction", say: Language, seed: int) -> Figure:
    """Draw what the priors and catches imply: B/K, and the share of stocks that have collapsed."""
    # Vague priors can overflow, which shows as an interval with no end.
    with np.errstate(all="ignore"):
        draws = model._prior_draws(1000, random_stream(checked_seed(seed), "prior"))
        relative = interval_table(draws["biomass"] / draws["K"])
        failed = (model._dynamics.left(draws) < model._dynamics.floor).cumsum("year") > 0
    figure, (size, collapsed) = style.panels(say, 2, height=2.1, sharex=True, height_ratios=[2, 1])
    style.ribbon(size, relative.clip(upper=3), say("Median and 95% interval"))
    size.set(ylabel=say("Biomass relative to K"), ylim=(0, None))
    collapsed.plot(model._stock.years, failed.mean(("chain", "draw")), color="black")
    collapsed.set(ylabel=say("Share collapsed"), ylim=(-0.03, 1.03))
    style.year_axis(collapsed, say)
    return style.finished(figure)
