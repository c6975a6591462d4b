"""The columns that each term adds to a design."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from codend._errors import InputError
from codend.data.headers import folded
from codend.data.labels import in_order, order_of
from codend.regression.covariates import Frame
from codend.regression.formula import Formula, Term, Variable
from codend.terms.spline import Basis, CyclicBasis

INTERCEPT = Term("linear", ())
_PERIODS = {"hour": 24, "heure": 24, "month": 12, "mois": 12}
_MOST_CURVES = 20
# Under shrinkage a slope is penalised too, but a tenth as much as the gentlest wiggle.
_SLOPE_SCALE = np.sqrt(10)


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """Coefficients with one name. If `is_penalised`, they share an SD that is estimated.

    A single coefficient has the one label None.
    """

    name: str
    term: Term
    labels: Sequence[str | None]
    is_penalised: bool

    @abstractmethod
    def matrix(self, frame: Frame, rows: int) -> np.ndarray:
        """Give its columns."""

    def effect(self, frame: Frame, rows: int, coefficients: np.ndarray) -> np.ndarray:
        """Give its part of the linear predictor, by draw and row."""
        return coefficients @ self.matrix(frame, rows).T


@dataclass(frozen=True, eq=False)
class Product(Block):
    """A column for each cell of its factors' levels, times its numbers less their `centres`."""

    cells: Sequence[tuple[str, ...]]
    centres: Mapping[Variable, float]

    def matrix(self, frame: Frame, rows: int) -> np.ndarray:
        """Give its columns."""
        factors = [x for x in self.term.variables if x.is_factor]
        columns = np.ones((rows, len(self.cells)))
        for at, variable in enumerate(factors):
            columns *= frame[variable][:, None] == np.array([cell[at] for cell in self.cells])
        for variable, centre in self.centres.items():
            columns *= frame[variable][:, None] - centre
        return columns


@dataclass(frozen=True, eq=False)
class Curves(Block):
    """Some curves of a spline, each with its own `scales`, for the rows of one `level` or all."""

    basis: Basis | CyclicBasis
    scales: np.ndarray
    level: str | None

    def matrix(self, frame: Frame, rows: int) -> np.ndarray:
        """Give its columns."""
        first, *by = self.term.variables
        columns = (self.basis.at(frame[first]) * self.scales)[:, self.scales > 0]
        return columns * (frame[by[0]] == self.level)[:, None] if by else columns


@dataclass(frozen=True, eq=False)
class Groups(Block):
    """A random intercept for each combination of levels that was seen."""

    seen: pd.MultiIndex

    def keys(self, frame: Frame) -> pd.MultiIndex:
        """Give each row's levels."""
        return pd.MultiIndex.from_arrays([frame[x] for x in self.term.variables])

    def positions(self, frame: Frame) -> np.ndarray:
        """Give each row's group, or -1 for a new one."""
        return self.seen.get_indexer(self.keys(frame))

    def matrix(self, frame: Frame, rows: int) -> np.ndarray:
        """Give its columns."""
        return 1.0 * (self.positions(frame)[:, None] == np.arange(len(self.seen)))

    def effect(self, frame: Frame, rows: int, coefficients: np.ndarray) -> np.ndarray:
        """Give its part of the linear predictor, which is zero for a new group."""
        at = self.positions(frame)
        return coefficients[:, at] * (at >= 0)


def blocks_of(formula: Formula, frame: Frame) -> list[Block]:
    """Make the blocks of every term, from the data to be fitted."""
    blocks: list[Block] = []
    spanned = {frozenset(term.variables) for term in formula.terms if term.kind == "linear"}
    if formula.has_intercept:
        blocks.append(Product("intercept", INTERCEPT, [None], False, [()], {}))
        spanned.add(frozenset())
    # Factors first, since with no intercept the first of them stands in for one.
    for term in sorted(formula.terms, key=lambda t: t.kind != "linear" or not _all_factors(t)):
        if term.kind == "smooth":
            blocks += _curves(term, frame)
        elif term.kind == "random":
            blocks.append(_groups(term, frame))
        else:
            blocks.append(_product(term, frame, spanned))
            if _all_factors(term):
                spanned.add(frozenset())
    return blocks


def _all_factors(term: Term) -> bool:
    return all(variable.is_factor for variable in term.variables)


def _product(term: Term, frame: Frame, spanned: set[frozenset[Variable]]) -> Product:
    """Drop a factor's first level, or centre a number, where the term without it is there too."""
    is_nested = {x: frozenset(term.variables) - {x} in spanned for x in term.variables}
    factors = [x for x in term.variables if x.is_factor]
    for variable in factors:
        if np.unique(frame[variable]).size < 2:
            raise InputError(f"{variable.column!r} has only one level. Leave it out of the model.")
    cells = list(itertools.product(*(in_order(frame[x])[is_nested[x] :] for x in factors)))
    if _all_factors(term) and frozenset() in spanned and not any(is_nested.values()):
        cells = cells[1:]
    numbers = [x for x in term.variables if not x.is_factor]
    # Centring two numbers adds the term without either, which must be there too.
    chosen = [x for x in numbers if is_nested[x]]
    subsets = (x for size in range(len(chosen)) for x in itertools.combinations(chosen, size + 1))
    can_centre = all(frozenset(term.variables).difference(x) in spanned for x in subsets)
    centres = {x: frame[x].mean() * (is_nested[x] and can_centre) for x in numbers}
    return Product(term.label, term, [":".join(x) or None for x in cells], False, cells, centres)


def _groups(term: Term, frame: Frame) -> Groups:
    keys = set(zip(*(frame[x].tolist() for x in term.variables), strict=True))
    if len(keys) < 2:
        raise InputError(f"(1 | {term.label}) has only one level. Leave it out of the model.")
    seen = sorted(keys, key=lambda key: list(map(order_of, key)))
    return Groups(
        term.label, term, list(map(":".join, seen)), True, pd.MultiIndex.from_tuples(seen)
    )


def period_of(term: Term) -> float | None:
    """Give the length of a cyclic smooth's cycle."""
    if term.basis != "cc":
        return None
    period = term.period or _PERIODS.get(folded(term.variables[0].label))
    if period is None:
        raise InputError(f"{term.label} needs the length of its cycle, as in period=24.")
    return period


def _curves(term: Term, frame: Frame) -> Iterator[Curves]:
    first, *by = term.variables
    levels: list[str | None] = [*in_order(frame[by[0]])] if by else [None]
    if first.is_factor or len(levels) > _MOST_CURVES:
        raise InputError(
            f"{term.label} needs a number to smooth, and by= a factor of up to {_MOST_CURVES} "
            "levels."
        )
    for level in levels:
        x = frame[first][frame[by[0]] == level] if by else frame[first]
        name = f"s({first.label})" + (f":{Variable(level).label}" if level else "")
        if (distinct := np.unique(x)).size < term.knots:
            raise InputError(
                f"{name} has {distinct.size} distinct values, too few for k={term.knots}. Lower k."
            )
        basis: Basis | CyclicBasis
        scales: np.ndarray
        if period := period_of(term):
            if np.ptp(x) > period:
                raise InputError(
                    f"{name} runs from {x.min():g} to {x.max():g}, which is over its period of "
                    f"{period:g}. Give hours as decimals: 18.5 for 18:30."
                )
            basis = CyclicBasis.penalised(period, term.knots, x)
            scales = np.ones(basis.at_knots.shape[1])
        else:
            basis = Basis.penalised(np.quantile(distinct, np.linspace(0, 1, term.knots)), x)
            place = np.arange(term.knots)
            scales = 1.0 * (place > 1)
            if term.basis in ("cs", "ts"):
                scales[1] = _SLOPE_SCALE * np.sqrt(np.mean(basis.at(x)[:, 2] ** 2))
            else:
                yield Curves(f"{name} slope", term, [None], False, basis, 1.0 * (place == 1), level)
        labels = [str(at + 1) for at in range(np.count_nonzero(scales))]
        yield Curves(name, term, labels, True, basis, scales, level)
