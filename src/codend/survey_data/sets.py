"""Reading the sets of a survey, and keeping those that are valid and in a stratum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, listing, warn
from codend.data.cells import as_label, each
from codend.data.labels import plain_code
from codend.data.table import Table
from codend.geography.positions import DEGREES, read_degrees
from codend.geography.strata import Strata
from codend.report.phrases import Message
from codend.survey.columns import by_name, groups, positions
from codend.survey_data.layout import Layout
from codend.survey_data.ledger import Ledger

_YEAR = r"(?<!\d)((?:18|19|20)\d\d)(?:\d{4})?(?!\d)"
_MOST_OUTSIDE = 0.25
OUTSIDE = Message("in no stratum's polygon")


def codes(table: Table, column: str, may_be_blank: bool = False) -> np.ndarray:
    """Read a column of codes as text, so that 007, 7 and 7.0 are one."""
    labels = each(table.cells[column], as_label) if may_be_blank else table.labels(column)
    at, distinct = pd.factorize(labels)
    return np.array([plain_code(str(x)) for x in distinct], dtype=object)[at]


def keys_of(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    """Read the columns that name a set."""
    return pd.DataFrame({at: pd.Categorical(codes(table, name)) for at, name in enumerate(columns)})


@dataclass(frozen=True, eq=False)
class Sets:
    """The sets that are kept, by their rows in the file.

    Attributes
    ----------
    rows
        `number` among all the sets, `set`, `year`, `stratum` and `effort` in standard tows; and
        any `gear`, `station`, `period`, position and covariates.
    keys
        Those of all the sets, in the order of their numbers.
    """

    rows: pd.DataFrame
    keys: pd.DataFrame
    source: str

    @classmethod
    def read(
        cls, table: Table, names: Mapping[str, Any], layout: Layout, is_shared: bool, ledger: Ledger
    ) -> tuple[Self, Table]:
        """Read them, and give the rows that stand for the valid ones.

        In a table that `is_shared` with the catches, a set has a row for each species.
        """
        keys = keys_of(table, names["set"])
        set_at, firsts = groups(keys)
        if is_shared:
            _refuse_two_values(table, names, firsts[set_at])
        else:
            remedy = 'Name all the columns that tell sets apart: layout={"set": ["trip", "set"]}.'
            table.refuse(
                names["set"][-1], keys.duplicated(keep=False).to_numpy(), "a repeated set", remedy
            )
        keys, table = (
            keys.iloc[firsts].reset_index(drop=True),
            replace(table, cells=table.cells.iloc[firsts]),
        )
        ledger.sources["sets"] = table.source, len(keys)
        is_valid = _valid(table, names, layout)
        ledger.leave_out("sets", Message("not a valid tow"), table.rows[~is_valid])
        table = replace(table, cells=table.cells[is_valid])
        first, *others = (keys[at].astype(str)[is_valid] for at in keys)
        labels = first.str.cat(others, sep=" ") if others else first
        rows = pd.DataFrame({"number": labels.index, "set": labels.to_numpy(object)}, table.rows)
        with every_problem():
            rows = rows.assign(**_values(table, names, layout))
        found = cls(rows, keys, table.source)
        if "effort" in names:
            remedy = "Give each its distance, duration or swept area."
            found = found.without(rows["effort"].isna(), Message("no effort"), ledger, remedy)
        return found, table

    def without(self, is_out: Any, reason: str, ledger: Ledger, remedy: str) -> Self:
        """Leave some out, with a warning."""
        if np.all(is_out):
            raise InputError(f"{self.source}: every set would be left out ({reason}). {remedy}")
        ledger.leave_out("sets", reason, self.rows.index[is_out], remedy)
        return replace(self, rows=self.rows[~np.asarray(is_out)])

    @property
    def degrees(self) -> np.ndarray:
        """The position of each."""
        if "longitude" not in self.rows:
            raise InputError(
                f"{self.source} has no positions. Name their columns in the layout, as longitude "
                "and latitude."
            )
        return self.rows[list(DEGREES)].to_numpy(float)

    def located(self, polygons: Strata, ledger: Ledger, is_anew: bool, remedy: str) -> Self:
        """Give a stratum by its position to each set that has none, or to all."""
        recorded = self.rows.get("stratum", pd.Series("", self.rows.index)).to_numpy(object)
        found, is_asked = recorded.copy(), (recorded == "") | is_anew
        if is_asked.any():
            found[is_asked] = polygons._located(self.degrees[is_asked], self.source)
        placed = replace(self, rows=self.rows.assign(stratum=found))
        return placed.without(pd.isna(found), OUTSIDE, ledger, remedy)

    def question_outside(self, polygons: Strata) -> None:
        """Warn if many are not in their recorded stratum, as under a wrong projection."""
        if "longitude" in self.rows:
            known = (
                self.rows["stratum"].isin(polygons.table().index) & self.rows["latitude"].notna()
            )
            found = polygons._located(self.degrees[known], self.source)
            if (
                known.any()
                and (share := (found != self.rows["stratum"][known]).mean()) > _MOST_OUTSIDE
            ):
                warn(
                    f"{self.source}: {share:.0%} of the tows are outside their stratum's polygon, "
                    "and outside() lists them. Check the polygons' projection and names."
                )

    def in_strata(self, known: pd.Index, ledger: Ledger) -> Self:
        """Keep those in the strata that have an area."""
        if "stratum" not in self.rows:
            raise InputError(
                f"{self.source} has no stratum. Name its column in the layout, or give the strata "
                "as polygons."
            )
        is_unknown = ~self.rows["stratum"].isin(known)
        names = listing(map(repr, self.rows["stratum"][is_unknown].unique()))
        remedy = f"The strata lack {names}. Add any that is a part of the survey."
        return self.without(is_unknown, Message("in a stratum with no area"), ledger, remedy)

    def numbers_of(self, table: Table, columns: Sequence[str]) -> np.ndarray:
        """Give the number of each row's set, and refuse a row that has none."""
        if len(columns) != self.keys.shape[1]:
            raise InputError(
                f"The layout must name the set by as many columns in {table.source} as in "
                f"{self.source}."
            )
        found = positions(keys_of(table, columns), self.keys)
        remedy = f"Each needs a set of its {listing(columns)}. Use files of one survey and release."
        table.refuse(columns[-1], found < 0, f"no such set in {self.source}", remedy)
        return found


def _refuse_two_values(table: Table, names: Mapping[str, Any], first_at: np.ndarray) -> None:
    remedy = (
        "Give a tow one value, or add to the layout's set the column that tells two tows apart."
    )
    with every_problem():
        for column in (name for role, name in names.items() if role != "set"):
            values = codes(table, column, may_be_blank=True)
            table.refuse(column, values != values[first_at], "a second value for one set", remedy)


def _valid(table: Table, names: Mapping[str, Any], layout: Layout) -> np.ndarray:
    if "validity" not in names:
        return np.ones(len(table.cells), dtype=bool)
    found = codes(table, names["validity"])
    is_valid = np.isin(found, list(layout.valid or ()))
    if not is_valid.any():
        raise InputError(
            f"{table.source}, column {names['validity']!r} has the codes "
            f"{listing(sorted(set(found)))}. "
            'List those of valid tows in the layout, as in {"valid": [1]}.'
        )
    return is_valid


def _values(table: Table, names: Mapping[str, Any], layout: Layout) -> dict[str, Any]:
    found: dict[str, Any] = {"year": _years(table, names)}
    for role in (x for x in ("stratum", "station") if x in names):
        found[role] = codes(table, names[role], may_be_blank=True)
    found |= {
        role: table.labels(names[role]).astype(str) for role in ("gear", "period") if role in names
    }
    found["effort"] = _efforts(table, names, layout, pd.DataFrame(found))
    if set(DEGREES) & set(names):
        found |= dict(zip(DEGREES, read_degrees(table, names).T, strict=True))
    return found | {
        name: table.numbers(x, signed=True) for name, x in covariates(table, names, layout).items()
    }


def covariates(table: Table, names: Mapping[str, Any], layout: Layout) -> dict[str, str]:
    """Name the further columns of each tow: those of the layout, or else the usual ones."""
    if layout.covariates is None:
        return {
            x: found[0]
            for x in ("depth", "temperature", "salinity", "hour")
            if (found := table.matches(x))
        }
    given = {
        x: name
        for x, name in layout.covariates.items()
        if name not in layout.if_present or table.matches(name)
    }
    if taken := set(given) & {
        "set",
        "number",
        "year",
        "catch",
        "effort",
        "species",
        "length",
        *names,
    }:
        raise InputError(
            f"The layout's covariate {taken.pop()!r} has the name of a role. Rename it."
        )
    return {
        name: table.require(column, " It is a covariate of the layout.")
        for name, column in given.items()
    }


def _years(table: Table, names: Mapping[str, Any]) -> np.ndarray:
    if "year" in names:
        return table.years(names["year"])
    if "date" not in names:
        raise InputError(f"{table.source} needs a year or a date. Name its column in the layout.")
    years = (
        pd.Series(each(table.cells[names["date"]], as_label)).str.extract(_YEAR)[0].astype(float)
    )
    remedy = "Write dates with the year in full, as in 2019-07-15."
    table.refuse(names["date"], years.isna().to_numpy(), "not a date", remedy)
    return years.fillna(-1).to_numpy(int)


def _efforts(table: Table, names: Mapping[str, Any], layout: Layout, rows: pd.DataFrame) -> Any:
    if ("effort" in names) != (layout.standard_effort is not None):
        raise InputError(
            f"{table.source}: to standardise tows, the layout needs both the column of `effort` "
            "and "
            'the `standard_effort`. For catches that are already standard, pass effort="".'
        )
    if "effort" not in names:
        return 1.0
    effort = table.numbers(names["effort"])
    remedy = "Leave it blank, or mark the tow as not valid."
    table.refuse(names["effort"], effort <= 0, "not an effort above zero", remedy)
    return effort / by_name("standard_effort", layout.standard_effort, "gear", rows)
