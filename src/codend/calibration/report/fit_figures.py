"""Figures of calibrations against their data."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.calibration.report.chapter import pages
from codend.calibration.tows import Gears, Tows
from codend.data.labels import in_order
from codend.report import style
from codend.report.language import Language

_MOST_STATION_LABELS = 20
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, "#CC79A7", style.RED)


def proportions(
    tows: Tows, gears: Gears, fits: Mapping[str, Callable[..., pd.DataFrame]], say: Language
) -> Figure:
    """Draw the first gear's share at each station, under each fit's table of ρ by length.

    Counts are divided by effort and fraction measured, so that the curve is ρ / (1 + ρ).
    """
    figure, (axes,) = style.panels(say, height=4 + 0.07 * len(fits))
    grid = _data_shares(axes, tows, say)
    for at, (name, table_of) in enumerate(fits.items()):
        rho = table_of(lengths=grid.clip(0)).set_axis(grid)
        share = rho / (1 + rho)
        if len(fits) == 1:
            style.ribbon(axes, share, say("{name}, with 95% interval", name=name))
        else:
            dashes, colour = style.DASHES[at % len(style.DASHES)], _COLOURS[at % len(_COLOURS)]
            # Matplotlib leaves a label that starts with an underscore out of the legend.
            look: dict[str, Any] = {"color": colour, "lw": 1.5, "zorder": 3 + len(fits) - at}
            axes.plot(grid, share["median"], dashes, label=f" {say.name(name)}", **look)
    axes.axhline(0.5, color=style.GREY, lw=0.6, zorder=0)
    axes.set_ylim(-0.03, 1.03)
    axes.set_ylabel(say("Share of the standardised catch"))
    names = dict(zip("ab", map(say.name, gears), strict=True))
    style.panel_title(axes, say("Share taken by {a}, against {b}", **names), columns=1)
    return style.finished(figure, legend_columns=3 if len(fits) == 1 else 4)


def _data_shares(axes: Axes, tows: Tows, say: Language) -> np.ndarray:
    """Draw the data, and give the places at which to draw a curve."""
    rows = tows.rows
    rates = pd.DataFrame({side: rows[side] / rows[f"exposure_{side}"] for side in "ab"})
    fish = tows.a + tows.b
    axes.scatter(
        tows.length if tows.has_lengths else tows.station_at,
        rates["a"] / rates.sum(axis=1),
        s=3 + 60 * fish / fish.max(),
        color=style.GREY,
        alpha=float(np.clip(12 / np.sqrt(fish.size), 0.15, 0.6)),
        lw=0,
        label=say("Stations, sized by catch")
        if tows.are_weights
        else say("Stations, sized by fish"),
    )
    if not tows.has_lengths:
        _station_axis(axes, tows, say)
        return np.array([-0.5, tows.stations.size - 0.5])
    pooled = rates.groupby(tows.length).sum()
    axes.plot(
        pooled["a"] / pooled.sum(axis=1), "D", color="black", ms=2.5, label=say("All stations")
    )
    axes.set_xlabel(say("Length"))
    low, high = tows.length.min(), tows.length.max()
    return np.linspace(low, high, 200) if high > low else np.array([low - 0.5, low + 0.5])


def residuals(tows: Tows, values: np.ndarray, say: Language) -> dict[str, Figure]:
    """Draw each row's residual by station, and by length if there are lengths."""
    places = {"residuals_by_length": tows.length} if tows.has_lengths else {}
    figures = {}
    for name, place in (places | {"residuals_by_station": tows.station_at}).items():
        figure, (axes,) = style.panels(say, height=3.2)
        _scatter(axes, place, values, tows.has_lengths, say)
        axes.set(xlabel=say("Length"), ylabel=say("Quantile residual"))
        if name == "residuals_by_station":
            _station_axis(axes, tows, say)
        figures[name] = style.finished(figure)
    return figures


def residuals_of_pool(
    species: Mapping[str, tuple[Tows, np.ndarray]], say: Language
) -> dict[str, Figure]:
    """Draw each species' residuals by length, or by station if there are no lengths."""
    figures = {}
    for page, part in pages("residuals", len(species)).items():
        own = list(species.items())[part]
        figure, panels = style.panels(say, len(own), 3, height=1.7, sharey=True)
        for axes, (name, (tows, values)) in zip(panels, own, strict=True):
            _scatter(
                axes,
                tows.length if tows.has_lengths else tows.station_at,
                values,
                tows.has_lengths,
                say,
            )
            axes.set_xlabel(say("Length") if tows.has_lengths else say("Station"), fontsize=8)
            style.panel_title(axes, say.name(name), 3)
        for axes in panels[::3]:
            axes.set_ylabel(say("Quantile residual"))
        figures[page] = style.finished(figure)
    return figures


def departures(conditions: pd.DataFrame, values: np.ndarray, say: Language) -> dict[str, Figure]:
    """Draw each station's departure from ρ against its depth and its times."""
    headings = {
        "depth": say("Depth"),
        "hour": say("Hour"),
        "period": say("Period"),
        "year": say("Year"),
    }
    figures = {}
    for name in (x for x in headings if x in conditions):
        figure, (axes,) = style.panels(say, height=3.0)
        known = conditions[name].dropna()
        if is_factor := name in ("period", "year"):
            levels = in_order(known)
            known = known.map(levels.index)
            axes.set_xticks(range(len(levels)), list(map(say.name, levels)))
            axes.set_xlim(-0.5, len(levels) - 0.5)
        _scatter(axes, known.to_numpy(), values[known.index], is_factor, say)
        axes.set(xlabel=headings[name], ylabel=say("Station's residual"))
        figures[f"residuals_by_{name}"] = style.finished(figure)
    return figures


def _scatter(
    axes: Axes, place: np.ndarray, values: np.ndarray, with_means: bool, say: Language
) -> None:
    alpha = float(np.clip(15 / np.sqrt(values.size), 0.2, 0.8))
    axes.scatter(place, values, s=8, color=style.BLUE, alpha=alpha, lw=0, label=say("Residual"))
    if with_means:
        axes.plot(
            pd.Series(values).groupby(place).mean(), "D", color="black", ms=2.5, label=say("Mean")
        )
    axes.axhline(0, color="black", lw=0.6)
    for limit in (-1.96, 1.96):
        axes.axhline(limit, color=style.GREY, lw=0.8, ls=":", label=say("95% of a good fit"))


def _station_axis(axes: Axes, tows: Tows, say: Language) -> None:
    count = tows.stations.size
    axes.set_xticks(np.arange(0, count, -(-count // _MOST_STATION_LABELS)))
    axes.xaxis.set_major_formatter(lambda place, _: str(tows.stations[int(place)]))
    if max(len(str(name)) for name in tows.stations) > 3:
        axes.tick_params(axis="x", labelrotation=90)
    axes.set_xlabel(say("Station"))
