"""A table on its way through the rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend.data.roles.account import Account, account_for
from codend.data.table import Table

# Fewer rows than this show no pattern.
MANY_ROWS = 10
_MOST_LOST = 0.25


@dataclass(frozen=True, eq=False)
class Entry:
    """One line of the ledger."""

    source: str
    rule: str
    rows_in: int
    changed: int
    removed: int
    combined: int
    rows_out: int


@dataclass(frozen=True, eq=False)
class Rows:
    """What `Records` hold, and the rules work on. `headers` has the user's name for each column."""

    frame: pd.DataFrame
    headers: Mapping[str, str]
    source: str
    inputs: list[Table]
    entries: Sequence[Entry] = ()
    is_suppressed: bool = False
    # Of the tables that it was read from.
    accounts: Sequence[Account] = ()
    # The columns whose groups the user has chosen among, or has been asked about.
    chosen: Sequence[str] = ()
    # For the figures: the rows of each source on the way to these, by what they hold.
    stages: Mapping[str, Mapping[str, pd.DataFrame]] = field(default_factory=dict)
    # The most trips and boats of a cell that was withheld.
    most_withheld: tuple[int, int] = (0, 0)

    def as_table(self) -> Table:
        """Give the rows as a table, under the name of a file."""
        is_merged = hasattr(self.source, "spoken")
        source = self.inputs[0].source if is_merged else self.source
        as_is = (self.column_named(x) for table in self.inputs for x in table.as_is)
        return Table(self.frame, source, as_is=tuple(x for x in as_is if x in self.frame))

    def questioned(self, keys: Sequence[str] = ()) -> Self:
        """Ask, once, of any species, gears or units that are about to be pooled within `keys`."""
        known = [name for name in (*self.headers, *self.chosen, *keys) if name in self.frame]
        if len(self.frame):
            account_for(self.as_table(), "logbooks", {"chosen": known})
        return replace(self, chosen=list(self.frame))

    def column_named(self, name: str) -> str:
        """Give our name for a column that may be named as its table names it."""
        roles = {header: role for role, header in self.headers.items()}
        return name if name in self.frame else roles.get(name, name)

    def needing(self, *roles: str) -> pd.DataFrame:
        """Give a copy of the rows, if they have these columns."""
        if lacking := [role for role in roles if role not in self.frame]:
            raise InputError(
                f"{self.source} has no column {lacking[0]!r}, but {listing(self.frame)}. Apply "
                "first the rule that adds it, or name yours with Records(path, columns={...})."
            )
        return self.frame.copy()

    def after(
        self,
        rule: str,
        frame: pd.DataFrame,
        changed: Any = 0,
        combined: int = 0,
        is_a_filter: bool = False,
    ) -> Self:
        """Record a rule, which removed any rows that it neither kept nor `combined`.

        A filter is meant to remove sound rows. Any other rule that removes many warns.
        """
        before = len(self.frame)
        removed = before - len(frame) - combined
        if before and frame.empty:
            warn(f"{self.source}: no row is left after the rule {rule!r}.")
        elif not is_a_filter and removed >= MANY_ROWS:
            self._warn_of_loss(rule, frame, removed)
        return self.noted(rule, frame, changed, combined)

    def noted(self, rule: str, frame: pd.DataFrame, changed: Any = 0, combined: int = 0) -> Self:
        """Record a rule, with no warning."""
        before, after = len(self.frame), len(frame)
        counts = before, int(np.sum(changed)), before - after - combined, combined, after
        entries = [*self.entries, Entry(self.source, rule, *counts)]
        return replace(self, frame=frame, entries=entries)

    def _warn_of_loss(self, rule: str, kept: pd.DataFrame, removed: int) -> None:
        lost = []
        if "year" in kept and kept["year"].notna().any():
            rows = self.frame["year"].value_counts().sort_index()
            # Two-digit years are completed, and not lost.
            is_lost = (rows >= MANY_ROWS) & (rows.index >= 100) & ~rows.index.isin(kept["year"])
            lost = [int(year) for year in rows.index[is_lost]]
        if lost or removed > _MOST_LOST * len(self.frame):
            years = f", and all those of {listing(lost)}" if lost else ""
            warn(
                f"{self.source}: the rule {rule!r} removes {removed} of {len(self.frame)} rows"
                f"{years}. Look for blanks, swapped columns, and codes or years that a table lacks."
            )

    def joined(self, others: Sequence["Rows"], frame: pd.DataFrame, source: str) -> "Rows":
        """Take other rows under a new name, and the ledgers of all that went into them."""
        every = (self, *others)
        entries = list(dict.fromkeys(x for rows in every for x in rows.entries))
        inputs = list(dict.fromkeys(x for rows in every for x in rows.inputs))
        chosen = [name for rows in every for name in rows.chosen]
        accounts = list({id(x): x for rows in every for x in rows.accounts}.values())
        return Rows(frame, self.headers, source, inputs, entries, False, accounts, chosen)
