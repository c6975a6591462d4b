"""The numbers at age of an operating model: from a fit, a table or a simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import by_year, check_call, is_list, number, positive, whole_number
from codend._errors import InputError, every_problem, listing, located
from codend.data.reading import read_table
from codend.inference.summaries import flat
from codend.population import cohorts
from codend.population.fit import AgeFit
from codend.population.life import Life
from codend.survey.columns import checked_years


def read_numbers(
    given: Any, use_draws: bool, columns: Any, random: np.random.Generator
) -> xr.DataArray:
    """Give them by `stock`, `year` and `age`. Only a fit's draws make more than one stock."""
    if columns and isinstance(given, AgeFit | Mapping):
        raise InputError(f"columns names {listing(columns)}, which no table has here. Remove it.")
    if isinstance(given, AgeFit):
        draws = given._posterior["numbers"]
        values = flat(draws) if use_draws else np.median(flat(draws), axis=0)[None]
        return xr.DataArray(
            values, {x: draws[x] for x in ("year", "age")}, ("stock", "year", "age")
        )
    if use_draws:
        raise InputError("use_draws needs a fit of AgeStructured as numbers.")
    if isinstance(given, Mapping):
        check_call("numbers", _simulated, random, **given)
        with located("numbers"):
            table = _simulated(random, **given)
    else:
        table = _from_table(given, columns)
    return xr.DataArray(
        table.to_numpy(float)[None],
        {"year": table.index, "age": table.columns},
        ("stock", "year", "age"),
    )


def _from_table(given: Any, columns: Any) -> pd.DataFrame:
    table = read_table(given)
    names = table.column_names(("year", "age", "numbers"), columns)
    with every_problem():
        rows = pd.DataFrame(
            {
                "year": table.years(names["year"]),
                **{x: table.numbers(names[x]) for x in ("age", "numbers")},
            }
        )
        table.refuse(
            names["age"],
            ~((rows["age"] >= 0) & (rows["age"] % 1 == 0)).to_numpy(),
            "not an age",
            "Give whole years.",
        )
        table.refuse(
            names["numbers"], ~(rows["numbers"] >= 0).to_numpy(), "no number", "Write 0 for none."
        )
        table.refuse(
            names["age"],
            rows.duplicated(["year", "age"]).to_numpy(),
            "a repeated age",
            "Keep one row.",
        )
    wide = rows.astype({"age": int}).pivot(index="year", columns="age", values="numbers")
    wide = wide.reindex(pd.RangeIndex(wide.index[0], wide.index[-1] + 1, name="year"))
    if (gaps := wide.index[wide.isna().any(axis=1) | ~wide.any(axis=1)]).size:
        raise InputError(
            f"{table.source} lacks some ages, or any fish, in {listing(gaps)}. Fill them in."
        )
    return wide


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
