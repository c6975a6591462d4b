"""A mesh of triangles on a plane: laying one around points, and finding points in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree

_CANDIDATES = 8


@dataclass(frozen=True, eq=False)
class Triangles:
    """The `vertices`, the three `corners` of each triangle among them, and whether it `is_land`."""

    vertices: np.ndarray
    corners: np.ndarray
    is_land: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray, side: float, margin: float, land: Any = None) -> Self:
        """Lay triangles of one `side` over the points, and of twice that in a margin around them.

        Along any `land` they are of half the side. The lattices nest, so no angle is under 25°.
        """
        reach = margin + 5 * side
        low, step = points.min(axis=0) - reach, side / 2 * np.array([1, np.sqrt(3) / 2])
        column, row = np.indices(
            ((np.ptp(points, axis=0) + 2 * reach) / step).astype(int) + 1
        ).reshape(2, -1)
        places, slant = low + step * np.column_stack([column + row % 2 / 2, row]), column - row // 2
        distance = KDTree(points).query(places, distance_upper_bound=reach)[0]
        is_fine = np.zeros(distance.size, bool)
        if land is not None and not land.is_empty:
            import shapely

            near = np.flatnonzero(distance < side)
            is_fine[near] = shapely.dwithin(land.boundary, shapely.points(places[near]), side / 2)
        is_usual = (slant % 2 + row % 2 == 0) & (distance < side * (1 + 1.3 * is_fine.any()))
        is_coarse = (slant % 4 + row % 4 == 0) & (distance < max(margin, side) + 2.4 * side)
        vertices = places[is_fine | is_usual | is_coarse]
        corners = Delaunay(vertices).simplices
        every = cls(vertices, corners, np.zeros(len(corners), bool))
        # Only those that bridge a bay of the outline have a larger circle than the coarse ones.
        corners = corners[every.edges.prod(axis=1) < 4 * every.areas * 1.16 * side]
        used, corners = np.unique(corners, return_inverse=True)
        return cls(
            vertices[used], corners.reshape(-1, 3), np.zeros(corners.size // 3, bool)
        ).with_land(land)

    def with_land(self, land: Any) -> Self:
        """Mark the triangles that are mostly on it."""
        if land is None:
            return self
        import shapely

        shapes = shapely.polygons(self.vertices[self.corners])
        is_land = shapely.area(shapely.intersection(shapes, land)) > self.areas / 2
        return type(self)(self.vertices, self.corners, is_land)

    @cached_property
    def opposite(self) -> np.ndarray:
        """The edge opposite each corner, as a vector."""
        return self.vertices[self.corners[:, [2, 0, 1]]] - self.vertices[self.corners[:, [1, 2, 0]]]

    @cached_property
    def edges(self) -> np.ndarray:
        """The lengths of those."""
        return np.linalg.norm(self.opposite, axis=2)

    @cached_property
    def areas(self) -> np.ndarray:
        """Each triangle's."""
        return abs(np.linalg.det(self.opposite[:, :2])) / 2

    @property
    def least_angles(self) -> np.ndarray:
        """Each triangle's, in degrees."""
        longer = np.sort(self.edges)[:, 1:].prod(axis=1)
        return np.degrees(np.arcsin((2 * self.areas / longer).clip(max=1)))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each point's triangle, or -1, and the weights of that one's corners."""
        shapes = self.vertices[self.corners]
        inverses = np.linalg.inv(np.dstack([shapes - shapes[:, :1], np.ones((len(shapes), 3))]))
        tree, found, weights = (
            KDTree(shapes.mean(axis=1)),
            np.full(len(points), -1),
            np.zeros((len(points), 3)),
        )
        for count in (_CANDIDATES, 25 * _CANDIDATES):
            left = np.flatnonzero(found < 0)
            for at in np.array_split(left, 1 + left.size * count // 500_000) if left.size else ():
                near = tree.query(points[at], min(count, len(shapes)))[1].reshape(at.size, -1)
                offsets = np.dstack([points[at, None] - shapes[near, 0], np.ones(near.shape)])
                shares = np.einsum("pnk,pnkc->pnc", offsets, inverses[near])
                best = np.arange(at.size), shares.min(axis=2).argmax(axis=1)
                is_inside = shares[best].min(axis=1) > -1e-6
                found[at], weights[at] = (
                    np.where(is_inside, near[best], -1),
                    shares[best] * is_inside[:, None],
                )
        return found, weights

    def interpolation(self, points: np.ndarray) -> sparse.csr_array:
        """Give the matrix from values at the vertices to those at points."""
        found, weights = self.locate(points)
        entries = weights.ravel(), self.corners[found].ravel(), 3 * np.arange(len(points) + 1)
        return sparse.csr_array(entries, shape=(len(points), len(self.vertices)))
