"""Draws of log ρ between two gears, and the path along such links between any two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from codend._errors import InputError, listing, suggestion
from codend.calibration.tows import Gears
from codend.inference.settings import random_stream
from codend.terms.spline import interpolation


@dataclass(frozen=True, eq=False)
class Curve:
    """Draws (rows) of log ρ at `nodes` (columns), joined by a cubic spline or by straight lines.

    A constant has no nodes and one column. `lengths` are those that its tables show.
    """

    values: np.ndarray
    nodes: np.ndarray
    lengths: np.ndarray
    is_cubic: bool = False

    @classmethod
    def constant(cls, values: np.ndarray) -> Self:
        """Take draws that hold at every length."""
        return cls(values[:, None], np.empty(0), np.empty(0, dtype=np.int64))

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(self.values)

    def resized(self, size: int) -> Self:
        """Take so many draws, evenly spaced."""
        return replace(self, values=self.values[np.arange(size) * self.size // size])

    def at(self, lengths: np.ndarray) -> np.ndarray:
        """Give log ρ by draw and length. Beyond the nodes it keeps its end value."""
        if self.nodes.size < 2:
            return np.repeat(self.values, lengths.size, axis=1)
        if self.is_cubic:
            return self.values @ interpolation(self.nodes, lengths).T
        place = np.interp(lengths, self.nodes, np.arange(self.nodes.size))
        left = np.minimum(place.astype(int), self.nodes.size - 2)
        share = place - left
        return self.values[:, left] * (1 - share) + self.values[:, left + 1] * share


@dataclass(frozen=True, eq=False)
class Link:
    """One experiment's log ρ, as the draws of its `curves` in a fixed, shuffled `order`."""

    gears: Gears
    curves: tuple[Curve, ...]
    order: np.ndarray
    sign: int = 1

    @classmethod
    def of(cls, gears: Gears, curves: Sequence[Curve]) -> Self:
        """Shuffle by the gears' names, which no two links of a path share.

        Draws from fits with one seed, or from two published errors, would otherwise rise and
        fall together, and a chain of them would have the wrong spread.
        """
        random = random_stream(0, repr(sorted(gears)))
        return cls(gears, tuple(curves), random.permutation(sum(item.size for item in curves)))

    @property
    def lengths(self) -> np.ndarray:
        """The lengths that tables show, and none for a constant."""
        return np.unique(np.concatenate([curve.lengths for curve in self.curves]))

    def reversed(self) -> Self:
        """Give the same draws, from the second gear to the first."""
        return replace(self, gears=self.gears[::-1], sign=-self.sign)

    def at(self, lengths: np.ndarray, draws: int) -> np.ndarray:
        """Give log ρ by draw and length, going round again if there are too few draws."""
        values = np.concatenate([curve.at(lengths) for curve in self.curves])
        return self.sign * values[np.resize(self.order, draws)]


def only_path(pairs: Sequence[Gears], start: str, end: str) -> list[tuple[int, bool]]:
    """Find the one path: each step's place in `pairs`, and whether it is walked forwards."""
    known = list(dict.fromkeys(gear for pair in pairs for gear in pair))
    for gear in (start, end):
        if gear not in known:
            raise InputError(f"No conversion names the gear {gear!r}. {suggestion(gear, known)}")

    def walks(visited: list[str]) -> Iterator[tuple[list[str], list[tuple[int, bool]]]]:
        if visited[-1] == end:
            yield visited, []
            return
        for at, pair in enumerate(pairs):
            for is_forward, (here, there) in ((True, pair), (False, pair[::-1])):
                if here == visited[-1] and there not in visited:
                    for gears, steps in walks([*visited, there]):
                        yield gears, [(at, is_forward), *steps]

    found = walks([start])
    first, second = next(found, None), next(found, None)
    if first is None:
        raise InputError(
            f"No path of conversions leads from {start!r} to {end!r}. Those given join "
            f"{listing(f'{a!r} with {b!r}' for a, b in pairs)}. Add the missing one, and check "
            "that each gear is spelt one way."
        )
    if second is not None:
        routes = (
            f"{' -> '.join(gears)} (conversion {listing(at + 1 for at, _ in steps)})"
            for gears, steps in (first, second)
        )
        raise InputError(
            f"Two paths lead from {start!r} to {end!r}, and they need not agree: "
            f"{' and '.join(routes)}. Leave out a conversion, so that one path remains."
        )
    return first[1]
