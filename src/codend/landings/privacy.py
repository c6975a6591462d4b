"""Withholding the cells of a table from which a vessel's catch could be told."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def withheld(catches: pd.Series, vessels: Mapping[Any, set[Any]], least: int) -> list[Any]:
    """Choose among the cells of one published total.

    A cell of too few vessels is withheld. The total gives away the sum of those, so the smallest
    others join them until they are several, and have enough vessels between them.
    """
    landed = catches[catches > 0].sort_values(kind="stable")
    hidden = [cell for cell in landed.index if len(vessels[cell]) < least]
    for cell in (cell for cell in landed.index if hidden and cell not in hidden):
        if len(hidden) > 1 and len(set().union(*(vessels[x] for x in hidden))) >= least:
            break
        hidden.append(cell)
    return hidden


def published(rows: pd.DataFrame, total: str, cell: str, least: int) -> pd.DataFrame:
    """Give the `catch`, any number of `vessels` and whether it is `withheld`, by total and cell."""
    found = rows.groupby([total, cell])["catch"].sum().to_frame().assign(withheld=False)
    if "vessel" in rows:
        fleets = (
            rows[rows["catch"] > 0].groupby([total, cell])["vessel"].agg(lambda x: set(x) - {""})
        )
        found["vessels"] = fleets.map(len).reindex(found.index, fill_value=0)
        for _, own in found["catch"].groupby(level=0):
            found.loc[withheld(own, fleets, least), "withheld"] = True
        found["catch"] = found["catch"].mask(found["withheld"])
    return found
