"""Reading a formula's variables from a table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from codend._errors import InputError, every_problem, warn
from codend.data.cells import as_floats
from codend.data.headers import folded
from codend.data.table import Table
from codend.regression.formula import Formula, Variable

# Each variable's values: text for a factor, and otherwise floats.
Frame = dict[Variable, np.ndarray]
_USUALLY_FACTORS = ("year", "annee", "stratum", "strate", "vessel", "navire", "gear", "sex")
_FILL = "Fill it in, or remove the row (a model's drop_missing=True does)."


def settled(formula: Formula, table: Table) -> Formula:
    """Take each plain column that is mostly of text as a factor."""
    terms = [
        replace(term, variables=tuple(_kind(x, table) for x in term.variables))
        if term.kind == "linear"
        else term
        for term in formula.terms
    ]
    return replace(formula, terms=terms)


def _kind(variable: Variable, table: Table) -> Variable:
    if variable.function:
        return variable
    name = variable.column
    cells = table.cells[table.require(name)]
    values = as_floats(cells)
    if np.isinf(values).sum() > np.isfinite(values).sum():
        return variable.as_factor()
    advice = f"Write factor({name}) for an effect of each value, or I({name}) for a slope."
    if cells.dtype == "category":
        raise InputError(f"{table.source}, column {name!r} has numbers as categories. {advice}")
    if folded(name) in _USUALLY_FACTORS:
        warn(f"{table.source}, column {name!r} is taken as a number, with one slope. {advice}")
    return variable


def read_frame(table: Table, variables: Iterable[Variable]) -> Frame:
    """Give the values of each variable, and refuse any that is missing or impossible."""
    with every_problem():
        columns = {variable: table.require(variable.column) for variable in variables}
    with every_problem():
        return {variable: _values(table, column, variable) for variable, column in columns.items()}


def _values(table: Table, column: str, variable: Variable) -> np.ndarray:
    if variable.is_factor:
        return table.labels(column, strict=True).astype(str)
    values = table.numbers(column, signed=True)
    table.refuse(column, np.isnan(values), "no value", _FILL)
    if variable.function == "present":
        table.refuse(column, values < 0, "a negative value", "Write 0 for none.")
        return 1.0 * (values > 0)
    with np.errstate(all="ignore"):
        if variable.function == "log":
            result = np.log(values / variable.number)
        else:
            result = values ** (0.5 if variable.function == "sqrt" else variable.number)
    remedy = "Correct it. If it is a catch, use a hurdle family, or CatchRate's drop_zeros=True."
    table.refuse(column, ~np.isfinite(result), f"no finite {variable.label}", remedy)
    return result


def covariate_roles(table: Table, variables: Iterable[Variable]) -> dict[str, list[str]]:
    """Give the columns of the variables by role. The guards of others need a year and a stratum."""
    roles: dict[str, list[str]] = {"year": [], "stratum": [], "factor": [], "covariate": []}
    for variable in variables:
        column = table.require(variable.column)
        usual = "factor" if variable.is_factor else "covariate"
        is_year = (
            column in table.matches("year") and np.isfinite(as_floats(table.cells[column])).all()
        )
        is_stratum = variable.is_factor and column in table.matches("stratum")
        roles["year" if is_year else "stratum" if is_stratum else usual].append(column)
    return roles


def complete_rows(table: Table, variables: Iterable[Variable]) -> np.ndarray:
    """Mark the rows in which no variable is missing."""
    blanks = [np.isnan(as_floats(table.cells[table.require(x.column)])) for x in variables]
    return ~np.any(blanks, axis=0)
