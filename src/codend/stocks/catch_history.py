"""Catches beside the total allowable catch."""

from typing import Any

import pandas as pd

from codend._arguments import by_year
from codend._errors import InputError, listing, warn
from codend.data.table import Table

_MOST_YEARS_AHEAD = 10
_MOST_RATIO = 100


def catch_history(catch: pd.Series, tac: Any, data: Table, year_column: str) -> pd.DataFrame:
    """Join the catches and a TAC that is a column of the data, or is given by year."""
    table = catch.to_frame("catch")
    if tac is None:
        return table
    if isinstance(tac, str):
        years = data.years(year_column)
        tac = pd.Series(data.numbers(data.require(tac), years), years)
    allowed = pd.Series(
        by_year("tac", tac.dropna() if isinstance(tac, pd.Series) else tac), dtype=float
    )
    first, last = table.index[0], table.index[-1] + _MOST_YEARS_AHEAD
    faulty = allowed.index[(allowed < 0) | (allowed.index < first) | (allowed.index > last)]
    if faulty.size:
        raise InputError(
            f"tac must be zero or more, in years from {first} to {last}. Correct {listing(faulty)}."
        )
    highest = sorted([allowed.max(), table["catch"].max()])
    if highest[0] and highest[1] > _MOST_RATIO * highest[0]:
        warn("The TAC and the catches are over 100 times apart. Give both in one unit.")
    return table.join(allowed.rename("tac"), how="outer").rename_axis("year")
