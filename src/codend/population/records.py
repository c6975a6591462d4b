"""Reading the catches, indices and length compositions of an age-structured model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, listing
from codend._limits import MOST_YEARS, within
from codend.catch_at_age.records import column_names
from codend.data.roles.account import Account, account_for
from codend.data.table import Table
from codend.population.life import Life
from codend.stocks.accounts import of_indices
from codend.stocks.sources import LONG_ROLES, IndexTable

ROLES = ("year", "fleet", "catch", "gear", "length", "count", *LONG_ROLES)
_OF_LENGTHS = ("year", "gear", "length", "count")
_MOST_CLASSES = 300


@dataclass(frozen=True, eq=False)
class Records:
    """Catches by year and fleet, and rows of index values and of numbers at length.

    Attributes
    ----------
    indices
        `value` and the known `variance` of its log, by `gear` and `year`.
    lengths
        Counts by `gear` and `year` (rows), in classes named by their least length (columns).
    edges
        The least length of each class of the model, which reach beyond those of the data.
    """

    catches: pd.DataFrame
    indices: pd.DataFrame
    lengths: pd.DataFrame
    edges: np.ndarray
    accounts: Sequence[Account]

    @classmethod
    def of(
        cls, catches: Table, indices: Table, lengths: Table, columns: Mapping[str, str], life: Life
    ) -> Self:
        """Check each table, and that they agree."""
        landed = _catches(catches, columns)
        place = IndexTable.apart(indices, columns)
        if not place.is_long and (flagged := indices.named_like(r"(^|[\W_])(cv|se)($|[\W_])")):
            raise InputError(
                f"{indices.source} has {flagged[0]!r}. Give CVs in long form: series, year, "
                "value, cv."
            )
        with every_problem():
            series = {name: place.read(name).sort_index() for name in place.every_name()}
        values = (
            pd.concat(series, names=["gear", "year"])
            .reindex(columns=["value", "variance"])
            .fillna(0)
        )
        if shared := set(series) & set(landed):
            raise InputError(
                f"{listing(sorted(shared))} names both a fleet and an index. Rename one."
            )
        if empty := [name for name, rows in series.items() if rows.empty]:
            raise InputError(f"{indices.source}: the index {empty[0]!r} has no values. Remove it.")
        counts, edges = _lengths(lengths, columns, [*landed, *series], life)
        for table, rows in ((indices, values), (lengths, counts)):
            if (outside := rows.index.unique("year").difference(landed.index)).size:
                raise InputError(
                    f"{table.source} has {listing(outside)}, with no catches. Add those, or "
                    "remove the rows."
                )
        accounts = [
            account_for(catches, "years", _catch_names(catches, columns), named=columns),
            of_indices(place, list(series), {}, list(columns.values()), False),
            account_for(
                lengths, "classes", column_names(lengths, columns, _OF_LENGTHS), named=columns
            ),
        ]
        return cls(landed, values, counts, edges, accounts)

    @property
    def gears(self) -> list[str]:
        """The fleets, and then the indices."""
        return [*self.catches, *self.indices.index.unique("gear")]

    @property
    def midpoints(self) -> np.ndarray:
        """Those of the model's length classes."""
        return self.edges + (self.edges[1] - self.edges[0]) / 2

    @property
    def pooling(self) -> np.ndarray:
        """The class of the data (column) that holds each of the model's. Both ends are open."""
        classes = self.lengths.columns.to_numpy(float)
        return np.eye(classes.size)[(np.searchsorted(classes, self.midpoints) - 1).clip(0)]

    def places(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Give the positions of the year and the gear of each of these rows."""
        years, gears = (rows.index.get_level_values(name) for name in ("year", "gear"))
        return self.catches.index.get_indexer(years), pd.Index(self.gears).get_indexer(gears)


def _catch_names(table: Table, columns: Mapping[str, str]) -> dict[str, str]:
    is_bilingual = not table.matches(columns.get("catch", "catch"))
    has_fleets = "fleet" in columns or table.matches("fleet", (), is_bilingual)
    return column_names(table, columns, ["year", "catch", *["fleet"] * bool(has_fleets)])


def _catches(table: Table, columns: Mapping[str, str]) -> pd.DataFrame:
    has_fleets = "fleet" in (names := _catch_names(table, columns))
    with every_problem():
        rows = pd.DataFrame(
            {"year": table.years(names["year"]), "catch": table.numbers(names["catch"])}
        )
        rows["fleet"] = (
            table.labels(names["fleet"], strict=True).astype(str) if has_fleets else "fishery"
        )
        table.refuse(
            names["catch"], ~(rows["catch"] >= 0).to_numpy(), "no catch", "Write 0 for none."
        )
        repeated = rows.duplicated(["year", "fleet"], keep=False).to_numpy()
        table.refuse(names["year"], repeated, "a repeated year", "Give each fleet one row a year.")
    years = pd.RangeIndex(rows["year"].min(), rows["year"].max() + 1, name="year")
    within(len(years), MOST_YEARS, f"{table.source} has too many years", "Check its years.")
    catches = rows.pivot(index="year", columns="fleet", values="catch").reindex(years)
    for fleet, own in catches.items():
        if own.hasnans or not own.any():
            problem = (
                f"no row for {listing(years[own.isna()])}" if own.hasnans else "no catch at all"
            )
            raise InputError(
                f"{table.source}: {fleet!r} has {problem}. Write 0 for a year with none."
            )
    return catches


def _lengths(
    table: Table, columns: Mapping[str, str], gears: list[str], life: Life
) -> tuple[pd.DataFrame, np.ndarray]:
    names = column_names(table, columns, _OF_LENGTHS)
    with every_problem():
        rows = pd.DataFrame(
            {
                "gear": table.labels(names["gear"], strict=True).astype(str),
                "year": table.years(names["year"]),
            }
        )
        table.refuse(
            names["gear"],
            ~rows["gear"].isin(gears).to_numpy(),
            "an unknown gear",
            f"Use {listing(gears)}.",
        )
        for role in ("length", "count"):
            rows[role] = table.numbers(names[role])
            table.refuse(names[role], ~(rows[role] >= 0).to_numpy(), f"no {role}", "Fill it in.")
        repeated = rows.duplicated(["gear", "year", "length"], keep=False).to_numpy()
        table.refuse(
            names["length"], repeated, "a repeated length", "Sum each gear's samples of a year."
        )
    seen = np.unique(rows["length"])
    mean = np.average(rows["length"], weights=rows["count"] + 1e-12)
    if not life.L_inf / 8 < mean < 1.3 * life.L_inf:
        raise InputError(
            f"{table.source}: the mean length is {mean:.3g}, and L_inf {life.L_inf:g}. Give both "
            "in one unit."
        )
    width = np.diff(seen).min(initial=np.inf)
    top = max(seen[-1] + width, life.L_inf * (1 + 3 * life.length_cv))
    steps = (seen - seen[0]) / width
    if seen.size < 3 or top / width > _MOST_CLASSES or not np.allclose(steps, steps.round()):
        raise InputError(
            f"{table.source}: lengths must be in 3 to {_MOST_CLASSES} classes of one width. "
            "Round them down."
        )
    counts = rows.assign(length=np.round((rows["length"] - seen[0]) / width)).pivot(
        index=["gear", "year"], columns="length", values="count"
    )
    classes = np.arange(round(steps[-1]) + 1)
    counts = counts.reindex(columns=classes).fillna(0).set_axis(seen[0] + width * classes, axis=1)
    if (scant := counts.index[counts.sum(axis=1) < 2]).size:
        raise InputError(
            f"{table.source}: {listing(scant)} has under two fish. Give counts, and not shares."
        )
    return counts, np.arange(seen[0] % width, top, width)
