"""Raising commercial samples of lengths to the landings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, listing, warn
from codend.data.roles.account import Account, account_for
from codend.data.table import Table

GROUPS = ("gear", "area")
# The share of a year that may take the lengths of other landings with no warning.
_MOST_BORROWED = 0.25


def read_samples(table: Table, columns: Mapping[str, str]) -> tuple[pd.DataFrame, Account]:
    """Read `year`, `length` and `count`, and any `gear`, `area`, `sample` and `landed`."""
    names = table.column_names(("year", "length", "count"), columns, (*GROUPS, "sample", "landed"))
    with every_problem():
        found = {"year": table.years(names["year"])}
        found |= {x: table.labels(names[x]).astype(str) for x in (*GROUPS, "sample") if x in names}
        for role in (x for x in ("length", "count", "landed") if x in names):
            found[role] = values = table.numbers(names[role])
            is_sound = values >= 0 if role == "count" else values > 0
            table.refuse(
                names[role], ~is_sound, f"not a {role.replace('landed', 'weight')}", "Fill it in."
            )
    if "landed" in names and "sample" not in names:
        raise InputError(f"{table.source} has what each trip landed, so it needs a `sample` too.")
    roles = {
        {"area": "region", "landed": "sample_landed"}.get(x, x): name for x, name in names.items()
    }
    return pd.DataFrame(found), account_for(table, "classes", roles, named=columns)


def raised(landings: pd.DataFrame, samples: pd.DataFrame, weight: np.ndarray) -> pd.DataFrame:
    """Give the `total` at each length in each year and group, and what of it is `borrowed`.

    `weight` is that of each row's fish, in the unit of the landings. Landings with no sample take
    the lengths of their gear in that year, or else of the whole year.
    """
    groups = [x for x in GROUPS if x in samples and x in landings]
    for name in groups:
        if unknown := sorted(set(samples[name]) - set(landings[name])):
            raise InputError(
                f"The samples have the {name} {listing(unknown)}, and the landings only "
                f"{listing(sorted(set(landings[name])))}. Spell them alike."
            )
    rows = samples.assign(mass=samples["count"] * weight)
    if "landed" in rows:
        # Each sample stands for its trip.
        trips = rows.groupby(["year", *groups, "sample"])
        scale = (rows["landed"] / trips["mass"].transform("sum")).replace(np.inf, 0)
        rows = rows.assign(count=rows["count"] * scale, mass=rows["mass"] * scale)
    keys = ["year", *groups]
    left = landings[landings["catch"] > 0].groupby(keys)["catch"].sum().reset_index()
    sampled = raised_rows = rows[rows["count"] > 0]
    parts = []
    for depth in range(len(keys), 0, -1):
        # Samples that match no landings exactly may be all that their gear or year has.
        is_alone = ~_is_among(sampled, raised_rows, keys[:depth])
        rows = pd.concat([raised_rows, sampled[is_alone]], ignore_index=True)
        own = rows.groupby([*keys[:depth], "length"])["count"].sum()
        per_weight = (
            (own / rows.groupby(keys[:depth])["mass"].sum()).rename("per_weight").reset_index()
        )
        found = left.merge(per_weight)
        found["total"] = found["catch"] * found["per_weight"]
        parts.append(found.assign(borrowed=found["total"] * (depth < len(keys))))
        left = left[~_is_among(left, found, keys)]
        if depth == len(keys) and not found.empty:
            # What is borrowed follows the landings that were sampled, and not the samples' sizes.
            mean = rows.groupby([*keys, "length"])[["count", "mass"]].sum()
            rows = found.join((mean["mass"] / mean["count"]).rename("each"), on=[*keys, "length"])
            raised_rows = rows.assign(count=rows["total"], mass=rows["total"] * rows["each"])
    every = pd.concat(parts)
    if every.empty:
        raise InputError("The samples share no year with the landings.")
    by_year = every.groupby("year")[["borrowed", "total"]].sum()
    if (years := by_year.index[by_year["borrowed"] > _MOST_BORROWED * by_year["total"]]).size:
        warn(f"In {listing(years)}, over a quarter of the fish are from landings with no sample.")
    return every[[*keys, "length", "total", "borrowed"]]


def _is_among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))
