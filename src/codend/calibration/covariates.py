"""What else ρ depends on: the terms of a station, and the columns that they add to a curve's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list
from codend._errors import InputError, located
from codend.data.labels import in_order
from codend.data.table import Table
from codend.priors.parameters import element_name
from codend.regression.blocks import Block, blocks_of, period_of
from codend.regression.covariates import Frame, read_frame
from codend.regression.formula import Formula, Term, Variable, parse
from codend.terms.spline import LINE, Basis

LENGTH = "length"
# A study has far fewer stations than a survey has tows.
_KNOTS = 5
_TAKEN = ("station", "gear", "count", "knot", "term", "observation", "group", "species", "chain")
_EXAMPLE = 'covariates=["period", "s(depth)", "period:length"]'
# By column: text for a factor, and otherwise numbers.
Values = Mapping[str, Any]


def checked_terms(given: Any) -> list[str]:
    """Return the terms as a list of text."""
    terms = [] if given is None else list(given) if is_list(given) else [given]
    if not all(isinstance(term, str) and term.strip() for term in terms):
        raise InputError(f"covariates must list columns or terms, as in {_EXAMPLE}.")
    return list(dict.fromkeys(term.strip() for term in terms))


def parsed(terms: Sequence[str]) -> dict[Term, bool]:
    """Give each term of a station, and whether it acts on the whole curve."""
    found: dict[Term, bool] = {}
    for text in terms:
        with located(f"The covariate {text!r}"):
            own = list(_of_text(text))
            if not own:
                raise InputError(f"it names no column but the length. Follow {_EXAMPLE}.")
        for term, is_curve in own:
            found[term] = found.get(term, False) or is_curve
    return found


def _of_text(text: str) -> Iterator[tuple[Term, bool]]:
    # A header such as "Depth (m)" is a name, and no call.
    is_name = not re.search(r"[:*+|`]|^(s|log|sqrt|(as\.)?factor|I|offset)\(", text)
    formula = parse(f"~ `{text}`" if is_name else f"~ {text}")
    if formula.offsets or not formula.has_intercept:
        raise InputError("effort is the only offset, and log rho always has its level.")
    for term in formula.terms:
        own = tuple(x for x in term.variables if x.column != LENGTH)
        is_curve = len(own) < len(term.variables)
        if term.kind == "random":
            raise InputError("stations are the only random effect. Write it as a factor.")
        if taken := [x.column for x in own if x.column in _TAKEN]:
            raise InputError(f"{taken[0]!r} has a meaning of its own. Rename that column.")
        if is_curve and not {Variable(LENGTH)} >= set(term.variables) - set(own):
            raise InputError('a curve over length is asked for as in "period:length".')
        if own and is_curve:
            yield Term("linear", own), True
        elif own:
            is_usual = term.kind == "smooth" and not re.search(r"\bk\s*=", text)
            yield replace(term, knots=_KNOTS) if is_usual else term, False


def variables_of(terms: Sequence[str]) -> list[Variable]:
    """List the variables of the terms."""
    return list(dict.fromkeys(x for term in parsed(terms) for x in term.variables))


@dataclass(frozen=True, eq=False)
class Effect:
    """Coefficients with one name. Each multiplies a column of a station's and one of a length's.

    `sizes` are the typical values of those products. A penalised effect is divided by them.
    """

    name: str
    labels: Sequence[str | None]
    is_penalised: bool
    of_station: np.ndarray
    of_length: np.ndarray
    sizes: np.ndarray

    @property
    def dim(self) -> str | None:
        """The dimension of its coefficients."""
        return None if self.labels[0] is None else f"{self.name}_level"


@dataclass(frozen=True, eq=False)
class Covariates:
    """The `terms` as they were written, and each column's values at the stations `fitted`.

    `curves` is the number of columns in the basis of length.
    """

    terms: Sequence[str]
    fitted: Values
    curves: int = LINE

    def __bool__(self) -> bool:
        return bool(self.terms)

    def levels(self, column: str) -> list[str] | None:
        """List a factor's levels. A number has none."""
        values = self.fitted[column]
        return in_order(values) if isinstance(values[0], str) else None

    @cached_property
    def _terms(self) -> dict[Term, bool]:
        def settled(x: Variable) -> Variable:
            return x.as_factor() if self.levels(x.column) else x

        found: dict[Term, bool] = {}
        for term, is_curve in parsed(self.terms).items():
            own = replace(term, variables=tuple(map(settled, term.variables)))
            found[own] = found.get(own, False) or is_curve
        return found

    def on(self, basis: Basis | None, structure: str) -> "Covariates":
        """Lay them over a structure's basis of length."""
        if basis is None and self.acts_on_curve:
            raise InputError(
                f"a covariate acts on the curve over length, and {structure} has none. Choose a "
                "structure that has, such as BB5."
            )
        return replace(self, curves=basis.knots.size if basis else LINE)

    def only(self, terms: Sequence[str]) -> "Covariates":
        """Keep some of the terms."""
        kept = dict.fromkeys(variable.column for variable in variables_of(terms))
        return replace(self, terms=terms, fitted={column: self.fitted[column] for column in kept})

    @property
    def acts_on_curve(self) -> bool:
        """Whether any term changes with length."""
        return any(self._terms.values())

    @cached_property
    def periods(self) -> dict[str, float]:
        """The length of the cycle of each column that has one."""
        cycles = {term.variables[0].column: period_of(term) for term in self._terms}
        return {column: period for column, period in cycles.items() if period}

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and greatest values of each number that is on no cycle."""
        plain = (x for x in self.fitted if not self.levels(x) and x not in self.periods)
        return {column: (min(self.fitted[column]), max(self.fitted[column])) for column in plain}

    def _frame(self, values: Values) -> Frame:
        cells = pd.DataFrame({column: values[column] for column in self.fitted})
        for column, ends in self.ranges.items():
            cells[column] = cells[column].clip(*ends)
        table = Table(cells, "the covariates", is_literal=True)
        return read_frame(table, Formula(terms=list(self._terms)).covariates)

    @cached_property
    def _blocks(self) -> list[Block]:
        return blocks_of(Formula(terms=list(self._terms)), self._frame(self.fitted))[1:]

    def matrix(self, values: Values) -> np.ndarray:
        """Give the columns of some stations. Beyond its range, a number keeps its end value."""
        frame = self._frame(values)
        rows = len(next(iter(frame.values())))
        return np.hstack([block.matrix(frame, rows) for block in self._blocks])

    @cached_property
    def effects(self) -> list[Effect]:
        """Every effect, with the penalised ones last."""
        if not self:
            return []
        found, start, matrix = [], 0, self.matrix(self.fitted)
        sizes = np.sqrt((matrix**2).sum(axis=0) / (matrix != 0).sum(axis=0).clip(1))
        for block in self._blocks:
            own = np.arange(start, start := start + len(block.labels))
            size = np.ones(own.size) if block.is_penalised else sizes[own]
            found.append(Effect(block.name, block.labels, block.is_penalised, own, 0 * own, size))
            if self._terms[block.term]:
                name, wiggles = f"{block.name}:{LENGTH}", np.arange(LINE, self.curves)
                found.append(Effect(name, block.labels, False, own, 0 * own + 1, size))
                labels = [
                    f"{x}:{k - 1}" if x else str(k - 1) for x in block.labels for k in wiggles
                ]
                each = own.repeat(wiggles.size), np.tile(wiggles, own.size)
                found.append(
                    Effect(f"s({LENGTH}):{block.name}", labels, True, *each, sizes[each[0]])
                )
        return sorted(found, key=lambda effect: effect.is_penalised)

    @cached_property
    def is_penalised(self) -> np.ndarray:
        """Whether each coefficient is."""
        return np.array([x.is_penalised for x in self.effects for _ in x.labels], dtype=bool)

    @property
    def keys(self) -> list[str]:
        """The name of each coefficient."""
        return [element_name(x.name, label) for x in self.effects for label in x.labels]

    @property
    def rough_sds(self) -> list[float]:
        """A prior SD of each, for a pilot."""
        return [0.3 if x.is_penalised else 1 / size for x in self.effects for size in x.sizes]

    def estimates(self, coefficients: np.ndarray) -> dict[str, float]:
        """Name a pilot's coefficients."""
        return dict(zip(self.keys, coefficients.tolist(), strict=True))

    def by_station(self, values: Values) -> np.ndarray:
        """Give, by station and coefficient, the part of the design that is the station's."""
        matrix = self.matrix(values)
        return np.hstack(
            [matrix[:, x.of_station] / (x.sizes if x.is_penalised else 1) for x in self.effects]
        )

    def by_length(self, basis: np.ndarray) -> np.ndarray:
        """Give the part that is the length's, from the rows of a basis."""
        return basis[:, np.concatenate([effect.of_length for effect in self.effects])]

    def refuse_confounded(self) -> None:
        """Refuse terms that the stations cannot tell from each other, or from ρ itself."""
        if not self:
            return
        frame, rows = self._frame(self.fitted), len(next(iter(self.fitted.values())))
        columns = np.ones((rows, 1))
        for block in (x for x in self._blocks if not x.is_penalised):
            columns = np.hstack([columns, block.matrix(frame, rows)])
            if np.linalg.matrix_rank(columns / abs(columns).max(axis=0).clip(1e-9)) < len(
                columns.T
            ):
                raise InputError(
                    f"the stations with fish cannot tell {block.name} from the other terms: it "
                    "does not vary, or varies only with them. Leave it out of covariates."
                )


NO_COVARIATES = Covariates((), {})
