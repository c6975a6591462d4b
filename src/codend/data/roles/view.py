"""A table as one reader takes it, with each column parsed once for all the guards."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from codend._errors import listing
from codend.data.cells import as_label
from codend.data.table import Table, floats_of

# What a row is: a survey's tow or part of one, which may be empty; any other sample; one fish; a
# year of a series; a stratum; a cell of a grid; a class of length or age; a line of a logbook.
Rows = Literal[
    "tows", "samples", "fish", "years", "strata", "cells", "classes", "logbooks", "landings"
]
# The roles that tell rows apart, from the widest group to the narrowest.
KEYS = ("series", "fleet", "survey", "year", "region", "stratum", "station", "gear", "period")


@dataclass(frozen=True, eq=False)
class View:
    """A table and the role of each column that is used.

    Attributes
    ----------
    named
        The columns that the user chose by name.
    """

    table: Table
    rows: Rows
    roles: Mapping[str, str]
    named: Collection[str] = ()
    _floats: dict[str, np.ndarray] = field(default_factory=dict)
    _levels: dict[str, tuple[np.ndarray, list[str]]] = field(default_factory=dict)

    def column(self, *roles: str) -> str | None:
        """Give the first column that has one of the roles."""
        return next((x for role in roles for x, own in self.roles.items() if own == role), None)

    @cached_property
    def open(self) -> list[str]:
        """The columns with no role, of which the user has said nothing."""
        known = {*self.roles, *self.table.as_is}
        return [name for name in self.table.data_columns if name not in known]

    def floats(self, column: str) -> np.ndarray:
        """Give a column's numbers, with NaN for any other cell."""
        if column not in self._floats:
            values = floats_of(self.table, column)
            self._floats[column] = np.where(np.isinf(values), np.nan, values)
        return self._floats[column]

    def levels(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Give the number of each row's label, and the labels. That of a blank is empty."""
        if column not in self._levels:
            codes, distinct = pd.factorize(self.table.cells[column], use_na_sentinel=False)
            merged, labels = pd.factorize(np.array([*map(as_label, distinct)], dtype=object))
            self._levels[column] = merged.astype(np.int32)[codes], labels.tolist()
        return self._levels[column]

    def labels(self, column: str) -> list[str]:
        """List a column's distinct labels."""
        return [label for label in self.levels(column)[1] if label]

    def groups(self, columns: Iterable[str]) -> np.ndarray:
        """Give each row a number from zero, alike where rows agree in all the columns."""
        found = np.zeros(len(self.table.cells), dtype=np.int64)
        for column in columns:
            codes, labels = self.levels(column)
            found = pd.factorize(found * len(labels) + codes)[0]
        return found

    def keys(self, roles: Iterable[str] = KEYS) -> list[str]:
        """List the columns that have these roles."""
        return [column for role in roles if (column := self.column(role))]

    def places(self, rows: np.ndarray) -> str:
        """Name the rows of a mask, or their years if they are all the rows of those."""
        if (column := self.column("year")) and self.rows != "years":
            years = self.floats(column)
            own = np.unique(years[rows])
            if rows.sum() > 2 * own.size and rows[np.isin(years, own)].mean() > 0.9:
                return listing(f"{year:.0f}" for year in own)
        return f"row {listing(self.table.cells.index[rows])}"
