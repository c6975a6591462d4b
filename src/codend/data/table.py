"""A user's table, with the checks that name the file, column and rows at fault."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_number, one_of
from codend._errors import InputError, listing, suggestion, warn

_MISSING = {"", "na", "n/a", "nan"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MOST_ROWS_NAMED = 12
# An effort, length or fraction that is overlooked biases a result, and nothing later shows it.
LOOKS_LIKE = {
    "length": r"(?<!tow_)length|longueur|taille|(^|_)f?len($|_)",
    "effort": r"effort|dist|dur(ation|[eé]e|_|$)|swept|minutes|hours|heures|wing|offset"
    r"|tow_?(time|area|len)|(^|_)(area|nm)($|_)",
    "fraction": r"frac|sampl|[eé]chant|rais|(^|_)(ratio|prop)",
}
_SPECIES = re.compile(r"(species|esp[eè]ce|spec)(_?(code|name|id))?$", re.IGNORECASE)
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the user gave them, indexed by the row numbers or labels that the user sees."""

    cells: pd.DataFrame
    source: str

    def to_plain(self) -> dict[str, Any]:
        """Give the table in values that JSON holds, with every number exact."""
        return {
            "source": self.source,
            "rows": [str(label) for label in self.cells.index],
            "columns": {name: _each(self.cells[name], _as_plain).tolist() for name in self.cells},
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Table":
        """Undo `to_plain`."""
        return cls(pd.DataFrame(plain["columns"], plain["rows"], dtype=object), plain["source"])

    @property
    def numeric_columns(self) -> list[str]:
        """The columns that hold at least one number."""
        return [name for name in self.cells if np.isfinite(self.cells[name].map(_as_float)).any()]

    def column_names(
        self, roles: Sequence[str], columns: Mapping[str, str] | None, optional: Sequence[str] = ()
    ) -> dict[str, str]:
        """Find the user's column for each of a model's `roles`, and any `optional` that it has."""
        if columns is not None and not isinstance(columns, Mapping):
            raise InputError('columns must map our names to yours, such as {"catch": "landings"}.')
        taken = list((columns or {}).values())
        present = [role for role in optional if role in self.cells.columns and role not in taken]
        names = {role: role for role in (*roles, *present)}
        for role, column in (columns or {}).items():
            names[one_of("key in columns:", role, [*roles, *optional])] = column
        for role, column in names.items():
            self.require(column, f' Name yours with columns={{"{role}": "its name"}}.')
        if len(set(names.values())) < len(names):
            raise InputError(f"columns gives one column two roles: {names}. Each needs its own.")
        return names

    def require(self, column: object, remedy: str = "") -> None:
        """Refuse a column that the table lacks."""
        if not isinstance(column, str) or column not in self.cells.columns:
            raise InputError(
                f"{self.source} has no column {column!r}. "
                f"{suggestion(column, self.cells.columns)}{remedy}"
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

    def doubt_several_species(self) -> None:
        """Warn if a column that names the species holds more than one."""
        for column in self.cells:
            if _SPECIES.match(column) and self.cells[column].nunique() > 1:
                warn(
                    f"{self.source}, column {column!r} holds {listing(self.cells[column].unique())}"
                    ". All are taken as one species. Keep the rows of one, or remove the column."
                )

    def numbers(self, column: str, years: np.ndarray | None = None) -> np.ndarray:
        """Read a column as floats, with NaN where it is blank."""
        values = _each(self.cells[column], _as_float).astype(float)
        self.refuse(
            column,
            np.isinf(values),
            "not a finite number",
            "Use digits with a point as the decimal mark, and leave a missing value blank.",
            years,
        )
        return values

    def labels(self, column: str) -> np.ndarray:
        """Read a column of names, none blank, as whole numbers if all are and otherwise as text."""
        codes, distinct = pd.factorize(_each(self.cells[column], _as_label))
        texts = distinct.astype(str)
        self.refuse(column, (texts == "")[codes], "no name", "Fill it in on every row.")
        is_whole = all(_PLAIN_INTEGER.fullmatch(text) for text in texts)
        return (texts.astype(np.int64) if is_whole else texts)[codes]

    def years(self, column: str) -> np.ndarray:
        """Read a column of whole years, none of them blank."""
        if hasattr(self.cells[column].iloc[0], "year"):
            raise InputError(f"{self.source}, column {column!r} holds dates. Use its .dt.year.")
        values = self.numbers(column)
        self.refuse(
            column,
            ~((values == np.round(values)) & (values >= 0) & (values <= 9999)),
            "not a year",
            "Give every row a whole year, such as 1987.",
        )
        return values.astype(np.int64)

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
        """Raise an `InputError` that lists the `faulty` rows, if there are any."""
        places, positions = [], np.flatnonzero(faulty)
        for position in positions[:_MOST_ROWS_NAMED]:
            cell = self.cells[column].iloc[position]
            shown = "blank" if np.isnan(_as_float(cell)) else repr(str(cell))
            row = f"row {self.cells.index[position]}"
            places.append(
                f"{row} ({shown})" if years is None else f"{years[position]} ({row}, {shown})"
            )
        if places:
            rows = listing([*places, *positions[len(places) :]], _MOST_ROWS_NAMED)
            raise InputError(f"{self.source}, column {column!r}: {problem} in {rows}. {remedy}")


def _each(cells: pd.Series, read: Callable[[Any], Any]) -> np.ndarray:
    """Read each cell, but each distinct one only once where no two kinds of cell could be equal."""
    if cells.dtype == object and pd.api.types.infer_dtype(cells) not in ("string", "floating"):
        return np.array([read(cell) for cell in cells], dtype=object)
    codes, distinct = pd.factorize(cells)
    return np.array([*map(read, distinct), read(None)], dtype=object)[codes]


def tidy_name(text: str) -> str:
    """Strip a name, and write its accents one way, so that names that look alike are equal."""
    return unicodedata.normalize("NFC", text.strip())


def _as_label(cell: object) -> str:
    plain = _as_plain(cell)
    if isinstance(plain, float):
        return str(int(plain)) if plain.is_integer() else repr(plain)
    return "" if plain is None or np.isnan(_as_float(cell)) else tidy_name(plain)


def _as_plain(cell: object) -> str | float | None:
    value = _as_float(cell)
    # A float cannot tell long identifiers apart.
    is_long = isinstance(cell, Integral) and abs(value) >= 2**53
    if isinstance(cell, str) or np.isinf(value) or is_long:
        return str(cell)
    return None if np.isnan(value) else value


def _as_float(cell: object) -> float:
    """Give NaN for a missing cell, and infinity for one that is not a finite number."""
    if isinstance(cell, str):
        text = cell.strip()
        if text.casefold() in _MISSING:
            return np.nan
        return float(text) if _NUMBER.fullmatch(text) else np.inf
    if is_number(cell) or isinstance(cell, Decimal):
        return float(cell)  # type: ignore[arg-type]
    return np.nan if cell is None or cell is pd.NA or cell is pd.NaT else np.inf
