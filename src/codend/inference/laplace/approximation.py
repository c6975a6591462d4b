"""Draws from a Laplace approximation, and the measures of its quality."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import special

from codend._errors import InputError, listing
from codend.inference.compiler import FlatGraph
from codend.inference.laplace.conditional import Conditional, Point
from codend.inference.laplace.layout import Layout
from codend.inference.laplace.marginal import Climber, Peak
from codend.inference.laplace.quality import SHRINKAGE
from codend.inference.seeds import random_stream

_PAIRS, _PAIRS_AT_ONCE, _ROUNDS_OF_SHIFT = 400, 100, 3
# The parameters are tried at this many points over the number of latent values, within limits.
_WORK, _FEWEST_POINTS, _MOST_POINTS = 60_000, 8, 1500
_FREEDOM, _WIDENING, _MOST_ROUNDS = 7, 1.05, 4
_MOST_VALUES_AT_ONCE = 5e6


@dataclass(frozen=True, eq=False)
class Approximation:
    """A posterior whose latent values are normal given the parameters, around their `peak`."""

    conditional: Conditional
    climber: Climber
    peak: Peak
    seed: int

    NEAR_MODE = 1 + 2 * _PAIRS

    @classmethod
    def of(cls, flat: FlatGraph, backend: Any, start: np.ndarray, seed: int) -> Self:
        """Find the peak, and refuse a graph whose ties the layout misses."""
        layout = Layout.of(flat)
        conditional = Conditional(backend, layout)
        first = conditional.at(start[layout.outer], start[layout.latent])
        if first.value > -np.inf and conditional.misses_ties(first):
            raise TiedError(
                f"build() ties together values of {listing(flat.graph.fields) or 'its effects'} "
                "that "
                "are not neighbours, as a potential on a sum of them would, or else its density is "
                "not smooth. Laplace's method cannot follow that. Fit it by NUTS."
            )
        if first.value == -np.inf:
            raise TiedError(
                "Laplace's method finds no mode of the random effects at the starting values. Look "
                "for a prior that the data contradict, or a term of build() that ties together "
                "values far apart in a field. Or fit by NUTS."
            )
        climber = Climber(conditional)
        return cls(conditional, climber, climber.peak(first), seed)

    def at_peak(self) -> Point:
        """Give the peak's point, and make the factor its own."""
        self.conditional.move_to(self.peak.point)
        return self.peak.point

    def _mirrored(self, pairs: int) -> Iterator[np.ndarray]:
        """Give the same standard normals in every call, with a column for each pair."""
        random, size = random_stream(self.seed, "mirrored"), self.peak.point.mode.size
        return (random.normal(size=(size, _PAIRS_AT_ONCE)) for _ in range(pairs // _PAIRS_AT_ONCE))

    def _pulls(self, noise: np.ndarray, centre: Any = 0) -> tuple[np.ndarray, np.ndarray]:
        """Give the parts of the whitened gradient that are even and odd in the noise."""
        point, factor = self.peak.point, self.conditional.factor
        moves = factor.coloured(np.hstack([noise, -noise]) + np.reshape(centre, (-1, 1)))
        gradients = self.conditional.gradients(point.parameters, point.mode + moves.T)[1]
        ahead, behind = np.split(factor.whitened(gradients.T), 2, axis=1)
        # A draw may pass a wall of the density.
        is_inside = np.isfinite(ahead + behind).all(axis=0)
        return np.where(is_inside, ahead + behind, 0) / 2, np.where(
            is_inside, (ahead - behind) / 2, -noise
        )

    @cached_property
    def _first_shift(self) -> np.ndarray:
        """The mean less the mode, to first order and whitened, from the third derivative."""
        self.at_peak()
        sums = (self._pulls(SHRINKAGE * noise)[0].sum(axis=1) for noise in self._mirrored(_PAIRS))
        return sum(sums) / (_PAIRS * SHRINKAGE**2)  # type: ignore[return-value]

    @cached_property
    def _shift(self) -> tuple[np.ndarray, np.ndarray]:
        """That at which the mean gradient is zero, and the mean curvature over that at the mode."""
        shift, (noise,) = self._first_shift, self._mirrored(_PAIRS_AT_ONCE)
        self.at_peak()
        for _ in range(_ROUNDS_OF_SHIFT):
            even, odd = self._pulls(noise, shift)
            bend = 1 - np.mean((odd + noise) * noise, axis=1)
            shift = shift + (even.mean(axis=1) / bend.clip(1)).clip(-1, 1)
        return shift, bend

    def near_mode(self) -> Iterator[np.ndarray]:
        """Give the mode, and then mirrored draws that are shrunk towards it by `SHRINKAGE`."""
        shift, point = SHRINKAGE**2 * self._first_shift[:, None], self.at_peak()
        yield self.conditional.positions(point.parameters, point.mode[None])
        for noise in self._mirrored(_PAIRS):
            moves = self.conditional.factor.coloured(shift + SHRINKAGE * np.hstack([noise, -noise]))
            yield self.conditional.positions(point.parameters, point.mode + moves.T)

    @cached_property
    def _weighted(self) -> tuple[list[Point], np.ndarray]:
        """Points of the parameters, and their importance weights."""
        peak, random = self.peak, random_stream(self.seed, "parameters")
        centre, root, size = peak.point.parameters, peak.root, len(peak.root)
        if not size:
            return [peak.point], np.ones(1)
        count = int(
            np.clip(_WORK / peak.point.mode.size, _FEWEST_POINTS * (size + 1), _MOST_POINTS)
        )
        rounds = []
        for _ in range(_MOST_ROUNDS):
            offsets = _mirrored_t(max(count, 4 * size) // 2, size, random)
            points = [self.climber.at(centre + _WIDENING * root @ x, peak) for x in offsets]
            proposed = -(_FREEDOM + size) / 2 * np.log1p(np.sum(offsets**2, axis=1) / _FREEDOM)
            weights = special.softmax(np.maximum([x.value for x in points], -1e300) - proposed)
            rounds.append((points, weights))
            if (effective := 1 / np.sum(weights**2)) > len(points) / 3:
                break
            # With few effective points, their moments are trusted only in part.
            every, trust = np.array([x.parameters for x in points]), effective / (effective + size)
            spread = (every - (mean := weights @ every)).T * weights @ (every - mean)
            centre = centre + trust * (mean - centre)
            root = np.linalg.cholesky(trust * spread + (1 - trust) * root @ root.T)
        shares = np.array([1 / np.sum(weights**2) for _, weights in rounds])
        weights = np.concatenate([x * share for (_, x), share in zip(rounds, shares, strict=True)])
        return [point for points, _ in rounds for point in points], weights / weights.sum()

    def draws(self, count: int) -> Iterator[np.ndarray]:
        """Give so many positions, in batches that each come from one point."""
        (points, weights), shift, peak = self._weighted, self._shift[0], self.peak
        random, every = (
            random_stream(self.seed, "laplace"),
            np.array([x.parameters for x in points]),
        )
        counts = np.diff(np.floor(count * np.cumsum([0, *weights]).clip(max=1) + 0.5)).astype(int)
        # Each point is blurred, and drawn in to keep the variance (Liu and West 2001).
        blur, mean = min(2 * np.linalg.norm(weights), 0.4), weights @ every
        variances, axes = np.linalg.eigh((every - mean).T * weights @ (every - mean))
        root, most = (
            axes * np.sqrt(variances.clip(0)),
            max(int(_MOST_VALUES_AT_ONCE / shift.size), 1),
        )
        for point, times in zip(points, counts.tolist(), strict=True):
            if times:
                self.conditional.move_to(point)
            for size in np.diff([*range(0, times, most), times]):
                moves = (np.sqrt(1 - blur**2) - 1) * (point.parameters - mean)
                moves = moves + blur * random.normal(size=(size, mean.size)) @ root.T
                noise = self.conditional.factor.coloured(
                    shift[:, None] + random.normal(size=(shift.size, size))
                )
                latent = point.mode + moves @ peak.follows + noise.T
                yield self.conditional.positions(point.parameters + moves, latent)

    def quality(self) -> xr.Dataset:
        """Measure what `quality.findings` judges."""
        (points, weights), (shift, bend) = self._weighted, self._shift
        measures = {
            "is_found": float(self.peak.is_found),
            "log_density": self.peak.point.value,
            "latent_values": shift.size,
            "parameters": len(self.peak.root),
            "points": len(points),
            "effective_points": 1 / np.sum(weights**2),
            "shift": np.quantile(abs(shift), 0.99),
            "bend": np.quantile(bend, 0.99),
        }
        return xr.Dataset({name: float(value) for name, value in measures.items()})


class TiedError(InputError):
    """A graph that has no Laplace approximation, though NUTS may sample it."""


def _mirrored_t(pairs: int, size: int, random: np.random.Generator) -> np.ndarray:
    """Give Student's t draws, whose few normal parts are made to have no mean or correlation."""
    normal = random.normal(size=(pairs, size))
    normal = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / pairs)).T
    squares = special.chdtri(_FREEDOM, random.permutation((np.arange(pairs) + 0.5) / pairs))
    half = normal * np.sqrt(_FREEDOM / squares)[:, None]
    return np.vstack([half, -half])
