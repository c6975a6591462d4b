"""Finding the columns of a table of paired tows, and checking each one's values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, listing
from codend._limits import lengths_within
from codend.calibration.conditions import CONDITIONS
from codend.data import words
from codend.data.roles.account import Account, account_for
from codend.data.table import Table
from codend.geography.positions import DEGREES

_WIDE_OPTIONAL = ("length", "effort_a", "effort_b", "fraction_a", "fraction_b")
_LONG_OPTIONAL = ("length", "effort", "fraction")
_MOST_FISH = 10**6
_GREATEST_LENGTH = 10**6


def column_names(
    table: Table, columns: Any, measure: str | None, others: Sequence[str]
) -> dict[str, str]:
    """Find the user's column for each role. The table is long if the roles include `gear`.

    The keys of `columns` that are among the `others` are left to their own readers.
    """
    if isinstance(columns, Mapping):
        columns = {role: x for role, x in columns.items() if role not in others or role in DEGREES}
    given = set(columns) if isinstance(columns, Mapping) else set()
    counted, weighed = ({x, f"{x}_a", f"{x}_b"} for x in ("count", "weight"))
    present = given | {x for x in ("gear", *counted, *weighed) if table.matches(x, loosely=True)}
    is_weighed = (given & weighed and not given & counted) or (
        present & weighed and not present & counted
    )
    amount = "weight" if measure == "weight" or (measure is None and is_weighed) else "count"
    sides = (f"{amount}_a", f"{amount}_b")
    is_long = bool(given & {"gear", amount}) or (
        bool(present & {"gear", amount}) and not present & set(sides)
    )
    required = ("station", "gear", amount) if is_long else ("station", *sides)
    optional = _LONG_OPTIONAL if is_long else _WIDE_OPTIONAL
    names = table.column_names(required, columns, (*optional, *DEGREES))
    if amount == "weight" and "length" in names:
        raise InputError(
            f"{table.source} has weights by length. Give each tow's whole weight, or else the "
            "numbers of fish measured as count_a and count_b."
        )
    for role, usual in (("effort", ""), ("fraction", " (1 if every fish was measured)")):
        lacking = [name for name in (f"{role}_a", f"{role}_b") if name not in names]
        if len(lacking) == 1:
            raise InputError(
                f"{table.source} has no column {lacking[0]!r}, though it has the other gear's "
                f'{role}. Add it{usual}, or name yours with columns={{"{lacking[0]}": "its name"}}.'
            )
    return names


def account(
    table: Table, names: Mapping[str, str], columns: Any, covariates: Mapping[str, Any]
) -> Account:
    """Account for the table. An effort, length or fraction that is overlooked biases ρ unseen."""
    could_take = {}
    for meaning in ("length", "effort", "fraction"):
        optional = _LONG_OPTIONAL if "gear" in names else _WIDE_OPTIONAL
        roles = [name for name in optional if name.startswith(meaning)]
        if roles[0] not in names and roles[0] not in (columns or {}):
            mapping = ", ".join(f'"{role}": "its name"' for role in roles)
            could_take[meaning] = (
                f"So no {meaning} is used. If that is it, pass columns={{{mapping}}}."
            )
    if "effort" in could_take and "gear" not in names:
        could_take["of each gear"] = could_take["effort"]
    if {"weight", "weight_a"} & set(names):
        could_take.pop("length", None)
    standardised = {}
    if "gear" in names and "effort" in names:
        # Two gears' efforts are compared elsewhere, so each is guarded on its own scale.
        effort = pd.Series(table.numbers(names["effort"]))
        usual = effort.groupby(table.labels(names["gear"])).transform("median")
        standardised[names["effort"]] = (effort / usual).to_numpy()
    options: dict[str, Any] = {"could_take": could_take, "standardised": standardised}
    taken = {
        "catch" if x == "weight" else x: own for x, own in names.items() if x not in CONDITIONS
    }
    residuals = {"residuals": [names[role] for role in CONDITIONS if role in names]}
    return account_for(table, "samples", taken, covariates, residuals, named=columns, **options)


def check_each(table: Table, names: Mapping[str, str]) -> None:
    """Check each column on its own."""
    readers = {"count": counts, "weight": weights, "effort": efforts, "fraction": fractions}
    for role, column in (pair for pair in names.items() if pair[0] not in CONDITIONS):
        usual = Table.numbers if role == "length" else Table.labels
        readers.get(role.split("_")[0], usual)(table, column)


def amounts(table: Table, names: Mapping[str, str], side: str = "") -> np.ndarray:
    """Read the counts or the weights, of one side if the table is wide."""
    if f"weight{side}" in names:
        return weights(table, names[f"weight{side}"])
    return counts(table, names[f"count{side}"])


def weights(table: Table, column: str) -> np.ndarray:
    """Read weights of catch."""
    values = table.numbers(column)
    remedy = "Write 0 where the gear caught none. If a catch was not weighed, remove the station."
    table.refuse(column, ~(values >= 0), "not a weight", remedy)
    return values


def counts(table: Table, column: str) -> np.ndarray:
    """Read numbers of fish measured."""
    values = table.numbers(column)
    table.refuse(column, np.isnan(values), "no count", "Write 0 where the gear caught none.")
    table.refuse(column, values < 0, "a negative count", "Give the number of fish measured.")
    whole = np.round(values)
    table.refuse(
        column,
        # A count worked back from a raised one can miss a whole number in its last binary digit.
        ~np.isclose(values, whole, rtol=1e-12, atol=0),
        "not a whole number",
        "Raised or standardised catches would overstate the evidence. Give the number of fish "
        "measured, with the fraction of the catch measured and the effort in their own columns. "
        "Weights go in weight_a and weight_b.",
    )
    table.refuse(
        column,
        values > _MOST_FISH,
        "more fish than anyone measures",
        "Give the number of fish measured, and the fraction of the catch that they were.",
    )
    return whole


def efforts(table: Table, column: str | None) -> np.ndarray:
    """Read efforts, which are all 1 if there is no column."""
    if column is None:
        return np.ones(len(table.cells))
    values = table.numbers(column)
    table.refuse(
        column,
        ~(values > 0),
        "an effort that is not above zero",
        "Give the tow's distance, duration or swept area, in one unit for both gears. If the tow "
        "failed, remove the whole station.",
    )
    return values


def fractions(table: Table, column: str | None) -> np.ndarray:
    """Read fractions measured, which are all 1 if there is no column."""
    if column is None:
        return np.ones(len(table.cells))
    values = table.numbers(column)
    table.refuse(
        column,
        ~((values > 0) & (values <= 1)),
        "a fraction outside (0, 1]",
        "Give the share of the catch that was measured: 0.25 for a quarter, not 25 or 4. A count "
        "of 0 takes the fraction that applied to that tow and length, and 1 if the tow was empty.",
    )
    return values


def keys(table: Table, names: Mapping[str, str], has_fish: np.ndarray) -> pd.DataFrame:
    """Read each row's station, and its length and gear if the table has them."""
    found = pd.DataFrame({"station": table.labels(names["station"])})
    if "length" in names:
        found["length"] = lengths = table.numbers(names["length"])
        table.refuse(
            names["length"],
            (lengths < 0) | (lengths > _GREATEST_LENGTH) | (np.isnan(lengths) & has_fish),
            "not a length",
            "Give every row with fish its length. Fish that were not measured belong in the "
            "fraction, not in a row.",
        )
        lengths_within(table.source, found["length"].nunique())
    if "gear" in names:
        found["gear"] = table.labels(names["gear"]).astype(str)
    repeated = found.duplicated(keep=False).to_numpy()
    if repeated.any():
        first = found[repeated].iloc[:1]
        same = found.reset_index().merge(first)["index"]
        place = ", ".join(f"{key} {first[key].iloc[0]}" for key in first)
        its_name = "its name"
        likely = (x for x in table.data_columns if words.says(x, "length"))
        named = f'columns={{"length": "{next(likely, its_name)}"}}'
        hint = (
            ""
            if "length" in names
            else f"If the rows are lengths, name their column with {named}. "
        )
        raise InputError(
            f"{table.source}: rows {listing(table.cells.index[same])} are all for {place}, and "
            f"{repeated.sum()} rows in all repeat another. {hint}Give one species at a time or "
            "pass pool=, add up the sexes, and name each pair of tows apart, across years too."
        )
    return found
