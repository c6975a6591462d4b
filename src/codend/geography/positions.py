"""Longitudes and latitudes, and the plane on which they are measured and drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from codend._errors import InputError, every_problem
from codend.data.table import Table

DEGREES = ("longitude", "latitude")
_LIMITS = {"longitude": 360, "latitude": 90}
# In degrees. An edge that is straight on a chart bends on the plane.
_LONGEST_EDGE = 0.05


def wrapped(east: Any, middle: float) -> Any:
    """Bring longitudes within half a turn of `middle`."""
    return (np.asarray(east) - middle + 180) % 360 - 180 + middle


def middle_of(east: np.ndarray) -> float:
    """Give the mean of longitudes as angles, so that the date line does no harm."""
    return float(np.angle(np.exp(1j * np.radians(east)).mean(), deg=True))


@dataclass(frozen=True)
class Plane:
    """A projection onto kilometres, as PROJ writes it."""

    definition: str

    @classmethod
    def around(cls, east: np.ndarray, north: np.ndarray) -> Self:
        """Centre an equal-area projection on some positions."""
        centre = f"+lon_0={middle_of(east):.1f} +lat_0={north.mean():.1f}"
        return cls(f"+proj=laea {centre} +datum=WGS84 +units=km")

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        return Proj(self.definition)

    def points(self, degrees: np.ndarray) -> np.ndarray:
        """Project rows of longitude and latitude."""
        return np.column_stack(self._projection(degrees[:, 0], degrees[:, 1]))

    def degrees(self, points: np.ndarray) -> np.ndarray:
        """Undo `points`."""
        return np.column_stack(self._projection(points[:, 0], points[:, 1], inverse=True))

    def shapes(self, shapes: Any) -> Any:
        """Project polygons or lines."""
        import shapely

        return shapely.transform(shapely.segmentize(shapes, _LONGEST_EDGE), self.points)


def read_degrees(table: Table, names: Mapping[str, str]) -> np.ndarray:
    """Read rows of longitude and latitude, which are NaN where either is blank."""
    if not set(DEGREES) <= set(names):
        raise InputError(
            f"{table.source} has no positions. Add `longitude` and `latitude` in decimal degrees, "
            'or name yours with columns={"longitude": "its name", "latitude": "its name"}.'
        )
    found = np.column_stack([table.numbers(names[role], signed=True) for role in DEGREES])
    advice = "Give decimal degrees, and not metres or minutes. Are the two columns swapped?"
    with every_problem():
        for role, values in zip(DEGREES, found.T, strict=True):
            problem = f"a position beyond {_LIMITS[role]}"
            table.refuse(names[role], abs(values) > _LIMITS[role], problem, advice)
    found[np.isnan(found).any(axis=1)] = np.nan
    return found


def checked_degrees(longitude: Any, latitude: Any) -> np.ndarray:
    """Join one or more of each, as they were passed, into rows."""
    try:
        east, north = (np.atleast_1d(np.asarray(x, dtype=float)) for x in (longitude, latitude))
        found = np.column_stack([east, north])
    except (TypeError, ValueError):
        raise InputError("Give as many latitudes as longitudes, in decimal degrees.") from None
    if found.shape[1] != 2 or (abs(found) > list(_LIMITS.values())).any():
        raise InputError("Give longitudes and then latitudes, in decimal degrees and not metres.")
    return found
