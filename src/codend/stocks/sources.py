"""Finding where each index, and each yearly CV, comes from."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import by_year, is_list, is_number, one_of, text
from codend._errors import InputError, every_problem, listing, suggestion, warn
from codend.data.cells import as_floats
from codend.data.reading import TableSource, read_table
from codend.data.table import Table
from codend.indices.index import Index, gives_index, parts_of
from codend.indices.published import LIMITS, cv_from_limits
from codend.report.phrases import Message, Name

IndexSources = dict[str, str | dict[int, float] | Index]

LONG_ROLES = ("series", "value", "cv", "log_se", "lower", "upper")
POSITIVE_INDEX = (
    "An index is fitted on the log scale. Leave a year with no survey blank, but not one that "
    "caught nothing. For that, pass Hurdle(survey).fit().index(), which gives it a small value "
    "with its error; or without the tows, enter half the least that the survey could have seen."
)
_WORD = re.compile(r"[\"'(]?[^\W\d]|\d{4}-\d\d-\d\d")
LARGEST_CV = 3
CV_REMEDY = (
    "Give one from 0 to 3 in each year that has a value, and write 0.25 for 25%. An index's "
    "relative weights go in index_weights."
)


@dataclass(frozen=True)
class IndexTable:
    """The table in which indices are found by name: that of the catches, or one of their own.

    In long form, `names` has the roles `series` and `value`.
    """

    table: Table
    names: Mapping[str, str]

    @classmethod
    def apart(cls, table: Table, columns: Mapping[str, str]) -> "IndexTable":
        """Take a table of indices, in long form if it has a column that names the series."""
        given = {role: columns[role] for role in LONG_ROLES if role in columns}
        if table.matches(columns.get("year")):
            given["year"] = columns["year"]
        is_bilingual = not table.matches(given.get("year", "year"))
        if "series" not in given and not table.matches("series", (), is_bilingual):
            return cls(table, table.column_names(("year",), given))
        # Limits are taken only when they are named, since they may be of any level.
        limits = LIMITS if set(LIMITS) & set(given) else ()
        names = table.column_names(("year", "series", "value", *limits), given, ("cv", "log_se"))
        if len(kinds := [names[x] for x in ("cv", "log_se", "lower") if x in names]) > 1:
            raise InputError(
                f"{table.source} has both a CV and an SE of the log, or limits: "
                f"{listing(map(repr, kinds))}. Keep one."
            )
        return cls(table, names)

    @property
    def is_long(self) -> bool:
        """Whether each row is one value of one index."""
        return "series" in self.names

    @property
    def _series(self) -> np.ndarray:
        return self.table.labels(self.names["series"]).astype(str)

    def every_name(self) -> list[str]:
        """List all that could be indices."""
        if self.is_long:
            return sorted(map(str, set(self._series)))
        others = [name for name in self.table.data_columns if name not in self.names.values()]
        return [name for name in others if not _holds_words(self.table.cells[name])]

    def own_name(self, name: str) -> str:
        """Give the table's spelling of an index."""
        if not self.is_long:
            is_file = name.lower().endswith((".csv", ".txt", ".xlsx", ".rds"))
            return self.table.require(name, " A file of indices goes in index_data." * is_file)
        if name not in (known := self.every_name()):
            raise InputError(
                f"{self.table.source} has no series {name!r}. {suggestion(name, known)}"
            )
        return name

    def read(self, name: str) -> pd.DataFrame:
        """Give an index's `value` by year, with the `variance` of its log if the table has it."""
        table, names = self.table, self.names
        if self.is_long:
            years, rows, column = table.years(names["year"]), self._series == name, names["value"]
            repeated = rows & pd.Series(np.where(rows, years, -1)).duplicated(keep=False).to_numpy()
            remedy = "Give each series one row for each year, and one stock at a time."
            table.refuse(names["year"], repeated, "a repeated year", remedy)
        else:
            remedy = 'Give each year one row, or for long form add columns={"series": "its name"}.'
            years, column = table.distinct_years(names["year"], remedy), name
            rows = np.ones(years.size, dtype=bool)
        values = table.numbers(column, years)
        table.refuse(
            column, rows & (values <= 0), "a zero or negative index", POSITIVE_INDEX, years
        )
        found, rows = pd.DataFrame({"value": values}, years), rows & ~np.isnan(values)
        for role in {"cv", "log_se"} & set(names):
            errors = table.numbers(names[role], years)
            # A series may have no CVs at all.
            if not np.isnan(errors[rows]).all():
                is_valid = (errors >= 0) & (errors <= LARGEST_CV)
                table.refuse(names[role], rows & ~is_valid, "no valid CV", CV_REMEDY, years)
                found["variance"] = np.log1p(errors**2) if role == "cv" else errors**2
        if "lower" in names:
            cv = cv_from_limits(table, names, np.where(rows, values, np.nan), years, 0.95)
            found["variance"] = np.log1p(cv**2)
        return found[rows]


def _holds_words(cells: pd.Series) -> bool:
    """Whether a column is of remarks or names, and so cannot be an index with a slip in it."""
    filled = cells[~np.isnan(as_floats(cells))]
    return 2 * sum(bool(_WORD.match(str(cell))) for cell in filled) > len(filled)


def catch_unit(data: Any, given: object) -> str:
    """Give the unit of the catches, which a `Landings` knows."""
    unit, own = text("unit", given), data._catch_unit if hasattr(type(data), "_catch_unit") else ""
    if unit and own and unit != own:
        raise InputError(
            f"The landings are in {own}, and unit={unit!r} converts nothing. Leave it out, or pass "
            "landings.catches(factor).reset_index() in their place."
        )
    return unit or own


def read_tables(data: TableSource, index_data: Any, columns: Any) -> tuple[IndexTable, IndexTable]:
    """Read the table of catches, and that in which the indices are."""
    table, own = read_table(data), columns
    if index_data is not None and isinstance(columns, Mapping):
        # The two tables may not name the year alike.
        own = {role: name for role, name in columns.items() if role not in LONG_ROLES}
        if not table.matches(own.get("year")) and table.matches("year", loosely=True):
            own.pop("year", None)
    catches = IndexTable(table, table.column_names(("year", "catch"), own))
    if index_data is None:
        return catches, catches
    return catches, IndexTable.apart(read_table(index_data), columns or {})


def index_sources(place: IndexTable, indices: object, of_cvs: list[str]) -> IndexSources:
    """Say where each index comes from: a name in the table, values by year, or an `Index`."""
    source_name = place.table.source
    if indices is None:
        of_cvs = [found for name in of_cvs for found in place.table.matches(name)]
        indices = others = [name for name in place.every_name() if name not in of_cvs]
        if len(others) > 1 and "catch" in place.names:
            warn(
                f"Every other column of {source_name} is taken as an index of biomass: "
                f"{listing(others)}. Name the ones you mean with indices=[...]."
            )
    if isinstance(indices, str):
        indices = [indices]
    if isinstance(indices, Mapping):
        pairs = list(indices.items())
    elif is_list(indices) and not isinstance(indices, pd.Series | pd.DataFrame):
        pairs = [(name, name) for name in indices]  # type: ignore[attr-defined]
    else:
        raise InputError(
            "indices must list column names, or map names to columns, to Series or to an Index. "
            "A table of indices goes in index_data."
        )
    if not pairs:
        raise InputError(f"The model needs at least one index. Add a column to {source_name}.")
    sources: IndexSources = {}
    with every_problem():
        for name, source in pairs:
            if gives_index(name):
                raise InputError('An Index needs a name: pass indices={"survey": index}.')
            if not isinstance(name, str) or not name.strip() or not name.isprintable():
                raise InputError(f"Each index needs a name in printable text, not {name!r}.")
            if isinstance(source, str):
                source = place.own_name(source)
                if source in (*(() if place.is_long else place.names.values()), *sources.values()):
                    raise InputError(
                        f"Column {source!r} is used twice. List each index once, and not the year "
                        "or the catch."
                    )
                sources[str(name)] = str(source)
            elif gives_index(source):
                sources[str(name)] = source._as_index()
            else:
                sources[str(name)] = index_values(name, source)
    return sources


def _without_gaps(label: str, values: Any) -> dict[int, float]:
    if isinstance(values, Mapping):
        values = pd.Series(values, dtype=object)
    return by_year(label, values.dropna() if isinstance(values, pd.Series) else None)


def index_values(name: str, values: Any, may_be_zero: bool = False) -> dict[int, float]:
    """Read an index given by year, in which a missing value is a gap."""
    result = _without_gaps(f"index {name!r}", values)
    if faulty := [
        year for year, value in result.items() if value < 0 or not (value or may_be_zero)
    ]:
        raise InputError(
            f"Index {name!r} is zero or negative in {listing(faulty)}. {POSITIVE_INDEX}"
        )
    return result


def errors_apart(given: Any, place: IndexTable) -> IndexTable | None:
    """Read `index_cv` if it is a table with `year` and a column for each index, as JABBA's is."""
    is_file = isinstance(given, str) and not place.table.matches(given) and Path(given).suffix
    if not is_file and not isinstance(given, os.PathLike | pd.DataFrame | Table):
        return None
    table = read_table(given)
    year = {"year": place.names["year"]} if table.matches(place.names["year"]) else {}
    return IndexTable(table, table.column_names(("year",), year))


def checked_cv(label: str, cv: Any) -> Any:
    """Return one CV, the name of a column, or CVs by year, as plain values."""
    if cv is None or isinstance(cv, str):
        return cv
    return float(cv) if is_number(cv) else _without_gaps(label, cv)


def _in_years(label: str, given: Any, place: IndexTable, years: pd.Index) -> tuple[str, pd.Series]:
    """Say where the values that `checked_cv` gave come from, and give one for each of `years`."""
    if isinstance(given, str):
        table = place.table
        own = table.distinct_years(place.names["year"])
        label = f"{table.source}, column {given!r}"
        given = dict(zip(own, table.numbers(table.require(given), own), strict=True))
    return label, pd.Series(given, years, dtype=float)


def log_variances(label: str, cv: Any, place: IndexTable, years: pd.Index) -> pd.Series:
    """Turn CVs into the variance of the log in each of `years`."""
    label, values = _in_years(label, cv, place, years)
    if (faulty := years[~values.between(0, LARGEST_CV)]).size:
        raise InputError(f"{label}: no valid CV in {listing(faulty)}. {CV_REMEDY}")
    return np.log1p(values**2)


def relative_weights(label: str, given: Any, place: IndexTable, years: pd.Index) -> pd.Series:
    """Give a weight above zero for each of `years`."""
    label, values = _in_years(label, given, place, years)
    if (faulty := years[~(values > 0)]).size:
        raise InputError(
            f"{label}: no weight above zero in {listing(faulty)}. Give one in each year that has "
            "a value. To leave a year out, blank the index."
        )
    return values


def cv_columns(*cvs: Any) -> list[str]:
    """List the columns that are named as holding CVs or weights."""
    values = [x for cv in cvs for x in (cv.values() if isinstance(cv, Mapping) else [cv])]
    return [value for value in values if isinstance(value, str)]


def by_index(label: str, value: Any, names: Sequence[str]) -> dict[str, Any]:
    """Read a value for each index named, or one for them all."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    return {one_of(f"index in {label}:", name, names): item for name, item in value.items()}


def checked_index_cv(index_cv: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return the CVs of each index that has any."""
    given = by_index("index_cv", index_cv, names)
    return {name: checked_cv(f"index_cv for {name!r}", cv) for name, cv in given.items()}


def columns_of_errors(place: IndexTable, sources: Mapping[str, Any]) -> dict[str, str]:
    """Find each index's column in a table of CVs, by the name of its own column or by its name."""
    table, remedy = place.table, " It needs a column of CVs for each index, under the same name."
    return {
        name: table.require(x if isinstance(x, str) and table.matches(x) else name, remedy)
        for name, x in sources.items()
        if not isinstance(x, Index)
    }


def index_cautions(sources: Mapping[str, Any]) -> list[str]:
    """Pass on what earlier steps said of each `Index`."""
    indices = {name: item for name, item in sources.items() if isinstance(item, Index)}
    return [
        Message("{name}: {text}", name=Name(name), text=text)
        for name, item in indices.items()
        for text in parts_of(item).cautions()
    ]
