"""A structure laid over paired tows: the lengths, and the basis of each term."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codend._errors import InputError
from codend.calibration.structures import STRUCTURES, Structure
from codend.calibration.tows import Tows
from codend.inference.hooks import Hook
from codend.terms.spline import LINE, Basis

_MOST_LENGTHS_SHOWN = 200


@dataclass(frozen=True, eq=False)
class Design:
    """The matrices of a calibration. `basis` is None where nothing depends on length.

    Each matrix has a row for each of `lengths`, and columns for a level, a slope and any
    wiggles. A column that the structure lacks is zero.
    """

    tows: Tows
    gears: tuple[str, str]
    name: str
    structure: Structure
    basis: Basis | None
    mean: Hook
    dispersion: Hook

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
        points = self.lengths
        low, high, step = points[0], points[-1], np.diff(points).min()
        if (high - low) / step <= _MOST_LENGTHS_SHOWN:
            even = np.array([float(f"{x:.10g}") for x in np.arange(low, high, step)])
            is_new = np.abs(even[:, None] - points).min(axis=1) > step / 2
            points = np.union1d(points, even[is_new])
        if points.size > _MOST_LENGTHS_SHOWN + 1:
            points = np.linspace(low, high, _MOST_LENGTHS_SHOWN + 1)
        return points.astype(np.int64) if (points == np.round(points)).all() else points

    def _matrix(self, term: str) -> np.ndarray:
        if self.basis and term in ("smooth", "curve"):
            return self.basis.at(self.lengths)
        matrix = np.zeros((self.lengths.size, LINE))
        matrix[:, 0] = term != "none"
        return matrix


def lay_out(
    tows: Tows, gears: tuple[str, str], name: str, knots: int, mean: Hook, dispersion: Hook
) -> Design:
    """Make the design of a structure, if the tows can support it."""
    structure = STRUCTURES[name]
    if structure.station != "none" and tows.stations.size < 2:
        raise InputError(
            f"only one station has fish, so {name} cannot tell that station's effect from rho. "
            "Add stations, or choose a structure with no station effect, such as BB0."
        )
    for hook in (hook for hook in (mean, dispersion) if hook.is_changed):
        if structure.rho == "constant" or (hook is dispersion and structure.phi == "none"):
            raise InputError(
                f"{name} ({structure}) has no curve for {hook.name} to change. Choose a structure "
                "that has, such as BB5."
            )
    if structure.rho == "constant":
        return Design(tows, gears, name, structure, None, mean, dispersion)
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
    basis = Basis.penalised(np.linspace(lengths.min(), lengths.max(), knots), lengths)
    return Design(tows, gears, name, structure, basis, mean, dispersion)
