"""Draws of log ρ between two gears, and the path along such links between any two."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from codend._errors import InputError, listing, suggestion
from codend.calibration.covariates import Covariates, Values
from codend.calibration.tows import Gears
from codend.inference.seeds import digest, random_stream
from codend.terms.spline import Basis, interpolation


@dataclass(frozen=True, eq=False)
class Shift:
    """Draws (rows) of the coefficients of covariates, with the basis of any that have a curve."""

    coefficients: np.ndarray
    covariates: Covariates
    basis: Basis | None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict`."""
        basis = plain["basis"] and Basis(**plain["basis"])
        return cls(plain["coefficients"], Covariates(**plain["covariates"]), basis)

    def by_length(self, lengths: np.ndarray) -> np.ndarray:
        """Give the length's part of the design."""
        rows = (
            self.basis.at(lengths)
            if self.basis
            else np.ones((lengths.size, self.covariates.curves))
        )
        return self.covariates.by_length(rows)


@dataclass(frozen=True, eq=False)
class Curve:
    """Draws (rows) of log ρ at `nodes` (columns), joined by a cubic spline or by straight lines.

    A constant has no nodes and one column. `lengths` are those that its tables show. Any
    covariates `shift` it.
    """

    values: np.ndarray
    nodes: np.ndarray
    lengths: np.ndarray
    is_cubic: bool = False
    shift: Shift | None = None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict`."""
        shift = plain.get("shift") and Shift.from_plain(plain["shift"])
        return cls(**{**plain, "shift": shift})

    @classmethod
    def constant(cls, values: np.ndarray, shift: Shift | None = None) -> Self:
        """Take draws that hold at every length."""
        return cls(values[:, None], np.empty(0), np.empty(0, dtype=np.int64), shift=shift)

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(self.values)

    def resized(self, size: int) -> Self:
        """Take so many draws, evenly spaced."""
        kept, shift = np.arange(size) * self.size // size, self.shift
        shift = shift and replace(shift, coefficients=shift.coefficients[kept])
        return replace(self, values=self.values[kept], shift=shift)

    def averaged(self, lengths: np.ndarray, weights: np.ndarray) -> "Curve":
        """Give its weighted mean over some lengths, as a constant."""
        shares, shift = weights / weights.sum(), self.shift
        if shift:
            mean = shares @ shift.by_length(self.inside(lengths))
            shift = Shift(shift.coefficients * mean, shift.covariates, None)
        return Curve.constant(self.at(lengths) @ shares, shift)

    def inside(self, lengths: np.ndarray) -> np.ndarray:
        """Bring lengths within its own."""
        return lengths.clip(self.lengths[0], self.lengths[-1]) if self.is_cubic else lengths

    def at(self, lengths: np.ndarray) -> np.ndarray:
        """Give log ρ by draw and length, before any shift. Beyond its ends it is level."""
        if self.nodes.size < 2:
            return np.repeat(self.values, lengths.size, axis=1)
        if self.is_cubic:
            return self.values @ interpolation(self.nodes, self.inside(lengths)).T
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

    Attributes
    ----------
    where
        The covariates whose values have been chosen.
    pool, members
        The column of species, and until one is chosen each one's link, in place of curves.
    overlap
        The year, stratum and gear of each set of a survey's tows that it was fitted to.
    is_of_weight, is_predicted
        Whether it was fitted to weights; and whether it is its group's, for want of any data.
    effort_ratio
        The usual effort of one gear over that of the other in the paired tows, facing as `curves`.
    """

    gears: Gears
    curves: tuple[Curve, ...]
    order: np.ndarray
    identity: str
    sign: int = 1
    has_failed: bool = False
    cautions: Sequence[str] = ()
    well_sampled: Sequence[float] = ()
    where: Values = field(default_factory=dict)
    pool: str = ""
    members: Mapping[str, "Link"] = field(default_factory=dict)
    overlap: Sequence[Sequence[Any]] = ()
    is_of_weight: bool = False
    is_predicted: bool = False
    effort_ratio: float | None = None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict`."""
        parts = {
            "gears": tuple(plain["gears"]),
            "curves": tuple(map(Curve.from_plain, plain["curves"])),
            "members": {name: cls.from_plain(x) for name, x in plain.get("members", {}).items()},
        }
        return cls(**{**plain, **parts})

    @classmethod
    def of_pool(cls, pool: str, members: Mapping[str, Self]) -> Self:
        """Gather the links of one fit's species, and keep their draws in step."""
        first = next(iter(members.values()))
        aligned = {name: replace(link, order=first.order) for name, link in members.items()}
        identity = digest([link.identity for link in members.values()])
        notes: dict[str, Any] = {"pool": pool, "members": aligned, "has_failed": first.has_failed}
        return cls(first.gears, (), first.order, identity, **notes)

    def member(self, species: str) -> "Link":
        """Give one species' link, facing as this one does."""
        own = self.members[species]
        where = {self.pool: species, **own.where}
        return replace(own, gears=self.gears, sign=self.sign, pool=self.pool, where=where)

    @property
    def open(self) -> dict[str, Covariates]:
        """The covariates whose values are yet to be chosen, each with the terms that it is in."""
        shifts = (curve.shift.covariates for curve in self.curves if curve.shift)
        return {name: x for x in shifts for name in x.fitted if name not in self.where}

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
        return np.unique(np.concatenate([x.lengths for x in self.curves or self.members.values()]))

    def reversed(self) -> Self:
        """Give the same draws, from the second gear to the first."""
        return replace(self, gears=self.gears[::-1], sign=-self.sign)


@dataclass(frozen=True, eq=False)
class Surface:
    """Draws of log ρ along some links, at some lengths, for tows with any covariates.

    A tow's draws are `base` + `coefficients` @ (`by_tow` × `by_length`)'.
    """

    base: np.ndarray
    coefficients: np.ndarray
    by_tow: np.ndarray
    by_length: np.ndarray

    @classmethod
    def of(cls, links: Sequence[Link], lengths: np.ndarray, draws: int, tows: Values) -> Self:
        """Take the open covariates of some `tows`. Too few draws go round again."""
        count = max(map(len, tows.values()), default=1)
        base, parts = (
            np.zeros((draws, lengths.size)),
            [[np.zeros((n, 0)) for n in (draws, count, lengths.size)]],
        )
        for link in links:
            order, start = np.resize(link.order, draws), 0
            values = {**tows, **{name: [x] * count for name, x in link.where.items()}}
            for curve in link.curves:
                is_own = (order >= start) & (order < start + curve.size)
                rows, start = order[is_own] - start, start + curve.size
                base[is_own] += link.sign * curve.at(lengths)[rows]
                if shift := curve.shift:
                    own = np.zeros((draws, shift.coefficients.shape[1]))
                    own[is_own] = link.sign * shift.coefficients[rows]
                    by_length = shift.by_length(curve.inside(lengths))
                    parts.append([own, shift.covariates.by_station(values), by_length])
        return cls(base, *map(np.hstack, zip(*parts, strict=True)))

    def at(self, tow: int = 0, lengths: Any = slice(None), draws: Any = slice(None)) -> np.ndarray:
        """Give one tow's log ρ, by draw and length, perhaps for only some of each."""
        design = self.by_tow[tow] * self.by_length[lengths]
        return self.base[draws, lengths] + self.coefficients[draws] @ design.T


def lengths_of(links: Sequence[Link]) -> np.ndarray:
    """Give the lengths that any of the links shows."""
    return np.unique(np.concatenate([link.lengths for link in links]))


def effort_ratio_of(links: Sequence[Link]) -> float | None:
    """Give it from one end of the links to the other, if each knows its own or changes nothing."""
    ratios = [link.effort_ratio**link.sign for link in links if link.effort_ratio]
    published = [curve for link in links if not link.effort_ratio for curve in link.curves]
    is_known = ratios and not any(curve.values.any() for curve in published)
    return float(np.prod(ratios)) if is_known else None


def log_rho_of(links: Sequence[Link], lengths: np.ndarray, draws: int) -> np.ndarray:
    """Give log ρ from one end of the links to the other, by draw and length."""
    return Surface.of(links, lengths, draws, {}).at()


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
