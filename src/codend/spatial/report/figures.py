"""The maps and other figures of a spatio-temporal model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.special import ndtri

from codend.inference.fit import Calls
from codend.inference.summaries import flat
from codend.report import style
from codend.report.language import Language
from codend.report.widths import PAGE_WIDTH
from codend.spatial.report.chapter import pages

if TYPE_CHECKING:
    from codend.spatial.fit import SpatialFit

# Positions, and a value at each.
Layer = tuple[np.ndarray, np.ndarray]
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


def draw(fit: "SpatialFit", say: Language, calls: Calls) -> dict[str, Figure]:
    """Draw the index and every map. With no grid, the fields are shown at the tows."""
    model, found = fit._model, {}
    fields, grid, years = model._fields, model._grid, model._fields.years
    side = grid.side if grid else None

    def add(
        name: str, layers: Mapping[int, Layer], label: str, norm: Any, side: float | None
    ) -> None:
        for page, own in pages(name, years).items():
            if shown := {str(year): layers[year] for year in own if year in layers}:
                found[page] = maps(shown, label, norm, side, say)

    if grid:
        found["index"] = fit.index().plot(say)
        found["centre_of_gravity"] = _centre(fit.centre_of_gravity(), say)
        cells, top = dict(list(fit._cells.groupby("year"))), fit._cells["median"].max()
        scales = {
            ("density", "median", say("Density")): LogNorm(
                max(fit._cells["median"].min(), top / 1e4), top, clip=True
            ),
            ("uncertainty", "log_sd", say("SD of the log")): Normalize(
                0, fit._cells["log_sd"].max()
            ),
        }
        for (name, column, label), norm in scales.items():
            add(
                name,
                {
                    year: (x[["x", "y"]].to_numpy(), x[column].to_numpy())
                    for year, x in cells.items()
                },
                label,
                norm,
                side,
            )
    if "beside" in calls:
        found["beside"] = _beside(fit.beside(**calls["beside"]), say)

    points = np.unique(grid.points if grid else model._points, axis=0)
    shared = [fields.spatial_mean(fit._posterior, part.prefix) for part in model._parts]

    def at_points(coefficients: np.ndarray) -> np.ndarray:
        pieces = np.array_split(points, -(-len(points) // 2000))
        return np.concatenate([fields.basis.at(piece) @ coefficients for piece in pieces])

    is_hurdle = len(shared) > 1
    if fields.has_spatial:
        titles = [say("Presence"), say("Positive values")] if is_hurdle else [""]
        values = [at_points(x) for x in shared]
        layers = {title: (points, x) for title, x in zip(titles, values, strict=True)}
        found["spatial_field"] = maps(
            layers, say("Effect"), CenteredNorm(0, np.abs(values).max()), side, say
        )
    if fields.time != "off":
        yearly = at_points((flat(fit._posterior["field"]).mean(axis=0) - shared[-1]).T).T
        label = say("Positive values") if is_hurdle else say("Effect")
        add(
            "fields",
            {year: (points, x) for year, x in zip(years, yearly, strict=True)},
            label,
            CenteredNorm(0, abs(yearly).max()),
            side,
        )
    residuals = ndtri(fit._simulated[0][-1])
    by_year = {x: (model._points[model._years == x], residuals[model._years == x]) for x in years}
    add("residual_map", by_year, say("Quantile residual"), CenteredNorm(0, 3), None)
    return found


def maps(
    layers: Mapping[str, Layer], label: str, norm: Any, side: float | None, say: Language
) -> Figure:
    """Draw a panel of cells, or of points if they have no `side`, for each layer."""
    columns = min(len(layers), 3)
    width, height = np.ptp(np.vstack([points for points, _ in layers.values()]), axis=0) + 1e-9
    tallest = 7.2 / -(-len(layers) // columns) - 0.1
    inches = np.clip((PAGE_WIDTH - 1.7) / columns * height / width + 0.3, 1.2, min(tallest, 4))
    figure, panels = style.panels(say, len(layers), columns, inches, sharex=True, sharey=True)
    colours = {
        "norm": norm,
        "cmap": "RdBu_r" if isinstance(norm, CenteredNorm) else "viridis",
        "rasterized": True,
    }
    for axes, (title, (points, values)) in zip(panels, layers.items(), strict=True):
        if side is None:
            drawn: Any = axes.scatter(
                points[:, 0], points[:, 1], c=values, s=10, edgecolors="0.5", lw=0.2, **colours
            )
        else:
            drawn = axes.add_collection(
                PolyCollection(
                    points[:, None] + side * _CORNERS,
                    array=values,
                    edgecolors="face",
                    lw=0.2,
                    **colours,
                )
            )
            axes.autoscale_view()
        axes.set_aspect("equal")
        axes.locator_params(nbins=3)
        style.panel_title(axes, title, columns)
    bar = figure.colorbar(drawn, ax=panels, label=label, shrink=0.8, aspect=30)
    low, high = drawn.get_clim()
    if isinstance(norm, LogNorm):
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    style.format_numbers(bar.ax.yaxis, say)
    figure.supxlabel(say("Easting (km)"), fontsize=10)
    figure.supylabel(say("Northing (km)"), fontsize=10)
    return style.finished(figure)


def _centre(table: pd.DataFrame, say: Language) -> Figure:
    figure, panels = style.panels(say, 2, height=1.8, sharex=True)
    for axes, axis, label in zip(
        panels, "xy", (say("Easting (km)"), say("Northing (km)")), strict=True
    ):
        style.whiskers(axes, table.loc[axis].index, table.loc[axis], say("Median and 95% interval"))
        axes.set_ylabel(label)
    style.year_axis(panels[-1], say)
    return style.finished(figure)


def _beside(table: pd.DataFrame, say: Language) -> Figure:
    figure, (axes,) = style.panels(say, height=3.2)
    model, other = table.loc["model"], table.loc["other"]
    style.whiskers(axes, model.index - 0.1, model, say("Spatio-temporal model"))
    axes.vlines(other.index + 0.1, other["lower"], other["upper"], color="black", lw=0.7)
    axes.plot(
        other.index + 0.1,
        other["estimate"],
        "s",
        color="black",
        mfc="white",
        ms=4,
        label=say("Other index"),
    )
    axes.set(ylabel=say("Index over its geometric mean"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)
