"""The density in each cell and draw, and its sums over a grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from threadpoolctl import threadpool_limits

from codend.regression.covariates import Frame
from codend.regression.part import Part
from codend.spatial.design import SpatialDesign
from codend.spatial.grid import Grid

_VALUES_AT_ONCE = 400_000
# Beyond this log density, single precision could overflow in a sum of squares.
_LARGEST_SINGLE = 30


@dataclass(frozen=True, eq=False)
class Sums:
    """By draw and year: the `total`; its `centre`, with x and y last; and the area `occupied`."""

    total: np.ndarray
    centre: np.ndarray
    occupied: np.ndarray


@dataclass(frozen=True, eq=False)
class Surface:
    """Catch in a unit of effort. The `seed` draws the fields of years with no survey."""

    design: SpatialDesign
    draws: xr.Dataset
    seed: int

    def densities(self, grid: Grid) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Give a year, some of its rows, and their density by draw."""
        design, fields = self.design, self.design.fields
        step = max(_VALUES_AT_ONCE // (self.draws.sizes["chain"] * self.draws.sizes["draw"]), 20)
        # Cosines are dense, and too many to hold for a whole grid.
        hats = fields.basis.at(grid.points) if fields.is_sparse else None
        given = [part.given(self.draws) for part in design.parts]
        for year, (rows, frame) in grid.years.items():
            terms = [self._terms(part, year, frame, rows.size) for part in design.parts]
            whole = None if hats is None else fields.functions(hats[rows], frame)
            if whole is not None:
                terms = [
                    (sparse.hstack([x, whole], "csr", np.float32), values.astype(np.float32, "C"))
                    for x, values in terms
                ]
            for start in range(0, rows.size, step):
                at = rows[(piece := slice(start, start + step))]
                if whole is None:
                    functions = fields.basis.at(grid.points[at])
                    etas = [np.hstack([x[piece].toarray(), functions]) @ v for x, v in terms]
                else:
                    etas = [_safe(x[piece] @ values) for x, values in terms]
                each = zip(design.parts, etas, given, strict=True)
                first, *other = (part.family(eta.T, own).centre for part, eta, own in each)
                yield year, at, first * other[0] if other else first

    def _terms(self, part: Part, year: int, frame: Frame, rows: int) -> tuple[Any, np.ndarray]:
        """Give the formula's columns, and a row for each coefficient of those and of the fields."""
        blocks = [x for x in part.blocks if x.term not in self.design.tows.catchability]
        columns = np.hstack([np.zeros((rows, 0)), *(x.matrix(frame, rows) for x in blocks)])
        values = [part.coefficients(self.draws, block) for block in blocks]
        values.append(self.design.fields.coefficients(self.draws, part.prefix, year, self.seed))
        return sparse.csr_array(columns), np.hstack(values).T

    def sums(self, grid: Grid) -> Sums:
        """Add up the cells."""
        middle = grid.points.mean(axis=0)
        weights = grid.areas * np.vstack([np.ones(grid.areas.size), (grid.points - middle).T])
        found: dict[int, Any] = dict.fromkeys(grid.years, 0.0)
        # The products are too small to share among threads.
        with threadpool_limits(1, user_api="blas"):
            for year, at, density in self.densities(grid):
                own = weights[:, at].astype(density.dtype)
                found[year] += np.vstack([own @ density.T, own[0] @ density.T**2], dtype=float)
        total, x, y, squares = np.stack(list(found.values()), axis=-1)
        centre = np.stack([x, y], axis=-1) / total[..., None] + middle
        return Sums(total, centre, total**2 / squares)


def _safe(eta: np.ndarray) -> np.ndarray:
    is_small = eta.max() < _LARGEST_SINGLE and eta.max(axis=0).min() > -_LARGEST_SINGLE
    return eta if is_small else eta.astype(float)
