"""Reading all the tables of a survey, once."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from codend._arguments import is_list, is_number
from codend._errors import InputError, listing, suggestion, warn
from codend.data.cells import as_label
from codend.data.labels import in_order
from codend.data.reading import read_table
from codend.data.roles.account import Account, account_for
from codend.data.roles.view import Rows
from codend.data.table import Table
from codend.geography.strata import Strata, as_strata
from codend.survey.strata import weighted_area
from codend.survey_data.catches import Reader
from codend.survey_data.layout import NAMES, Layout
from codend.survey_data.ledger import Ledger
from codend.survey_data.sets import Sets, codes, covariates
from codend.survey_data.species import Species

_ROWS: dict[str, Rows] = {
    "sets": "samples",
    "catches": "samples",
    "lengths": "classes",
    "ages": "fish",
}
# The guards of a catch or a length are for one species, and so wait until one is chosen.
_OF_MANY_SPECIES = {
    "weight": "weight_caught",
    "number": "numbers_caught",
    "length": "fish_length",
    "count": "fish_counted",
}
_COULD_TAKE = {
    "effort": "So tows are not standardised. If that is their effort, give it in the layout, with "
    "standard_effort.",
    "validity": "So every tow is taken as valid. If some are not, give the layout that column as "
    "validity, and the codes that are valid.",
}


@dataclass(frozen=True, eq=False)
class Files:
    """The tables as they were read, joined and checked. `areas` are by stratum."""

    tables: Mapping[str, Table]
    accounts: list[Account]
    ledger: Ledger
    sets: Sets
    catches: pd.DataFrame
    lengths: pd.DataFrame | None
    fish: pd.DataFrame | None
    species: Species
    areas: pd.Series | None
    polygons: Strata | None

    @classmethod
    def read(cls, given: Mapping[str, Any], layout: Layout, polygons: Any) -> Self:
        """Read each kind of table that is `given`."""
        given = {kind: x for kind, x in given.items() if x is not None}
        sets, catches = (
            given.get(kind, given.get(other))
            for kind, other in (("sets", "catches"), ("catches", "sets"))
        )
        if sets is None:
            raise InputError("SurveyData needs the sets and the catches, or one table of both.")
        is_shared = sets is catches or (
            not isinstance(sets, pd.DataFrame | Table) and str(sets) == str(catches)
        )
        of_strata = polygons_in(given.get("strata"))
        outlines = of_strata if polygons is None else polygons_in(polygons)
        if polygons is not None and outlines is None:
            raise InputError(
                "polygons must be a Strata, or a file of GeoJSON, a shapefile or a GeoPackage."
            )
        given = {
            "sets": sets,
            **{k: x for k, x in given.items() if k not in ("catches", "strata" * bool(of_strata))},
        }
        tables = {kind: layout.blanked(read_table(x)) for kind, x in given.items()}
        tables["catches"] = tables["sets"] if is_shared else layout.blanked(read_table(catches))
        names = {kind: layout.names_in(kind, table) for kind, table in tables.items()}
        layout.refuse_unfound(names)
        layout.question_missing(tables.values())
        ledger = Ledger()
        kept, of_sets = Sets.read(tables["sets"], names["sets"], layout, is_shared, ledger)
        areas = areas_of(outlines) if outlines and "strata" not in tables else None
        if "strata" in tables:
            areas = _listed_areas(tables["strata"], names["strata"]) * (layout.km2_per_area or 1)
        if outlines:
            kept = kept.located(outlines, ledger, False, "Check their positions.")
            kept.question_outside(outlines)
        kept = kept if areas is None else kept.in_strata(areas.index, ledger)
        reader = Reader(kept, layout, ledger)
        caught = reader.catches(tables["catches"], names["catches"])
        lengths = (
            reader.lengths(tables["lengths"], names["lengths"], caught)
            if "lengths" in tables
            else None
        )
        fish = reader.fish(tables["ages"], names["ages"]) if "ages" in tables else None
        _question_empty_years(kept, caught, tables["catches"].source)
        named = [(tables[kind], names[kind]) for kind in ("species", "catches") if kind in tables]
        names["sets"] |= {"covariate": list(covariates(of_sets, names["sets"], layout).values())}
        accounts = _accounts({**tables, "sets": of_sets}, names, is_shared)
        species = Species(caught["species"].unique(), named)
        return cls(tables, accounts, ledger, kept, caught, lengths, fish, species, areas, outlines)


def polygons_in(given: Any) -> Strata | None:
    """Give any polygons that an argument is or names, with their names as the sets spell them."""
    found = as_strata(given)
    return found._named(codes(read_table(found), "stratum")) if found else None


def areas_of(polygons: Strata) -> pd.Series:
    """Give the area of each."""
    return _listed_areas(read_table(polygons), {"stratum": "stratum", "area": "area"})


def _listed_areas(table: Table, names: Mapping[str, str]) -> pd.Series:
    areas = pd.Series(weighted_area(table, names), codes(table, names["stratum"]))
    table.refuse(
        names["stratum"],
        areas.index.duplicated(keep=False),
        "a repeated stratum",
        "Give each one row.",
    )
    return areas[in_order(areas.index)]


def _question_empty_years(sets: Sets, catches: pd.DataFrame, source: str) -> None:
    is_caught = sets.rows["number"].isin(catches["number_of_set"])
    if years := sorted(set(sets.rows["year"]) - set(sets.rows["year"][is_caught])):
        warn(
            f"{source} has no catch of any species in {listing(years)}, so all those tows are "
            "taken as empty. If the file lacks those years, leave them out with select(years=...)."
        )


def _accounts(
    tables: Mapping[str, Table], names: Mapping[str, Any], is_shared: bool
) -> list[Account]:
    found = {}
    for kind, table in tables.items():
        own = {**names["catches"], **names["sets"]} if is_shared and kind == "sets" else names[kind]
        renamed = {} if kind in ("ages", "strata") else _OF_MANY_SPECIES
        roles = {"name" if x in NAMES else renamed.get(x, x): y for x, y in own.items()}
        roles |= {"name": [own[x] for x in NAMES if x in own]}
        roles |= (
            {"fish_length": roles.pop("length"), "fish_weight": roles.pop("weight", [])}
            if kind == "ages"
            else {}
        )
        if not (is_shared and kind == "catches"):
            could_take = {k: x for k, x in _COULD_TAKE.items() if kind == "sets" and k not in own}
            keys = {"set": roles.pop("set", [])}
            found[kind] = account_for(
                table, _ROWS.get(kind, "strata"), roles, keys, could_take=could_take
            )
    return list(found.values())


def chosen_strata(given: Any, known: pd.Index) -> list[str]:
    """Read names, or the first and last of a run of numbers: (440, 495), "440-495" or a range."""
    numbered = {int(name): name for name in known if name.isdecimal()}
    if isinstance(given, tuple) and len(given) == 2 and all(map(is_number, given)):
        given = range(int(given[0]), int(given[1]) + 1)
    found = []
    for item in [given] if isinstance(given, range) or not is_list(given) else given:
        if (name := as_label(item) if not isinstance(item, range) else "") in known:
            found.append(name)
            continue
        ends = re.fullmatch(r"(\d+) *- *(\d+)", name)
        run = (
            item
            if isinstance(item, range)
            else range(int(ends[1]), int(ends[2]) + 1)
            if ends
            else range(0)
        )
        if not (own := [name for number, name in numbered.items() if number in run]):
            raise InputError(f"There is no stratum {item!r}. {suggestion(item, known)}")
        found += own
    is_pair = isinstance(given, list) and len(given) == 2 and all(map(is_number, given))
    if is_pair and (between := [x for x in numbered if min(given) < x < max(given)]):
        warn(
            f"strata={given} is taken as two strata, without the {len(between)} between them. For "
            f'all of those, write "{given[0]}-{given[1]}"; to confirm, give the two as text.'
        )
    if not found:
        raise InputError("strata is empty. Name at least one.")
    return [name for name in known if name in found]
