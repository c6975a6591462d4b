"""A structure laid over paired tows: the lengths, and the basis of each term."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError
from codend.calibration.covariates import NO_COVARIATES, Covariates, Values
from codend.calibration.overlap.tows import Overlap
from codend.calibration.structures import OF_WEIGHTS, STRUCTURES, Structure
from codend.calibration.tows import Tows
from codend.inference.hooks import Hook
from codend.terms.spline import LINE, Basis

_MOST_LENGTHS_SHOWN = 200


@dataclass(frozen=True, eq=False)
class Design:
    """The matrices of a calibration. `basis` is None where nothing depends on length.

    Each matrix has a row for each of `lengths`, and columns for a level, a slope and any
    wiggles. A column that the structure lacks is zero. The coefficients of log ρ are those of
    its curve, and then those of the covariates.

    Attributes
    ----------
    values, conditions
        Each station's covariates; and its depth, time and place, where they are known.
    """

    tows: Tows
    gears: tuple[str, str]
    name: str
    structure: Structure
    basis: Basis | None
    mean: Hook
    dispersion: Hook
    covariates: Covariates = NO_COVARIATES
    values: Values = field(default_factory=dict)
    conditions: pd.DataFrame = field(default_factory=pd.DataFrame)
    overlap: Overlap | None = None

    @cached_property
    def lengths(self) -> np.ndarray:
        """The distinct lengths, or one that stands for all."""
        return np.unique(self.tows.length).astype(float) if self.basis else np.zeros(1)

    @cached_property
    def length_at(self) -> np.ndarray:
        """The place of each row in `lengths`."""
        if self.basis is None:
            return np.zeros(self.tows.a.size, dtype=np.int64)
        return np.searchsorted(self.lengths, self.tows.length)

    @cached_property
    def rho(self) -> np.ndarray:
        """The basis of log ρ."""
        return self._matrix(self.structure.rho)

    @cached_property
    def station(self) -> np.ndarray:
        """The basis of a station's departure from log ρ."""
        return self._matrix(self.structure.station)

    @cached_property
    def phi(self) -> np.ndarray:
        """The basis of log φ."""
        return self._matrix(self.structure.phi)

    @cached_property
    def shown_lengths(self) -> np.ndarray:
        """The lengths of the posterior: those measured, with the gaps between them filled."""
        return filled(self.lengths)

    @cached_property
    def shift(self) -> np.ndarray:
        """The design of the covariates, by row."""
        if not self.covariates:
            return np.zeros((self.tows.a.size, 0))
        by_station = self.covariates.by_station(self.values)[self.tows.station_at]
        return by_station * self.covariates.by_length(self.rho)[self.length_at]

    @property
    def place_at(self) -> np.ndarray:
        """Each row's place. Rows at one place share ρ: those of one length, but for covariates."""
        return np.arange(self.tows.a.size) if self.covariates else self.length_at

    @property
    def place_length(self) -> np.ndarray:
        """The place in `lengths` of each of those places."""
        return self.length_at if self.covariates else np.arange(self.lengths.size)

    @cached_property
    def by_place(self) -> np.ndarray:
        """The design of log ρ at each."""
        return np.hstack([self.rho[self.length_at], self.shift]) if self.covariates else self.rho

    @cached_property
    def by_set(self) -> np.ndarray:
        """The design of log ρ in each set of the overlap."""
        assert self.overlap
        cell_at, length_at = self.overlap.sets
        rho = (
            self.basis.at(self.overlap.points)
            if self.basis
            else self.rho.repeat(self.overlap.points.size, 0)
        )
        if not self.covariates:
            return rho[length_at]
        shift = (
            self.overlap.by_cell(self.covariates)[cell_at]
            * self.covariates.by_length(rho)[length_at]
        )
        return np.hstack([rho[length_at], shift])

    @property
    def notes(self) -> dict[str, Any]:
        """What its conversion's link should know of the data."""
        overlap = self.overlap.keys if self.overlap else ()
        return {
            "well_sampled": self.tows.well_sampled,
            "overlap": overlap,
            "is_of_weight": self.tows.are_weights,
            "effort_ratio": self.tows.effort_ratio,
        }

    def _matrix(self, term: str) -> np.ndarray:
        if self.basis and term in ("smooth", "curve"):
            return self.basis.at(self.lengths)
        matrix = np.zeros((self.lengths.size, LINE))
        matrix[:, 0] = term != "none"
        return matrix


def filled(points: np.ndarray) -> np.ndarray:
    """Fill the gaps between distinct lengths, for a table."""
    low, high, step = points[0], points[-1], np.diff(points).min()
    if (high - low) / step <= _MOST_LENGTHS_SHOWN:
        even = np.array([float(f"{x:.10g}") for x in np.arange(low, high, step)])
        is_new = np.abs(even[:, None] - points).min(axis=1) > step / 2
        points = np.union1d(points, even[is_new])
    if points.size > _MOST_LENGTHS_SHOWN + 1:
        points = np.linspace(low, high, _MOST_LENGTHS_SHOWN + 1)
    return points.astype(np.int64) if (points == np.round(points)).all() else points


def lay_out(
    tows: Tows,
    gears: tuple[str, str],
    name: str,
    knots: int,
    covariates: Covariates,
    hooks: tuple[Hook, Hook],
    conditions: pd.DataFrame,
    overlap: Overlap | None,
) -> Design:
    """Make the design of a structure, if the tows can support it."""
    structure, (mean, dispersion) = (STRUCTURES | OF_WEIGHTS)[name], hooks
    if structure.station != "none" and tows.stations.size < 2:
        raise InputError(
            f"only one station has fish, so {name} cannot tell that station's effect from rho. "
            f"Add stations, or choose a structure with no station effect, such as {name[:2]}0."
        )
    for hook in (hook for hook in (mean, dispersion) if hook.is_changed):
        if structure.rho == "constant" or (hook is dispersion and structure.phi == "none"):
            raise InputError(
                f"{name} ({structure}) has no curve for {hook.name} to change. Choose a structure "
                "that has, such as BB5."
            )
    basis = None if structure.rho == "constant" else _basis(tows, name, knots)
    if basis and overlap and not overlap.lengths.size:
        raise InputError(
            f"{name} fits a curve over length, but the overlap has no lengths. Give the survey its "
            "catches at length, or choose a constant structure such as BB1."
        )
    more = covariates.on(basis, name), covariates.fitted, conditions, overlap
    return Design(tows, gears, name, structure, basis, mean, dispersion, *more)


def _basis(tows: Tows, name: str, knots: int) -> Basis:
    if tows.distinct_lengths < 3:
        cause = (
            f"the fish have only {tows.distinct_lengths} of the 3 distinct lengths that it needs"
            if tows.has_lengths
            else 'there is no column of lengths (name yours with columns={"length": "its name"})'
        )
        raise InputError(
            f"{name} fits a curve over length, but {cause}. The structures with a constant rho "
            "are BI0, BI1, BB0 and BB1."
        )
    lengths = tows.length.astype(float)
    return Basis.penalised(np.linspace(lengths.min(), lengths.max(), knots), lengths)
