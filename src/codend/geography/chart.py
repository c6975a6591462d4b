"""The base of every map: an equal-area plane, with the land and a graticule."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from codend._errors import InputError, listing, warn
from codend.geography.coast import Bounds, land_within
from codend.geography.positions import Plane, wrapped
from codend.report import style
from codend.report.language import Language
from codend.report.widths import PAGE_WIDTH

LAND, SHORE = "#E4DCC8", "#8C8470"
_LEAST_KM, _WIDEST_KM = 20, 6000
# A small survey gets more room around it, so that some coast is likely to show.
_MARGIN_KM, _MARGIN_SHARES = 25, (0.05, 0.2)
# The installed shoreline is good to about 1 km.
_INLAND_KM = 1.5
_TALLEST, _TALLEST_PANEL = 7.0, 5.0


class Chart:
    """A rectangle of a plane around some points, and the land in it."""

    def __init__(self, plane: Plane, points: np.ndarray, coast: Any = None) -> None:
        self.plane, self._coast = plane, coast
        low, high = points.min(axis=0), points.max(axis=0)
        if not np.isfinite(points).all() or (high - low).max() > _WIDEST_KM:
            raise InputError(
                f"The positions span over {_WIDEST_KM:,} km. Look for a lost minus sign, a zero "
                "that stands for a blank, or swapped axes."
            )
        longest = max((high - low).max(), _LEAST_KM)
        margin = np.clip(_MARGIN_KM / longest, *_MARGIN_SHARES) * longest
        half = np.maximum(high - low, longest / 2.5) / 2 + margin
        self.low, self.high = (low + high) / 2 - half, (low + high) / 2 + half
        self._middle = plane.degrees((low + high)[None] / 2)[0, 0]

    @classmethod
    def around(cls, degrees: np.ndarray, coast: Any = None) -> Self:
        """Centre one on rows of longitude and latitude."""
        plane = Plane.around(*degrees.T)
        return cls(plane, plane.points(degrees), coast)

    def _edge(self, start: Any, end: Any) -> tuple[np.ndarray, np.ndarray]:
        """Give points along a line, and their degrees."""
        degrees = self.plane.degrees(points := np.linspace(start, end, 50))
        return points, np.column_stack([wrapped(degrees[:, 0], self._middle), degrees[:, 1]])

    @cached_property
    def _bounds(self) -> Bounds:
        (left, bottom), (right, top) = self.low, self.high
        ring = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        degrees = np.vstack([self._edge(*ends)[1] for ends in pairwise(ring)])
        (west, south), (east, north) = np.floor(degrees.min(axis=0)), np.ceil(degrees.max(axis=0))
        return int(west), int(south), int(east), int(north)

    @cached_property
    def land(self) -> Any:
        """The land, on the plane."""
        land = land_within(self._bounds, self._coast)
        if land.is_empty and self._coast is not None:
            warn(
                f"{self._coast} has no land near these positions. If they are in the west, their "
                "longitudes need a minus sign."
            )
        return shapely.make_valid(self.plane.shapes(land), method="structure", keep_collapsed=False)

    def at_sea(self, points: np.ndarray, rows: Any, source: str) -> np.ndarray:
        """Mark the points that can be drawn, and question those that are on land."""
        is_ashore = shapely.contains_xy(self.land, *points.T)
        if is_ashore.any():
            inland = shapely.distance(self.land.boundary, shapely.points(points[is_ashore]))
            is_ashore[is_ashore] = inland > _INLAND_KM
        if is_ashore.mean() > 0.5:
            raise InputError(
                f"{source}: most positions are on land. A longitude in the west needs a minus "
                "sign; or the two columns may be swapped. For a lake or a river, pass your own "
                "coast."
            )
        if is_ashore.any():
            warn(
                f"{source}: the position is on land in row {listing(np.asarray(rows)[is_ashore])}, "
                "which the map leaves out. Correct it."
            )
        return ~is_ashore

    def panels(
        self, titles: Sequence[str], say: Language, side: float = 0.0
    ) -> tuple[Figure, list[Axes]]:
        """Make a panel for each title, with `side` inches left for a colour bar."""
        width, height = self.high - self.low

        def size(columns: int) -> float:
            rows = -(-len(titles) // columns)
            across = (PAGE_WIDTH - 0.6 - side) / columns - 0.1
            return min(across * height / width, _TALLEST / rows - 0.3, _TALLEST_PANEL)

        columns = max(range(1, min(len(titles), 4) + 1), key=size)
        figure, every = style.panels(say, len(titles), columns, size(columns) + 0.3)
        figure.set_layout_engine("compressed")
        outline = path_of(shapely.simplify(self.land, width / 1200))
        lines, ticks = self._graticule(6 if columns == 1 else 3, say)
        for at, (axes, title) in enumerate(zip(every, titles, strict=True)):
            axes.add_artist(PathPatch(outline, fc=LAND, ec=SHORE, lw=0.3, zorder=2))
            axes.add_artist(LineCollection(lines, colors="0.8", linewidths=0.4, zorder=0.5))
            axes.set_xticks(*ticks[0])
            axes.set_yticks(*ticks[1])
            axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]))
            axes.set(aspect="equal", autoscale_on=False)
            axes.spines[:].set_visible(True)
            is_lowest = at + columns >= len(titles)
            axes.tick_params(
                labelsize=8, labelbottom=is_lowest, labelleft=not at % columns, length=2
            )
            style.panel_title(axes, title, columns)
        return figure, every

    def _graticule(self, count: int, say: Language) -> tuple[list[np.ndarray], list[Any]]:
        """Give its lines, and their places and labels on the bottom and left edges."""
        west, south, east, north = self._bounds
        lines, ticks = [], []
        for axis, end in enumerate([(self.high[0], self.low[1]), (self.low[0], self.high[1])]):
            points, degrees = self._edge(self.low, end)
            along, (low, high) = degrees[:, axis], degrees[[0, -1], axis]
            steps = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
            step, across = steps[1] - steps[0], [(west, east), (south, north)]
            for value in np.arange(across[axis][0] // step * step, across[axis][1] + step, step):
                line = np.insert(np.linspace(*across[1 - axis], 40)[:, None], axis, value, axis=1)
                lines.append(self.plane.points(line[abs(line[:, 1]) <= 90]))
            seen = [x for x in steps if low < x < high]
            labels = [_in_words(float(wrapped(x, 0)), axis, say) for x in seen]
            ticks.append((np.interp(seen, along, points[:, axis]), labels))
        return lines, ticks

    def place(self, point: np.ndarray, say: Language) -> str:
        """Name a point of the plane by its degrees."""
        east, north = self.plane.degrees(point[None])[0].round(1)
        return f"{_in_words(north, 1, say)}, {_in_words(east, 0, say)}"


def _in_words(degrees: float, axis: int, say: Language) -> str:
    size = say.exact(round(abs(degrees), 6))
    if axis:
        return say("{size}°N", size=size) if degrees >= 0 else say("{size}°S", size=size)
    return say("{size}°E", size=size) if degrees >= 0 else say("{size}°W", size=size)


def path_of(shape: Any) -> Path:
    """Give the outline of polygons, with their holes, for matplotlib."""
    polygons = shapely.orient_polygons(shapely.get_parts(shapely.get_parts(shape)))
    rings = (shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons))
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
