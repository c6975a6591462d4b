"""Yearly series that act on r, K or an index's q."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list, one_of
from codend._errors import InputError, listing, warn
from codend.stocks.sources import IndexTable
from codend.stocks.stock import Stock

# In SDs from the mean of the years fitted.
_FARTHEST = 4


@dataclass(frozen=True, eq=False)
class Covariates:
    """Each effect multiplies its target by exp(effect × z), where z is a standardised series.

    Attributes
    ----------
    effects
        The target and the column of each, by its label.
    values
        Each effect's series by year, as given. It is blank where a q has no index value.
    """

    effects: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def targets(self) -> set[str]:
        """Those of "r", "K" and "q[index]" that have any."""
        return {target for target, _ in self.effects.values()}

    @property
    def of_the_stock(self) -> dict[str, str]:
        """The column of each effect on r or K, which a projection needs."""
        return {key: name for key, (target, name) in self.effects.items() if target in ("r", "K")}

    def design(self, target: str, values: pd.DataFrame | None = None) -> np.ndarray:
        """Give z by year (row) and effect, with zero for the effects on other targets."""
        z = ((self.values if values is None else values) - self.values.mean()) / self.values.std()
        is_own = [own == target for own, _ in self.effects.values()]
        return z[list(self.effects)].fillna(0).to_numpy(float) * is_own

    def ahead(self, given: Mapping[str, Any], years: np.ndarray) -> pd.DataFrame:
        """Give the values in some years: those fitted, then those `given`, or else the mean."""
        values = self.values.reindex(years)
        later = values.index.difference(self.values.index)
        for label, column in self.of_the_stock.items():
            mean, sd = self.values[label].mean(), self.values[label].std()
            future = pd.Series(given.get(column, mean), later, dtype=float)
            if future.hasnans:
                raise InputError(
                    f"covariates has no value of {column!r} for {listing(later[future.isna()])}."
                )
            if (abs(future - mean) > _FARTHEST * sd).any():
                warn(
                    f"A future value of {column!r} is over {_FARTHEST} SDs from its mean of "
                    f"{mean:.4g}. Give it in the unit of the data, and not standardised."
                )
            values.loc[later, label] = future
        return values


def checked_covariates(given: Any) -> dict[str, list[str]]:
    """Return the columns that act on each target."""
    pairs: Any = given.items() if isinstance(given, Mapping) else [] if given is None else [(0, 0)]
    found = {target: list(x) if is_list(x) else [x] for target, x in pairs}
    if not all(isinstance(x, str) for columns in found.values() for x in columns):
        raise InputError('covariates must name columns, as in {"r": "temperature"}.')
    return found


def read_covariates(
    given: Mapping[str, list[str]], stock: Stock, tables: Sequence[IndexTable]
) -> Covariates:
    """Read each column from the first of `tables` that has it."""
    effects, values = {}, {}
    for target, columns in given.items():
        every = {f"q[{name}]": stock.indices[name].dropna().index for name in stock.indices}
        one_of("target of a covariate:", target, ["r", "K", "q", *every])
        needed = every if target == "q" else {target: every.get(target, stock.catch.index)}
        for name, (own, years) in ((name, item) for name in columns for item in needed.items()):
            if (label := f"{own}: {name}") in effects:
                raise InputError(f"covariates puts {name!r} on {own} twice. Give it once.")
            place = next((x for x in tables if x.table.matches(name) and not x.is_long), tables[0])
            effects[label], values[label] = (own, name), _series(place, name, years)
    return Covariates(effects, pd.DataFrame(values, stock.catch.index))


def _series(place: IndexTable, name: str, years: pd.Index) -> pd.Series:
    table, column = place.table, place.table.require(name)
    own = table.distinct_years(place.names["year"])
    values = pd.Series(table.numbers(column, own, signed=True), own).reindex(years)
    if values.hasnans:
        raise InputError(
            f"{table.source}, column {column!r}: no value in {listing(years[values.isna()])}. A "
            "covariate needs one in each year in which it acts."
        )
    if values.nunique() < 2:
        raise InputError(f"{table.source}, column {column!r} does not vary. Leave it out.")
    return values
