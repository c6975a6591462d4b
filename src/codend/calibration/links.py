"""Draws of log ρ between two gears, and the path along such links between any two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from codend._errors import InputError, listing, suggestion
from codend.calibration.tows import Gears
from codend.inference.settings import digest, random_stream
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
    """One experiment's log ρ, as the draws of its `curves` in a fixed, shuffled `order`.

    Links with one `identity` hold the same draws, in either direction. `has_failed` marks one from
    a fit that failed its check, and `cautions` names the checks that ended in one. `well_sampled`
    has the lengths between which nine fish in ten were caught, if it was fitted.
    """

    gears: Gears
    curves: tuple[Curve, ...]
    order: np.ndarray
    identity: str
    sign: int = 1
    has_failed: bool = False
    cautions: Sequence[str] = ()
    well_sampled: Sequence[float] = ()

    @classmethod
    def of(
        cls, gears: Gears, curves: Sequence[Curve], has_failed: bool = False, **notes: Any
    ) -> Self:
        """Shuffle by the gears' names and the draws themselves.

        Draws from fits with one seed, or from two published errors, would otherwise rise and
        fall together, and a product or a sum of them would have the wrong spread.
        """
        identity = digest(
            gears, *(item for curve in curves for item in (curve.values, curve.nodes))
        )
        order = random_stream(0, identity).permutation(sum(curve.size for curve in curves))
        return cls(gears, tuple(curves), order, identity, has_failed=has_failed, **notes)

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


def lengths_of(links: Sequence[Link]) -> np.ndarray:
    """Give the lengths that any of the links shows."""
    return np.unique(np.concatenate([link.lengths for link in links]))


def log_rho_of(links: Sequence[Link], lengths: np.ndarray, draws: int) -> np.ndarray:
    """Give log ρ from one end of the links to the other, by draw and length."""
    return np.sum([link.at(lengths, draws) for link in links], axis=0)


def only_path(conversions: Sequence[Sequence[Link]], start: str, end: str) -> list[Link]:
    """Find the one path through the links of all `conversions`, with each facing along it."""
    distinct: dict[str, tuple[int, Link]] = {}
    for number, own in enumerate(conversions, 1):
        for link in own:
            distinct.setdefault(link.identity, (number, link))
    pairs = [link.gears for _, link in distinct.values()]
    known = list(dict.fromkeys(gear for pair in pairs for gear in pair))
    for gear in (start, end):
        if gear not in known:
            raise InputError(f"No conversion names the gear {gear!r}. {suggestion(gear, known)}")

    def walks(visited: list[str]) -> Iterator[list[tuple[int, Link]]]:
        if visited[-1] == end:
            yield []
            return
        for number, link in distinct.values():
            for step in (link, link.reversed()):
                if step.gears[0] == visited[-1] and step.gears[1] not in visited:
                    for steps in walks([*visited, step.gears[1]]):
                        yield [(number, step), *steps]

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
            f"{' -> '.join([start, *(link.gears[1] for _, link in steps)])} "
            f"(conversion {listing(dict.fromkeys(number for number, _ in steps))})"
            for steps in (first, second)
        )
        raise InputError(
            f"Two paths lead from {start!r} to {end!r}, and they need not agree: "
            f"{' and '.join(routes)}. Leave out a conversion, so that one path remains."
        )
    return [link for _, link in first]
