"""The mode and the curvature of the parameters, with the latent values integrated out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from codend.inference.laplace.conditional import Conditional, Point

_MOST_STEPS, _HALVINGS, _LONGEST_STEP, _WIDEST_SD = 80, 12, 1.0, 3.0
# As shares of an SD: the steps of a gradient, and of the curvature.
_NUDGE, _STRIDE = 0.005, 0.5


@dataclass(frozen=True, eq=False)
class Peak:
    """The best `point`; a `root` of the parameters' covariance; and how the mode `follows`."""

    point: Point
    root: np.ndarray
    follows: np.ndarray
    is_found: bool

    def guess(self, parameters: np.ndarray) -> np.ndarray:
        """Give a start for the latent mode."""
        return self.point.mode + (parameters - self.point.parameters) @ self.follows


class Climber:
    """BFGS on differences. Any `correction` of the parameters is added to their log density."""

    def __init__(
        self, conditional: Conditional, correction: Callable[[np.ndarray], float] | None = None
    ) -> None:
        self._conditional, self._correction = conditional, correction

    def at(self, parameters: np.ndarray, near: Peak) -> Point:
        """Evaluate a point, from a guess at its mode or else from the mode nearby."""
        point = self._conditional.at(parameters, near.guess(parameters))
        if point.value == -np.inf and near.follows.any():
            point = self._conditional.at(parameters, near.point.mode)
        return (
            replace(point, value=point.value + self._correction(parameters))
            if self._correction
            else point
        )

    def peak(self, first: Point, tolerance: float = 0.02) -> Peak:
        """Climb until under `tolerance` of log density is left to gain."""
        size = first.parameters.size
        now = Peak(first, 0.2 * np.eye(size), np.zeros((size, first.mode.size)), not size)
        now = replace(now, point=self.at(first.parameters, now))
        if not size:
            return now
        now, gradient, curvature = self._measured(now, with_cross=False)
        inverse = np.diag(1 / np.maximum(abs(np.diag(curvature)), 1))
        for _ in range(_MOST_STEPS):
            step = inverse @ gradient
            better = self._along(now, step, gradient) if step @ gradient / 2 > tolerance else None
            if better is None:
                now, gradient, curvature = self._measured(
                    replace(now, root=_root(np.linalg.inv(inverse))), True
                )
                now = replace(now, root=_root(curvature))
                inverse = now.root @ now.root.T
                better = self._along(now, step := inverse @ gradient, gradient)
                if step @ gradient / 2 < 5 * tolerance or better is None:
                    return replace(
                        now, point=better or now.point, is_found=bool(step @ gradient < 1)
                    )
            moved = better.parameters - now.point.parameters
            now, slope = self._slope(replace(now, point=better), np.sqrt(np.diag(inverse)))
            change, gradient = gradient - slope, slope
            if (bend := change @ moved) > 1e-10:
                turn = np.eye(size) - np.outer(moved, change) / bend
                inverse = turn @ inverse @ turn.T + np.outer(moved, moved) / bend
        return replace(now, root=_root(np.linalg.inv(inverse)))

    def _along(self, now: Peak, step: np.ndarray, gradient: np.ndarray) -> Point | None:
        step = step / max(abs(step).max() / _LONGEST_STEP, 1)
        for halving in range(_HALVINGS if step @ gradient > 0.05 else 2):
            point = self.at(now.point.parameters + (tried := step / 2**halving), now)
            if point.value > now.point.value + 0.05 * tried @ gradient:
                return point
        return None

    def _slope(self, now: Peak, sds: np.ndarray) -> tuple[Peak, np.ndarray]:
        nudges, base = _NUDGE * sds.clip(max=1), now.point
        points = [self.at(base.parameters + x, now) for x in np.diag(nudges)]
        values = np.nan_to_num([x.value - base.value for x in points], neginf=-1)
        follows = np.array([x.mode - base.mode for x in points]) / nudges[:, None]
        return replace(now, follows=follows), values / nudges

    def _measured(self, now: Peak, with_cross: bool) -> tuple[Peak, np.ndarray, np.ndarray]:
        """Give the gradient and the curvature, by central differences along the root's axes."""
        base, axes = now.point, (_STRIDE if with_cross else 10 * _NUDGE) * now.root.T

        def rise(move: np.ndarray) -> tuple[float, np.ndarray]:
            point = self.at(base.parameters + move, now)
            return max(point.value - base.value, -1e3), point.mode

        (ahead, forth), (behind, back) = (
            map(np.array, zip(*map(rise, sign * axes), strict=True)) for sign in (1, -1)
        )
        inverse, curvature = np.linalg.inv(axes), -np.diag(ahead + behind)
        now = replace(now, follows=inverse @ (forth - back) / 2)
        for i, j in combinations(range(len(axes)) if with_cross else (), 2):
            curvature[i, j] = curvature[j, i] = ahead[i] + ahead[j] - rise(axes[i] + axes[j])[0]
        return now, inverse @ (ahead - behind) / 2, inverse @ curvature @ inverse.T


def _root(curvature: np.ndarray) -> np.ndarray:
    """Give a root of its inverse, with no direction flatter than a prior would leave it."""
    values, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(abs(values).clip(_WIDEST_SD**-2))
