"""Reading the strata of a survey, and placing tows in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend._limits import MOST_STRATA, within
from codend.data.table import Table
from codend.survey import columns


@dataclass(frozen=True, eq=False)
class Design:
    """The strata in each year with tows. A cell is one stratum in one year.

    Attributes
    ----------
    strata
        Each stratum's name, after its survey's if there are surveys.
    survey_at
        The number of each stratum's survey.
    area, units
        By year and stratum: the area times its weight, and the standard tows that it holds.
    is_per_tow
        Whether a tow's area is unknown. The units are then shares, and a total is a mean.
    """

    years: np.ndarray
    strata: np.ndarray
    survey_at: np.ndarray
    area: np.ndarray
    units: np.ndarray
    is_per_tow: bool = False

    def index(self, cells: np.ndarray) -> pd.MultiIndex:
        """Label cells that are given by their number, or by a mask."""
        flat = np.flatnonzero(cells) if cells.dtype == bool else cells
        year_at, stratum_at = np.divmod(flat, self.strata.size)
        labels = [self.years[year_at], self.strata[stratum_at]]
        return pd.MultiIndex.from_arrays(labels, names=["year", "stratum"])

    def in_words(self, cells: np.ndarray) -> str:
        """List the cells of a mask, year by year."""
        rows = zip(self.years, cells, strict=True)
        parts = [f"{year} ({listing(self.strata[row], 8)})" for year, row in rows if row.any()]
        return listing(parts, limit=25)


def place(
    strata: Table,
    names: Mapping[str, str],
    tow_area: Any,
    tows: Table,
    tow_names: Mapping[str, str],
    is_sampled: np.ndarray,
) -> tuple[Design, np.ndarray]:
    """Read the strata, and give the number of the cell of each row of `tows` that `is_sampled`."""
    rows = columns.keys(strata, names, ("survey", "stratum", "year"))
    places = columns.keys(tows, tow_names, ("survey", "stratum", "year"))
    if "survey" in rows:
        tows.require(
            tow_names.get("survey", names["survey"]),
            f" {strata.source} has strata by survey, so each tow needs its survey too.",
        )
    strata.refuse(
        names["stratum"],
        rows.duplicated(keep=False).to_numpy(),
        "a repeated stratum",
        "Give each one row. Add a column `year` if areas change, and `survey` if two surveys use "
        "the same names.",
    )
    area = weighted_area(strata, names)
    units = area / columns.by_name("tow_area", tow_area or 1, "survey", rows)
    row_at = columns.positions(places, rows)
    tows.refuse(
        tow_names["stratum"],
        (row_at < 0) & is_sampled,
        f"a stratum that {strata.source} lacks{' for that year' * ('year' in rows)}",
        f"Its strata are {listing(rows['stratum'].unique(), 6)}. Spell each one alike in both, or "
        "add it there, with a weight of 0 if it is to be left out of the index.",
    )
    years = _years(tows, tow_names["year"], places["year"].to_numpy(), is_sampled)

    identity = rows.drop(columns="year", errors="ignore")
    stratum_at, firsts = columns.groups(identity)
    labels = strata.labels(names["stratum"])[firsts]
    # Sorted, so that the order of the rows changes no figure and no draw.
    order = np.lexsort((labels, np.array(identity.get("survey", 0 * area), dtype=str)[firsts]))
    stratum_at, firsts, labels = np.argsort(order)[stratum_at], firsts[order], labels[order]
    survey_at = np.zeros(firsts.size, dtype=int)
    if "survey" in rows:
        survey_at, surveys = pd.factorize(rows["survey"].to_numpy()[firsts])
        labels = np.array([f"{surveys[at]} {x}" for at, x in zip(survey_at, labels, strict=True)])
    within(firsts.size, MOST_STRATA, f"{strata.source} has too many strata", "Check its columns.")
    grids = np.zeros((3, years.size, firsts.size))
    values = np.array([area, units, np.ones(area.size)])
    if "year" in rows:
        year_at = pd.Index(years).get_indexer(rows["year"])
        grids[:, year_at[year_at >= 0], stratum_at[year_at >= 0]] = values[:, year_at >= 0]
    else:
        grids[:, :, stratum_at] = values[:, None]
    cell_at = np.searchsorted(years, places["year"]) * firsts.size + stratum_at[row_at]
    if tow_area is None:
        grids[1] /= grids[1].sum(axis=1, keepdims=True).clip(1e-300)
    design = Design(years, labels, survey_at, grids[0], grids[1], tow_area is None)
    if (absent := grids[2] == 0).any():
        warn(
            f"{strata.source} has no row for {design.in_words(absent)}, so those are outside the "
            "survey and not missed. Add their areas; or to confirm, add them with a weight of 0."
        )
    if "survey" in places and "survey" not in rows:
        _warn_of_pooling(places, strata)
    return design, cell_at[is_sampled]


def _warn_of_pooling(places: pd.DataFrame, strata: Table) -> None:
    surveys = places.groupby("stratum", observed=True)["survey"].nunique()
    if (surveys > 1).any():
        warn(
            f"Several surveys' tows are pooled in the strata {listing(surveys.index[surveys > 1])}"
            f". If each survey has its own strata, give {strata.source} a column `survey`. If the "
            "tows were assigned to one set of strata, remove their column `survey`."
        )


def _years(tows: Table, column: str, found: np.ndarray, is_sampled: np.ndarray) -> np.ndarray:
    if not is_sampled.any():
        raise InputError(f"{tows.source} has no tows in the years asked for.")
    tows.refuse_far_years(column, found)
    return np.unique(found[is_sampled])


def weighted_area(strata: Table, names: Mapping[str, str]) -> np.ndarray:
    """Read each row's area, times any weight."""
    area = strata.numbers(names["area"])
    remedy = "Give every stratum its area, in the unit of tow_area."
    strata.refuse(names["area"], ~(area > 0), "not an area above zero", remedy)
    if "weight" not in names:
        return area
    weight = strata.numbers(names["weight"])
    meaning = (
        "A weight is the share of a stratum's area that counts: 1, or 0.5 where two surveys "
        "overlap, or 0 to leave it out."
    )
    strata.refuse(names["weight"], ~((weight >= 0) & (weight <= 1)), "not from 0 to 1", meaning)
    is_spread = np.unique(weight).size > 1 and np.isclose(weight.sum(), 1, atol=0.02)
    if weight.max() < (1 if is_spread else 0.5) and names["weight"] not in strata.as_is:
        warn(
            f"{strata.source}, column {names['weight']!r} looks like shares of the total. {meaning}"
        )
    return area * weight
