"""The record of each row that was left out of a survey's files, or changed."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from codend._errors import listing, warn
from codend.report.phrases import Message

TABLES = {
    "sets": Message("Sets"),
    "catches": Message("Catches"),
    "lengths": Message("Lengths"),
    "ages": Message("Single fish"),
}


@dataclass(frozen=True, eq=False)
class Entry:
    """Some rows of one table, and why they were left out or what else became of them."""

    table: str
    reason: str
    rows: pd.Index
    is_left_out: bool


@dataclass
class Ledger:
    """The entries, and the file and number of rows of each table."""

    sources: dict[str, tuple[str, int]] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)

    def note(self, table: str, reason: str, rows: Any, remedy: str = "") -> None:
        """Record rows that are kept. A `remedy` makes it a warning too."""
        self._add(Entry(table, reason, pd.Index(rows), False), remedy)

    def leave_out(self, table: str, reason: str, rows: Any, remedy: str = "") -> None:
        """Record rows that are left out. A `remedy` makes it a warning too."""
        self._add(Entry(table, reason, pd.Index(rows), True), remedy)

    def _add(self, entry: Entry, remedy: str) -> None:
        if len(entry.rows):
            self.entries.append(entry)
            if remedy:
                fate = "left out" if entry.is_left_out else "kept"
                warn(
                    f"{self.sources[entry.table][0]}: {len(entry.rows)} of the {entry.table} "
                    f"{fate} ({entry.reason}), in row {listing(entry.rows)}. {remedy}"
                )

    def copy(self) -> "Ledger":
        """Give one to which more can be added."""
        return Ledger(self.sources, list(self.entries))

    def rows(self, is_left_out: bool) -> pd.DataFrame:
        """List the rows that were left out, or else those that were kept."""
        own = [x for x in self.entries if x.is_left_out == is_left_out]
        rows = [
            (x.table, row, self.sources[x.table][0], str(x.reason)) for x in own for row in x.rows
        ]
        return pd.DataFrame(rows, columns=["table", "row", "file", "reason"]).set_index(
            ["table", "row"]
        )
