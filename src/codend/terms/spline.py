"""Penalised cubic regression splines, written as a line and independent wiggles (Wood 2017)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

# The coefficients that the penalty leaves alone: a level and a slope.
LINE = 2


def interpolation(knots: np.ndarray, x: ArrayLike) -> np.ndarray:
    """Give the matrix that takes a spline's values at its knots to its values at `x`.

    Beyond the knots, the spline keeps its end value.
    """
    inside = np.clip(x, knots[0], knots[-1])
    return CubicSpline(knots, np.eye(knots.size), bc_type="natural")(inside)


def penalty(knots: np.ndarray, spline: CubicSpline | None = None) -> np.ndarray:
    """Give S such that v'Sv is the integral of the squared curvature, for knot values v."""
    curvature = (spline or CubicSpline(knots, np.eye(knots.size), bc_type="natural"))(knots, 2)
    # Curvature is linear between knots, so Simpson's rule is exact for its square.
    left, right = curvature[:-1], curvature[1:]
    widths = np.diff(knots)[:, None] / 6
    return np.sum([part.T @ (widths * part) for part in (left, right, left + right)], axis=0)


@dataclass(frozen=True, eq=False)
class Basis:
    """Curves whose coefficients are a level, a slope, and wiggles that share one normal prior.

    Attributes
    ----------
    at_knots
        The value of each curve (column) at each knot (row).
    """

    knots: np.ndarray
    at_knots: np.ndarray

    @classmethod
    def penalised(cls, knots: np.ndarray, observed: np.ndarray) -> Self:
        """Split the splines on `knots` by the penalty's eigenvectors.

        The curves are scaled so that no coefficient depends on the unit of x. Over the
        `observed` x, the level is a curve's mean, the slope is its trend per standard deviation
        of x, and standard normal wiggles have a mean square of 1.
        """
        standard = (knots - observed.mean()) / observed.std()
        line = np.column_stack([np.ones(knots.size), standard])
        values, vectors = np.linalg.eigh(penalty(standard))
        wiggles = vectors[:, LINE:] / np.sqrt(values[LINE:])
        at_observed = interpolation(knots, observed)
        # A line costs no penalty, so it can be taken out of each wiggle.
        wiggles -= line @ np.linalg.lstsq(at_observed @ line, at_observed @ wiggles)[0]
        # The sign of an eigenvector differs between linear algebra libraries.
        wiggles *= np.where(wiggles[0] < 0, -1, 1)
        wiggles /= np.sqrt(np.sum((at_observed @ wiggles) ** 2) / observed.size)
        return cls(knots, np.column_stack([line, wiggles]))

    def at(self, x: ArrayLike) -> np.ndarray:
        """Give the value of each curve (column) at each `x` (row)."""
        return interpolation(self.knots, x) @ self.at_knots


@dataclass(frozen=True, eq=False)
class CyclicBasis:
    """Wiggles that share one normal prior, and that join smoothly at the ends of a period."""

    knots: np.ndarray
    at_knots: np.ndarray

    @classmethod
    def penalised(cls, period: float, count: int, observed: np.ndarray) -> Self:
        """Space the knots evenly. The wiggles are centred and scaled as those of `Basis` are."""
        knots, ring = np.linspace(0, period, count), np.arange(count) % (count - 1)
        spline = CubicSpline(knots, np.eye(count - 1)[ring], bc_type="periodic")
        # On a ring the penalty's eigenvectors are sines and cosines, which no library can turn.
        orders = np.arange(2, count)
        wiggles = np.cos(
            2 * np.pi * np.outer(ring[:-1], orders // 2) / (count - 1) - orders % 2 * np.pi / 2
        )
        wiggles /= np.sqrt(np.diag(wiggles.T @ penalty(knots, spline) @ wiggles))
        wiggles -= (spline(observed) @ wiggles).mean(axis=0)
        wiggles /= np.sqrt(np.sum((spline(observed) @ wiggles) ** 2) / observed.size)
        return cls(knots, wiggles[ring])

    def at(self, x: ArrayLike) -> np.ndarray:
        """Give the value of each curve (column) at each `x` (row)."""
        return CubicSpline(self.knots, self.at_knots, bc_type="periodic")(x)
