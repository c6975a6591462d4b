"""Reading a published index, and the catches to set against one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import by_year
from codend._errors import InputError, every_problem
from codend.data.reading import read_table
from codend.data.table import Table

_LARGEST_CV = 3


@every_problem()
def read_series(table: Table, columns: Mapping[str, str] | None) -> pd.DataFrame:
    """Read the `estimate` and `cv` of each year that has a value."""
    names = table.column_names(("year", "estimate"), columns, optional=("cv", "se"))
    errors = [role for role in ("cv", "se") if role in names]
    if not errors:
        raise InputError(
            f"{table.source} has no column 'cv' or 'se'. Name yours with "
            'columns={"cv": "its name"}. An index with no errors can go to a model as a column.'
        )
    role = "se" if "se" in (columns or {}) else errors[0]
    years = table.distinct_years(names["year"])
    estimate, error = (table.numbers(names[name], years) for name in ("estimate", role))
    known = ~np.isnan(estimate)
    if not known.any():
        raise InputError(f"{table.source}, column {names['estimate']!r} has no values.")
    remedy = (
        "Leave a year with no survey blank, but not one that caught nothing. For that, enter half "
        "the least that the survey could have seen, with a CV of 1."
    )
    table.refuse(names["estimate"], estimate <= 0, "not above zero", remedy, years)
    remedy = "Give one, of zero or more, in each year that has an estimate."
    table.refuse(names[role], known & ~(error >= 0), f"no valid {role}", remedy, years)
    cv = error / estimate if role == "se" else error
    remedy = "Write 0.25 for 25%, and give a standard error in the unit of the estimate."
    table.refuse(names[role], known & (cv > _LARGEST_CV), "a CV over 3", remedy, years)
    return pd.DataFrame({"estimate": estimate, "cv": cv}, years)[known].sort_index()


def read_catches(catches: Any) -> pd.Series:
    """Read catches by year from a mapping, or from a table with `year` and `catch`."""
    if isinstance(catches, Mapping | pd.Series):
        series = pd.Series(by_year("catches", catches), dtype=float)
        if (series < 0).any():
            raise InputError(f"The catch in {series.idxmin()} is negative. Enter 0 for none.")
        return series
    table = read_table(catches)
    year, catch = table.column_names(("year", "catch"), None).values()
    with every_problem():
        years = table.distinct_years(year)
        values = table.numbers(catch, years)
        table.refuse(catch, ~(values >= 0), "not a catch", "Enter 0 if nothing was caught.", years)
    return pd.Series(values, years)
