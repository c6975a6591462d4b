"""The samples that a model of strata is fitted to, and their distribution in each draw."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend.indices.errors import ratio
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.survey.cells import Cells
from codend.survey.families import Counts, HurdleMeans
from codend.survey.tow_effects import TowEffects


@dataclass(frozen=True, eq=False)
class Samples(ABC):
    """The `values` that were observed in a survey's cells."""

    cells: Cells
    unit: str
    values: np.ndarray

    @abstractmethod
    def distribution(self, draws: xr.Dataset) -> Any:
        """Give the distribution of the samples by draw, with `logpdf`, `bounds` and `draw`."""

    @abstractmethod
    def variance_among_tows(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the variance of a standard tow's catch, by draw, year and stratum."""

    def _in_samples(self, variable: xr.DataArray) -> np.ndarray:
        """Give a variable by draw and sample."""
        values = flat(variable)
        at = self.cells.cell_at if values.ndim == 3 else self.cells.cell_at % values.shape[1]
        return values.reshape(len(values), -1)[:, at].astype(float)

    def standard_catches(self, observed: np.ndarray) -> np.ndarray:
        """Turn values like the observed ones into catches of a standard tow."""
        return observed

    def observed(self) -> xr.Dataset:
        """Label each value with its year and stratum."""
        keys = self.cells.design.index(self.cells.cell_at)
        coords = {
            "observation": np.arange(len(keys)),
            "observed_year": ("observation", np.array(keys.get_level_values(0))),
            "observed_stratum": ("observation", np.array(keys.get_level_values(1).tolist())),
        }
        return xr.Dataset({"catch": ("observation", self.values)}, coords)

    def pointwise(self, draws: xr.Dataset, values: np.ndarray) -> xr.Dataset:
        """Label values by draw and sample."""
        shape = (draws.sizes["chain"], draws.sizes["draw"], -1)
        coords = dict(self.observed().coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
        return xr.Dataset({"catch": ((*SAMPLE_DIMS, "observation"), values.reshape(shape))}, coords)


@dataclass(frozen=True, eq=False)
class Catches(Samples):
    """Those of a hurdle. `spread` names the parameter of the `family` of its positive catches."""

    family: str
    spread: str
    presence_changes: bool

    def distribution(self, draws: xr.Dataset) -> HurdleMeans:
        """Give that of the samples, by draw."""
        # Rounding must not make a zero, or a catch, impossible.
        presence = self._in_samples(draws["presence"]).clip(1e-30, 1 - 1e-9)
        positive_mean = self._in_samples(draws["stratum_mean"]) / presence
        spread = flat(draws[self.spread])[:, None]
        return HurdleMeans(self.family, self.cells.sizes, presence, positive_mean, spread)

    def variance_among_tows(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of a standard tow's catch."""
        spread = draws[self.spread]
        moment = 1 + 1 / spread if self.family == "gamma" else np.exp(spread**2)
        mean = draws["stratum_mean"].astype(float)
        return mean**2 * (moment / draws["presence"].clip(1e-30) - 1)


@dataclass(frozen=True, eq=False)
class CountedTows(Samples):
    """Negative binomial counts. `layers` marks the strata within a preferred one, and below it."""

    exposure: np.ndarray
    layers: list[np.ndarray] | None
    has_year_effect: bool
    effects: TowEffects | None

    def standard_catches(self, observed: np.ndarray) -> np.ndarray:
        """Divide counts by their exposure."""
        return observed / self.exposure

    def distribution(self, draws: xr.Dataset) -> Counts:
        """Give that of the samples, by draw."""
        mean = self._in_samples(draws["stratum_mean"]) * self.exposure
        if self.effects:
            mean *= self.effects.by_sample(draws)
        return Counts(mean, flat(draws["dispersion"])[:, None])

    def variance_among_tows(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of a standard tow's catch."""
        mean, cells = draws["stratum_mean"].astype(float), self.cells
        exposure = ratio(cells.summed(self.exposure), cells.tows, 1)
        return mean / exposure + mean**2 / draws["dispersion"]
