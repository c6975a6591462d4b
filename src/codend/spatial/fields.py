"""The fields of a model: their parameters, and how they vary together between years.

Only the sum of the spatial and yearly fields is sampled, and only in the years of a survey. Its
coefficients are independent series, with one covariance between years.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.priors import Beta, Exponential, InverseGamma
from codend.priors.parameters import Parameter
from codend.regression.covariates import Frame
from codend.regression.families import rounded
from codend.spatial.basis import Cosines, coefficient_sds
from codend.terms import elements

TIMES = (*elements.TIMES, "off")
# The penalised-complexity priors of Fuglstad et al. (2019) leave 5% below this share of the box's
# diagonal for the range, and 5% above 3 for an SD.
_SHORT_RANGE = 0.03


@dataclass(frozen=True, eq=False)
class Fields:
    """A spatial field, yearly fields, or both, on one basis and with one range."""

    basis: Cosines
    years: np.ndarray
    has_spatial: bool
    time: str

    is_sparse = False

    @property
    def layers(self) -> int:
        """The number of distinct fields."""
        return 1 if self.time == "off" else self.years.size

    def layer_of(self, years: Any) -> np.ndarray:
        """Give the field of each year."""
        return np.searchsorted(self.years, years) * (self.time != "off")

    def parameters(self, prefix: str) -> list[Parameter]:
        """List the parameters of one part."""
        scale = rounded(-np.log(0.05) * _SHORT_RANGE * np.hypot(*self.basis.sides))
        found = [Parameter(f"{prefix}range", {None: InverseGamma(1, scale)})]
        used = {"spatial": self.has_spatial, "spatiotemporal": self.time != "off"}
        found += [
            Parameter(f"{prefix}sigma_{x}", {None: Exponential(1)}, may_vanish=True)
            for x in used
            if used[x]
        ]
        if self.time == "ar1":
            found.append(
                Parameter(
                    f"{prefix}autocorrelation", {None: Beta(2, 2)}, positive=False, limits=(-1, 1)
                )
            )
        return found

    @property
    def pattern(self) -> np.ndarray:
        """For an AR(1), the years between each two surveys; otherwise their covariance."""
        passed = 1.0 + self.years[: self.layers] - self.years[0]
        if self.time == "ar1":
            return abs(np.subtract.outer(passed, passed))
        return (
            np.minimum.outer(passed, passed) if self.time == "random_walk" else np.eye(passed.size)
        )

    def covariance(self, values: Mapping[str, Any], pattern: Any) -> Any:
        """Give the covariance between years at one place, in NumPy or PyTensor."""
        yearly = values["autocorrelation"] ** pattern if self.time == "ar1" else pattern
        return (
            values.get("sigma_spatial", 0) ** 2
            + values.get("sigma_spatiotemporal", 0) ** 2 * yearly
        )

    def sds(self, range_: Any) -> np.ndarray:
        """Give the SD of each coefficient, for a field of unit variance."""
        return coefficient_sds(range_, self.basis.squared_frequencies, self.basis.sides.prod())

    def _values(self, draws: xr.Dataset, prefix: str) -> dict[str, np.ndarray]:
        return {x.name: flat(draws[prefix + x.name])[:, None, None] for x in self.parameters("")}

    def functions(self, at_points: Any, frame: Frame) -> Any:
        """Give the columns that `coefficients` multiply, from the basis at some points."""
        return at_points

    def coefficients(self, draws: xr.Dataset, prefix: str, year: int, seed: int = 0) -> np.ndarray:
        """Give those of a year, by draw."""
        if year not in self.years and self.time != "off":
            raise InputError(f"{year} has no survey, and only fields on a mesh can predict it.")
        return flat(draws[f"{prefix}field"])[:, self.layer_of(year)]

    def drawn(
        self, draws: xr.Dataset, prefix: str, random: np.random.Generator
    ) -> dict[str, xr.DataArray]:
        """Simulate the coefficients, for one chain of prior draws."""
        values = self._values(draws, prefix)
        root = np.linalg.cholesky(
            self.covariance(values, self.pattern) + 1e-10 * np.eye(self.layers)
        )
        noise = random.normal(size=(len(root), self.layers, len(self.basis.orders)))
        drawn = (root @ noise * self.sds(values["range"]))[None].astype("float32")
        coords = {"field_year": self.years[: self.layers]}
        return {
            f"{prefix}field": xr.DataArray(drawn, coords, (*SAMPLE_DIMS, "field_year", "basis"))
        }

    def lasting(self, draws: xr.Dataset, prefix: str) -> np.ndarray:
        """Give the mean of `coefficients`, with no yearly field."""
        return self.spatial_mean(draws, prefix)

    def spatial_mean(self, draws: xr.Dataset, prefix: str) -> np.ndarray:
        """Give the posterior mean of the coefficients of the spatial field alone."""
        values = self._values(draws, prefix)
        covariance = self.covariance(values, self.pattern) + 1e-10 * np.eye(self.layers)
        shares = values.get("sigma_spatial", 0) ** 2 * np.linalg.inv(covariance).sum(
            axis=1, keepdims=True
        )
        return (shares @ flat(draws[f"{prefix}field"])).mean(axis=(0, 1))
