"""The fish of a survey that were weighed, staged or aged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from codend._arguments import positive, proportion
from codend._errors import InputError, every_problem, listing, warn
from codend.data.reading import read_table
from codend.data.roles.account import account_for
from codend.data.table import Table

ROLES = ("age", "sex", "weight", "mature", "stratum", "station")
PLACE = ROLES[-2:]
_OLDEST = 150
_FEWEST_WEIGHED, _FEWEST_TOWS = 10, 3
# The share of a reference length within which fish bear on its weight.
_NEAR = 0.35


def read_fish(given: Any, columns: Mapping[str, str] | None, needed: str) -> pd.DataFrame:
    """Read a row for each fish, with `year`, `length`, the role `needed` and any other."""
    if given is None:
        raise InputError(
            f"This needs a table of fish, with `year`, `length` and `{needed}`. Pass it, or give "
            "SurveyData its ages."
        )
    table = read_table(given)
    names = table.column_names(
        ("year", "length", needed), columns, [x for x in ROLES if x != needed]
    )
    with every_problem():
        found = {"year": table.years(names["year"]), **measures(table, names)}
    found |= {x: table.labels(names[x]).astype(str) for x in ("sex", *PLACE) if x in names}
    account_for(table, "fish", names, named=columns)
    return pd.DataFrame(found, table.rows)


def measures(table: Table, names: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Read the length, and any age, weight and maturity. Only those three may be blank."""
    found = {
        x: table.numbers(names[x]) for x in ("length", "age", "weight", "mature") if x in names
    }
    faults = {
        "length": (lambda x: ~(x > 0), "not a length", "Give every fish its length."),
        "age": (
            lambda x: (x < 0) | (x % 1 > 0) | (x >= _OLDEST) | (x == 99),
            "not an age",
            "Give whole years, and leave it blank for a fish that was not aged.",
        ),
        "weight": (lambda x: x <= 0, "not a weight", "Leave it blank for a fish not weighed."),
        "mature": (
            lambda x: (x != 0) & (x != 1) & ~np.isnan(x),
            "neither 1 nor 0",
            "Write 1 for mature, or list the mature stages in the layout.",
        ),
    }
    for role, values in found.items():
        is_faulty, problem, remedy = faults[role]
        table.refuse(names[role], is_faulty(values), problem, remedy)
    return found


def condition(fish: pd.DataFrame, length: Any, interval: float) -> pd.DataFrame:
    """Tabulate each year's weight at one length, from a line through the logs of those near it."""
    weighed = fish.dropna(subset="weight")
    if weighed.empty:
        raise InputError("No fish has a weight.")
    length = float(weighed["length"].median()) if length is None else positive("length", length)
    near, rows = weighed[abs(weighed["length"] / length - 1) <= _NEAR], {}
    tail = (1 + proportion("interval", interval)) / 2
    for year, own in near.groupby("year"):
        if len(own) >= _FEWEST_WEIGHED and own["length"].nunique() > 2:
            level, error, freedom = _level(own, length)
            reach = stats.t.ppf(tail, freedom) * error
            rows[year] = [length, *np.exp(level + np.array([0, -reach, reach])), len(own)]
    if not rows:
        raise InputError(f"No year has {_FEWEST_WEIGHED} weighed fish near a length of {length:g}.")
    if lacking := sorted(set(weighed["year"]) - set(rows)):
        warn(f"Too few fish near a length of {length:g} were weighed in {listing(lacking)}.")
    names = ["length", "estimate", "lower", "upper", "fish"]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="year"), names)


def _level(fish: pd.DataFrame, length: float) -> tuple[float, float, int]:
    """Give the log weight at a length, its standard error and its degrees of freedom.

    The fish of a tow are alike, so tows are the samples if they are known and several.
    """
    logs = np.log(fish["weight"].to_numpy())
    design = np.column_stack([np.ones(logs.size), np.log(fish["length"] / length)])
    influence = np.linalg.pinv(design)
    residuals = logs - design @ (line := influence @ logs)
    tow_at = fish.groupby([x for x in ("year", *PLACE) if x in fish]).ngroup().to_numpy()
    if "station" not in fish or (tows := tow_at.max() + 1) < _FEWEST_TOWS:
        freedom = logs.size - 2
        return (
            line[0],
            np.sqrt(residuals @ residuals / freedom * (influence[0] ** 2).sum()),
            freedom,
        )
    by_tow = np.bincount(tow_at, influence[0] * residuals)
    return line[0], np.sqrt(by_tow @ by_tow * tows / (tows - 1)), tows - 1
