"""The stock of an operating model. Its numbers are from a fit, a table or a simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import by_year, check_call, is_list, number, positive, whole_number
from codend._errors import InputError, every_problem, listing, located
from codend.catch_at_age import cohorts
from codend.catch_at_age.fit import CatchAtAgeFit
from codend.data.reading import read_table
from codend.data.roles.account import Account, account_for
from codend.data.table import Table
from codend.inference.summaries import flat
from codend.population.fit import AgeFit
from codend.population.life import Life
from codend.survey.columns import checked_years

# The fits that have numbers at age.
FitAtAge = AgeFit | CatchAtAgeFit
_DIMS = ("stock", "year", "age")


@dataclass(frozen=True, eq=False)
class Stock:
    """What an `OperatingModel` holds, and a design samples."""

    # By draw, year and age.
    numbers: np.ndarray
    years: np.ndarray
    ages: np.ndarray
    grid: Table
    areas: np.ndarray
    # The size class of each age, and each class's shares by year, cell and class.
    class_at: np.ndarray
    shares: np.ndarray
    # By gear and age, if the numbers are from a fit.
    selectivity: xr.DataArray | None
    is_unreliable: bool
    # Draws of the shares, if a fit gave them, which are patchier than their mean.
    patches: np.ndarray | None
    # A tow's negative binomial k, and the correlation between the lengths of its fish.
    dispersion: float
    clustering: float
    # Catches in weight have no counting error.
    is_counted: bool
    life: Life | None

    @property
    def variety(self) -> int:
        """How many replicates differ in anything but their tows."""
        return max(len(self.numbers), 1 if self.patches is None else len(self.patches))

    def spread(self, replicate: int) -> np.ndarray:
        """Give a replicate's shares by year, cell and class."""
        return self.shares if self.patches is None else self.patches[replicate % len(self.patches)]

    def draw_of(self, replicate: int) -> int:
        """Step through the draws by the golden ratio, so that even a few span the chains."""
        return int(replicate * 0.6180339887 % 1 * len(self.numbers))

    def at_age(self, replicate: int) -> np.ndarray:
        """Give a replicate's numbers by year and age."""
        return self.numbers[self.draw_of(replicate)]

    @property
    def members(self) -> np.ndarray:
        """By age and size class, 1 where the age is of the class."""
        return np.eye(self.shares.shape[-1])[self.class_at]


def read_numbers(
    given: Any, use_draws: bool, columns: Any, random: np.random.Generator
) -> tuple[xr.DataArray, list[Account]]:
    """Give them by `stock`, `year` and `age`. Only a fit's draws make more than one stock."""
    if columns and isinstance(given, FitAtAge | Mapping):
        raise InputError(f"columns names {listing(columns)}, which no table has here. Remove it.")
    if isinstance(given, FitAtAge):
        draws = given._posterior["numbers"].astype(float)
        values = flat(draws) if use_draws else np.median(flat(draws), axis=0)[None]
        return xr.DataArray(values, {x: draws[x] for x in _DIMS[1:]}, _DIMS), []
    if use_draws:
        raise InputError("use_draws needs a fit of AgeStructured or CatchAtAge as numbers.")
    if isinstance(given, Mapping):
        check_call("numbers", _simulated, random, **given)
        with located("numbers"):
            table, accounts = _simulated(random, **given), list[Account]()
    else:
        table, accounts = _from_table(given, columns)
    coords = {"year": table.index, "age": table.columns}
    return xr.DataArray(table.to_numpy(float)[None], coords, _DIMS), accounts


def life_of(given: Any) -> Life | None:
    """Give the life history that comes with some numbers, if one does."""
    if isinstance(given, AgeFit):
        return given._observations.life
    return Life.of(given["life_history"]) if isinstance(given, Mapping) else None


def _from_table(given: Any, columns: Any) -> tuple[pd.DataFrame, list[Account]]:
    table = read_table(given)
    names = table.column_names(("year", "age", "numbers"), columns)
    with every_problem():
        years = table.years(names["year"])
        ages, numbers = table.numbers(names["age"]), table.numbers(names["numbers"])
        rows = pd.DataFrame({"year": years, "age": ages, "numbers": numbers})
        is_age = ((rows["age"] >= 0) & (rows["age"] % 1 == 0)).to_numpy()
        table.refuse(names["age"], ~is_age, "not an age", "Give whole years.")
        table.refuse(names["numbers"], ~(numbers >= 0), "no number", "Write 0 for none.")
        is_repeated = rows.duplicated(["year", "age"]).to_numpy()
        table.refuse(names["age"], is_repeated, "a repeated age", "Keep one row.")
    wide = rows.astype({"age": int}).pivot(index="year", columns="age", values="numbers")
    wide = wide.reindex(pd.RangeIndex(wide.index[0], wide.index[-1] + 1, name="year"))
    if (gaps := wide.index[wide.isna().any(axis=1) | ~wide.any(axis=1)]).size:
        raise InputError(
            f"{table.source} lacks some ages, or any fish, in {listing(gaps)}. Fill them in."
        )
    return wide, [account_for(table, "classes", names, named=columns)]


def _simulated(
    random: np.random.Generator,
    /,
    *,
    years: Sequence[int],
    life_history: Mapping[str, float],
    recruitment: float,
    sigma_recruitment: float = 0.4,
    F: Any = 0,
    first_age: int = 0,
) -> pd.DataFrame:
    """Fish an unfished stock from `first_age`, at rates that run in lines between those given."""
    life, span = Life.of(life_history), checked_years(() if years is None else years) or []
    every = pd.RangeIndex(span[0], span[1] + 1, name="year")
    if isinstance(F, Mapping | pd.Series):
        rates = by_year("F", F)
        if outside := [year for year in rates if year not in every]:
            raise InputError(f"F has years that the stock lacks: {listing(outside)}. Remove them.")
        at, values = np.array(list(rates)), list(rates.values())
    else:
        values = [number("F", x) for x in (F if is_list(F) else [F])]
        at = np.linspace(span[0], span[1], len(values))
    if min(values, default=-1) < 0 or number("sigma_recruitment", sigma_recruitment) < 0:
        raise InputError("F and sigma_recruitment must be zero or more.")
    is_fished = life.ages >= whole_number("first_age", first_age, 0, life.max_age)
    deaths = life.M + np.outer(np.interp(every, at, values), is_fished)
    first = cohorts.unfished_survival(len(every), life.ages.size, life.M) + np.log(
        positive("recruitment", recruitment)
    )
    first += random.normal(0, sigma_recruitment, first.size)
    numbers = cohorts.numbers_at_age(first, deaths, cohorts.layout(len(every), life.ages.size), np)
    return pd.DataFrame(numbers, every, pd.Index(life.ages, name="age"))
