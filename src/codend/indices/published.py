"""Reading a published index, and the catches to set against one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from codend._arguments import by_year
from codend._errors import InputError, every_problem, listing, warn
from codend._limits import MOST_YEARS, within
from codend.data.cells import as_floats
from codend.data.reading import read_table
from codend.data.roles.account import Account, account_for
from codend.data.table import Table

LIMITS = ("lower", "upper")
_LARGEST_CV = 3
# The CV and the SE of a published table are both rounded.
_ROUNDING = 0.006


def read_series(
    table: Table, columns: Mapping[str, str] | None, interval: float
) -> tuple[pd.DataFrame, Account]:
    """Read the `estimate` and `cv` of each year that has a value."""
    with every_problem():
        names = _names(table, columns)
        series = _series(table, names, interval)
    within(len(series), MOST_YEARS, f"{table.source} has too many years", "Check its years.")
    _warn_of_other_error(table, names, columns, series)
    return series, account_for(table, "years", names, named=columns)


def _names(table: Table, columns: Mapping[str, str] | None) -> dict[str, str]:
    """Find the columns, with one kind of error: that which is named, or else the plainest."""
    given = set(columns) if isinstance(columns, Mapping) else set()
    has_limits = all(table.matches(role, loosely=True) for role in LIMITS)
    has_error = given & {"cv", "se"} or any(table.matches(x, loosely=True) for x in ("cv", "se"))
    if given & set(LIMITS) or (has_limits and not has_error):
        return table.column_names(("year", "estimate", *LIMITS), columns)
    names = table.column_names(("year", "estimate"), columns, optional=("cv", "se"))
    if not {"cv", "se"} & set(names):
        raise InputError(
            f"{table.source} has no column 'cv' or 'se', and no 'lower' and 'upper'. Name yours "
            'with columns={"cv": "its name"}. An index with no errors can go to a model as a '
            "column."
        )
    role = "se" if "se" in names and ("se" in given or "cv" not in names) else "cv"
    return {x: names[x] for x in ("year", "estimate", role)}


def _warn_of_other_error(
    table: Table, names: Mapping[str, str], columns: Any, series: pd.DataFrame
) -> None:
    if "cv" not in names or "cv" in (columns or {}) or not (found := table.matches("se")):
        return
    se = pd.Series(as_floats(table.cells[found[0]]), table.years(names["year"]))[series.index]
    gaps = abs(se / series["estimate"] - series["cv"]) > _ROUNDING + 0.1 * series["cv"]
    if gaps.any():
        warn(
            f"{table.source}: in {listing(series.index[gaps])}, {found[0]!r} over the estimate is "
            f'not {names["cv"]!r}, which is used. Choose with columns={{"se": "{found[0]}"}} or '
            f'columns={{"cv": "{names["cv"]}"}}.'
        )


def cv_from_limits(
    table: Table, names: Mapping[str, str], estimate: np.ndarray, years: np.ndarray, interval: float
) -> np.ndarray:
    """Give the CVs that limits imply: of a normal if they are even about every estimate."""
    lower, upper = (table.numbers(names[role], years, signed=True) for role in LIMITS)
    known, width = ~np.isnan(estimate), 2 * ndtri(0.5 + interval / 2)
    remedy = "Give both limits in each year that has an estimate, and in its unit."
    table.refuse(names["lower"], known & ~(lower <= estimate), "no lower limit", remedy, years)
    table.refuse(names["upper"], known & ~(upper >= estimate), "no upper limit", remedy, years)
    with np.errstate(all="ignore"):
        off_plain = np.nansum(abs((lower + upper) / 2 / estimate - 1))
        off_logs = np.nansum(abs(np.sqrt(lower.clip(0) * upper) / estimate - 1))
        if off_plain < off_logs / 3:
            return (upper - lower) / width / estimate
        remedy = "If the limit was cut off at zero, give the SE in its place."
        table.refuse(names["lower"], known & (lower <= 0), "not above zero", remedy, years)
        return np.sqrt(np.expm1((np.log(upper / lower) / width) ** 2))


def _series(table: Table, names: Mapping[str, str], interval: float) -> pd.DataFrame:
    years = table.distinct_years(names["year"])
    estimate, role = table.numbers(names["estimate"], years), list(names)[-1]
    known = ~np.isnan(estimate)
    if not known.any():
        raise InputError(f"{table.source}, column {names['estimate']!r} has no values.")
    remedy = (
        "Leave a year with no survey blank, but not one that caught nothing. For that, enter half "
        "the least that the survey could have seen, with a CV of 1."
    )
    table.refuse(names["estimate"], estimate <= 0, "not above zero", remedy, years)
    if role in LIMITS:
        cv = cv_from_limits(table, names, estimate, years, interval)
    else:
        error = table.numbers(names[role], years)
        remedy = "Give one, of zero or more, in each year that has an estimate."
        table.refuse(names[role], known & ~(error >= 0), f"no valid {role}", remedy, years)
        cv = error / estimate if role == "se" else error
    remedy = "Write 0.25 for 25%, and give a standard error in the unit of the estimate."
    table.refuse(names[role], known & (cv > _LARGEST_CV), "a CV over 3", remedy, years)
    return pd.DataFrame({"estimate": estimate, "cv": cv}, years)[known].sort_index()


def read_catches(catches: Any, accounts: list[Account] | None = None) -> pd.Series:
    """Read catches by year from a mapping, or from a table with `year` and `catch`.

    That of a table is added to any `accounts`.
    """
    if isinstance(catches, Mapping | pd.Series):
        series = pd.Series(by_year("catches", catches), dtype=float)
        if (series < 0).any():
            raise InputError(f"The catch in {series.idxmin()} is negative. Enter 0 for none.")
        return series
    if isinstance(catches, list | tuple | np.ndarray | int | float):
        raise InputError("catches must give each catch its year, as in {2022: 0.4}, or be a table.")
    table = read_table(catches)
    year, catch = (names := table.column_names(("year", "catch"), None)).values()
    with every_problem():
        years = table.distinct_years(year)
        values = table.numbers(catch, years)
        remedy = "Enter 0 if nothing was caught. If the catch is not known, leave the row out."
        table.refuse(catch, ~(values >= 0), "not a catch", remedy, years)
    account = account_for(table, "years", names)
    if accounts is not None:
        accounts.append(account)
    return pd.Series(values, years)
