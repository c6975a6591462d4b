"""The figures of a stock's indices: their fit, and the interim indicator."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.advice.protocol import FittedStock
from codend.inference.seeds import random_stream
from codend.inference.summaries import interval_table
from codend.report import style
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


def index_fits(stock: FittedStock, seed: int, say: Language) -> Figure:
    """Draw each index, as observed, fitted and predicted."""
    figure, panels = panel_by_index(list(stock.data.indices), say)
    random = random_stream(seed, "index figure")
    for name, axes in panels.items():
        observed = stock.data.indices[name].dropna()
        fitted = stock.fitted(name).sel(year=slice(observed.index[0], observed.index[-1]))
        # The same random numbers in each year keep the band smooth.
        years, same = fitted["year"].to_numpy(), random.integers(2**31)
        errors = stock.index_errors(name, years, [same] * years.size)
        predicted = interval_table(fitted * np.exp(errors))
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


def residual_panel(axes: Axes, table: pd.DataFrame, say: Language) -> None:
    """Draw residuals by year."""
    axes.axhline(0, color=style.GREY, lw=1)
    style.whiskers(axes, table.index, table, say("Median and 95% interval"))
    reach = 1.05 * max(2.5, table.abs().max().max())
    axes.set_ylim(-reach, reach)


def residuals(table: pd.DataFrame, names: list[str], say: Language) -> Figure:
    """Draw the residuals of each index."""
    figure, panels = panel_by_index(names, say)
    for name, axes in panels.items():
        residual_panel(axes, table.xs(name), say)
    figure.supylabel(say("Standardised observation residual"), fontsize=10)
    return style.finished(figure)


def indicator(
    table: pd.DataFrame,
    observed: pd.Series,
    window: int,
    say: Language,
    limits: pd.DataFrame | None = None,
) -> Figure:
    """Draw an index and its running mean, against its reference points and any `limits`."""
    name, is_fitted = observed.name, table.index.isin(observed.dropna().index)
    fitted, new = table["value"][is_fitted], table["value"][~is_fitted].dropna()
    figure, (axes,) = style.panels(say)
    axes.plot(fitted, "o", color=style.GREY, markersize=3.5, label=say("Observed"))
    if not new.empty:
        axes.plot(new, "D", color=style.ORANGE, markersize=4.5, label=say("New since the fit"))
    label = say("{window}-year mean", window=window)
    axes.plot(table["indicator"], ".-", color=style.BLUE, markersize=3, label=label)
    if limits is not None:
        label = say("Projected limits")
        axes.vlines(
            limits.index,
            limits["lower"],
            limits["upper"],
            style.BLUE,
            lw=6,
            alpha=0.25,
            label=label,
        )
        table = table.reindex(table.index.union(limits.index)).ffill()
    axes.plot(table["lrp"], color=style.RED, ls="--", lw=1.2, label=say("LRP"))
    axes.plot(table["usr"], color=style.GREEN, ls="-.", lw=1.2, label=say("USR"))
    axes.set(ylabel=say("Index: {name}", name=say.name(name)), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure, legend_columns=3)
