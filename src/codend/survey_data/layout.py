"""Which column of an agency's files holds what. A layout is data, and is never run."""

import os
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

import numpy as np

from codend._arguments import is_list, number, one_of, positive, text
from codend._errors import InputError, listing, located, warn
from codend._files import read_text
from codend.data.cells import as_floats, as_label
from codend.data.labels import plain_code
from codend.data.table import Table

NAMES = ("name", "french_name", "latin_name")
# The required roles of each table, and the optional ones. All but the last two also have `set`.
ROLES = {
    "sets": (
        (),
        (
            "year",
            "date",
            "stratum",
            "longitude",
            "latitude",
            "effort",
            "gear",
            "validity",
            "station",
            "period",
        ),
    ),
    "catches": (("species",), ("weight", "number", "size_class", "sample_weight", *NAMES)),
    "lengths": (("species", "length", "count"), ("sex", "size_class", "fraction")),
    "ages": (("species", "length"), ("age", "sex", "weight", "mature")),
    "strata": (("stratum", "area"), ("weight",)),
    "species": (("species",), NAMES),
}
_EVERY_ROLE = {"set", *(role for groups in ROLES.values() for own in groups for role in own)}
_SCALES = ("counted", "raised", "standardised")


@dataclass(frozen=True)
class Layout:
    """The names of columns, for any table or for one, and what their values mean."""

    columns: Mapping[str, Any] = field(default_factory=dict)
    by_table: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    unit: str = ""
    standard_effort: float | Mapping[str, float] | None = None
    tow_area: float | None = None
    km2_per_area: float | None = None
    valid: Sequence[str] | None = None
    sexes: Mapping[str, str] | None = None
    mature_stages: Sequence[str] | None = None
    lengths_are: str = "counted"
    if_present: Sequence[str] = ()
    missing: Mapping[str, Sequence[float]] = field(default_factory=dict)
    covariates: Mapping[str, str] | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        """Read the name of one of ours, a TOML file, or a mapping."""
        content, source = _content(given)
        with located(source):
            return (
                cls.of(one_of("layout", content["like"], shipped())) if "like" in content else cls()
            )._with(content)

    def _with(self, content: Mapping[str, Any]) -> Self:
        settings = [item.name for item in fields(self)][2:]
        changes: dict[str, Any] = {"columns": dict(self.columns), "by_table": dict(self.by_table)}
        for key, value in content.items():
            one_of("key", key, [*sorted(_EVERY_ROLE), *ROLES, *settings, "like"])
            if key in ROLES and isinstance(value, Mapping):
                valid = ["set", *ROLES[key][0], *ROLES[key][1]]
                own = {one_of(f"key of {key}:", x, valid): _name(x, y) for x, y in value.items()}
                changes["by_table"][key] = {**changes["by_table"].get(key, {}), **own}
            elif key in _EVERY_ROLE:
                changes["columns"][key] = _name(key, value)
                # It takes the place of any name that the layout which it is like gave.
                for kind, names in self.by_table.items():
                    if key in names and key not in content.get(kind, ()):
                        changes["by_table"][kind] = {
                            x: y for x, y in changes["by_table"][kind].items() if x != key
                        }
            elif key != "like":
                changes[key] = _setting(key, value)
        return replace(self, **changes)

    def blanked(self, table: Table) -> Table:
        """Blank the codes for a missing value."""
        cells = table.cells
        for column, codes in self.missing.items():
            for own in table.matches(column):
                cells = cells.assign(
                    **{own: cells[own].mask(np.isin(as_floats(cells[own]), codes))}
                )
        return replace(table, cells=cells)

    def question_missing(self, tables: Collection[Table]) -> None:
        """Warn of codes for a missing value that are given to no column."""
        for column in (x for x in self.missing if x not in self.if_present):
            if not any(table.matches(column) for table in tables):
                warn(
                    f"The layout's missing has codes for {column!r}, which no table has, so "
                    "nothing is blanked. Name the column as its file does, and not by its role."
                )

    def names_in(self, kind: str, table: Table) -> dict[str, Any]:
        """Find a table's column for each role. Under `set` is a list of them."""
        required, optional = ROLES[kind]
        own = self.by_table.get(kind, {})
        shared = {
            x: name
            for x, name in self.columns.items()
            # The weight of a catch is not that of a stratum.
            if x in required or (x != "set" and kind != "strata" and table.matches(name))
        }
        given = {
            role: name
            for role, name in {**shared, **own}.items()
            if role in (*required, *optional)
            and (name not in self.if_present or table.matches(name))
        }
        keys = (
            own.get("set", self.columns.get("set", ["set"]))
            if kind not in ("strata", "species")
            else []
        )
        # A role is known by our own name only if it is plainly that, and no other role has it.
        taken = {x for name in given.values() for x in table.matches(name)}
        usual = {
            x: found[0]
            for x in optional
            if x not in given and (found := table.matches(x, list(taken)))
        }
        remedy = ' Name yours in the layout, as in layout={"%s": "its name"}.'
        names = {
            x: table.require(given.get(x, x), remedy % x)
            for x in (*required, *given)
            if given.get(x) != ""
        }
        if keys:
            names["set"] = [table.require(name, remedy % "set") for name in keys]  # type: ignore[assignment]
        return names | {
            role: name for role, name in usual.items() if name not in map(names.get, required)
        }

    def refuse_unfound(self, found: Mapping[str, Mapping[str, Any]]) -> None:
        """Refuse a name that is in none of the tables which could have its role."""
        for role, name in self.columns.items():
            homes = [kind for kind in found if role in ROLES[kind][1] and kind != "strata"]
            if homes and name and not any(role in found[kind] for kind in homes):
                raise InputError(
                    f"The layout gives {name!r} for {role}, but the {listing(homes)} have no such "
                    "column. Check its spelling."
                )


def shipped() -> list[str]:
    """Name the layouts that come with codend."""
    return sorted(
        x.name.removesuffix(".toml") for x in files(__package__).joinpath("layouts").iterdir()
    )


def _content(given: Any) -> tuple[Mapping[str, Any], str]:
    if given is None or isinstance(given, Mapping):
        return given or {}, "layout"
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"layout must be one of {listing(shipped())}, a TOML file or a dict.")
    if Path(given).suffix:
        source = read_text(Path(given))
    else:
        name = f"layouts/{one_of('layout', str(given), shipped())}.toml"
        source = files(__package__).joinpath(name).read_text(encoding="utf-8")
    try:
        return tomllib.loads(source), str(given)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{given} is not valid TOML: {error}.") from None


def _name(role: str, given: Any) -> Any:
    if role != "set":
        return text(role, given)
    if not (names := [text(role, x) for x in (given if is_list(given) else [given])]):
        raise InputError("set must name the columns that tell the tows apart.")
    return names


def _setting(key: str, value: Any) -> Any:
    if key in ("sexes", "missing", "covariates") and not isinstance(value, Mapping):
        raise InputError(f"{key} must be a table of names and values.")
    if key == "standard_effort" and isinstance(value, Mapping):
        return {str(gear): positive(key, x) for gear, x in value.items()}
    if key in ("standard_effort", "tow_area", "km2_per_area"):
        return positive(key, value)
    if key in ("valid", "mature_stages"):
        return [plain_code(as_label(x)) for x in _listed(value)]
    if key == "if_present":
        return [as_label(x) for x in _listed(value)]
    if key == "missing":
        return {name: [number(key, x) for x in _listed(codes)] for name, codes in value.items()}
    if key == "sexes":
        return {plain_code(as_label(code)): text(key, x) for code, x in value.items()}
    if key == "covariates":
        return {as_label(name): text(key, x) for name, x in value.items()}
    if key in ROLES:
        raise InputError(f"{key} must be a table of roles and their columns.")
    return one_of(key, value, _SCALES) if key == "lengths_are" else text(key, value)


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list(value) else [value]
