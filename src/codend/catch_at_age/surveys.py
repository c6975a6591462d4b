"""A stock's indices, at age or of biomass, from a table or from earlier results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list, number, one_of
from codend._errors import InputError, every_problem, listing, warn
from codend.catch_at_age.records import column_names, read_keys, warn_of_zeros
from codend.data.roles.account import Account, account_for
from codend.data.table import Table
from codend.indices.index import Index, parts_of
from codend.stocks.sources import gives_index, index_values
from codend.survey.ages.numbers import NumbersAtAge

# The age of an index that has none.
NO_AGE = -1
MEASURES = ("ssb", "biomass")
_MOST_YEARS_AHEAD = 2
# Enough for a covariance, at half the size in a saved fit.
DRAWS_KEPT = 2000


@dataclass(frozen=True, eq=False)
class Series:
    """One index by year and age, with NaN where it has no value.

    Attributes
    ----------
    measure
        "numbers", or one of `MEASURES`.
    has_plus
        Whether its last age holds the older ones.
    variances, errors
        What is known of its log errors: by year and age, or for each source, by draw too.
    """

    name: str
    source: str
    values: pd.DataFrame
    timing: float | None
    variances: np.ndarray
    errors: Mapping[str, np.ndarray]
    has_plus: bool = False
    measure: str = "numbers"

    @property
    def ages(self) -> np.ndarray:
        """Its own, or `NO_AGE`."""
        return self.values.columns.to_numpy()

    def on(self, ages: pd.Index) -> "Series":
        """Leave out the ages before these, and add any later ones to the last."""
        own = self.ages
        if own[0] == NO_AGE or np.isin(own, ages).all():
            return self
        if own[-1] < ages[0] or own[0] > ages[-1]:
            raise InputError(f"{self.source}: {self.name!r} has none of the ages of the catches.")
        changes = [f"age {listing(own[own < ages[0]])} is left out"] * int(own[0] < ages[0])
        changes += [f"age {listing(own[own > ages[-1]])} joins the last"] * int(own[-1] > ages[-1])
        warn(
            f"{self.source}: the catches have the ages {ages[0]} to {ages[-1]}, so in "
            f"{self.name!r}, {' and '.join(changes)}."
        )
        kept = ages.intersection(own)
        joins = 1.0 * (own.clip(max=ages[-1])[:, None] == kept.to_numpy())
        known = self.values.fillna(0).to_numpy()
        sums = np.where(self.values.isna().to_numpy() @ joins, np.nan, known @ joins)
        sizes = np.where(sums > 0, sums, np.nan)
        return replace(
            self,
            values=pd.DataFrame(sums, self.values.index, kept),
            variances=np.nan_to_num((known**2 * self.variances) @ joins / sizes**2),
            errors={
                name: np.nan_to_num(np.log((known * np.exp(x)) @ joins / sizes))
                for name, x in self.errors.items()
            },
        )


def kept_indices(given: Any) -> Any:
    """Give `indices` as a saved fit can hold them: by name, a name in the table or a result."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        names = list(given) if is_list(given) else [given]
        if isinstance(given, pd.DataFrame) or not all(isinstance(x, str) for x in names):
            raise InputError(
                'indices must list names in index_data, or name results: {"rv": survey.at_age()}. '
                "A table of indices goes in index_data."
            )
        given = {name: name for name in names}
    for name in (
        x for x in given if not isinstance(x, str) or not x.strip() or not x.isprintable()
    ):
        raise InputError(f"Each index needs a name in printable text, not {name!r}.")
    return {name: _kept(name, source) for name, source in given.items()}


def _kept(name: str, source: Any) -> Any:
    if isinstance(source, NumbersAtAge):
        return source._as_series(DRAWS_KEPT)
    if isinstance(source, str) or (isinstance(source, Mapping) and "estimate" in source):
        return source
    return source._as_index() if gives_index(source) else index_values(name, source)


def drawn_indices(sources: Mapping[str, Any] | None) -> dict[str, Index]:
    """Give the `Index` that carries the doubts of each earlier result."""
    found = {
        x: own.get("doubts") if isinstance(own, dict) else own for x, own in (sources or {}).items()
    }
    return {name: x for name, x in found.items() if isinstance(x, Index)}


def _of_result(name: str, source: Any) -> Series:
    years, ages, errors = list[Any](), [NO_AGE], dict[str, np.ndarray]()
    if isinstance(source, Index):
        parts = parts_of(source)
        years, values = list(parts.years), parts.estimate
        errors = {x: own[:DRAWS_KEPT, :, None] for x, own in parts.errors.items()}
    elif "estimate" in source:
        years, ages, values = source["years"], source["ages"], source["estimate"]
        errors = {x: own.astype(float) for x, own in source["errors"].items()}
    else:
        years, values = list(source), np.array(list(source.values()))
    table = pd.DataFrame(values, years, ages)
    return Series(name, "indices", table, None, np.zeros(table.shape), errors, ages[0] != NO_AGE)


def _of_table(table: Table, columns: Mapping[str, str]) -> tuple[dict[str, Series], Account]:
    names = column_names(table, columns, ("year", "value"), ("series", "age", "timing", "cv"))
    with every_problem():
        rows = read_keys(table, names, blank_ages=True)
        for role in ("value", "timing", "cv"):
            rows[role] = table.numbers(names[role]) if role in names else np.nan
        rows = rows.assign(series=rows.get("series", "survey"), age=rows.get("age", np.nan))
        by_series, has_value = rows.groupby("series"), rows["value"] > 0

        def refuse(role: str, faulty: pd.Series, problem: str, remedy: str) -> None:
            if role in names:
                table.refuse(names[role], faulty.to_numpy(), problem, remedy)

        def is_lacking(role: str) -> pd.Series:
            return rows[role].isna() & (by_series[role].transform("count") > 0)

        refuse("age", is_lacking("age"), "no age", "Only an index of biomass has none.")
        remedy = "Give each series one share of the year, such as 0.7 for September."
        is_other = rows["timing"] != by_series["timing"].transform("first")
        is_wrong = rows["timing"].notna() & (is_other | ~rows["timing"].between(0, 1))
        refuse("timing", is_wrong, "an impossible or second timing", remedy)
        is_wrong = (rows["cv"] < 0) | (rows["cv"] > 5) | (is_lacking("cv") & has_value)
        refuse("cv", is_wrong, "not a CV", "Write 0.2 for 20%, for all values of a series or none.")
    if (is_code := rows["value"] < 0).any():
        places = listing(table.cells.index[is_code])
        warn(f"{table.source}: a negative value is taken as missing, in row {places}.")
    rows = rows.assign(
        value=rows["value"].mask(is_code), age=rows["age"].fillna(NO_AGE).astype(int)
    )
    found = {}
    for name, own in rows.groupby("series", sort=False):
        ages = range(own["age"].min(), own["age"].max() + 1)
        values, cv = (
            own.pivot(index="year", columns="age", values=x).reindex(columns=ages)
            for x in ("value", "cv")
        )
        timing = float(own["timing"].max()) if own["timing"].count() else None
        variances = np.log1p(cv.fillna(0).to_numpy() ** 2)
        found[name] = Series(name, table.source, values, timing, variances, {})
    return found, account_for(table, "classes", names, named=columns)


def read_series(
    table: Table | None,
    columns: Mapping[str, str],
    sources: Mapping[str, Any] | None,
    years: pd.Index,
    ages: pd.Index,
) -> tuple[list[Series], list[Account]]:
    """Give the indices that `sources` names, or else all those of the table."""
    listed, accounts = dict[str, Series](), []
    if table is not None:
        listed, account = _of_table(table, columns)
        accounts.append(account)
    chosen = {x: x for x in listed} if sources is None else dict(sources)
    if not chosen:
        raise InputError("The model needs an index. Give index_data or indices, or add survey.dat.")
    named = [x for x in chosen.values() if isinstance(x, str)]
    if len(set(named)) < len(named):
        raise InputError(f"indices takes a series twice: {listing(named)}. List each once.")
    if listed and not named:
        warn(
            f"indices leaves out {listing(listed)}. To keep one, add it by name, as in "
            f"{{{next(iter(listed))!r}: {next(iter(listed))!r}}}."
        )
    found = []
    for name, source in chosen.items():
        if isinstance(source, str):
            own = replace(listed[one_of("index", source, listed)], name=name).on(ages)
        else:
            own = _of_result(name, source).on(ages)
        warn_of_zeros(own.source, name, own.values == 0)
        own = replace(own, values=own.values.where(own.values > 0))
        if (seen := own.values.dropna(how="all").index).empty:
            raise InputError(f"{own.source}: {name!r} has no values. Leave it out of indices.")
        if (outside := seen[(seen < years[0]) | (seen > years[-1] + _MOST_YEARS_AHEAD)]).size:
            raise InputError(
                f"{own.source}: {name!r} has values for {listing(outside)}, and the catches are "
                f"for {years[0]} to {years[-1]}. An index may run {_MOST_YEARS_AHEAD} years past "
                "the last. Remove those values, or add the catches."
            )
        found.append(own)
    return found, accounts


def placed(
    every: list[Series], timings: Mapping[str, Any], measures: Mapping[str, Any], plus: list[str]
) -> list[Series]:
    """Say of each index what it measures, and when."""
    found = []
    for own in every:
        name, measure, timing = own.name, "numbers", timings.get(own.name, own.timing)
        if own.ages[0] != NO_AGE and name in measures:
            raise InputError(f"{name!r} is of numbers at age. Leave it out of index_of.")
        if own.ages[0] == NO_AGE:
            if name not in measures or name in plus:
                raise InputError(
                    f"{name!r} has no ages. Say what it follows, as in "
                    f'index_of={{"{name}": "ssb"}} '
                    'or "biomass", and leave it out of plus_groups.'
                )
            measure = one_of(f"index_of for {name!r}:", measures[name], MEASURES)
        if measure == "ssb":
            if name in timings:
                raise InputError(f"{name!r} is taken at spawning. Leave it out of index_timing.")
            timing = 0.0
        if timing is None or not 0 <= number(f"index_timing for {name!r}", timing) <= 1:
            raise InputError(
                f"Say when {name!r} is taken, as a share of the year: "
                f'index_timing={{"{name}": 0.7}} for September.'
            )
        has_plus = own.has_plus or name in plus
        found.append(replace(own, timing=float(timing), measure=measure, has_plus=has_plus))
    return found
