"""A user's table, with the checks that name the file, column and rows at fault."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from codend._arguments import one_of
from codend._errors import (
    InputError,
    complain,
    complaints,
    every_problem,
    listing,
    suggestion,
    warn,
)
from codend.data import headers, hints, words
from codend.data.cells import MISSING, as_float, as_floats, as_label, as_plain, each
from codend.data.marks import UNSETTLED

_MOST_ROWS_NAMED = 12
_LONGEST_SPAN = 150
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,17})(\.0+)?", re.ASCII)
_INTENTS = ("unused", "as_is")
_SHORT_CODE = re.compile(r"[A-Z][A-Z\d]{1,3}")
_NO_HEADER = ("(unnamed 1)", "Unnamed: 0", "...1", "X", "Obs")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table that any model takes. Get one from `codend.read_table`."""

    # Cells as the user gave them, indexed by the row numbers or labels that the user sees.
    cells: pd.DataFrame
    source: str
    # Names are taken as spelt, and no guard runs: in our own tables, whose sources were guarded,
    # and in a fit of format 1 or 2, which must open as it was.
    is_literal: bool = False
    # What the user has said of some columns: that they have no role, or are right as they stand.
    unused: tuple[str, ...] = ()
    as_is: tuple[str, ...] = ()

    def frame(self) -> pd.DataFrame:
        """Give a copy as a DataFrame, with floats in each column that holds only numbers.

        Returns
        -------
        pandas.DataFrame
        """
        floats = {name: as_floats(self.cells[name]) for name in self.cells}
        return self.cells.assign(**{n: x for n, x in floats.items() if not np.isinf(x).any()})

    def __repr__(self) -> str:
        return f"{self.source}\n{self.frame()!r}"

    def to_plain(self) -> dict[str, Any]:
        """Give the table in values that JSON holds, with every number exact."""
        return {
            "source": self.source,
            "rows": [str(label) for label in self.cells.index],
            "columns": {name: each(self.cells[name], as_plain).tolist() for name in self.cells},
            "is_literal": self.is_literal,
            **{name: list(x) for name in _INTENTS if (x := getattr(self, name))},
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Table":
        """Undo `to_plain`."""
        cells = pd.DataFrame(plain["columns"], plain["rows"], dtype=object)
        stated = (tuple(plain.get(name, ())) for name in _INTENTS)
        return cls(cells, plain["source"], plain.get("is_literal", True), *stated)

    @property
    def rows(self) -> pd.Index:
        """The rows' labels. A saved fit holds them as text, so whole numbers are read back."""
        labels = self.cells.index
        is_whole = all(isinstance(x, str) and _PLAIN_INTEGER.fullmatch(x) for x in labels)
        return labels.astype(np.int64) if is_whole else labels

    @property
    def data_columns(self) -> list[str]:
        """The columns, but for the `unused` and a first one that only numbers the rows."""
        return [name for name in self._without_row_numbers() if name not in self.unused]

    def _without_row_numbers(self) -> list[str]:
        first, *others = self.cells.columns
        if first not in _NO_HEADER or self.is_literal:
            return [first, *others]
        values = as_floats(self.cells[first])
        is_count = np.array_equal(np.sort(values), np.arange(1, values.size + 1))
        is_label = (
            first != "X"
            and np.unique(values).size == values.size
            and (np.floor(values) == values).all()
        )
        return others if is_count or is_label else [first, *others]

    @property
    def numeric_columns(self) -> list[str]:
        """The columns that hold at least one number."""
        return [
            name for name in self.data_columns if np.isfinite(as_floats(self.cells[name])).any()
        ]

    def matches(self, name: object, taken: Sequence[Any] = (), loosely: bool = False) -> list[str]:
        """List the columns that `name` could mean, among those that are not `taken`.

        If there is none, `loosely` tries short forms and each half of a bilingual header.
        """
        free = [x for x in self.cells if x not in taken and x not in self.unused]
        if not isinstance(name, str) or name in free or self.is_literal:
            return [column for column in free if column == name]
        return headers.matches(name, free) or (headers.loose_matches(name, free) if loosely else [])

    def column_names(
        self, roles: Sequence[str], columns: Mapping[str, Any] | None, optional: Sequence[str] = ()
    ) -> dict[str, str]:
        """Find the user's column for each of a model's `roles`, and any `optional` that it has."""
        if columns is not None and not isinstance(columns, Mapping):
            raise InputError('columns must map our names to yours, such as {"catch": "landings"}.')
        given = {
            one_of("key in columns:", role, [*roles, *optional]): x
            for role, x in (columns or {}).items()
        }
        taken = [found for name in given.values() for found in self.matches(name)]
        # An optional role is found loosely only in a table whose other headers have to be.
        is_plain = [bool(self.matches(given.get(role, role))) for role in roles or optional]
        names, loosely = {}, not (all if roles else any)(is_plain)
        with every_problem():
            for role in (*roles, *optional):
                is_wanted = role in roles or (
                    given[role] if role in given else self.matches(role, taken, loosely)
                )
                if is_wanted:
                    remedy = f' Name yours with columns={{"{role}": "its name"}}.'
                    is_given = role in given or role in self.cells
                    names[role] = self.require(
                        given.get(role, role), remedy, () if is_given else taken
                    )
                    if role not in given:
                        self._warn_of_twin(role, names[role])
        if len(set(names.values())) < len(names):
            raise InputError(f"columns gives one column two roles: {names}. Each needs its own.")
        return names

    def require(self, column: object, remedy: str = "", taken: Sequence[str] = ()) -> str:
        """Give the table's own name for a column, and refuse one that it lacks or has twice."""
        found = self.matches(column, taken, loosely=True)
        if not found and column in self.unused:
            complain(f"{self.source}: {column!r} is needed, but is listed in unused. Take it out.")
        elif not found:
            choices = suggestion(column, self.cells.columns)
            complain(f"{self.source} has no column {column!r}. {choices}{remedy}")
        elif len(found) > 1:
            complain(
                f"{self.source}: the columns {listing(map(repr, found))} could each be {column!r}. "
                f"Rename or remove one.{remedy}"
            )
        return found[0] if found else str(column)

    def _warn_of_twin(self, role: str, chosen: str) -> None:
        others = [x for x in self.cells if x != chosen and x not in self.unused]
        twins = [x for x in others if headers.folded(x) == headers.folded(role)]
        if twins and not self.is_literal:
            warn(
                f"{self.source}: {chosen!r} is used, though {twins[0]!r} matches that name too. "
                f'Choose with columns={{"{role}": "its name"}}.'
            )

    def named_like(self, pattern: str) -> list[str]:
        """List the columns whose names hold a pattern."""
        return [name for name in self.cells if re.search(pattern, name, re.IGNORECASE)]

    def doubt_unused(
        self,
        names: Mapping[str, str],
        what: str,
        roles: Sequence[str],
        suspects: Sequence[str],
        hint: str = "",
    ) -> None:
        """Warn of the unused `suspects`, which may hold `roles` that no column has been given."""
        unused = [name for name in dict.fromkeys(suspects) if name not in names.values()]
        if unused:
            mapping = ", ".join(f'"{role}": "..."' for role in roles)
            warn(
                f"{self.source}: no {what} is used, though the table has "
                f"{listing(map(repr, unused))}. If that is the {what}, pass columns={{{mapping}}}. "
                f"{hint}If not, remove or rename it."
            )

    # No reader calls it now, but version 0.3.0 offered it.
    def doubt_several_species(self, used: Sequence[str] = ()) -> None:
        """Warn if a column that names the species holds more than one, and is not `used`."""
        for column in (x for x in self.data_columns if x not in used):
            if words.says(column, "species") and self.cells[column].nunique() > 1:
                warn(
                    f"{self.source}, column {column!r} holds {listing(self.cells[column].unique())}"
                    ". All are taken as one species. Keep the rows of one, or remove the column."
                )

    def numbers(
        self, column: str, years: np.ndarray | None = None, signed: bool = False
    ) -> np.ndarray:
        """Read a column as floats, with NaN where it is blank. `signed` ones may be below zero."""
        cells, values = self.cells[column], floats_of(self, column)
        if (faulty := np.isinf(values)).any():
            causes = each(cells[faulty], lambda cell: "\n".join(hints.cause(cell)))
            with every_problem():
                for cause in dict.fromkeys(causes):
                    rows = faulty.copy()
                    rows[faulty] = causes == cause
                    problem, remedy = cause.split("\n")
                    self.refuse(column, rows, problem, remedy, years)
            values[faulty] = np.nan
        is_stated = self.is_literal or column in self.as_is
        if not is_stated and (codes := hints.likely_codes(values, signed)).any():
            warn(
                f"{self.source}, column {column!r}: {values[codes][0]:.10g} is taken as a true "
                f"value in row {listing(cells.index[codes])}."
                + hints.about_codes(values[codes].tolist())
                + f" If it is right, say so: {hints.stating('as_is', column)}."
            )
        return values

    def labels(self, column: str, strict: bool = False) -> np.ndarray:
        """Read a column of names, none blank, as whole numbers if all are and otherwise as text.

        A stratum may be named ND. If `strict`, any sign of a missing number is a blank.
        """
        names = each(self.cells[column], as_label)
        has_na = self._names_na(column, names)
        codes, distinct = pd.factorize(np.where(names == "", "NA", names) if has_na else names)
        texts = np.array([text.removesuffix(UNSETTLED) for text in distinct], dtype=str)
        is_blank = np.isin(texts, [""] if self.is_literal else ["", ".", "-"])
        is_blank |= (strict and not has_na) & np.isin(np.char.lower(texts), list(MISSING))
        self.refuse(column, is_blank[codes], "no name", "Fill it in on every row.")
        whole = _PLAIN_INTEGER if self.is_literal else _WHOLE
        if texts.size and all(whole.fullmatch(text) for text in texts[~is_blank]):
            texts = np.where(is_blank, "0", np.char.partition(texts, ".")[:, 0]).astype(np.int64)
        return texts[codes]

    def _names_na(self, column: str, names: np.ndarray) -> bool:
        """Whether NA is one of a column's codes: they are all like it, and none is blank."""
        is_blank = names == ""
        if self.is_literal or not is_blank.any():
            return False
        others = set(names[~is_blank])
        is_alike = all(_SHORT_CODE.fullmatch(x) for x in others) and (
            words.says(column, "species") or {len(x) for x in others} == {2}
        )
        return is_alike and self.cells[column][is_blank].isin(["NA"]).all()

    def years(self, column: str) -> np.ndarray:
        """Read a column of whole years, none of them blank."""
        values = self.numbers(column)
        is_year = (values == np.round(values)) & (values >= 0) & (values <= 9999)
        # As a spreadsheet counts days, or as in 19870615.
        is_date = ((values > 15_000) & (values < 60_000)) | ((values > 18e6) & (values < 21e6))
        if is_date.all():
            self.refuse(column, is_date, *hints.DATE)
        remedy = "Give every row a whole year, such as 1987."
        self.refuse(column, ~is_year, "not a year", remedy)
        # A fault gets this far only while other problems are being looked for.
        return np.where(is_year, values, -1).astype(np.int64)

    def refuse_far_years(self, column: str, years: np.ndarray) -> None:
        """Complain of a year so far from the others that it must be a slip."""
        is_far = np.abs(years - np.median(years)) > _LONGEST_SPAN
        remedy = "Give each in full, such as 1987."
        self.refuse(column, is_far, "a year far from the others", remedy)

    def distinct_years(self, column: str, remedy: str = "Give each year one row.") -> np.ndarray:
        """Read a column that has each year once."""
        years = self.years(column)
        repeated = pd.Series(years).duplicated(keep=False).to_numpy()
        self.refuse(column, repeated, "a repeated year", remedy)
        return years

    def refuse(
        self,
        column: str,
        faulty: np.ndarray,
        problem: str,
        remedy: str,
        years: np.ndarray | None = None,
    ) -> None:
        """Complain of the `faulty` rows, if any is not already known to be."""
        if not np.any(faulty):
            return
        rows = self.cells.index
        for source, name, known in filter(None, complaints()):
            if (source, name) == (self.source, column):
                faulty = faulty & ~rows.isin(known)
        positions = np.flatnonzero(faulty)
        cells, places = self.cells[column].iloc[positions[:_MOST_ROWS_NAMED]].tolist(), []
        for at, cell in zip(positions, cells, strict=False):
            shown = (
                "blank"
                if np.isnan(as_float(cell))
                else repr(str(cell).removesuffix(UNSETTLED)[:60])
            )
            year = -1 if years is None else years[at]
            places.append(
                f"{year} (row {rows[at]}, {shown})" if year >= 0 else f"row {rows[at]} ({shown})"
            )
        if places:
            more = f" and {positions.size - len(places)} more" * (positions.size > len(places))
            complain(
                f"{self.source}, column {column!r}: {problem} in {', '.join(places)}{more}. "
                f"{remedy}{hints.about_codes(cells)}",
                (self.source, column, rows[positions]),
            )


_PARSED: "WeakKeyDictionary[Table, dict[str, np.ndarray]]" = WeakKeyDictionary()


def floats_of(table: Table, column: str) -> np.ndarray:
    """Give `as_floats` of a column, which is parsed once for a reader and all its guards."""
    parsed = _PARSED.setdefault(table, {})
    if column not in parsed:
        parsed[column] = as_floats(table.cells[column])
    return parsed[column].copy()
