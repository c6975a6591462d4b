"""Where a stock is: the area that it occupies, and its habitat."""

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend.data.roles.account import guard_covariate
from codend.indices.errors import ratio
from codend.survey.cells import Cells


def _samples(cells: Cells, what: str) -> pd.DataFrame:
    """Give each sample of the index its year, catch, and the area and stock that it stands for."""
    if cells.source.are_means:
        raise InputError(f"{what} needs the tows themselves, and this survey has stratum means.")
    design = cells.design
    area, units = (
        ratio(x, cells.tows, 0).ravel()[cells.cell_at] for x in (design.area, design.units)
    )
    samples = pd.DataFrame(
        {
            "year": design.years[cells.cell_at // design.strata.size],
            "area": area,
            "stock": units * cells.catch,
        }
    )
    return samples[area > 0]


def areas(cells: Cells) -> pd.DataFrame:
    """Give the area sampled and occupied, and the least that holds 75% and 95% of the stock."""
    rows = {}
    for year, own in _samples(cells, "The distribution").groupby("year"):
        occupied = own[own["stock"] > 0]
        densest_first = occupied.iloc[np.argsort(-occupied["stock"] / occupied["area"])]
        stock, area = (np.cumsum([0, *densest_first[name]]) for name in ("stock", "area"))
        least = np.interp([0.75 * stock[-1], 0.95 * stock[-1]], stock, area)
        rows[year] = [own["area"].sum(), area[-1], *least]
    names = ["area_sampled", "area_occupied", "d75", "d95"]
    return pd.DataFrame.from_dict(rows, "index", columns=names).rename_axis("year")


def habitat_curves(cells: Cells, variable: str) -> pd.DataFrame:
    """Give the share of the area, and of the stock, at or below each value of a variable."""
    samples, tows = _samples(cells, "A habitat curve"), cells.source
    variable = tows.table.require(variable, " The variable must be a column of the tows.")
    values = pd.Series(tows.table.numbers(variable, signed=True)[tows.table_at])
    placing = {role: tows.names[role] for role in ("year", "stratum") if role in tows.names}
    guard_covariate(tows.table, variable, placing)
    samples["value"] = values.groupby(tows.rows["sample"]).mean()
    lacking = samples["value"].isna()
    known = samples[~lacking]
    known = known[known.groupby("year")["stock"].transform("sum") > 0]
    if known.empty:
        raise InputError(f"{tows.table.source}: no tow with fish has a value of {variable!r}.")
    if len(known) < len(samples):
        years = np.setdiff1d(samples["year"], known["year"])
        whole_years = f". So is all of {listing(years)}, where no tow has both a value and fish"
        warn(
            f"{tows.table.source}: {lacking.sum()} of {len(samples)} tows have no {variable!r} and "
            f"are left out of its curves{whole_years if years.size else ''}."
        )
    # Each year counts alike, so that one of high abundance does not decide the curve.
    amounts = known[["area", "stock"]]
    shares = amounts / amounts.groupby(known["year"]).transform("sum")
    curves = shares.groupby(known["value"]).sum().cumsum()
    return (curves / curves.iloc[-1]).rename(columns={"stock": "catch"})
