"""Reading tows and their catches, or the means of strata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from codend._errors import InputError, listing, on_failure
from codend._limits import lengths_within
from codend.data.cells import as_label, each
from codend.data.roles.account import Account
from codend.data.table import Table
from codend.survey import columns, warnings
from codend.survey.accounts import account_of
from codend.survey.strata import Design, place, weighted_area

_BY_NAME = {"standard_effort": "gear", "day_night": "gear", "tow_area": "survey"}


@dataclass(frozen=True, eq=False)
class Tows:
    """A survey's catches as they were made, with a row for each tow or each published mean.

    Attributes
    ----------
    rows
        The `cell`; the `sample`, which the tows of a pair share; `effort`, in standard tows; the
        number of `tows`; any `gear` and `period`; and for means, the `sd`.
    catch
        By row and length. There is one column if there are no `lengths`.
    table, table_at, row_at
        The user's table of tows; where each row is in it; and the row of each of its own, or -1.
    by_sex
        The parts of `catch`, if the table has sexes.
    """

    design: Design
    rows: pd.DataFrame
    catch: csr_array
    lengths: np.ndarray
    table: Table
    table_at: np.ndarray
    row_at: np.ndarray
    names: Mapping[str, str]
    accounts: Sequence[Account] = ()
    by_sex: Mapping[str, csr_array] = field(default_factory=dict)

    @property
    def are_means(self) -> bool:
        """Whether each row is the mean of a stratum."""
        return "sd" in self.rows

    @property
    def places(self) -> pd.DataFrame:
        """Each row's year, stratum and gear."""
        year_at, stratum_at = np.divmod(self.rows["cell"].to_numpy(), self.design.strata.size)
        strata, gears = (
            self.design.strata.astype(str),
            self.rows.get("gear", pd.Series("", self.rows.index)),
        )
        columns = {"year": self.design.years[year_at], "stratum": strata[stratum_at]}
        return pd.DataFrame(columns | {"gear": gears.astype(str).to_numpy()})

    @property
    def gears(self) -> list[str]:
        """The names of the gears, and none if there is no such column."""
        return list(dict.fromkeys(self.rows.get("gear", ())))

    @property
    def usual_efforts(self) -> dict[str, float]:
        """The median effort of each gear, in standard tows."""
        efforts = self.rows["effort"]
        return {gear: float(efforts[self.rows["gear"] == gear].median()) for gear in self.gears}


def read_tows(tables: Mapping[str, Table], options: Mapping[str, Any]) -> Tows:
    """Read the tables of a survey, by their kinds in `columns.ROLES`."""
    tables, given = columns.with_joined_stations(tables, options["columns"])
    found = columns.column_names(tables, given)
    kept = {
        kind: columns.within_years(table, found[kind]["year"], options["years"])
        for kind, table in tables.items()
        if kind != "strata"
    }
    with on_failure(lambda: _check_each_column({**tables, **kept}, found)):
        tows = _joined(kept, tables["strata"], found, options)
    for argument, role in _BY_NAME.items():
        columns.warn_of_surplus(argument, options[argument], role, tables, found)
    every = {**tables, **kept}
    return replace(tows, accounts=[account_of(x, every[x], found, options) for x in every])


def _joined(
    kept: Mapping[str, Table], strata: Table, found: Mapping[str, Any], options: Mapping[str, Any]
) -> Tows:
    kind = next(iter(kept))
    table, names = kept[kind], found[kind]
    for item in kept.values():
        if item.cells.empty:
            raise InputError(f"{item.source} has no tows in the years asked for.")
    counts = _tow_counts(table, names) if kind == "means" else np.ones(len(table.cells), dtype=int)
    design, cell_at = place(strata, found["strata"], options["tow_area"], table, names, counts > 0)
    keys = columns.keys(table, names, columns.TOW_KEYS)
    if kind == "means":
        return _means(table, names, keys, counts, design, cell_at)

    if "station" in keys:
        tow_at, firsts = columns.groups(keys)
    elif "length" in names:
        raise InputError(
            f"{table.source} has lengths, so it needs a column that names each tow. Add `station`, "
            'or name yours with columns={"station": "its name"}.'
        )
    else:
        tow_at = firsts = np.arange(len(keys))
        warnings.copied_rows(table, names)
        if "sex" in names:
            warnings.sexes_as_tows(table, names["sex"])
    rows = keys.iloc[firsts].reset_index(drop=True)
    if kind == "tows":
        catch, lengths, by_sex = _catches(table, names, tow_at, len(rows))
    else:
        _refuse_repeats(table, names["station"], pd.DataFrame({"tow": tow_at}), "a repeated tow")
        caught, own = kept["catches"], found["catches"]
        _refuse_tow_columns(caught, own, table, names)
        warnings.years_without_catches(caught, own["year"], design.years)
        catch, lengths, by_sex = _catches(
            caught, own, _tow_of_each(caught, own, rows, table), len(rows)
        )
    effort = _efforts(table, names, tow_at, firsts)
    if "effort" in names:
        effort = effort / columns.by_name(
            "standard_effort", options["standard_effort"], "gear", rows
        )
        warnings.efforts(table, names["effort"], effort)
    elif options["standard_effort"] != 1:
        table.require("effort", ' standard_effort needs one: pass columns={"effort": "its name"}.')
    pairs = rows.drop(columns=["gear", "period"], errors="ignore")
    sample = columns.groups(pairs)[0] if "station" in rows else np.arange(len(rows))
    rows = rows.filter(["gear", "period"]).assign(
        cell=cell_at[firsts], sample=sample, effort=effort, tows=1
    )
    return Tows(design, rows, catch, lengths, table, firsts, tow_at, names, by_sex=by_sex)


def _check_each_column(tables: Mapping[str, Table], found: Mapping[str, Any]) -> None:
    for kind, table in tables.items():
        names = found[kind]
        columns.keys(table, names, columns.TOW_KEYS)
        if kind in ("tows", "catches"):
            _caught(table, names)
        if "effort" in names:
            _effort(table, names)
    weighted_area(tables["strata"], found["strata"])


def _caught(table: Table, names: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray | None]:
    catch = table.numbers(names["catch"])
    remedy = "Write 0 for a tow that caught none, and remove a tow that failed."
    table.refuse(names["catch"], ~(catch >= 0), "not a catch", remedy)
    if "length" not in names:
        return catch, None
    length = table.numbers(names["length"])
    remedy = "Give every row with fish its length, and raise the counts to the whole catch."
    table.refuse(names["length"], (catch > 0) & ~(length > 0), "not a length", remedy)
    return catch, length


def _effort(table: Table, names: Mapping[str, str]) -> np.ndarray:
    effort = table.numbers(names["effort"])
    remedy = "Give each tow's distance, duration or swept area, and remove a tow that failed."
    table.refuse(names["effort"], ~(effort > 0), "not an effort above zero", remedy)
    return effort


def _tow_counts(table: Table, names: Mapping[str, str]) -> np.ndarray:
    counts = table.numbers(names["tows"])
    table.refuse(
        names["tows"],
        ~((counts >= 0) & (counts == np.round(counts)) & (counts <= 10_000)),
        "not a number of tows",
        "Give a whole number, and 0 for a stratum that was missed.",
    )
    return counts.astype(int)


def _means(
    table: Table,
    names: Mapping[str, str],
    keys: pd.DataFrame,
    counts: np.ndarray,
    design: Design,
    cell_at: np.ndarray,
) -> Tows:
    mean, sampled = table.numbers(names["catch"]), counts > 0
    remedy = "Give the mean catch of a standard tow, and 0 if nothing was caught."
    table.refuse(names["catch"], sampled & ~(mean >= 0), "not a mean catch", remedy)
    remedy = "Leave a missed stratum blank, so that it is not taken for an observed one."
    table.refuse(names["catch"], ~sampled & (mean > 0), "a catch from no tows", remedy)
    cell = np.full(len(keys), -1) - np.arange(len(keys))
    cell[sampled] = cell_at
    _refuse_repeats(table, names["stratum"], pd.DataFrame({"cell": cell}), "a repeated stratum")
    sd = np.full(len(keys), np.nan)
    if "sd" in names:
        sd = table.numbers(names["sd"])
        remedy = "Give the SD among the tows of each stratum that has more than one."
        table.refuse(names["sd"], (counts > 1) & ~(sd >= 0), "not an SD", remedy)
    rows = keys.filter(["gear"]).assign(cell=cell, effort=1.0, tows=counts, sd=sd)[sampled]
    rows = rows.reset_index(drop=True).assign(sample=np.arange(sampled.sum()))
    catch = csr_array(mean[sampled, None])
    places = np.flatnonzero(sampled), np.where(sampled, np.cumsum(sampled) - 1, -1)
    return Tows(design, rows, catch, np.empty(0), table, *places, names)


def _refuse_repeats(table: Table, column: str, keys: pd.DataFrame, problem: str) -> None:
    table.refuse(
        column,
        keys.duplicated(keep=False).to_numpy(),
        problem,
        "Give one species at a time, and one row for each. Rows are told apart by "
        f"{listing([*columns.TOW_KEYS, 'length'])} and sex: name yours with columns=. If "
        'numbers start again on each trip, write columns={"station": ["trip", "set"]}.',
    )


def _refuse_tow_columns(
    catches: Table, own: Mapping[str, str], tows: Table, names: Mapping[str, str]
) -> None:
    for role in ("effort", "gear", "period", "survey"):
        if role not in names and catches.matches(own.get(role, role)):
            raise InputError(
                f"{catches.source} has the {role}, and {tows.source} does not. Put that column "
                "with the tows, since those that caught nothing need it too."
            )


def _catches(
    table: Table, names: Mapping[str, str], tow_at: np.ndarray, tows: int
) -> tuple[csr_array, np.ndarray, dict[str, csr_array]]:
    catch, length = _caught(table, names)
    rows, lengths, length_at = {"tow": tow_at}, np.empty(0), np.zeros(catch.size, dtype=int)
    has_fish = catch > 0
    if length is not None:
        rows["length"] = length
        lengths, length_at[has_fish] = np.unique(length[has_fish], return_inverse=True)
        lengths_within(table.source, lengths.size)
    if "sex" in names:
        rows["sex"] = pd.factorize(table.cells[names["sex"]])[0]
    if "station" in names:
        _refuse_repeats(table, names["station"], pd.DataFrame(rows), "a repeated catch")

    def summed(chosen: np.ndarray) -> csr_array:
        entries = (catch[chosen], (tow_at[chosen], length_at[chosen]))
        return csr_array(entries, shape=(tows, max(lengths.size, 1)))

    by_sex = {}
    if "sex" in names:
        sexes = each(table.cells[names["sex"]], lambda cell: as_label(cell) or "unknown")
        by_sex = {sex: summed(has_fish & (sexes == sex)) for sex in sorted(set(sexes[has_fish]))}
    return summed(has_fish), lengths, by_sex


def _tow_of_each(
    catches: Table, names: Mapping[str, str], tows: pd.DataFrame, tow_table: Table
) -> np.ndarray:
    keys = columns.keys(catches, names, list(tows))
    if tows[list(keys)].duplicated().any():
        raise InputError(
            f"{catches.source} has {listing(keys)}, which do not tell the tows of "
            f"{tow_table.source} apart. Add {listing(key for key in tows if key not in keys)}."
        )
    tow_at = columns.positions(keys, tows[list(keys)])
    remedy = f"Every catch needs a tow with the same {listing(keys)}."
    catches.refuse(names["station"], tow_at < 0, f"no such tow in {tow_table.source}", remedy)
    return tow_at


def _efforts(
    table: Table, names: Mapping[str, str], tow_at: np.ndarray, firsts: np.ndarray
) -> np.ndarray:
    if "effort" not in names:
        return np.ones(firsts.size)
    effort = _effort(table, names)
    remedy = "If one station names several tows, name them apart."
    table.refuse(names["effort"], effort != effort[firsts][tow_at], "a tow's second effort", remedy)
    return effort[firsts]
