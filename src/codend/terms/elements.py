"""The finite elements of a Matérn field of smoothness 1 (Lindgren et al. 2011; Bakka et al. 2019).

A field x of unit variance solves Kx = √D w, for white noise w. With the range r, the lumped areas C
and the stiffness G, K is C + r² G / 8 and D is π r² C / 2. On land the range is a small share of r.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from codend.geography.triangles import Triangles

TIMES = ("independent", "ar1", "random_walk")
_RANGE_ON_LAND = 0.1


@dataclass(frozen=True, eq=False)
class Elements:
    """The matrices of a mesh, each as its values at the `places` of neighbouring vertices."""

    triangles: Triangles

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.triangles.vertices)

    @cached_property
    def _assembly(self) -> tuple[np.ndarray, np.ndarray]:
        corners = self.triangles.corners.astype(np.int64)
        keys, at = np.unique(
            corners[:, :, None] * self.size + corners[:, None], return_inverse=True
        )
        return np.array(np.divmod(keys, self.size)), at.ravel()

    @property
    def places(self) -> np.ndarray:
        """Rows, and then columns."""
        return self._assembly[0]

    def _lumped(self, weights: Any) -> np.ndarray:
        return np.bincount(
            self.triangles.corners.ravel(), np.repeat(self.triangles.areas * weights / 3, 3)
        )

    @property
    def _squared_shares(self) -> np.ndarray:
        return np.where(self.triangles.is_land, _RANGE_ON_LAND**2, 1)

    @cached_property
    def mass(self) -> np.ndarray:
        """C."""
        return self._lumped(1)[self.places[0]] * np.equal(*self.places)

    @cached_property
    def noise(self) -> np.ndarray:
        """The root of D, by vertex, for a range of 1."""
        return np.sqrt(np.pi / 2 * self._lumped(self._squared_shares))

    @cached_property
    def stiffness(self) -> np.ndarray:
        """G / 8; and the two matrices that stretch it, along x and along the diagonal."""
        # A corner's function slopes at right angles to the edge opposite it.
        y, x = (self.triangles.opposite * [1, -1]).transpose(2, 0, 1)
        xx, yy, xy = (a[:, :, None] * b[:, None] for a, b in ((x, x), (y, y), (x, y)))
        scale = (self._squared_shares / (32 * self.triangles.areas))[:, None, None]
        parts = (xx + yy, xx - yy, xy + xy.mT)
        return np.array([np.bincount(self._assembly[1], (scale * part).ravel()) for part in parts])

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """Put values at the places."""
        return sparse.csr_array((values, tuple(self.places)))

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The eigenvalues of G / 8 over C, which give the determinant of K at any range."""
        roots = np.sqrt(self._lumped(1))
        scaled = self.matrix(self.stiffness[0]).toarray() / np.outer(roots, roots)
        return linalg.eigvalsh(scaled).clip(0)

    def modes(self) -> np.ndarray:
        """Give shapes that are independent at two middling ranges, and with no land at any."""
        own = self.triangles
        middle = np.sqrt(np.median(own.edges) * np.ptp(own.vertices, axis=0).max())
        roots = [
            self.matrix(self.mass + x**2 * self.stiffness[0]) / (x * self.noise)[:, None]
            for x in (middle, middle / 2)
        ]
        return linalg.eigh(*((x.T @ x).toarray() for x in roots))[1]

    @cached_property
    def log_area(self) -> float:
        """The log determinant of C."""
        return float(np.log(self._lumped(1)).sum())

    @cached_property
    def band_rank(self) -> np.ndarray:
        """Each vertex's place in an order that makes the band narrow."""
        pattern = sparse.csr_matrix(self.matrix(np.ones(self.mass.size)))
        return np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The places of the precision, which is K D⁻¹ K."""
        pattern = self.matrix(np.ones(self.mass.size))
        return np.array((pattern @ pattern).tocoo().coords)

    @cached_property
    def colours(self) -> np.ndarray:
        """Numbers that two vertices share only if they have no neighbour in common."""
        pattern = sparse.csr_array((np.ones(self.neighbours.shape[1]), tuple(self.neighbours)))
        clashes, colours = (pattern @ pattern).tocsr(), np.full(self.size, -1)
        for vertex in np.argsort(self.band_rank):
            taken = set(
                colours[
                    clashes.indices[clashes.indptr[vertex] : clashes.indptr[vertex + 1]]
                ].tolist()
            )
            colours[vertex] = next(x for x in range(self.size) if x not in taken)
        return colours

    def drawn(self, range_: float, stretch: Any, noise: np.ndarray) -> np.ndarray:
        """Turn each row of white noise into a field of unit variance."""
        values = self.mass + range_**2 * stretch_weights(stretch, np) @ self.stiffness
        row, column = self.band_rank[self.places]
        is_lower, band = row >= column, np.zeros((abs(row - column).max() + 1, self.size))
        band[(row - column)[is_lower], column[is_lower]] = values[is_lower]
        scaled = (range_ * self.noise * noise)[:, np.argsort(self.band_rank)]
        return linalg.solveh_banded(band, scaled.T, lower=True, check_finite=False)[
            self.band_rank
        ].T


def stretch_weights(stretch: Any, maths: Any) -> Any:
    """Give those of the three stiffnesses. One axis has e^|stretch| times the other's range."""
    size = maths.sqrt(stretch[0] ** 2 + stretch[1] ** 2 + 1e-12)
    return maths.stack(
        [maths.cosh(size), *(stretch[at] * maths.sinh(size) / size for at in (0, 1))]
    )


def memory_and_spread(time: str, gaps: Any, autocorrelation: Any, maths: Any) -> tuple[Any, Any]:
    """Give how much of a yearly field is left after some years, and the SD of what is new."""
    if time == "ar1":
        memory = autocorrelation**gaps
        return memory, maths.sqrt(1 - memory**2)
    return (1 + 0 * gaps, maths.sqrt(gaps)) if time == "random_walk" else (0 * gaps, 1 + 0 * gaps)
