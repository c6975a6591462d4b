"""A formula laid over a table, and its predictors in each draw."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._errors import InputError, every_problem, listing, suggestion, warn
from codend.data.headers import warn_of_units
from codend.data.labels import in_order
from codend.data.table import Table
from codend.regression.blocks import Groups, period_of
from codend.regression.covariates import Frame, read_frame
from codend.regression.families import Family, Hurdled
from codend.regression.formula import Formula, Term
from codend.regression.part import Part, weighted
from codend.regression.response import Response


def offset_of(formula: Formula, frame: Frame, rows: int) -> np.ndarray:
    """Sum a formula's offsets."""
    return sum((frame[variable] for variable in formula.offsets), np.zeros(rows))


@dataclass(frozen=True, eq=False)
class Design(Response):
    """A regression's variables, and its one part or the two of a hurdle."""

    formula: Formula
    frame: Frame
    parts: Sequence[Part]

    def etas(self, draws: xr.Dataset) -> list[np.ndarray]:
        """Give each part's linear predictor, by draw and row."""
        return [x.effects(draws, self.frame, self.y.size) + x.offset for x in self.parts]

    def distribution(self, draws: xr.Dataset) -> Family | Hurdled:
        """Give that of the response, by draw and row."""
        return self.joined(draws, self.etas(draws), self.parts[-1].weights)

    def joined(
        self, draws: xr.Dataset, etas: Sequence[np.ndarray], weights: Any = 1.0
    ) -> Family | Hurdled:
        """Give the distribution that the predictors of the parts make."""
        found = [
            part.family(eta, weighted(part.given(draws), weights))
            for part, eta in zip(self.parts, etas, strict=True)
        ]
        return found[0] if len(found) == 1 else Hurdled(*found)

    def term(self, name: object) -> Term:
        """Find a term by its label, as it was written, or by its column."""
        terms, plain = self.formula.terms, str(name).replace(" ", "")
        plain = plain.removeprefix("(1|").removesuffix(")") if "|" in plain else plain
        for names_of in (
            lambda t: [t.label, f"factor({t.label})"],
            lambda t: [t.label.split(":")[0], t.variables[0].column],
        ):
            if len(found := [t for t in terms if {plain, name} & set(names_of(t))]) == 1:
                return found[0]
        raise InputError(f"Unknown term {name!r}. {suggestion(name, [t.label for t in terms])}")

    def new_frame(
        self, table: Table, without: Collection[Term], new_levels: bool, offsets: bool = True
    ) -> Frame:
        """Read the covariates of new rows, and refuse levels that were not fitted."""
        terms = [term for term in self.formula.terms if term not in without]
        needed = replace(self.formula, terms=terms, offsets=self.formula.offsets * offsets)
        frame = read_frame(table, needed.covariates)
        with every_problem():
            for block in (x for x in self.parts[0].blocks if x.term in terms):
                if not isinstance(block, Groups):
                    for variable in (x for x in block.term.variables if x.is_factor):
                        known = in_order(self.frame[variable])
                        is_new = ~np.isin(frame[variable], known)
                        column = table.require(variable.column)
                        table.refuse(
                            column, is_new, "a level that was not fitted", f"Use {listing(known)}."
                        )
                elif not new_levels:
                    table.refuse(
                        table.require(block.term.variables[-1].column),
                        block.positions(frame) < 0,
                        f"a new level of {block.name}",
                        "Pass new_levels=True to draw its effect, or leave the term out with "
                        "without=.",
                    )
        for variable in needed.covariates:
            warn_of_units(*(x.require(variable.column) for x in (self.table, table)))
        for term in (x for x in terms if x.kind == "smooth"):
            self._check_range(term, table, frame)
        return frame

    def _check_range(self, term: Term, table: Table, frame: Frame) -> None:
        first, *by = term.variables
        seen, new = self.frame[first], frame[first]
        if period := period_of(term):
            is_outside = abs(new - np.clip(new, min(seen.min(), 0), max(seen.max(), period))) > 0
            remedy = f"Give it from 0 to {period:g}, and hours as decimals."
            table.refuse(table.require(first.column), is_outside, "a value off the cycle", remedy)
            return
        own, theirs = (x[by[0]] if by else np.zeros(len(x[first])) for x in (self.frame, frame))
        ends = pd.Series(seen).groupby(own).agg(["min", "max"]).loc[theirs]
        if count := np.sum((new < ends["min"]) | (new > ends["max"])):
            warn(
                f"{table.source}: {count} rows are outside the range in which {term.label} was "
                "fitted, and take the curve's end value."
            )
