"""Reading positions in kilometres, and catching the usual slips."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from codend._errors import InputError, every_problem, warn
from codend.data.table import Table
from codend.geography.positions import DEGREES, Plane, middle_of

PLANAR, GEOGRAPHIC = ("x", "y"), DEGREES
_WIDEST_KM, _FARTHEST_KM = 5000, 20_000


@dataclass(frozen=True)
class Places:
    """How positions are given: as x and y in km, or in degrees with a projection to apply."""

    columns: Mapping[str, str]
    projection: str | None

    @classmethod
    def of(cls, table: Table, columns: Mapping[str, str]) -> Self:
        """Use x and y, unless only degrees are there or `columns` names them."""
        has_planar = all(table.matches(columns.get(role, role)) for role in PLANAR)
        is_named = set(GEOGRAPHIC) & set(columns) and not set(PLANAR) & set(columns)
        has_degrees = all(table.matches(columns.get(x, x), loosely=True) for x in GEOGRAPHIC)
        if not is_named and (has_planar or set(PLANAR) & set(columns) or not has_degrees):
            places = cls({role: columns.get(role, role) for role in PLANAR}, None)
            x, y = places.read(table).T
            if (
                abs(x).max() <= 180
                and abs(y).max() <= 90
                and (np.ptp(x) < abs(x).min() or np.ptp(y) < abs(y).min())
                and np.ptp(y) < 25
                and not set(places.names_in(table).values()) & set(table.as_is)
            ):
                warn(
                    f"{table.source}: x and y look like degrees, and are taken as kilometres. If "
                    'they are degrees, pass columns={"longitude": ..., "latitude": ...}.'
                )
            return places
        names = {role: columns.get(role, role) for role in GEOGRAPHIC}
        east, north = cls(names, "").coordinates(table).T
        middle = middle_of(east)
        if north.max() < -45 and 40 < middle < 80:
            warn(
                f"{table.source}: the tows are in the Southern Ocean. Are longitude and latitude "
                "swapped?"
            )
        return cls(names, Plane.around(east, north).definition)

    def names_in(self, table: Table) -> dict[str, str]:
        """Find a table's two columns. A grid need not name them as the tows do."""
        with every_problem():
            return {
                role: table.require(
                    name if table.matches(name) or not table.matches(role, (), True) else role,
                    f' Name yours with columns={{"{role}": "its name"}}.',
                )
                for role, name in self.columns.items()
            }

    def coordinates(self, table: Table) -> np.ndarray:
        """Read the positions as the table gives them, with no projection."""
        found, names = [], self.names_in(table)
        with every_problem():
            for role, column in names.items():
                found.append(values := table.numbers(column, signed=True))
                table.refuse(
                    column, np.isnan(values), "no position", "Fill it in, or remove the row."
                )
                limit = {"longitude": 360, "latitude": 90}.get(role, _FARTHEST_KM)
                advice = (
                    "Divide metres by 1000."
                    if role in PLANAR
                    else "Give decimal degrees. Are longitude and latitude swapped?"
                )
                table.refuse(column, abs(values) > limit, f"a position beyond {limit:,}", advice)
        return np.column_stack(found)

    def read(self, table: Table) -> np.ndarray:
        """Give each row's x and y in kilometres."""
        points = self.coordinates(table)
        if self.projection:
            points = Plane(self.projection).points(points)
        if not np.isfinite(points).all() or np.ptp(points, axis=0).max() > _WIDEST_KM:
            raise InputError(
                f"{table.source}: the positions span over {_WIDEST_KM:,} km. Look for metres, a "
                "lost minus sign, a zero that stands for a blank, or swapped axes."
            )
        return points
