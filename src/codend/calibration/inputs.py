"""Reading all that a calibration is given, for one species or for a pool."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, located, warn
from codend.calibration import stations
from codend.calibration.columns import account, column_names
from codend.calibration.conditions import CONDITIONS, condition_columns, conditions_at
from codend.calibration.covariates import Covariates, variables_of
from codend.calibration.efforts import unlike_efforts
from codend.calibration.layouts import effort_ratio, read_rows
from codend.calibration.overlap.tows import Overlap, Unpaired
from codend.calibration.pool.members import Members, members_of
from codend.calibration.tows import Gears, Tows, tows_with_fish
from codend.data.roles.account import Account
from codend.data.table import Table


@dataclass(frozen=True, eq=False)
class Inputs:
    """The `tows` and `conditions` of each species with fish. With no pool, its name is blank.

    `names` has the user's column for each role.
    """

    names: Mapping[str, str]
    account: Account
    tows: Mapping[str, Tows]
    conditions: Mapping[str, pd.DataFrame]
    covariates: Covariates
    members: Members | None

    def overlap(self, surveys: list[Unpaired], gears: Gears) -> Overlap:
        """Find the surveys' tows that can join these."""
        tows = self.tows[""]
        if tows.are_weights or any(survey.is_of_weight for survey in surveys):
            raise InputError(
                "overlap takes numbers of fish, and not weights. OverlapCheck can test a "
                "conversion against either."
            )
        found = Overlap.of(surveys, gears, [dict.fromkeys(self.covariates.fitted, self.covariates)])
        usual = {gear: x for survey in surveys for gear, x in survey.usual_efforts.items()}
        if problem := unlike_efforts(gears, tows.effort_ratio, usual):
            warn(problem)
        if tows.has_lengths and found.lengths.size:
            return found.within(tows.length.min(), tows.length.max())
        return found


def read_inputs(table: Table, gears: Gears, options: Mapping[str, Any]) -> Inputs:
    """Read and check the table, by the model's checked `options`."""
    terms, columns, pool = options["covariates"], options["columns"], options["pool"]
    extra = [*CONDITIONS, *(variable.column for variable in variables_of(terms))]
    names = column_names(table, columns, options["measure"], [*extra, *[pool] * bool(pool)])
    with every_problem():
        of_terms = stations.covariate_columns(table, terms, columns)
        if pool:
            names["species"] = table.require(
                (columns or {}).get(pool, pool), " It is named in pool."
            )
        if isinstance(options["groups"], str):
            names["group"] = table.require(options["groups"], " It is named in groups.")
    if (column := names.get("length")) in of_terms.values():
        raise InputError(f'In covariates, write length for {column!r}, as in "period:length".')
    names = condition_columns(table, columns, list(names.values())) | names
    factors = stations.factors_among(table, terms, of_terms)
    tows, conditions, values = {}, {}, dict[str, list[Any]]()
    for species, own in _by_species(table, names.get("species")).items():
        rows = read_rows(own, names, gears)
        if pool and not _has_fish(rows, options["length_range"]):
            continue
        kept = tows_with_fish(rows, own.source, gears, options["length_range"], not pool)
        tows[species] = replace(
            kept,
            are_weights=bool({"weight", "weight_a"} & set(names)),
            efforts=tuple(column for role, column in names.items() if role.startswith("effort")),
            effort_ratio=effort_ratio(own, names, gears),
        )
        at = pd.Index(kept.stations).get_indexer(own.labels(names["station"]))
        conditions[species] = conditions_at(own, names, at)
        places = pd.DataFrame(
            {"at": at, "gear": own.labels(names["gear"]) if "gear" in names else ""}
        )
        for name, found in stations.fitted_values(own, terms, of_terms, factors, places).items():
            values.setdefault(name, []).extend(found)
    members = members_of(table, names, tows, options) if pool else None
    covariates = Covariates(terms, values)
    with located(table.source):
        covariates.refuse_confounded()
    roles: dict[str, list[str]] = {"factor": [], "covariate": []}
    for name, column in of_terms.items():
        roles["factor" if name in factors else "covariate"].append(column)
    return Inputs(
        names, account(table, names, columns, roles), tows, conditions, covariates, members
    )


def _by_species(table: Table, column: str | None) -> dict[str, Table]:
    if column is None:
        return {"": table}
    labels = table.labels(column).astype(str)
    return {
        name: replace(table, cells=table.cells[labels == name], source=f"{table.source} ({name})")
        for name in np.unique(labels).tolist()
    }


def _has_fish(rows: pd.DataFrame, length_range: list[float] | None) -> bool:
    is_inside = rows["length"].between(*length_range) if length_range and "length" in rows else True
    return bool(((rows["a"] + rows["b"] > 0) & is_inside).any())
