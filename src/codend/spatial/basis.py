"""A Hilbert-space approximation to a Matérn field of smoothness 1 (Solin and Särkkä 2020).

The functions are the cosines of a box around the survey. They have the boundary of the finite
elements in sdmTMB, and unlike sines they include a constant, which a change in the whole stock
needs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from codend._errors import InputError
from codend._limits import within

_MARGIN = 0.12
_USUAL_COUNTS, _MOST_FUNCTIONS = (60, 1300), 5000


def spacing(points: np.ndarray) -> float:
    """Give the side of the square that each of these points would have, were they spread evenly."""
    distinct = np.unique(points, axis=0)
    count = min(6, len(distinct) - 1)
    reach = KDTree(distinct).query(distinct, [count + 1])[0]
    return float(np.median(reach) * np.sqrt(np.pi / count)) if count else np.nan


@dataclass(frozen=True, eq=False)
class Cosines:
    """Every product of cosines in a box whose half wavelength is at least `resolution`."""

    corner: np.ndarray
    sides: np.ndarray
    resolution: float

    @classmethod
    def around(cls, points: np.ndarray, wanted: float, is_chosen: bool) -> Self:
        """Leave a margin. A resolution that the user has not chosen is kept to a usual size."""
        spans = np.ptp(points, axis=0)
        if not spans.min() > 0:
            raise InputError("The positions lie on one line. Check their columns.")
        margin = _MARGIN * spans.max()
        sides = spans + 2 * margin
        coarsest, finest = (np.sqrt(np.pi / 4 * sides.prod() / count) for count in _USUAL_COUNTS)
        resolution = (
            wanted
            if is_chosen
            else float(f"{np.clip(np.nan_to_num(wanted, nan=coarsest), finest, coarsest):.3g}")
        )
        count = np.pi / 4 * sides.prod() / resolution**2
        within(count, _MOST_FUNCTIONS, "The fields have too many functions", "Raise resolution.")
        return cls(points.min(axis=0) - margin, sides, resolution)

    @cached_property
    def orders(self) -> np.ndarray:
        """The half waves of each function along x and y, from the longest waves to the shortest."""
        every = np.argwhere(np.ones((self.sides // self.resolution + 1).astype(int)))
        waves = np.hypot(*(every / self.sides).T).round(12)
        return every[np.argsort(waves, kind="stable")[: np.sum(waves <= 1 / self.resolution)]]

    @property
    def squared_frequencies(self) -> np.ndarray:
        """Those of each function."""
        return ((np.pi * self.orders / self.sides) ** 2).sum(axis=1)

    def along(self, points: np.ndarray, axis: int) -> np.ndarray:
        """Give the cosines of one axis, each with a mean square of one over the box."""
        orders = np.arange(self.orders[:, axis].max() + 1)
        shares = (points[:, axis] - self.corner[axis]) / self.sides[axis]
        return np.cos(np.pi * np.outer(shares, orders)) * np.where(orders, np.sqrt(2), 1)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Give each function (column) at each point (row)."""
        return (
            self.along(points, 0)[:, self.orders[:, 0]]
            * self.along(points, 1)[:, self.orders[:, 1]]
        )

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Mark the points in the box."""
        return np.all((points >= self.corner) & (points <= self.corner + self.sides), axis=1)

    def share_held(self, range_: float) -> float:
        """Give the share of the variance of a field of this range that the functions hold."""
        return 1 - 1 / (1 + (np.pi * range_ / self.resolution) ** 2 / 8)


def coefficient_sds(range_: Any, squared_frequencies: Any, area: Any) -> Any:
    """Give the SD of each coefficient for a field of unit variance, in NumPy or PyTensor.

    The range is √8 / κ, the distance at which the correlation is 0.14.
    """
    return (np.pi / 2 / area) ** 0.5 * range_ / (1 + squared_frequencies * range_**2 / 8)
