"""Fields on a mesh: their parameters, their values at points, and those of years with no survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from codend._errors import InputError
from codend.inference.seeds import random_stream
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.priors import Exponential, Normal
from codend.priors.parameters import Parameter
from codend.regression.covariates import Frame
from codend.regression.formula import Variable
from codend.spatial.fields import Fields
from codend.terms.elements import Elements, memory_and_spread

STRETCHES = ("anisotropy_axes", "anisotropy_diagonals")


@dataclass(frozen=True, eq=False)
class Hats:
    """The functions of a mesh, each of which is 1 at one vertex and 0 at the others."""

    elements: Elements

    @property
    def sides(self) -> np.ndarray:
        """Those of the box around it."""
        return np.ptp(self.elements.triangles.vertices, axis=0)

    def at(self, points: np.ndarray) -> sparse.csr_array:
        """Give each function (column) at each point (row)."""
        return self.elements.triangles.interpolation(points)

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Mark the points in the mesh."""
        return self.elements.triangles.locate(points)[0] >= 0

    def side_at(self, points: np.ndarray) -> float:
        """Give the usual side of the triangles that hold some points."""
        triangles = self.elements.triangles
        return float(np.median(triangles.edges[triangles.locate(points)[0]].mean(axis=1)))


@dataclass(frozen=True)
class Varying:
    """A covariate whose coefficient varies in space, per SD from its mean among the tows."""

    variable: Variable
    centre: float
    spread: float

    @property
    def name(self) -> str:
        """That of its field. Its SD is that after sigma_."""
        return f"varying_{self.variable.label}"

    def of(self, frame: Frame) -> np.ndarray:
        """Give what its field is multiplied by."""
        return (frame[self.variable] - self.centre) / self.spread


@dataclass(frozen=True, eq=False)
class MeshFields(Fields):
    """The posterior's `field` is the sum of the spatial and the yearly fields, by vertex."""

    basis: Any
    is_anisotropic: bool = False
    varying: Sequence[Varying] = ()

    is_sparse = True

    def parameters(self, prefix: str) -> list[Parameter]:
        """List the parameters of one part."""
        sds = [f"{prefix}sigma_{x.name}" for x in self.varying]
        stretches = [prefix + name for name in STRETCHES if self.is_anisotropic]
        return [
            *super().parameters(prefix),
            *(Parameter(name, {None: Exponential(2)}, may_vanish=True) for name in sds),
            *(Parameter(name, {None: Normal(0, 0.7)}, positive=False) for name in stretches),
        ]

    def _unit_fields(self, draws: xr.Dataset, prefix: str, count: int, random: Any) -> np.ndarray:
        """Simulate so many fields of unit variance in each draw."""
        values, elements = self._values(draws, prefix), self.basis.elements
        # A prior's range can be so vast that K is singular.
        ranges = values["range"].ravel().clip(max=1000 * self.basis.sides.max())
        stretches = np.array([values.get(x, 0 * values["range"]).ravel() for x in STRETCHES]).T
        each = zip(ranges, stretches, strict=True)
        return np.array(
            [elements.drawn(*x, random.normal(size=(count, elements.size))) for x in each]
        )

    def _steps(self, draws: xr.Dataset, prefix: str, years: float) -> tuple[Any, Any]:
        """Give the share of a yearly field that outlasts some years, and the SD of what is new."""
        values = {name: x[:, 0] for name, x in self._values(draws, prefix).items()}
        memory, spread = memory_and_spread(
            self.time, 1.0 * years, values.get("autocorrelation"), np
        )
        return memory, values["sigma_spatiotemporal"] * spread

    def drawn(
        self, draws: xr.Dataset, prefix: str, random: np.random.Generator
    ) -> dict[str, xr.DataArray]:
        """Simulate the fields, for one chain of prior draws."""
        values, steady = (
            self._values(draws, prefix),
            {x.name: f"sigma_{x.name}" for x in self.varying},
        )
        steady |= {"spatial_field": "sigma_spatial"} if self.has_spatial else {}
        unit = self._unit_fields(draws, prefix, self.layers + len(steady), random)
        found = {
            name: values[sd][:, 0] * unit[:, -at] for at, (name, sd) in enumerate(steady.items(), 1)
        }
        yearly = values.get("sigma_spatiotemporal", 0) * unit[:, : self.layers]
        for at, gap in enumerate(np.diff(self.years[: self.layers]), 1):
            memory, spread = self._steps(draws, prefix, gap)
            yearly[:, at] = memory * yearly[:, at - 1] + spread * unit[:, at]
        field = (yearly + found.get("spatial_field", 0 * unit[:, 0])[:, None]).astype("float32")
        coords = {"field_year": self.years[: self.layers]}
        return {
            f"{prefix}field": xr.DataArray(
                field[None], coords, (*SAMPLE_DIMS, "field_year", "basis")
            ),
            **{
                prefix + n: xr.DataArray(x[None], dims=(*SAMPLE_DIMS, "basis"))
                for n, x in found.items()
            },
        }

    def spatial_mean(self, draws: xr.Dataset, prefix: str) -> np.ndarray:
        """Give the posterior mean of the spatial field alone."""
        return np.broadcast_to(
            self._spatial(draws, prefix), flat(draws[f"{prefix}field"])[:, 0].shape
        ).mean(axis=0)

    def lasting(self, draws: xr.Dataset, prefix: str) -> np.ndarray:
        """Give the mean of `coefficients`, with no yearly field."""
        slopes = (flat(draws[prefix + x.name]).mean(axis=0) for x in self.varying)
        return np.hstack([self.spatial_mean(draws, prefix), *slopes])

    def _spatial(self, draws: xr.Dataset, prefix: str) -> Any:
        return flat(draws[f"{prefix}spatial_field"]) if self.has_spatial else 0.0

    def functions(self, at_points: Any, frame: Frame) -> Any:
        """Add to the basis at some points the columns of each coefficient that varies."""
        return sparse.hstack(
            [at_points, *(at_points * x.of(frame)[:, None] for x in self.varying)], "csr"
        )

    def coefficients(self, draws: xr.Dataset, prefix: str, year: int, seed: int = 0) -> np.ndarray:
        """Give those of `functions` in a year, by draw."""
        if year in self.years or self.time == "off":
            own = super().coefficients(draws, prefix, year)
        else:
            own = self._unsurveyed(draws, prefix, year, seed)
        return np.hstack([own, *(flat(draws[prefix + x.name]) for x in self.varying)])

    def _unsurveyed(self, draws: xr.Dataset, prefix: str, year: int, seed: int) -> np.ndarray:
        """Draw each year since the last survey, given the one before it and any next survey's."""
        if (last := np.searchsorted(self.years, year) - 1) < 0:
            raise InputError(
                f"{year} is before the first survey, of {self.years[0]}. Leave it out."
            )
        spatial, fields = self._spatial(draws, prefix), flat(draws[f"{prefix}field"])
        yearly, (memory, spread) = fields[:, last] - spatial, self._steps(draws, prefix, 1)
        for now in range(self.years[last] + 1, year + 1):
            yearly, sd = memory * yearly, spread
            if last + 1 < self.years.size:
                kept, later = self._steps(draws, prefix, self.years[last + 1] - now)
                gain = kept * spread**2 / (later**2 + (kept * spread) ** 2)
                yearly = yearly + gain * (fields[:, last + 1] - spatial - kept * yearly)
                sd = spread * np.sqrt(1 - gain * kept)
            random = random_stream(seed, f"{prefix}field of {now}")
            yearly = yearly + sd * self._unit_fields(draws, prefix, 1, random)[:, 0]
        return spatial + yearly
