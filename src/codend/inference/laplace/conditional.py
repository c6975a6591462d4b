"""The mode of the latent values given the parameters, and the density with them integrated out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from codend.inference.laplace.factor import Factor
from codend.inference.laplace.layout import Layout

_STEP, _MOST_STEPS, _HALVINGS = 1e-6, 100, 30
# The determinant moves with the mode, so the mode must be close for differences of it to be smooth.
_LEAST_GAIN = 1e-10
# An old factor serves while each step leaves under this share of the last one's gain.
_SLOWEST = 0.25
_MOST_ENTRIES_KEPT = 200_000


@dataclass(frozen=True, eq=False)
class Point:
    """The log density of some `parameters`, with the latent `mode` and any small `hessian`.

    Where there is no mode, the `value` is minus infinity.
    """

    parameters: np.ndarray
    value: float
    mode: np.ndarray
    hessian: np.ndarray | None = None


class Conditional:
    """Newton's method, on a Hessian that is found by differences of a backend's gradient.

    Its `factor` is that of the last point.
    """

    def __init__(self, backend: Any, layout: Layout) -> None:
        self.layout, self.factor, self._backend = layout, Factor(layout), backend
        self._has_factor = False
        self._of_entry = layout.colours[layout.columns] * (layout.outer.size + layout.latent.size)
        self._of_entry += layout.latent[layout.rows]

    def positions(self, parameters: np.ndarray, latent: np.ndarray) -> np.ndarray:
        """Join the two, either of which may have a row for each of several positions."""
        layout, count = self.layout, np.broadcast_shapes(parameters.shape[:-1], latent.shape[:-1])
        found = np.empty((*count, layout.outer.size + layout.latent.size))
        found[..., layout.outer], found[..., layout.latent] = parameters, latent
        return found

    def gradients(
        self, parameters: np.ndarray, latent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the log density at each row of `latent`, and its gradient in them."""
        values, gradients = self._backend.densities(self.positions(parameters, latent))
        return values, gradients[:, self.layout.latent]

    def _density(self, parameters: np.ndarray, latent: np.ndarray) -> tuple[float, np.ndarray]:
        (value,), (gradient,) = self.gradients(parameters, latent[None])
        return value if np.isfinite(value) and np.isfinite(gradient).all() else -np.inf, gradient

    def hessian(self, parameters: np.ndarray, latent: np.ndarray) -> np.ndarray:
        """Give the entries of the curvature of minus the log density."""
        layout = self.layout
        moved = np.tile(self.positions(parameters, latent), (layout.colours.max() + 2, 1))
        moved[layout.colours, layout.latent] += _STEP
        gradients = self._backend.densities(moved)[1]
        return (gradients[-1] - gradients).ravel()[self._of_entry] / _STEP

    def move_to(self, point: Point) -> None:
        """Make the factor that of an earlier point."""
        kept = point.hessian
        self._factorise(self.hessian(point.parameters, point.mode) if kept is None else kept)

    def _factorise(self, entries: np.ndarray) -> bool:
        """Renew the factor, and say whether it needed no ridge."""
        for ridge in (0, *np.geomspace(1e-4, 1e3, 8)) if np.isfinite(entries).all() else ():
            if self.factor.renew(entries, ridge):
                self._has_factor = True
                return ridge == 0
        self._has_factor = False
        return False

    def at(self, parameters: np.ndarray, start: np.ndarray) -> Point:
        """Climb from a start to the mode."""
        with np.errstate(all="ignore"):
            value, mode = self._climb(parameters, start)
        if not (np.isfinite(value) and self._factorise(entries := self.hessian(parameters, mode))):
            return Point(parameters, -np.inf, start)
        logs = self.factor.log_diagonal
        value += logs.size * np.log(2 * np.pi) / 2 - logs.sum()
        return Point(
            parameters, value, mode, entries if entries.size <= _MOST_ENTRIES_KEPT else None
        )

    def _climb(self, parameters: np.ndarray, mode: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), last, is_fresh = self._density(parameters, mode), np.inf, False
        for _ in range(_MOST_STEPS * bool(np.isfinite(value))):
            if not self._has_factor:
                self._factorise(self.hessian(parameters, mode))
                last, is_fresh = np.inf, True
            if not self._has_factor:
                break
            pull = self.factor.whitened(gradient)
            if (gain := pull @ pull) < _LEAST_GAIN:
                return value, mode
            if gain > _SLOWEST * last:
                self._has_factor = False
                continue
            step = self.factor.coloured(pull)
            for _ in range(_HALVINGS if is_fresh else 1):
                reached, slope = self._density(parameters, mode + step)
                if reached > value - 1e-12 * abs(value):
                    mode, value, gradient, last, is_fresh = mode + step, reached, slope, gain, False
                    break
                step /= 2
            else:
                if is_fresh:
                    return value if gain < 1e-6 else -np.inf, mode
                self._has_factor = False
        return -np.inf, mode

    def misses_ties(self, point: Point) -> bool:
        """Whether the density ties together latent values that the layout takes to be apart."""
        direction = np.random.default_rng(0).normal(size=point.mode.size)
        moved = point.mode + np.outer([_STEP, -_STEP], self.factor.coloured(direction))
        ahead, behind = self.gradients(point.parameters, moved)[1]
        error = self.factor.whitened((behind - ahead) / (2 * _STEP)) - direction
        return bool(abs(error).max() > 0.01)
