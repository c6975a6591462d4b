"""The predation index and the rough exploitation rate of Chamberland et al. (2022)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import by_year, checked_call, is_list, number, positive
from codend._errors import InputError, every_problem, listing
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import account_for

# Herding can put q above 1, but a larger one is a percentage.
_MOST_Q = 4


@checked_call
def predation_index(
    data: TableSource,
    *,
    longer_than: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.Series:
    """Sum N M^0.75 exp(0.036 T) over the size classes of a predator, in each tow.

    Parameters
    ----------
    data : path or pandas.DataFrame
        A row for each tow and size class: the `station`, the `count` in a standard tow, the mean
        `weight` of one fish, the bottom `temperature` in °C, and optionally `year` and `length`.
        A tow with no predator needs a row with a count of 0.
    longer_than : float, optional
        Only the lengths above this count.
    columns : dict, optional
        The name of your column for each of ours.

    Returns
    -------
    pandas.Series
        By any `year`, and `station`.
    """
    table, roles = read_table(data), ("station", "count", "weight", "temperature")
    sized = ("length",) if longer_than is not None else ()
    names = table.column_names((*roles, *sized), columns, ("year", "length")[: 2 - len(sized)])
    with every_problem():
        keys = {role: table.labels(names[role]) for role in ("year", "station") if role in names}
        count = table.numbers(names["count"])
        table.refuse(names["count"], ~(count >= 0), "not a count", "Write 0 for none.")
        values = {x: table.numbers(names[x]) for x in ("weight", "temperature", *sized)}
        for role, own in values.items():
            is_valid = (own > -3) & (own < 35) if role == "temperature" else own > 0
            remedy = "Give it in °C." if role == "temperature" else "Give one above zero."
            table.refuse(names[role], ~is_valid & (count > 0), f"no valid {role}", remedy)
    temperatures = pd.Series(values["temperature"]).groupby(list(keys.values()))
    table.refuse(
        names["temperature"],
        (temperatures.transform("nunique") > 1).to_numpy(),
        "a tow with two temperatures",
        "Give each tow a station of its own, such as its vessel and number in one column.",
    )
    account_for(table, "fish", names, named=columns)
    if sized:
        count = count * (values["length"] > number("longer_than", longer_than))
    at = count > 0
    appetite = np.zeros(count.size)
    appetite[at] = (
        count[at] * values["weight"][at] ** 0.75 * np.exp(0.036 * values["temperature"][at])
    )
    return pd.DataFrame(keys | {"predation": appetite}).groupby(list(keys))["predation"].sum()


@checked_call
def rough_exploitation(
    *,
    mean_number: Any,
    mean_weight: Any,
    trawlable_units: float,
    q: float | Sequence[float] = 1,
    catch: Any = None,
) -> pd.DataFrame:
    """Scale a survey's mean catch to a biomass, and compare landings with it.

    The inputs are taken as exact, so the result is an order of magnitude and no estimate.

    Parameters
    ----------
    mean_number, mean_weight : float, or dict or pandas.Series by year
        The fish in a standard tow, and the weight of one.
    trawlable_units : float
        The survey's area over that of a standard tow.
    q : float or list of float
        The share of the fish in its path that the trawl catches.
    catch : float, or dict or pandas.Series by year, optional
        The landings, **in the unit of** `mean_weight`.

    Returns
    -------
    pandas.DataFrame
        `trawlable_biomass`, `biomass` and any `exploitation`, by `q` and any `year`.
    """
    shares = [positive("q", x) for x in (q if is_list(q) else [q])]  # type: ignore[union-attr]
    if not shares or isinstance(q, pd.Series) or max(shares) > _MOST_Q:
        raise InputError("q must be a share, such as 0.5 for 50%, or a list of shares to compare.")
    given = {"mean_number": mean_number, "mean_weight": mean_weight, "catch": catch}
    values = {
        name: pd.Series(by_year(name, x)).rename_axis("year")
        if hasattr(x, "items")
        else number(name, x)
        for name, x in given.items()
        if x is not None or name != "catch"
    }
    is_yearly = any(isinstance(x, pd.Series) for x in values.values())
    inputs = pd.DataFrame(values, None if is_yearly else [0])
    for name, column in inputs.items():
        if (faulty := inputs.index[~(column >= 0 if name == "catch" else column > 0)]).size:
            place = f" in {listing(faulty)}" * is_yearly
            raise InputError(f"{name} is missing or impossible{place}. Give each the same years.")
    trawlable = (
        inputs["mean_number"] * inputs["mean_weight"] * positive("trawlable_units", trawlable_units)
    )
    tables = {
        share: pd.DataFrame({"trawlable_biomass": trawlable, "biomass": trawlable / share})
        for share in shares
    }
    if catch is not None:
        tables = {
            key: x.assign(exploitation=inputs["catch"] / x["biomass"]) for key, x in tables.items()
        }
    table = pd.concat(tables, names=["q"])
    return table if is_yearly else table.droplevel(1)
