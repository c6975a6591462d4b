"""The triangles on which fields are defined."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from codend._arguments import CheckedCall, one_of, positive
from codend._errors import InputError, listing, warn
from codend._limits import within
from codend.data.reading import read_table
from codend.data.table import Table
from codend.geography.positions import Plane
from codend.geography.triangles import Triangles
from codend.inference.packing import Packable
from codend.report.language import Language
from codend.spatial.places import Places
from codend.terms.elements import Elements

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VERTICES, _LEAST_ANGLE, _MARGIN = 5000, 5, 0.12
# By default the vertices grow as the fourth root of the points, since the work grows as a cube.
_VERTICES_FOR_ONE = 30


class Mesh(Packable, metaclass=CheckedCall):
    """Triangles, on whose vertices a field has its values. `Mesh.around` makes them for you.

    Parameters
    ----------
    vertices : path, pandas.DataFrame or array
        `x` and `y` in km, or two columns in that order.
    triangles : path, pandas.DataFrame or array
        Three columns: the rows of each one's vertices, counted from 0 or from 1.
    land : polygon, optional
        A shapely polygon in km, or the corners of one. Correlation does not cross it.

    Examples
    --------
    >>> Mesh.around("tows.csv", resolution=15, land=True).plot()  # doctest: +SKIP
    """

    def __init__(self, vertices: Any, triangles: Any, *, land: Any = None) -> None:
        points, corners = _numbers("vertices", vertices, 2), _numbers("triangles", triangles, 3)
        within(len(points), _MOST_VERTICES, "The mesh has too many vertices", "Make it coarser.")
        corners = corners - (corners.min() == 1 and corners.max() == len(points))
        if (is_bad := ~np.isin(corners, np.arange(len(points))).all(axis=1)).any():
            raise InputError(
                f"Triangle {listing(np.flatnonzero(is_bad))} has a corner that is not one of the "
                f"{len(points)} vertices. Give their row numbers."
            )
        found = Triangles(points, corners.astype(np.int64), np.zeros(len(corners), bool))
        _check(found)
        self._set(found.with_land(_land(land, None, points)), None)

    def _set(self, triangles: Triangles, projection: str | None) -> Self:
        self._triangles, self._projection = triangles, projection
        return self

    @classmethod
    def around(
        cls,
        points: Any,
        resolution: float | None = None,
        land: Any = None,
        *,
        margin: float | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Self:
        """Lay even triangles over some points, and coarser ones in a margin around them.

        Parameters
        ----------
        points : path, pandas.DataFrame, array, or list of tables
            `x` and `y` in km, or `longitude` and `latitude`. Give the tows and the grid, so that
            the mesh covers both.
        resolution : float, optional
            The side of a triangle, in km. By default some 150 to 400 vertices lie among the points.
        land : True, path or polygon, optional
            Correlation does not cross it. For points in degrees: True for the installed shoreline,
            or a file of polygons. Or a shapely polygon, or its corners, in the points' own units.
        margin : float, optional
            In km. By default, an eighth of the points' extent.
        columns : dict, optional
            The name of your column for each of ours.

        Returns
        -------
        Mesh
        """
        places, projection = _positions(points, columns or {})
        side = None if resolution is None else positive("resolution", resolution)
        margin = None if margin is None else positive("margin", margin)
        return cls._over(places, side, land, margin, projection)

    @classmethod
    def _over(
        cls,
        places: list[np.ndarray],
        side: float | None,
        land: Any,
        margin: float | None,
        projection: str | None,
    ) -> Self:
        points = np.unique(np.vstack(places), axis=0)
        if not np.ptp(points, axis=0).min() > 0:
            raise InputError("The positions lie on one line. Check their columns.")
        extent = np.ptp(points, axis=0).max()
        side = side or _usual_side(points, _VERTICES_FOR_ONE * min(len(places[0]), 30_000) ** 0.25)
        margin = margin or _MARGIN * extent
        advice = "Raise resolution, which is in km."
        within((extent + 2 * margin) / side, 500, "The mesh has too many triangles across", advice)
        found = Triangles.around(points, side, margin, _land(land, projection, points))
        within(len(found.vertices), _MOST_VERTICES, "The mesh has too many vertices", advice)
        if land is not None and land is not False:
            if not found.is_land.any():
                warn("No triangle of the mesh is on land, so there is no barrier. Look at plot().")
            elif found.is_land[found.locate(places[0])[0]].mean() > 0.5:
                raise InputError(
                    "Most of the points are on land. Give the land, and not the sea; and give "
                    "longitudes in the west a minus sign."
                )
        return object.__new__(cls)._set(found, projection)

    @property
    def vertices(self) -> np.ndarray:
        """The x and y of each, in km."""
        return self._triangles.vertices.copy()

    @property
    def triangles(self) -> np.ndarray:
        """The rows of each one's three vertices, counted from 0."""
        return self._triangles.corners.copy()

    @cached_property
    def _elements(self) -> Elements:
        return Elements(self._triangles)

    def plot(self, language: str = "en") -> "Figure":
        """Draw the triangles, with those on land shaded.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.spatial.report.figures import mesh

        return mesh(self._triangles, None, Language(language))

    def _state(self) -> dict[str, Any]:
        own = self._triangles
        arrays = {"vertices": own.vertices, "corners": own.corners, "is_land": 1 * own.is_land}
        return arrays | {"projection": self._projection}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        found = Triangles(state["vertices"], state["corners"], state["is_land"] > 0)
        return object.__new__(cls)._set(found, state["projection"])

    def __repr__(self) -> str:
        own = self._triangles
        barrier = f", {own.is_land.sum()} of them on land" * bool(own.is_land.any())
        return (
            f"Mesh of {len(own.vertices)} vertices and {len(own.corners)} triangles{barrier}; "
            "sides "
            f"typically {np.median(own.edges):.3g} km; least angle {own.least_angles.min():.0f}°"
        )


def elements_of(mesh: Mesh) -> Elements:
    """Give a mesh's matrices, with its triangles."""
    return mesh._elements


def projection_of(mesh: Mesh) -> str | None:
    """Give the projection of a mesh that was laid around degrees."""
    return mesh._projection


def usual_mesh(
    points: list[np.ndarray], sizes: Mapping[str, Any], land: Any, projection: str | None
) -> Mesh:
    """Lay one around the tows, which come first, and any cells."""
    given = {
        one_of("key in mesh:", x, ("resolution", "margin")): positive(x, sizes[x]) for x in sizes
    }
    return Mesh._over(points, given.get("resolution"), land, given.get("margin"), projection)


def _is_table(given: Any) -> bool:
    return isinstance(given, str | os.PathLike | pd.DataFrame | Table) or hasattr(
        type(given), "_as_table"
    )


def _numbers(name: str, given: Any, width: int) -> np.ndarray:
    if _is_table(given):
        table = read_table(given)
        axes = [x for axis in ("x", "y") for x in table.matches(axis)[:1]]
        columns = axes if len(axes) == width else table.data_columns
        found = np.column_stack([table.numbers(x, signed=True) for x in columns])
    else:
        try:
            found = np.array(given, dtype=float)
        except (TypeError, ValueError):
            found = np.zeros(0)
    if found.ndim != 2 or found.shape[1] != width or not found.size:
        raise InputError(f"{name} must be a table or an array with {width} columns of numbers.")
    if (is_blank := ~np.isfinite(found).all(axis=1)).any():
        raise InputError(
            f"{name} has a blank at place {listing(np.flatnonzero(is_blank))}, counted from 0."
        )
    return found


def _check(own: Triangles) -> None:
    if (unused := np.setdiff1d(np.arange(len(own.vertices)), own.corners)).size:
        raise InputError(
            f"Vertex {listing(unused)} is in no triangle. Remove it, or add its triangles."
        )
    if (is_flat := ~(own.areas > 1e-10 * own.edges.max(axis=1) ** 2)).any():
        raise InputError(f"Triangle {listing(np.flatnonzero(is_flat))} has no area. Remove it.")
    centres = own.vertices[own.corners].mean(axis=1)
    sides = np.sort(own.corners[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2))
    if np.unique(sides, axis=0, return_counts=True)[1].max() > 2 or len(
        np.unique(centres.round(9), axis=0)
    ) < len(centres):
        raise InputError(
            "Some triangles overlap. Give each once, with the vertices in their own order."
        )
    if (is_thin := own.least_angles < _LEAST_ANGLE).any():
        warn(
            f"Triangle {listing(np.flatnonzero(is_thin), 6)} has an angle under {_LEAST_ANGLE}°. "
            "Such slivers distort a field. Remove them, or use Mesh.around."
        )


def _positions(given: Any, columns: Mapping[str, str]) -> tuple[list[np.ndarray], str | None]:
    every = (
        list(given) if isinstance(given, list | tuple) and all(map(_is_table, given)) else [given]
    )
    if not every or not _is_table(every[0]):
        return [_numbers("points", given, 2)], None
    tables = list(map(read_table, every))
    first = tables[0]
    if (
        not columns
        and len(names := first.data_columns) == 2
        and not first.matches("longitude", (), True)
    ):
        columns = {} if first.matches("x") else dict(zip("xy", names, strict=True))
    places = Places.of(first, columns)
    return [places.read(table) for table in tables], places.projection


def _usual_side(points: np.ndarray, count: float) -> float:
    """Give the side at which about so many vertices lie within a side of some point."""
    extent, tree = np.ptp(points, axis=0), KDTree(points)
    side = np.sqrt(extent.prod() / count)
    for _ in range(8):
        probes = (
            points.min(axis=0)
            - side
            + np.indices((60, 60)).reshape(2, -1).T / 59 * (extent + 2 * side)
        )
        area = np.mean(tree.query(probes)[0] < side) * (extent + 2 * side).prod()
        side = np.sqrt(side * np.sqrt(max(area, side**2) / (count * np.sqrt(3) / 2)))
    return float(f"{side:.3g}")


def _land(given: Any, projection: str | None, points: np.ndarray) -> Any:
    """Give it on the plane of the points."""
    if given is None or given is False:
        return None
    import shapely

    if given is True or isinstance(given, str | os.PathLike):
        if projection is None:
            raise InputError(
                "A shoreline is in degrees, and these positions are in km. Give the points as "
                "longitude and latitude, or the land as a polygon in km."
            )
        from codend.geography.chart import Chart

        return Chart(Plane(projection), points, None if given is True else given).land
    shape = (
        given
        if isinstance(given, shapely.Geometry)
        else shapely.Polygon(_numbers("land", given, 2))
    )
    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if not shape.area > 0:
        raise InputError("land must be a polygon, with an area.")
    return Plane(projection).shapes(shape) if projection else shape
