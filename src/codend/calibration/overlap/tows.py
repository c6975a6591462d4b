"""Taking a survey's tows, and finding where two gears fished the same stratum in the same year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from codend._arguments import is_list
from codend._errors import InputError, listing, warn
from codend.calibration.covariates import Covariates
from codend.calibration.stations import TowTable
from codend.calibration.tows import Gears
from codend.terms.spline import Basis

PLACE = ["year", "stratum"]
# A tow's own curve: a level, a slope and two wiggles.
_TOW_KNOTS = 4
_FEWEST_LENGTHS = 5


@dataclass(frozen=True, eq=False)
class Unpaired:
    """A survey's tows, before any conversion between gears.

    Attributes
    ----------
    source
        The survey that they are of, for a saved fit to hold.
    rows
        `year`, `stratum`, `gear`, and `station`, which is blank if tows have no names.
    catch, exposure
        By tow and length, with one column if there are no `lengths`. Their ratio is the catch in a
        standard tow.
    treatment
        What else has been done to its catches, by the name of each argument.
    is_of_weight, species
        Whether it is, and the names of its species, as far as it knows.
    usual_efforts
        That of each gear, in standard tows.
    """

    source: Any
    rows: pd.DataFrame
    catch: np.ndarray
    exposure: np.ndarray
    lengths: np.ndarray
    table: TowTable
    treatment: Mapping[str, Any]
    is_of_weight: bool | None
    species: Sequence[str]
    usual_efforts: Mapping[str, float]


@runtime_checkable
class Surveyed(Protocol):
    """What a calibration asks of a survey."""

    def _as_unpaired(self) -> Unpaired: ...


def unpaired_of(name: str, given: Any) -> list[Unpaired]:
    """Take one survey, or several whose strata of one name are one place."""
    surveys = list(given) if is_list(given) else [given]
    if not surveys or not all(isinstance(survey, Surveyed) for survey in surveys):
        raise InputError(
            f"{name} must be a Survey with each tow's gear, or a list of them. In an analysis "
            'file, write "@its step".'
        )
    found = [survey._as_unpaired() for survey in surveys]
    kinds = [
        {"lengths": x.lengths.size > 0, "measure": bool(x.is_of_weight), **x.treatment}
        for x in found
    ]
    if unlike := [key for key in kinds[0] if any(own[key] != kinds[0][key] for own in kinds)]:
        raise InputError(
            f"The surveys of {name} differ in {listing(unlike)}, which would pass for a difference "
            "between gears. Make them alike."
        )
    return found


def _tows_of(surveys: Sequence[Unpaired]) -> pd.DataFrame:
    """Join the surveys' tows, and mark those that another gear made at the same station."""
    rows = pd.concat([x.rows for x in surveys], keys=range(len(surveys)), names=["of", "at"])
    rows, keys = rows.reset_index(), [*PLACE, "station"]
    is_named = rows["station"] != ""
    if (is_named & (rows.groupby([*keys, "gear"])["of"].transform("nunique") > 1)).any():
        raise InputError("The same tows are in two of the surveys. Give each tow once.")
    is_paired = is_named & (rows.groupby(keys)["gear"].transform("nunique") > 1)
    if count := (is_paired & (rows.groupby(keys)["of"].transform("nunique") > 1)).sum():
        warn(
            f"{count} tows share their year, stratum and station with another survey's, so they "
            "are taken as pairs and left out. If that is chance, name the stations apart."
        )
    return rows.assign(is_paired=is_paired)


def _warn_of_classes(lengths: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Warn if the two gears' catches, by tow and length, seem to be in different classes."""
    own = [lengths[catch.any(axis=0)] for catch in (first, second)] if lengths.size else []
    if own and min(map(len, own)) >= _FEWEST_LENGTHS:
        steps = [np.diff(x).min() for x in own]
        if not np.isclose(*steps) or not np.intersect1d(own[0], own[1]).size:
            warn(
                f"The two gears' lengths go up from {own[0][0]:g} by {steps[0]:g}, and from "
                f"{own[1][0]:g} by {steps[1]:g}. A class that one lacks is taken as no catch, so "
                "give both the same classes."
            )


def sharing_gears(surveys: Sequence[Unpaired]) -> list[Gears]:
    """List the pairs of gears that fished some stratum in the same year, apart from each other."""
    rows = _tows_of(surveys).query("not is_paired")[[*PLACE, "gear"]].drop_duplicates()
    both = rows.merge(rows, on=PLACE).query("gear_x < gear_y")
    return sorted(set(zip(both["gear_x"], both["gear_y"], strict=True)))


def _shared(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return (rows.groupby(keys)["gear"].transform("nunique") == 2).to_numpy()


@dataclass(frozen=True, eq=False)
class Overlap:
    """The tows of each cell: a stratum, year and level of any factors that both gears fished.

    A set is one cell's counts at one length. Only those with fish say anything of ρ.

    Attributes
    ----------
    rows
        `year`, `stratum`, `gear`, `is_first` and `cell`, by cell.
    values
        Each tow's covariates.
    paired, share_outside
        The tows that were left out as pairs, and the share of fish left out for their lengths.
    """

    rows: pd.DataFrame
    values: pd.DataFrame
    catch: np.ndarray
    exposure: np.ndarray
    lengths: np.ndarray
    paired: int
    share_outside: float = 0

    @classmethod
    def of(
        cls, surveys: Sequence[Unpaired], gears: Gears, needs: Sequence[Mapping[str, Covariates]]
    ) -> Self:
        """Find the cells, and read the covariates that each of some links `needs`."""
        rows = _tows_of(surveys)
        own = rows[rows["gear"].isin(gears)]
        rows, paired = own[~own["is_paired"]], int(own["is_paired"].sum())
        rows = rows[_shared(rows, PLACE)].reset_index(drop=True)
        if rows.empty:
            pairs = listing(f"{a!r} with {b!r}" for a, b in sharing_gears(surveys))
            raise InputError(
                f"No stratum was fished in one year by both {gears[0]!r} and {gears[1]!r}, apart "
                "from pairs of tows at one station. "
                + (f"These do share strata: {pairs}." if pairs else "")
                + "Two surveys' tows must be given in the same strata, with no `survey` column."
                * (not pairs)
            )
        lengths = np.unique(np.concatenate([x.lengths for x in surveys]))
        shape = len(rows), max(lengths.size, 1)
        catch, exposure, values = np.zeros(shape), np.ones(shape), []
        for number, part in rows.groupby("of"):
            survey, at = surveys[number], part["at"].to_numpy()
            place = np.searchsorted(lengths, survey.lengths) if lengths.size else [0]
            nearest = np.searchsorted(survey.lengths, lengths).clip(max=survey.lengths.size - 1)
            catch[np.ix_(part.index, place)] = survey.catch[at]
            exposure[part.index] = survey.exposure[at][:, nearest if lengths.size else [0]]
            values.append(survey.table.covariates(at, needs))
        every = pd.concat(values, ignore_index=True)
        factors = {f"by {x}": every[x] for own in needs for x in own if own[x].levels(x)}
        rows = rows.assign(**factors)
        rows = rows[_shared(rows, keys := [*PLACE, *factors])]
        if rows.empty:
            raise InputError(
                f"No stratum and year has tows of both gears alike {listing(factors)}."
            )
        rows = rows.assign(cell=rows.groupby(keys).ngroup(), is_first=rows["gear"] == gears[0])
        rows = rows.sort_values("cell", kind="stable")[[*PLACE, "gear", "is_first", "cell"]]
        at = rows.index.to_numpy()
        for gear in (x for x in gears if not catch[at[rows["gear"] == x]].any()):
            raise InputError(f"{gear!r} caught nothing in the strata that both gears fished.")
        _warn_of_classes(lengths, catch[at[rows["is_first"]]], catch[at[~rows["is_first"]]])
        found = rows.reset_index(drop=True), every.iloc[at], catch[at], exposure[at]
        return cls(*found, lengths, paired)

    def within(self, least: float, greatest: float) -> Self:
        """Keep the lengths of the paired tows."""
        is_kept = (self.lengths >= least) & (self.lengths <= greatest)
        share = self.catch[:, ~is_kept].sum() / self.catch.sum()
        where = f"outside the lengths of the paired tows, {least:g} to {greatest:g}"
        if not self.catch[:, is_kept].any():
            raise InputError(f"Every fish of the overlap is {where}. Give both in one unit.")
        if share > 0.25:
            warn(f"{share:.0%} of the fish of the overlap are {where}, and are left out.")
        kept = {
            name: getattr(self, name)[..., is_kept] for name in ("catch", "exposure", "lengths")
        }
        return replace(self, **kept, share_outside=share)

    @property
    def points(self) -> np.ndarray:
        """The lengths, or one that stands for all."""
        return 1.0 * self.lengths if self.lengths.size else np.zeros(1)

    @cached_property
    def cells(self) -> list[slice]:
        """The tows of each cell."""
        ends = np.cumsum([0, *np.bincount(self.rows["cell"])]).tolist()
        return [slice(*ends[at : at + 2]) for at in range(len(ends) - 1)]

    @cached_property
    def sets(self) -> tuple[np.ndarray, np.ndarray]:
        """The cell and the place among the lengths of each set with fish."""
        cell_at, length_at = np.argwhere([self.catch[tows].any(axis=0) for tows in self.cells]).T
        return cell_at, length_at

    @cached_property
    def tow_basis(self) -> np.ndarray:
        """That of a tow's own effects. With one length they could not be told from its errors."""
        seen = self.points[np.nonzero(self.catch)[1]]
        if np.unique(seen).size < _TOW_KNOTS:
            return np.ones((self.points.size, int(np.unique(seen).size > 1)))
        return Basis.penalised(np.linspace(seen.min(), seen.max(), _TOW_KNOTS), seen).at(
            self.points
        )

    def by_cell(self, covariates: Covariates) -> np.ndarray:
        """Give the mean of each cell's covariates, as their part of the design.

        Within a cell, a covariate may change the fish that both gears meet, and not ρ.
        """
        by_tow = covariates.by_station(self.values)
        return np.array([by_tow[tows].mean(axis=0) for tows in self.cells])

    @property
    def keys(self) -> list[list[Any]]:
        """The year, stratum and gear of its tows."""
        return self.rows[[*PLACE, "gear"]].drop_duplicates().to_numpy(object).tolist()
