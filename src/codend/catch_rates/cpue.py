"""The multiplicative model of catch per unit of effort (Gavaris 1980; Landry et al. 2024)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list, one_of, text
from codend._errors import InputError, every_problem
from codend.catch_rates.cpue_fit import CpueFit
from codend.data.labels import in_order
from codend.data.reading import TableSource, read_table
from codend.data.table import Table
from codend.regression.families import Bernoulli, Lognormal
from codend.regression.formula import Formula, Term, Variable
from codend.regression.model import Regression


class Cpue(Regression[CpueFit]):
    """The log of catch over effort, as a sum of effects of the year and of other factors.

    If any catch is zero, a logistic model of the same factors gives the chance of a catch.

    Parameters
    ----------
    data : path, pandas.DataFrame or logbooks.Records
        `year`, `catch`, `effort`, and a column for each factor.
    columns : dict, optional
        Your names for those three, and for `region`.
    priors : dict, optional
        A Normal on the `intercept`, on `year` or on any factor; and any prior on `sigma_obs`.
    factors : list of str
        The columns whose effects are to be removed, such as ``["area", "week"]``.
    weights : str, optional
        "catch" for each row's share of its year's catch, or a column. As in R's lm, a row's
        variance is in inverse proportion to its weight.
    region : str, optional
        Fit only the rows with this `region`.
    unit : str, optional
        A label for the index, such as "kg per net".
    """

    _fit_class = CpueFit

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        factors: Sequence[str] = (),
        weights: str | None = None,
        region: str | None = None,
        unit: str = "",
    ) -> None:
        if weights is not None and not isinstance(weights, str):
            raise InputError('weights must be the name of a column, or "catch".')
        whole = table = read_table(data)
        roles = ("year", "catch", "effort", *(["region"] if region is not None else []))
        names = table.column_names(roles, columns, () if region is not None else ("region",))
        if region is not None:
            labels = table.labels(names["region"], strict=True).astype(str)
            region = one_of("region", str(region), in_order(labels))
            table = replace(table, cells=table.cells[labels == region])
        factors = list(factors) if is_list(factors) else [factors]  # type: ignore[list-item]
        with every_problem():
            years, catch, effort = (
                table.years(names["year"]),
                *(table.numbers(names[x]) for x in roles[1:3]),
            )
            table.refuse_far_years(names["year"], years)
            table.refuse(names["catch"], ~(catch >= 0), "not a catch", "Write 0 for none.")
            table.refuse(
                names["effort"], ~(effort > 0), "no effort", "Correct it, or remove the row."
            )
            others = [table.require(name) for name in factors]
        variables = [Variable(names["year"], "factor", name="year")]
        variables += [Variable(x, "factor") for x in dict.fromkeys(others) if x != names["year"]]
        terms = [Term("linear", (variable,)) for variable in variables]
        formula = Formula(Variable(names["catch"]), terms, [Variable(names["effort"], "log")])
        families = [Lognormal] if catch.all() else [Bernoulli, Lognormal]
        self._set_terms(table, formula, families, _weights(table, weights, years, catch))
        weighing = {} if weights in (None, "catch") else {"weights": table.require(weights)}
        if region is None and "region" in names and names["region"] not in others:
            del names["region"]
        self._account_for("samples", names, weighing, named=columns)
        if np.count_nonzero(catch) <= sum(len(block.labels) for block in self._parts[0].blocks):
            raise InputError(
                f"{table.source} has no more catches than the model has effects, so nothing "
                "measures their error. Give finer rows, or fewer factors."
            )
        super().__init__(
            whole,
            columns=columns,
            priors=priors,
            factors=factors,
            weights=weights,
            region=region,
            unit=text("unit", unit),
        )
        self._require_normal_coefficients()

    def _confounding(self, names: str) -> str:
        return (
            f"{self._table.source}: these effects are confounded, as when a year was fished only "
            f"in an area that no other year was: {names}. Merge levels, or remove those rows."
        )

    def _warn_of_positives(self, names: str) -> None:
        raise InputError(
            f"{self._table.source}: the rows with a catch cannot estimate {names}, as when a "
            "year had a catch only in an area where no other year did. Merge levels."
        )

    def _description(self) -> str:
        chosen, years = self._options, in_order(self._frame[self._formula.terms[0].variables[0]])
        parts = [
            f"Cpue of {self._y.size} rows of {self._data.source}, {years[0]}-{years[-1]}",
            " + ".join(term.label for term in self._formula.terms),
            *(f"{name} {chosen[name]}" for name in ("region", "weights") if chosen[name]),
            *([f"a hurdle for {np.sum(self._y == 0)} zeros"] if len(self._parts) > 1 else []),
        ]
        return "; ".join(parts)


def _weights(
    table: Table, given: str | None, years: np.ndarray, catch: np.ndarray
) -> np.ndarray | None:
    if given is None or not catch.any():
        return None
    if given == "catch":
        values = catch / pd.Series(catch).groupby(years).transform("sum").clip(1e-300).to_numpy()
    else:
        values = table.numbers(column := table.require(given, ' Or pass weights="catch".'))
        table.refuse(column, ~(values > 0) & (catch > 0), "no weight", "Give one above zero.")
    return np.where(catch > 0, values / values[catch > 0].mean(), 1)
