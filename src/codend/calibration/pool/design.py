"""Many species laid over one basis, each in its group."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError
from codend.calibration.covariates import Covariates
from codend.calibration.design import Design, filled
from codend.calibration.pool.members import Members
from codend.calibration.structures import STRUCTURES, Structure
from codend.calibration.tows import Gears, Tows
from codend.inference.hooks import Hook
from codend.terms.spline import Basis


@dataclass(frozen=True, eq=False)
class SpeciesDesign(Design):
    """One species of a pool. Its stations' curves and its φ are lines in its own lengths."""

    centre: float = 0
    spread: float = 1

    def line(self, lengths: np.ndarray) -> np.ndarray:
        """Give the basis of a level and of a slope per SD of length."""
        return np.column_stack([np.ones(lengths.size), (lengths - self.centre) / self.spread])

    @cached_property
    def station(self) -> np.ndarray:
        """The basis of a station's departure from log ρ."""
        term = self.structure.station
        return self.line(self.lengths) * [term != "none", term == "curve"]

    @cached_property
    def phi(self) -> np.ndarray:
        """The basis of log φ."""
        term = self.structure.phi
        return self.line(self.lengths) * [term != "none", term == "smooth"]


@dataclass(frozen=True, eq=False)
class Pool:
    """The design of each species with fish, and what they share.

    A pair is one species at one station. `basis` is of lengths over each species' scale.
    """

    members: Members
    designs: Mapping[str, SpeciesDesign]
    gears: Gears
    name: str
    structure: Structure
    basis: Basis | None
    covariates: Covariates

    @property
    def size(self) -> int:
        """The number of a species' coefficients: those of its curve, and then of covariates."""
        return self.covariates.curves + self.covariates.is_penalised.size

    @cached_property
    def pairs(self) -> dict[str, slice]:
        """The pairs of each species with fish."""
        ends = np.cumsum([0, *(x.tows.stations.size for x in self.designs.values())]).tolist()
        return {name: slice(ends[at], ends[at + 1]) for at, name in enumerate(self.designs)}

    @cached_property
    def pair_labels(self) -> list[str]:
        """The species and station of each."""
        return [f"{name}, {x}" for name, own in self.designs.items() for x in own.tows.stations]

    @cached_property
    def species_at(self) -> np.ndarray:
        """The place of each pair's species among all the members."""
        places = [self.members.species.index(name) for name in self.designs]
        return np.repeat(places, [x.stop - x.start for x in self.pairs.values()])

    def basis_of(self, species: str) -> Basis | None:
        """Give the basis in a species' own lengths."""
        return _scaled(self.basis, self.members.scales[species])

    def usual_lengths(self, species: str) -> list[float]:
        """Give the lengths that are well sampled in a species' group, on its own scale."""
        members = self.members
        peers = [x for x in self.designs if members.groups[x] == members.groups[species]]
        ends = [np.divide(self.designs[x].tows.well_sampled, members.scales[x]) for x in peers]
        return (np.median(ends, axis=0) * members.scales[species]).tolist()

    def shown_lengths(self, species: str) -> np.ndarray:
        """Give a species' own lengths, and the usual ones of its group, with the gaps filled."""
        every = np.unique(np.concatenate([x.lengths for x in self.designs.values()]))
        own = self.designs[species].lengths if species in self.designs else every[:0]
        step, origin = np.median(np.diff(own if own.size > 9 else every)), [*own, *every][0]
        low, high = (np.array(self.usual_lengths(species)) - origin) / step
        usual = (
            origin + step * np.arange(np.floor(low), np.ceil(high) + 1.5 * (low == high) + 0.5)
        ).round(9)
        is_beyond = (usual < own.min(initial=np.inf)) | (usual > own.max(initial=0))
        return filled(np.union1d(own, usual[is_beyond & (usual >= 0)]))


def _shared_basis(lengths: np.ndarray, knots: int) -> Basis:
    """Give curves that are smooth in about the log of length.

    A few species are far larger than most. In length itself, their curves would be all but free.
    """
    offset = lengths.mean() / 4
    logs = np.log(lengths + offset)
    even = np.linspace(logs.min(), logs.max(), knots)
    places = np.array([float(f"{x:.12g}") for x in np.exp(even) - offset])
    return Basis(places, Basis.penalised(even, logs).at_knots)


def _scaled(basis: Basis | None, scale: float) -> Basis | None:
    return basis and Basis(basis.knots * scale, basis.at_knots)


def lay_out_pool(
    members: Members,
    tows: Mapping[str, Tows],
    gears: Gears,
    name: str,
    knots: int,
    covariates: Covariates,
    hooks: tuple[Hook, Hook],
    conditions: Mapping[str, pd.DataFrame],
) -> Pool:
    """Make the design of a structure for the species that have `tows`."""
    structure, basis = STRUCTURES[name], None
    for hook in (hook for hook in hooks if hook.is_changed):
        raise InputError(f"pool cannot follow {hook.name}. Fit each species alone, with for_each.")
    if structure.rho == "smooth":
        if max(own.distinct_lengths for own in tows.values()) < 3:
            raise InputError(
                f"{name} fits a curve over length, but no species has the 3 distinct lengths that "
                "it needs. The structures with a constant rho are BI0, BI1, BB0 and BB1."
            )
        lengths = np.concatenate([own.length / members.scales[x] for x, own in tows.items()])
        basis = _shared_basis(lengths, knots)
    covariates = covariates.on(basis, name)
    designs, start = {}, 0
    for species, own in tows.items():
        part = slice(start, start := start + own.stations.size)
        values = {column: x[part] for column, x in covariates.fitted.items()}
        parts: dict[str, Any] = {"covariates": covariates, "values": values}
        if basis:
            parts |= {"centre": own.length.mean(), "spread": own.length.std() or 1}
        designs[species] = SpeciesDesign(
            own,
            gears,
            name,
            structure,
            _scaled(basis, members.scales[species]),
            *hooks,
            conditions=conditions[species],
            **parts,
        )
    return Pool(members, designs, gears, name, structure, basis, covariates)
