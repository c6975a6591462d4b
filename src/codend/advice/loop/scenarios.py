"""How the future may differ from the one that was fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from codend._arguments import (
    by_year,
    check_call,
    is_list,
    is_number,
    not_negative,
    one_of,
    positive,
    whole_number,
)
from codend._errors import InputError, listing, located

BASE = "base"
Factor = float | dict[int, float]


class DesignError(NamedTuple):
    """The SD and the mean of a design's log error, and its yearly cost."""

    sd: float
    bias: float
    cost: float


@runtime_checkable
class Designs(Protocol):
    """A `DesignComparison`, which the advice cannot import."""

    def _errors(self) -> dict[str, DesignError]:
        """Give that of each design. The first is the present one."""


@dataclass(frozen=True)
class Change:
    """What one scenario changes. Its changes to the surveys are to the `indices` alone.

    `design` is a name, with the errors of the present design and of that one.
    """

    productivity: Factor | None = None
    parameters: Mapping[str, Factor] = field(default_factory=dict)
    regime: int | None = None
    covariates: Any = None
    indices: Sequence[str] = ()
    catchability: Factor | None = None
    index_error: float = 1.0
    survey_every: int | None = None
    missed_years: Sequence[int] = ()
    design: tuple[str, DesignError, DesignError] | None = None


def in_years(factor: Factor | None, years: np.ndarray) -> np.ndarray:
    """Give a factor from the last year of data, when it is 1. Those by year are joined by lines."""
    points = factor if isinstance(factor, dict) else {years[0] + 1: factor or 1.0}
    return np.interp(years, [years[0], *points], [1, *points.values()])


@dataclass(frozen=True)
class Reader:
    """Checks the scenarios of some future `years`. The `designs` are of the survey `designed`."""

    years: np.ndarray
    indices: Sequence[str]
    designs: Mapping[str, DesignError]
    designed: str

    def read(self, given: Any) -> dict[Any, Change]:
        """Give the base, then one for each new design, then those `given`."""
        given = {} if given is None else given
        if not isinstance(given, Mapping) or not all(
            isinstance(x, Mapping) for x in given.values()
        ):
            raise InputError('scenarios must name each change: {"low": {"productivity": 0.7}}.')
        if taken := {BASE, *list(self.designs)[1:]} & set(given):
            raise InputError(f"A scenario is already named {listing(taken)}. Choose another name.")
        every = {BASE: {}, **{x: {"design": x} for x in list(self.designs)[1:]}, **given}
        found = {}
        for name, keys in every.items():
            with located(f"Scenario {name!r}"):
                check_call("a scenario", self._change, **keys)
                found[name] = self._change(**keys)
        return found

    def _change(
        self,
        productivity: Any = None,
        parameters: Any = None,
        regime: int | None = None,
        covariates: Any = None,
        index: Any = None,
        catchability: Any = None,
        index_error: float = 1.0,
        survey_every: int | None = None,
        missed_years: Any = (),
        design: str | None = None,
    ) -> Change:
        if not isinstance(parameters or {}, Mapping):
            raise InputError('parameters must give each a factor, as in {"K": 0.8}.')
        names = self.indices if index is None else index if is_list(index) else [index]
        chosen = None
        if design is not None:
            if not self.designs:
                raise InputError("design needs the loop's designs=, a DesignComparison.")
            own = self.designs[one_of("design", design, self.designs)]
            chosen = design, next(iter(self.designs.values())), own
            if index is not None and list(names) != [self.designed]:
                raise InputError(f"The designs are of {self.designed!r}. Leave index out.")
            names = [self.designed]
        missed = missed_years if is_list(missed_years) else [missed_years]
        return Change(
            self._factor("productivity", productivity),
            {n: self._factor(n, x) or 1.0 for n, x in (parameters or {}).items()},
            regime,
            covariates,
            [one_of("index that goes on:", x, self.indices) for x in names],
            self._factor("catchability", catchability),
            not_negative("index_error", index_error),
            None if survey_every is None else whole_number("survey_every", survey_every, 1),
            sorted(self._year("Each of missed_years", x) for x in missed),
            chosen,
        )

    def _year(self, name: str, year: Any) -> int:
        return whole_number(name, year, int(self.years[0]), int(self.years[-1]))

    def _factor(self, name: str, given: Any) -> Factor | None:
        if given is None or is_number(given):
            return given if given is None else positive(name, given)
        points = by_year(name, given).items()
        return {self._year(f"Each year of {name}", y): positive(name, x) for y, x in points} or None


def read_designs(given: Any, indices: Sequence[str], main: str) -> tuple[dict[str, Any], str]:
    """Give the error of each design, and the index that they are of."""
    if given is None:
        return {}, main
    if isinstance(given, Mapping) and len(given) == 1:
        ((main, given),) = given.items()
    if not isinstance(given, Designs):
        raise InputError(
            "designs must be a DesignComparison whose first design is the present one, or one "
            'under the name of its index: {"survey": comparison}.'
        )
    return given._errors(), one_of("index that goes on:", main, indices)
