"""Checking the tables of catches at age and of biology."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._arguments import by_year
from codend._errors import InputError, every_problem, listing, warn
from codend._limits import MOST_YEARS, within
from codend.data.roles.account import Account, account_for
from codend.data.table import Table

FISHERY, MOST_AGES, FEWEST_YEARS = "fishery", 60, 5
# The greatest value of each part of the biology. The last two are zero if they are left out.
LIMITS = {
    "stock_weight": np.inf,
    "maturity": 1,
    "M": 5,
    "F_before_spawning": 1,
    "M_before_spawning": 1,
}
_OF_CATCHES = ("year", "age", "catch", "catch_weight")
_NEEDED, _OPTIONAL = tuple(LIMITS)[:3], tuple(LIMITS)[3:]
ROLES = (*_OF_CATCHES, "fleet", *LIMITS, "series", "value", "timing", "cv")
_MOST_WEIGHT_RATIO, _MOST_CATCH_RATIO, _MOST_LACKING, _FEW_MATURE = 5, 100, 0.05, 0.05
_LIKE_SPAWNING = r"^(p[fm]|[fm].?prop|prop.?[fm])$|spwn|before"


def column_names(
    table: Table, columns: Mapping[str, str], roles: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, str]:
    """Find the columns of one table. `columns` is for all, which may each name a key their way."""
    own = {
        role: name
        for role, name in columns.items()
        if role in (*roles, *optional) and (role not in ("year", "age") or table.matches(name))
    }
    return table.column_names(roles, own, optional)


def read_keys(table: Table, names: Mapping[str, str], blank_ages: bool = False) -> pd.DataFrame:
    """Read whichever it has of the fleet, series, year and age, which no two rows may share."""
    rows = pd.DataFrame(index=pd.RangeIndex(len(table.cells)))
    for role in (x for x in ("fleet", "series") if x in names):
        rows[role] = table.labels(names[role], strict=True).astype(str)
    if "year" in names:
        rows["year"] = table.years(names["year"])
        table.refuse_far_years(names["year"], rows["year"].to_numpy())
    if "age" in names:
        is_plus = table.cells[names["age"]].astype(str).str.strip().str.endswith("+").to_numpy()
        table.refuse(names["age"], is_plus, "a plus sign", "Write 6 for 6+.")
        rows["age"] = ages = table.numbers(names["age"])
        is_age = ((ages >= 0) & (ages % 1 == 0) & (ages < 250)) | (np.isnan(ages) & blank_ages)
        table.refuse(names["age"], ~is_age, "not an age", "Give whole years.")
    role = rows.columns[-1]
    remedy = f"Keep one row for each {' and '.join(rows)}."
    table.refuse(names[role], rows.duplicated(keep=False).to_numpy(), f"a repeated {role}", remedy)
    return rows


@dataclass(frozen=True, eq=False)
class Catches:
    """Numbers caught and their mean weights, by year, fleet and age. A missing catch is NaN."""

    years: pd.RangeIndex
    ages: pd.RangeIndex
    fleets: list[str]
    numbers: np.ndarray
    weights: np.ndarray
    account: Account

    @classmethod
    def of(cls, table: Table, columns: Mapping[str, str], has_biology: bool) -> Self:
        """Check the table, which `has_biology` if there is no other."""
        names = column_names(table, columns, _OF_CATCHES, ("fleet", *tuple(LIMITS) * has_biology))
        with every_problem():
            rows = read_keys(table, names)
            catch, weight = (table.numbers(names[role]) for role in _OF_CATCHES[2:])
            of_rows = rows["year"].to_numpy()
            remedy = "Give the mean weight of the fish of that age that were caught."
            lacks_weight = (catch > 0) & ~(weight > 0)
            table.refuse(names["catch_weight"], lacks_weight, "no weight", remedy, of_rows)
        if not (catch > 0).any():
            raise InputError(f"{table.source} has no catch over zero. Give numbers at age.")
        if (is_code := catch < 0).any():
            rows_of = listing(table.cells.index[is_code])
            warn(f"{table.source}: a negative catch is taken as missing, in row {rows_of}.")
        rows = rows.assign(
            fleet=rows.get("fleet", FISHERY),
            age=rows["age"].astype(int),
            catch=np.where(is_code, np.nan, catch),
            weight=np.where(weight > 0, weight, np.nan),
        )
        known = rows.loc[rows["catch"].notna(), "year"]
        years = pd.RangeIndex(known.min(), known.max() + 1, name="year")
        ages = pd.RangeIndex(rows["age"].min(), rows["age"].max() + 1, name="age")
        _require_size(table.source, years, ages, rows["age"])
        fleets = list(rows["fleet"].unique())
        cells = pd.MultiIndex.from_product([years, fleets, ages])
        full = rows.set_index(["year", "fleet", "age"]).reindex(cells)
        shape = years.size, len(fleets), ages.size
        numbers = full["catch"].to_numpy().reshape(shape)
        # A year with no fish of an age still needs a weight, for the catch that is fitted.
        wide = pd.DataFrame(full["weight"].to_numpy().reshape(years.size, -1))
        weights = wide.interpolate(limit_direction="both").fillna(0).to_numpy().reshape(shape)
        roles = {"numbers" if x == "catch" else x: name for x, name in names.items()}
        account = account_for(table, "classes", roles, named=columns)
        found = cls(years, ages, fleets, numbers, weights, account)
        found._remark(table.source)
        if names["catch"] not in table.as_is:
            found._doubt_units(table.source)
        return found

    @property
    def is_closed(self) -> np.ndarray:
        """Mark each year and fleet that has zeros, and nothing more."""
        return (self.numbers == 0).any(axis=2) & ~(self.numbers > 0).any(axis=2)

    def ages_of(self, fleet: int) -> np.ndarray:
        """Give those from the least to the greatest that a fleet has caught."""
        caught = self.ages[(self.numbers[:, fleet] > 0).any(axis=0)]
        return np.arange(caught[0], caught[-1] + 1)

    @property
    def is_incomplete(self) -> np.ndarray:
        """Mark each year and fleet that lacks ages which, so far, have mattered to its weight."""
        caught = pd.DataFrame((self.numbers * self.weights).reshape(self.years.size, -1))
        usual = caught.expanding().mean().bfill().fillna(0).to_numpy().reshape(self.numbers.shape)
        lacking = (usual * np.isnan(self.numbers)).sum(axis=2) > _MOST_LACKING * usual.sum(axis=2)
        return np.isnan(self.numbers).all(axis=2) | (lacking & ~self.is_closed)

    def recorded(self) -> pd.Series:
        """Give the weight of what is recorded at age in each year, whole or not."""
        totals = np.nansum(self.numbers * self.weights, axis=(1, 2))
        return pd.Series([float(f"{x:.6g}") for x in totals], self.years)

    def totals(self) -> pd.Series:
        """Give the weight caught in each year, which is blank where the records are incomplete."""
        return self.recorded().mask(self.is_incomplete.any(axis=1))

    def _remark(self, source: str) -> None:
        for at, fleet in enumerate(self.fleets):
            if not ((own := self.numbers[:, at]) > 0).any():
                raise InputError(f"{source}: {fleet!r} has no catch at all. Remove its rows.")
            if (missing := self.years[self.is_incomplete[:, at]]).size:
                warn(
                    f"{source}: {fleet!r} has no values, or too few ages, for {listing(missing)}, "
                    f"so "
                    "its catch is estimated. If it did not fish, write zeros. If the weight caught "
                    "by all fleets together is known, give that as total_catches."
                )
            if (closed := self.years[self.is_closed[:, at]]).size:
                warn(
                    f"{source}: {fleet!r} has only zeros in {listing(closed)}, and is taken as "
                    "closed. If it fished, leave them blank, or write -1 in a Lowestoft file."
                )
            is_zero = (own == 0) & ~self.is_closed[:, [at]] & self.ages.isin(self.ages_of(at))
            warn_of_zeros(source, fleet, pd.DataFrame(is_zero, self.years, self.ages))

    def _doubt_units(self, source: str) -> None:
        totals = pd.Series(np.nansum(self.numbers, axis=(1, 2)), self.years)[self.totals().notna()]
        steps = np.log(totals[totals > 0]).diff()
        if (jumps := steps.index[steps.abs() > np.log(_MOST_CATCH_RATIO)]).size:
            warn(
                f"{source}: the number caught changes over {_MOST_CATCH_RATIO} times in "
                f"{listing(jumps)}. Check that every year's numbers are in one unit."
            )


def warn_of_zeros(source: str, name: str, is_zero: pd.DataFrame) -> None:
    """Say which values, by year and age, a lognormal cannot take."""
    if cells := [
        (is_zero.index[i], is_zero.columns[j]) for i, j in np.argwhere(is_zero.to_numpy())
    ]:
        places = listing(f"{year} (age {age})" if age >= 0 else year for year, age in cells)
        warn(
            f"{source}: the zeros of {name!r} are taken as missing, in {places}. Many of them bias "
            "an age upwards. If so, leave that age out, or add it to the plus group."
        )


def checked_totals(given: Any, catches: Catches, years: pd.Index) -> dict[int, float]:
    """Return the weight caught in some years whose catches at age are incomplete."""
    totals, whole = {} if given is None else by_year("total_catches", given), catches.totals()
    lacking, part = years.difference(whole.dropna().index), catches.recorded()
    if faulty := [year for year in totals if year not in lacking]:
        raise InputError(
            "total_catches is for the years that lack catches at age: "
            f"{listing(lacking) or 'there are none'}. Remove {listing(faulty)}."
        )
    for year in (x for x, total in totals.items() if total < part.get(x, 0)):
        raise InputError(
            f"total_catches for {year} is {totals[year]:g}, but {part.get(year, 0):g} is recorded "
            "at age. Give the weight caught by all fleets together."
        )
    least, most = part[part > 0].min() / 50, 20 * part.max()
    if odd := [year for year, total in totals.items() if total and not least < total < most]:
        warn(f"total_catches for {listing(odd)} is far from the other catches. Check its unit.")
    return totals


def _require_size(source: str, years: pd.Index, ages: pd.Index, given: pd.Series) -> None:
    within(years.size, MOST_YEARS, f"{source} has too many years", "Check its column of years.")
    within(ages.size, MOST_AGES, f"{source} has too many ages", "Use a younger plus group.")
    if (absent := ages.difference(given)).size:
        raise InputError(
            f"{source} has no row for age {listing(absent)}. Add them, or mend a slip."
        )
    if years.size < FEWEST_YEARS or ages.size < 3:
        raise InputError(
            f"{source} has {years.size} years and {ages.size} ages. The model needs at least "
            f"{FEWEST_YEARS} and 3."
        )


def read_biology(
    table: Table, columns: Mapping[str, str], catches: Catches, years: pd.Index, is_apart: bool
) -> tuple[dict[str, np.ndarray], list[Account]]:
    """Give each of `LIMITS` by year and age. A table with no year holds for every year."""
    if not is_apart and not all(table.matches(columns.get(x, x)) for x in _NEEDED):
        raise InputError(
            f"The model needs {listing(_NEEDED)} by age. Add those columns to {table.source}, or "
            "pass a table of them as biology."
        )
    optional = ("year", *_OPTIONAL, *["fleet"] * (not is_apart))
    names, ages = column_names(table, columns, ("age", *_NEEDED), optional), catches.ages
    if lacking := [x for x in _OPTIONAL if x not in names]:
        suspects = set(table.named_like(_LIKE_SPAWNING)) - set(table.unused)
        table.doubt_unused(names, "mortality before spawning", lacking, sorted(suspects))
    with every_problem():
        rows = read_keys(table, names)
        keys = [rows[x] for x in ("year", "age") if x in rows]
        remedy = f"The catches have the ages {ages[0]} to {ages[-1]}. Give the same."
        table.refuse(names["age"], ~rows["age"].isin(ages).to_numpy(), "another age", remedy)
        for role in (x for x in LIMITS if x in names):
            rows[role] = values = table.numbers(names[role])
            is_wrong = (values < 0) | (values > LIMITS[role]) | ((values == 0) & (role == "M"))
            remedy = "Give a share, such as 0.8." if LIMITS[role] == 1 else "Correct it."
            table.refuse(names[role], is_wrong, f"an impossible {role}", remedy)
            differs = (rows[role].groupby(keys).transform("nunique") > 1).to_numpy()
            table.refuse(names[role], differs, "another value for each fleet", "Give one.")
    cells = pd.MultiIndex.from_product([years, ages])
    given = rows.groupby([x.astype(int) for x in keys])[[x for x in LIMITS if x in rows]].first()
    full = given.reindex(cells if "year" in rows else cells.get_level_values(1))
    for role in full.columns[full.isna().any()]:
        gaps = listing(f"{year} (age {age})" for year, age in cells[full[role].isna()])
        raise InputError(
            f"{table.source} has no {names[role]!r} for {gaps}. Give it for every age, in each "
            f"year from {years[0]} to {years[-1]}."
        )
    full = full.reindex(columns=list(LIMITS), fill_value=0)
    found = {x: full[x].to_numpy(float).reshape(years.size, ages.size) for x in LIMITS}
    if (barren := years[~(found["maturity"] * found["stock_weight"]).any(axis=1)]).size:
        raise InputError(f"{table.source}: no age has maturity and weight in {listing(barren)}.")
    is_weightless = (found["stock_weight"] == 0) & (found["maturity"] >= _FEW_MATURE)
    if is_weightless.any():
        places = listing(f"{year} (age {age})" for year, age in cells[is_weightless.ravel()])
        raise InputError(f"{table.source}: mature fish weigh zero in {places}. Give their weight.")
    _compare_weights(catches, found["stock_weight"], table.source)
    return found, [account_for(table, "classes", names, named=columns)] if is_apart else []


def _compare_weights(catches: Catches, of_stock: np.ndarray, source: str) -> None:
    """Refuse weights that are in two units, in any year."""
    oldest = of_stock[: catches.years.size].max(axis=1)
    ratios = pd.Series(catches.weights.max(axis=(1, 2)) / oldest, catches.years)
    if (odd := ratios[abs(np.log(ratios)) > np.log(_MOST_WEIGHT_RATIO)]).size:
        raise InputError(
            f"{source}: in {listing(odd.index)}, the heaviest age weighs {odd.iloc[0]:.3g} times "
            "as much in the catch as in the stock. Give both weights in one unit."
        )
