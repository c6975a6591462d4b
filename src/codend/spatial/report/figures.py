"""The maps and other figures of a spatio-temporal model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from codend.geography.chart import Chart
from codend.geography.figures import CORNERS
from codend.geography.triangles import Triangles
from codend.inference.summaries import flat
from codend.report import style
from codend.report.language import Language
from codend.report.widths import PAGE_WIDTH
from codend.spatial.fields import Fields
from codend.spatial.report.chapter import pages

# Positions, and a value at each.
Layer = tuple[np.ndarray, np.ndarray]


class Ground(NamedTuple):
    """The side of a cell, if the positions are of a grid; and their chart, if they were degrees."""

    side: float | None
    chart: Chart | None


def cell_maps(
    cells: pd.DataFrame, years: np.ndarray, ground: Ground, say: Language
) -> dict[str, Figure]:
    """Map each year's predicted density, and its uncertainty."""
    found: dict[str, Figure] = {}
    top, by_year = cells["median"].max(), cells.groupby("year")
    lowest = max(cells["median"].min(), top / 1e4)
    for name, column, label, norm in (
        ("density", "median", say("Density"), LogNorm(lowest, top, clip=True)),
        ("uncertainty", "log_sd", say("SD of the log"), Normalize(0, cells["log_sd"].max())),
    ):
        layers = {year: (x[["x", "y"]].to_numpy(), x[column].to_numpy()) for year, x in by_year}
        found |= _paged(pages(name, years), layers, label, norm, ground, say)
    return found


def field_maps(
    fields: Fields,
    draws: xr.Dataset,
    prefixes: Sequence[str],
    points: np.ndarray,
    ground: Ground,
    say: Language,
) -> dict[str, Figure]:
    """Map the mean spatial field of each part, and the yearly fields of the last."""
    points, found = np.unique(points, axis=0), {}
    shared, is_hurdle = [fields.spatial_mean(draws, x) for x in prefixes], len(prefixes) > 1

    def at_points(coefficients: np.ndarray) -> np.ndarray:
        pieces = np.array_split(points, -(-len(points) // 2000))
        return np.concatenate([fields.basis.at(piece) @ coefficients for piece in pieces])

    if fields.has_spatial:
        titles = [say("Presence"), say("Positive values")] if is_hurdle else [""]
        values = [at_points(x) for x in shared]
        layers = {title: (points, x) for title, x in zip(titles, values, strict=True)}
        norm = CenteredNorm(0, float(np.abs(values).max()))
        found["spatial_field"] = maps(layers, say("Effect"), norm, ground, say)
    if fields.time != "off":
        yearly = at_points((flat(draws["field"]).mean(axis=0) - shared[-1]).T).T
        label = say("Positive values") if is_hurdle else say("Effect")
        layers = {year: (points, x) for year, x in zip(fields.years, yearly, strict=True)}
        norm = CenteredNorm(0, float(abs(yearly).max()))
        found |= _paged(pages("fields", fields.years), layers, label, norm, ground, say)
    return found


def residual_maps(
    points: np.ndarray, years: np.ndarray, residuals: np.ndarray, chart: Chart | None, say: Language
) -> dict[str, Figure]:
    """Map each tow's residual, by year."""
    layers = {x: (points[years == x], residuals[years == x]) for x in np.unique(years)}
    paged = pages("residual_map", np.unique(years))
    return _paged(
        paged, layers, say("Quantile residual"), CenteredNorm(0, 3), Ground(None, chart), say
    )


def _paged(
    paged: Mapping[str, np.ndarray], layers: Mapping[Any, Layer], *look: Any
) -> dict[str, Figure]:
    """Give `maps` of each page's years, if any of them has a layer."""
    shown = {page: {str(x): layers[x] for x in own if x in layers} for page, own in paged.items()}
    return {page: maps(own, *look) for page, own in shown.items() if own}


def _plain_panels(layers: Mapping[str, Layer], say: Language) -> tuple[Figure, list[Any]]:
    columns = min(len(layers), 3)
    width, height = np.ptp(np.vstack([points for points, _ in layers.values()]), axis=0) + 1e-9
    tallest = 7.2 / -(-len(layers) // columns) - 0.1
    inches = np.clip((PAGE_WIDTH - 1.7) / columns * height / width + 0.3, 1.2, min(tallest, 4))
    figure, panels = style.panels(say, len(layers), columns, inches, sharex=True, sharey=True)
    for axes, title in zip(panels, layers, strict=True):
        axes.set_aspect("equal")
        axes.locator_params(nbins=3)
        style.panel_title(axes, title, columns)
    figure.supxlabel(say("Easting (km)"), fontsize=10)
    figure.supylabel(say("Northing (km)"), fontsize=10)
    return figure, panels


def maps(
    layers: Mapping[str, Layer], label: str, norm: Any, ground: Ground, say: Language
) -> Figure:
    """Draw a panel of cells, or of points if they have no side, for each layer."""
    side, chart = ground
    figure, panels = (
        chart.panels(list(layers), say, side=0.9) if chart else _plain_panels(layers, say)
    )
    palette = "RdBu_r" if isinstance(norm, CenteredNorm) else "viridis"
    look = {"norm": norm, "cmap": palette, "rasterized": True, "lw": 0.2}
    for axes, (points, values) in zip(panels, layers.values(), strict=True):
        if side is None:
            x, y = points.T
            drawn: Any = axes.scatter(x, y, c=values, s=10, zorder=3, edgecolors="0.5", **look)
        else:
            cells = points[:, None] + side * CORNERS
            drawn = PolyCollection(cells, array=values, edgecolors="face", **look)
            axes.add_collection(drawn)
            axes.autoscale_view()
        low, high = (say.number(x, 2) for x in (values.min(), values.max()))
        axes.set_label(say("A map of values from {low} to {high}", low=low, high=high))
    bar = figure.colorbar(drawn, ax=panels, label=label, shrink=0.8, aspect=30)
    low, high = drawn.get_clim()
    if isinstance(norm, LogNorm):
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    style.format_numbers(bar.ax.yaxis, say)
    return style.finished(figure)


def centre(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the centre of gravity by year."""
    figure, panels = style.panels(say, 2, height=1.8, sharex=True)
    labels = {"x": say("Easting (km)"), "y": say("Northing (km)")}
    for axes, (axis, label) in zip(panels, labels.items(), strict=True):
        style.whiskers(axes, table.loc[axis].index, table.loc[axis], say("Median and 95% interval"))
        axes.set_ylabel(label)
    style.year_axis(panels[-1], say)
    return style.finished(figure)


def occupied(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the area occupied by year."""
    figure, (axes,) = style.panels(say, height=2.6)
    style.whiskers(axes, table.index, table, say("Median and 95% interval"))
    axes.set(ylabel=say("Area occupied"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)


def mesh(triangles: Triangles, tows: np.ndarray | None, say: Language) -> Figure:
    """Draw the triangles, and any tows."""
    width, height = np.ptp(triangles.vertices, axis=0)
    inches = float(np.clip((PAGE_WIDTH - 1) * height / width + 0.6, 2, 6))
    figure, (axes,) = style.panels(say, height=inches)
    faces = np.where(triangles.is_land, "0.75", "white").tolist()
    corners = triangles.vertices[triangles.corners]
    axes.add_collection(PolyCollection(corners, facecolors=faces, edgecolors="0.45", lw=0.4))
    if tows is not None:
        axes.plot(*np.unique(tows, axis=0).T, ".", color="black", ms=2, rasterized=True)
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel=say("Easting (km)"), ylabel=say("Northing (km)"))
    axes.set_label(say("A mesh of {count:,} vertices", count=len(triangles.vertices)))
    return style.finished(figure)


def beside(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the model's index beside another."""
    figure, (axes,) = style.panels(say, height=3.2)
    model, other = table.loc["model"], table.loc["other"]
    style.whiskers(axes, model.index - 0.1, model, say("Spatio-temporal model"))
    axes.vlines(other.index + 0.1, other["lower"], other["upper"], color="black", lw=0.7)
    look: dict[str, Any] = {"color": "black", "mfc": "white", "ms": 4}
    axes.plot(other.index + 0.1, other["estimate"], "s", label=say("Other index"), **look)
    axes.set(ylabel=say("Index over its geometric mean"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)
