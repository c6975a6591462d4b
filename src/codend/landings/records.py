"""Reading the rows of landings, and any total allowable catch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem
from codend.data.cells import as_label, each
from codend.data.reading import read_table
from codend.data.roles.account import Account, account_for
from codend.data.table import Table
from codend.geography.positions import DEGREES, read_degrees
from codend.stocks.catch_history import catch_history

KINDS = ("gear", "area", "month", "target")
ROLES = ("year", "catch", *KINDS, "vessel", *DEGREES)
# The roles under which the guards know them.
_GUARDED_AS = {"area": "region", "vessel": "boat", "target": "factor"}
_NO_VESSELS = {
    "vessel": 'So no small cell is withheld. If they are vessels, pass columns={"vessel": "..."}.'
}
UNKNOWN = ""


def read_landings(table: Table, columns: Mapping[str, str]) -> tuple[pd.DataFrame, Account]:
    """Read a row for each landing, or for any sum of them. A blank kind or vessel is unknown."""
    given = dict(columns)
    if "vessel" not in given and not table.matches("vessel") and (boats := table.matches("boat")):
        given["vessel"] = boats[0]
    names = table.column_names(ROLES[:2], given, ROLES[2:])
    with every_problem():
        rows = pd.DataFrame({"year": (years := table.years(names["year"]))}, table.rows)
        table.refuse_far_years(names["year"], years)
        rows["catch"] = catch = table.numbers(names["catch"])
        table.refuse(
            names["catch"], ~(catch >= 0), "not a catch", "Write 0 for none, or remove the row."
        )
        for role in (x for x in (*KINDS, "vessel") if x in names and x != "month"):
            rows[role] = each(table.cells[names[role]], as_label)
        if "month" in names:
            month = table.numbers(names["month"])
            is_other = ~(np.isin(month, np.arange(1, 13)) | np.isnan(month))
            table.refuse(
                names["month"], is_other, "not a month", "Give 1 to 12, or leave it blank."
            )
            rows["month"] = [UNKNOWN if np.isnan(x) else f"{x:02.0f}" for x in month]
        if set(DEGREES) & set(names):
            rows[list(DEGREES)] = read_degrees(table, names)
    if "vessel" in rows:
        # One vessel under two spellings would count as two.
        rows["vessel"] = rows["vessel"].str.upper().str.replace(r"^0+(?=.)|\.0+$", "", regex=True)
    roles = {_GUARDED_AS.get(role, role): name for role, name in names.items()}
    could_take = {} if "vessel" in names else _NO_VESSELS
    return rows, account_for(table, "landings", roles, named=columns, could_take=could_take)


def with_tac(catch: pd.Series, tac: Any, table: Table, accounts: list[Account]) -> pd.DataFrame:
    """Join to the yearly catch a TAC that is given by year, or in a table of `year` and `tac`."""
    if tac is not None and not isinstance(tac, Mapping | pd.Series):
        if isinstance(tac, str) and table.matches(tac):
            raise InputError("tac must be given by year, or be a table of `year` and `tac`.")
        own = read_table(tac)
        names = own.column_names(("year", "tac"), None)
        years = own.distinct_years(names["year"])
        tac = pd.Series(own.numbers(names["tac"], years), years)
        accounts.append(account_for(own, "years", names))
    return catch_history(catch, tac, table, "year")
