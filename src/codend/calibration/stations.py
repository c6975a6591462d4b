"""Reading the covariates of each station of a calibration, and of each tow of a survey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, listing, suggestion, warn
from codend.calibration.covariates import Covariates, parsed, variables_of
from codend.data.cells import as_label, each
from codend.data.table import Table
from codend.regression.blocks import period_of
from codend.regression.covariates import read_frame, settled
from codend.regression.formula import Formula


def covariate_columns(table: Table, terms: Sequence[str], columns: Any) -> dict[str, str]:
    """Find the user's column for each name in the terms."""
    names = dict.fromkeys(variable.column for variable in variables_of(terms))
    with every_problem():
        return {x: table.require((columns or {}).get(x, x), " It is in covariates.") for x in names}


def factors_among(table: Table, terms: Sequence[str], names: Mapping[str, str]) -> set[str]:
    """Name the covariates that are factors: those that are said to be, and those of text."""
    formula = settled(Formula(terms=list(parsed(terms))).renamed(names), table)
    factors = {x.name for x in formula.covariates if x.is_factor}
    if both := factors & {x.name for x in formula.covariates if not x.is_factor}:
        raise InputError(f"{listing(sorted(both))} is both a factor and a number in covariates.")
    return factors


def _read(table: Table, column: str, is_factor: bool, remedy: str) -> np.ndarray:
    if is_factor:
        return table.labels(column, strict=True).astype(str)
    values = table.numbers(column, signed=True)
    table.refuse(column, np.isnan(values), "no value", remedy)
    return values


def fitted_values(
    table: Table, terms: Sequence[str], names: Mapping[str, str], factors: set[str], tows: Any
) -> dict[str, list[Any]]:
    """Give each station's covariates. Where its two tows differ in a number, it has their mean.

    `tows` has each row's place among the stations with fish, or -1, and its gear if it has one.
    """
    if not terms:
        return {}
    table, tows = (
        replace(table, cells=table.cells[(kept := tows["at"].to_numpy() >= 0)]),
        tows[kept],
    )
    found, remedy = {}, "Fill it in, or remove that station."
    with every_problem():
        values = {x: _read(table, column, x in factors, remedy) for x, column in names.items()}
    numbers = Formula(terms=list(parsed(terms))).renamed(names).covariates
    read_frame(replace(table, as_is=tuple(names.values())), [x for x in numbers if x.function])
    cycles = {term.variables[0].column: period_of(term) for term in parsed(terms)}
    for name, column in names.items():
        rows = tows.assign(value=values[name])
        keys = ["at"] if name in factors else list(tows)
        table.refuse(
            column,
            (rows["value"] != rows.groupby(keys)["value"].transform("first")).to_numpy(),
            "a station's second value",
            "A covariate is of the whole station. Give all its rows one value.",
        )
        by_tow = rows.drop_duplicates(keys)
        by_station = by_tow.groupby("at")["value"]
        own = by_station.first() if name in factors else by_station.mean()
        if period := cycles.get(name):
            _refuse_off_cycle(table, column, values[name], period)
            is_across = by_station.max() - by_station.min() > period / 2
            own = (own + is_across * period / 2) % period
        found[name] = own.tolist()
    return found


def _refuse_off_cycle(table: Table, column: str, values: np.ndarray, period: float) -> None:
    remedy = f"Give it from 0 to {period:g}, and hours as decimals: 18.5 for 18:30."
    table.refuse(column, (values < 0) | (values > period), "a value off the cycle", remedy)


@dataclass(frozen=True, eq=False)
class TowTable:
    """A survey's table of tows, the tow of each row, and the user's column for each role.

    The effects of the `standardised` columns have been taken out of the catches already.
    """

    table: Table
    tow_at: np.ndarray
    names: Mapping[str, str]
    standardised: Sequence[str]

    def covariates(
        self, tows: np.ndarray, needs: Sequence[Mapping[str, Covariates]]
    ) -> pd.DataFrame:
        """Read, of some tows in rising order, those that each of some links `needs`."""
        found = pd.DataFrame(index=pd.RangeIndex(tows.size))
        if not any(needs):
            return found
        is_own = np.isin(self.tow_at, tows)
        _, firsts, at = np.unique(self.tow_at[is_own], return_index=True, return_inverse=True)
        table = replace(self.table, cells=self.table.cells[is_own])
        for name, covariates in (pair for own in needs for pair in own.items()):
            choice = f"where={{{name!r}: ...}}"
            remedy = f" The conversion depends on it. Add it, or choose one value: {choice}."
            column = table.require(self.names.get(name, name), remedy)
            if column in self.standardised:
                raise InputError(
                    f"The conversion depends on {name}, but day_night has already put every tow on "
                    f"night. Choose the conversion by night, with {choice}."
                )
            found[name] = _new(
                covariates, name, replace(table, cells=table.cells.iloc[firsts]), column
            )
            labels = each(table.cells[column], as_label)
            is_second = (labels != labels[firsts][at]) & (labels != "")
            table.refuse(column, is_second, "a tow's second value", "Give all its rows one.")
        return found


def _new(covariates: Covariates, name: str, table: Table, column: str) -> np.ndarray:
    """Refuse a level that was not fitted, and warn of a number outside the range that was."""
    levels = covariates.levels(name)
    remedy = f"The conversion depends on {name}, so fill it in for each tow that is converted."
    values = _read(table, column, bool(levels), remedy)
    if levels:
        is_new = ~np.isin(values, levels)
        remedy = f"Write it as the paired tows do. {suggestion(values[is_new.argmax()], levels)}"
        table.refuse(column, is_new, "a level that was not fitted", remedy)
    elif name in covariates.periods:
        _refuse_off_cycle(table, column, values, covariates.periods[name])
    else:
        low, high = covariates.ranges[name]
        if (outside := (values < low) | (values > high)).any():
            warn(
                f"{table.source}, column {column!r}: {outside.sum()} of {outside.size} tows lie "
                f"outside the range that was fitted, {low:g} to {high:g}, in row "
                f"{listing(table.cells.index[outside], 6)}. They take the conversion at its nearer "
                "end. If there are many, check that the unit is the same."
            )
    return values
