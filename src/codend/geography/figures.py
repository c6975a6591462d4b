"""Maps of strata, of tows, and of values on a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.ticker import LogLocator

from codend._errors import InputError, listing, warn
from codend.geography.chart import Chart, path_of
from codend.geography.positions import wrapped
from codend.report import style
from codend.report.language import Language

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_WIDEST_COLOUR_RANGE = 1e4
# The greatest circle of one page-wide panel, in square points.
_LARGEST_CIRCLE = 600
_FEW_STRATA = 20
_FARTHEST_DEGREES = 35


@dataclass(frozen=True, eq=False)
class Spots:
    """The rows that can be mapped: their `points` on a chart, and where each is among all."""

    chart: Chart
    points: np.ndarray
    at: np.ndarray

    @classmethod
    def of(
        cls, degrees: np.ndarray, rows: Any, source: str, outlines: Mapping[str, Any], coast: Any
    ) -> Self:
        """Frame the positions and any strata, and name the rows with none or with one on land."""
        at, rows = np.flatnonzero(~np.isnan(degrees[:, 0])), np.asarray(rows)
        if not at.size:
            raise InputError(f"{source} has no position in the years asked for.")
        if at.size < len(degrees):
            blank = listing(np.delete(rows, at))
            warn(f"{source}: there is no position in row {blank}, which the map leaves out.")
        corners = shapely.get_coordinates(list(outlines.values()))
        centre = np.median(degrees[at], axis=0)
        apart = abs(np.column_stack([wrapped(degrees[at, 0], centre[0]), degrees[at, 1]]) - centre)
        if 0 < (is_far := apart.max(axis=1) > _FARTHEST_DEGREES).mean() < 0.5:
            warn(
                f"{source}: the position is far from all the others in row "
                f"{listing(rows[at[is_far]])}, which the map leaves out. Has it lost a minus sign?"
            )
            at = at[~is_far]
        chart = Chart.around(np.vstack([degrees[at], corners]), coast)
        is_afloat = chart.at_sea(points := chart.plane.points(degrees[at]), rows[at], source)
        return cls(chart, points[is_afloat], at[is_afloat])

    def cells(self, side: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the centres of the squares that hold any point, and the square of each."""
        squares, which = np.unique(np.floor(self.points / side), axis=0, return_inverse=True)
        return (squares + 0.5) * side, which.ravel()

    def usual_side(self, count: float) -> float:
        """Give a round side, in km, of which about `count` squares cover the points."""
        side = np.sqrt(max(shapely.MultiPoint(self.points).convex_hull.area, 1) / count)
        return min(
            (x * 10.0**n for n in range(-1, 4) for x in (1, 2, 5)),
            key=lambda x: abs(np.log(x / side)),
        )


def _outline(axes: Axes, shapes: Any, chart: Chart, **look: Any) -> None:
    detail = (chart.high - chart.low).max() / 1200
    outline = path_of(shapely.simplify(chart.plane.shapes(list(shapes)), detail))
    axes.add_artist(PathPatch(outline, **{"fc": "none", "ec": "0.6", "lw": 0.3, **look}))


def strata(
    outlines: Mapping[str, Any], others: Mapping[str, Any] | None, coast: Any, say: Language
) -> Figure:
    """Draw strata, and any others over them. A name with no room is left out."""
    every = [*outlines.values(), *(others or {}).values()]
    chart = Chart.around(shapely.get_coordinates(every), coast)
    figure, (axes,) = chart.panels([""], say)
    _outline(axes, outlines.values(), chart, fc="#DCECF5", ec=style.BLUE, lw=0.5)
    if others:
        _outline(axes, others.values(), chart, ec=style.RED, lw=0.7, ls="--")
    points = 9 if len(every) <= _FEW_STRATA else 6
    # The kilometres that a letter takes.
    letter = (chart.high - chart.low).max() / 5.8 * points / 72
    taken: list[Any] = []
    for own, colour in ((outlines, "black"), (others or {}, style.RED)):
        shapes = chart.plane.shapes(list(own.values()))
        for name, shape in sorted(zip(own, shapes, strict=True), key=lambda pair: pair[1].area):
            centre = shapely.get_coordinates(shapely.maximum_inscribed_circle(shape, letter / 4))[0]
            reach = letter * np.array([0.36 * len(name), 0.6])
            room = shapely.box(*(centre - reach), *(centre + reach))
            if not any(room.intersects(other) for other in taken):
                taken.append(room)
                x, y = centre
                axes.text(x, y, name, size=points, color=colour, ha="center", va="center")
    axes.set_label(say("A map of {count} strata, with the coast", count=len(outlines)))
    return style.finished(figure)


def circles(
    spots: Spots,
    values: np.ndarray,
    groups: Mapping[str, np.ndarray],
    outlines: Mapping[str, Any],
    label: str,
    say: Language,
) -> Figure:
    """Draw a panel for each group of tows, with the catch as area and a cross for none."""
    figure, panels = spots.chart.panels(list(groups), say)
    values, points = values[spots.at], spots.points
    top = max(values[np.any(list(groups.values()), axis=0)[spots.at]].max(initial=0), 1e-300)
    scale = _LARGEST_CIRCLE / np.sqrt(len(groups)) / top
    look: dict[str, Any] = {"color": style.BLUE, "alpha": 0.5, "lw": 0.4, "zorder": 4}
    cross: dict[str, Any] = {"marker": "x", "s": 5, "color": "0.3", "lw": 0.4, "zorder": 3}
    for axes, chosen in zip(panels, groups.values(), strict=True):
        _outline(axes, outlines.values(), spots.chart)
        caught, empty = (chosen[spots.at] & x for x in (values > 0, values == 0))
        axes.scatter(*points[empty].T, rasterized=True, **cross)
        x, y = points[caught].T
        axes.scatter(x, y, s=scale * values[caught], rasterized=True, **look)
        axes.set_label(
            _described(spots.chart, points[caught], values[caught], int(empty.sum()), say)
        )
    panels[0].scatter([], [], label=say("No catch"), **cross)
    largest = float(f"{top / 2:.1g}")
    for value in [largest / 100, largest / 10, largest] if values.any() else []:
        panels[0].scatter([], [], s=scale * value, label=say.exact(value), **look)
    style.finished(figure, legend_columns=4)
    figure.legends[0].set_title(label)
    figure.legends[0].get_title().set(fontsize=9, parse_math=False)
    return figure


def _described(
    chart: Chart, points: np.ndarray, values: np.ndarray, empty: int, say: Language
) -> str:
    if not len(values):
        return say("A map with no catch")
    return say(
        "A map with a catch at {count} places and none at {empty}, and the most, {most}, near "
        "{place}",
        count=len(values),
        empty=empty,
        most=say.number(values.max(), 3),
        place=chart.place(points[values.argmax()], say),
    )


def classes(
    spots: Spots, kinds: Mapping[str, np.ndarray], outlines: Mapping[str, Any], say: Language
) -> Figure:
    """Draw the positions of each kind, in a colour and marker of its own."""
    figure, (axes,) = spots.chart.panels([""], say)
    _outline(axes, outlines.values(), spots.chart)
    size = float(np.clip(250 / np.sqrt(len(spots.at)), 3, 18))
    for at, (name, chosen) in enumerate(kinds.items()):
        look = {"color": style.SERIES[at % len(style.SERIES)], "marker": style.MARKERS[at % 5]}
        x, y = spots.points[chosen[spots.at]].T
        axes.scatter(x, y, s=size, lw=0, alpha=0.8, zorder=3, label=name, rasterized=True, **look)  # type: ignore[arg-type]
    centre = spots.chart.place(spots.points.mean(axis=0), say)
    axes.set_label(
        say("A map of {count} positions around {place}", count=len(spots.at), place=centre)
    )
    for legend in style.finished(figure).legends:
        for marker in legend.legend_handles:
            marker.set(sizes=[25])  # type: ignore[union-attr]
    return figure


def squares(
    chart: Chart,
    centres: np.ndarray,
    side: float,
    layers: Mapping[str, pd.Series],
    label: str,
    say: Language,
) -> Figure:
    """Draw a panel for each layer of values by square. Zero is grey, and no value is blank."""
    figure, panels = chart.panels(list(layers), say, side=0.9)
    above: Sequence[float] = [x for layer in layers.values() for x in layer[layer > 0]] or [1]
    high = max(above)
    low = float(np.clip(min(above), high / _WIDEST_COLOUR_RANGE, high / 10))
    look: dict[str, Any] = {"edgecolors": "face", "lw": 0.1, "rasterized": True}
    for axes, layer in zip(panels, layers.values(), strict=True):
        caught, empty = layer[layer > 0], layer[layer == 0]
        cells, blank = (
            centres[x.index.to_numpy(int), None] + side * CORNERS for x in (caught, empty)
        )
        axes.add_artist(PolyCollection(blank, facecolors="0.88", **look))
        drawn = PolyCollection(
            cells, array=caught, norm=LogNorm(low, high, clip=True), cmap="viridis", **look
        )
        axes.add_artist(drawn)
        own = centres[caught.index.to_numpy(int)]
        axes.set_label(_described(chart, own, caught.to_numpy(), len(empty), say))
    bar = figure.colorbar(drawn, ax=panels, label=label, shrink=0.8, aspect=30)
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    style.format_numbers(bar.ax.yaxis, say)
    if any((layer == 0).any() for layer in layers.values()):
        panels[0].scatter([], [], marker="s", color="0.88", label=say("No catch"))
    return style.finished(figure)
