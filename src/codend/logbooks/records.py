"""A table on its way through the rules, and the ledger of what they did."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, one_of
from codend._errors import InputError, every_problem, listing, warn
from codend.data.cells import as_floats, as_label, each
from codend.data.reading import read_table
from codend.data.table import Table
from codend.inference.report.inputs import input_table, software
from codend.report import columns as printed
from codend.report import content
from codend.report.language import Language
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = ("boat", "season", "district", "survey_area", "area", "region")
NUMBERS = (
    *("year", "month", "day", "week", "catch", "trips", "effort", "nets", "net_length"),
    *("total_days", "peak_days", "peak_nets", "other_nets", "hauls", "mean_nets", "boats"),
)
_SEASONS = {"spring": "spring", "printemps": "spring", "fall": "fall", "automne": "fall"}
_PLACES = ("district", "survey_area", "area", "region")
# Fewer rows than this show no pattern.
MANY_ROWS = 10
_MOST_LOST = 0.25


@dataclass(frozen=True, eq=False)
class _Entry:
    source: str
    rule: str
    rows_in: int
    changed: int
    removed: int
    combined: int
    rows_out: int


class Records(Reportable, metaclass=CheckedCall):
    """Rows of logbooks, with a ledger of the rules that were applied to them. It never changes.

    So that sources can be joined, codes lose any leading zeros and boats are put in capitals.

    Parameters
    ----------
    data : path or pandas.DataFrame
    columns : dict, optional
        The name of your column for each of ours.
    """

    def __init__(self, data: Any, *, columns: Mapping[str, str] | None = None) -> None:
        table = read_table(data)
        names = table.column_names((), columns, (*LABELS, *NUMBERS))
        with every_problem():
            read = {role: _column(table, role, name) for role, name in names.items()}
        others = [name for name in table.data_columns if name not in (*names.values(), *read)]
        read |= {name: _column(table, "", name) for name in others}
        self._frame, self._headers = pd.DataFrame(read, table.cells.index), names
        self._source, self._inputs = table.source, [table]
        self._entries: list[_Entry] = []
        self._is_suppressed = False

    def table(self) -> pd.DataFrame:
        """Give a copy of the rows."""
        return self._frame.copy()

    def ledger(self) -> pd.DataFrame:
        """Tabulate what each rule did.

        Returns
        -------
        pandas.DataFrame
            By `source` and `rule`: `rows_in`, how many were `changed`, `removed` or `combined`
            into another row, and `rows_out`.
        """
        names = list(_Entry.__annotations__)
        rows = [[str(x.source), str(x.rule), *list(vars(x).values())[2:]] for x in self._entries]
        return pd.DataFrame(rows, columns=names).set_index(names[:2])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give the `ledger`, and the `cells` once `suppress` has made them fit to show."""
        return {
            "ledger": self.ledger(),
            **(
                {"cells": self.table().set_index(self._frame.columns[0])}
                if self._is_suppressed
                else {}
            ),
        }

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Give no figure. Those of the cells come from `codend.Cpue`."""
        return {}

    def _as_table(self) -> Table:
        is_merged = hasattr(self._source, "spoken")
        return Table(self._frame, self._inputs[0].source if is_merged else self._source)

    def _column_named(self, name: str) -> str:
        """Give our name for a column that may be named as its table names it."""
        roles = {header: role for role, header in self._headers.items()}
        return name if name in self._frame else roles.get(name, name)

    def _needing(self, *roles: str) -> pd.DataFrame:
        """Give a copy of the rows, if they have these columns."""
        if lacking := [role for role in roles if role not in self._frame]:
            raise InputError(
                f"{self._source} has no column {lacking[0]!r}, but {listing(self._frame)}. Apply "
                "first the rule that adds it, or name yours with Records(path, columns={...})."
            )
        return self.table()

    def _after(
        self,
        rule: str,
        frame: pd.DataFrame,
        changed: Any = 0,
        combined: int = 0,
        is_a_filter: bool = False,
    ) -> "Records":
        """Record a rule, which removed any rows that it neither kept nor `combined`.

        A filter is meant to remove sound rows. Any other rule that removes many warns.
        """
        before = len(self._frame)
        removed = before - len(frame) - combined
        if before and frame.empty:
            warn(f"{self._source}: no row is left after the rule {rule!r}.")
        elif not is_a_filter and removed >= MANY_ROWS:
            self._warn_of_loss(rule, frame, removed)
        return self._noted(rule, frame, changed, combined)

    def _noted(
        self, rule: str, frame: pd.DataFrame, changed: Any = 0, combined: int = 0
    ) -> "Records":
        """Record a rule, with no warning."""
        new, before = copy.copy(self), len(self._frame)
        counts = (
            before,
            int(np.sum(changed)),
            before - len(frame) - combined,
            combined,
            len(frame),
        )
        new._frame, new._entries = frame, [*self._entries, _Entry(self._source, rule, *counts)]
        return new

    def _warn_of_loss(self, rule: str, kept: pd.DataFrame, removed: int) -> None:
        lost = []
        if "year" in kept and kept["year"].notna().any():
            rows = self._frame["year"].value_counts().sort_index()
            # Two-digit years are completed, and not lost.
            is_lost = (rows >= MANY_ROWS) & (rows.index >= 100) & ~rows.index.isin(kept["year"])
            lost = [int(year) for year in rows.index[is_lost]]
        if lost or removed > _MOST_LOST * len(self._frame):
            years = f", and all those of {listing(lost)}" if lost else ""
            warn(
                f"{self._source}: the rule {rule!r} removes {removed} of {len(self._frame)} rows"
                f"{years}. Look for blanks, swapped columns, and codes or years that a table lacks."
            )

    def _with(self, others: Sequence["Records"], frame: pd.DataFrame, source: str) -> "Records":
        """Take other rows under a new name, and the ledgers of all that went into them."""
        new, every = copy.copy(self), (self, *others)
        new._frame, new._source, new._is_suppressed = frame, source, False
        new._entries = list(dict.fromkeys(x for item in every for x in item._entries))
        new._inputs = list(dict.fromkeys(x for item in every for x in item._inputs))
        return new

    def _in_words(self, say: Language) -> str:
        return say("After the rules, {kept:,} rows remain.", kept=len(self._frame))

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> content.Chapter:
        ledger = self.ledger()
        headings = (
            say("Rows in"),
            say("Changed"),
            say("Removed"),
            say("Combined"),
            say("Rows out"),
        )
        sources = [
            say.text(x.source) if hasattr(x.source, "spoken") else say.name(x.source)
            for x in self._entries
        ]
        shown = [
            printed.words(
                say("Source"),
                [say("Table in memory") if x == "the DataFrame" else x for x in sources],
            ),
            printed.words(say("Rule"), [say.text(x.rule) for x in self._entries]),
            *(
                printed.decimals(say, text, ledger[x])
                for text, x in zip(headings, ledger, strict=True)
            ),
        ]
        table = content.Table(
            "ledger", say("What each rule did to the rows of the logbooks."), shown, keys=2
        )
        provenance: list[content.Block] = [software(say), input_table(say, self._inputs)]
        return content.Chapter(
            say("Preparation of logbooks"), [self._in_words(say)], [table], provenance=provenance
        )

    def __repr__(self) -> str:
        return f"{len(self._frame)} rows of {self._source}\n{self.ledger().to_string()}"

    def _repr_html_(self) -> str:
        return self.ledger().to_html()


def season_of(name: object) -> str:
    """Read the name of a season, in either language."""
    return _SEASONS[one_of("season", str(name).casefold(), _SEASONS)]


def records(data: Any) -> Records:
    """Take records as they are, and read anything else."""
    return data if isinstance(data, Records) else Records(data)


def tidy_codes(labels: pd.Series) -> pd.Series:
    """Write each whole number one way, with no leading zero."""
    return labels.astype(object).str.replace(r"^0*(\d+)(\.0+)?$", r"\1", regex=True)


def _column(table: Table, role: str, name: str) -> Any:
    """Read a column. A blank is kept, for a rule to deal with and count."""
    cells = table.cells[name]
    if role in NUMBERS:
        values = table.numbers(name)
        table.refuse(name, values < 0, "a negative value", "Correct it, or leave it blank.")
        return values
    labels = tidy_codes(pd.Series(each(cells, as_label), cells.index, object))
    if role in _PLACES and (is_nd := (labels.str.upper() == "ND").to_numpy()).any():
        warn(
            f"{table.source}, column {name!r}: ND is taken as a blank in row "
            f"{listing(cells.index[is_nd])}. If it names a place, recode it. If not, blank it."
        )
    labels = (labels.str.upper() if role == "boat" else labels).mask(np.isnan(as_floats(cells)))
    if role == "season":
        seasons = labels.map(lambda x: _SEASONS.get(x.casefold()), na_action="ignore")
        table.refuse(name, seasons.isna().to_numpy(), "not a season", "Write spring or fall.")
        return seasons.to_numpy()
    return labels.to_numpy()
