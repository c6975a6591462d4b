"""Accounting for the columns of a survey's tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from codend._arguments import is_list
from codend.data.roles.account import Account, account_for
from codend.data.roles.view import Rows
from codend.data.table import Table
from codend.survey import columns

_ROWS: dict[str, Rows] = {"strata": "strata", "catches": "samples", "means": "samples"}
# For each optional role, the meaning of a header that may have it, and what to do then.
_COULD_TAKE = {
    "effort": (
        "effort",
        'So no effort is used. If that is it, pass columns={"effort": "..."}; but catches that are '
        "already per standard tow need none.",
    ),
    "length": ("length", 'So no length is used. If that is it, pass columns={"length": "..."}.'),
    "weight": ("overlap", 'So no weight is used. If that is it, pass columns={"weight": "..."}.'),
}


def account_of(
    kind: str, table: Table, found: Mapping[str, Any], options: Mapping[str, Any]
) -> Account:
    """Account for one kind of table, given the names that were `found` in each."""
    names, given = dict(found[kind]), options["columns"] or {}
    named = {role: x for role, x in given.items() if role != "station"}
    lacks = {
        x for x in _COULD_TAKE if not any(x in own for own in found.values()) and x not in given
    }
    if kind == "strata":
        lacks &= {"weight"}
        names["area_weight"] = names.pop("weight", [])
    else:
        lacks &= {"means": set(), "tows apart": {"effort"}}.get(kind, {"effort", "length"})
    could_take = dict(_COULD_TAKE[role] for role in _COULD_TAKE if role in lacks)
    standardised = {}
    if "effort" in names and isinstance(options["standard_effort"], Mapping):
        rows = columns.keys(table, names, ["gear"])
        standard = columns.by_name("standard_effort", options["standard_effort"], "gear", rows)
        standardised[names["effort"]] = table.numbers(names["effort"]) / standard
    parts = given["station"] if "station" in names and is_list(given.get("station")) else []
    account = account_for(
        table,
        _ROWS.get(kind, "tows"),
        names,
        {"station": [table.require(part) for part in parts]},
        named=named,
        could_take=could_take,
        standardised=standardised,
    )
    # The column that joins the parts of a station is ours.
    joined = names["station"] if len(parts) > 1 else None
    return replace(account, roles={x: role for x, role in account.roles.items() if x != joined})
