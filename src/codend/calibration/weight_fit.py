"""The fit of a calibration of weights."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend.calibration.findings import totals_finding, weights_finding
from codend.calibration.fit import DRAWS_FOR_RESIDUALS, CalibrationFit
from codend.calibration.patterns import pattern_findings
from codend.calibration.weights import observations
from codend.inference.checks import Finding
from codend.inference.seeds import random_stream
from codend.inference.summaries import thinned

_DRAWS_FOR_COMPARISON = 1000


class WeightFit(CalibrationFit):
    """The fit of a `Calibration` of weights. Its residuals are by `station` and `gear`."""

    @cached_property
    def _residuals(self) -> xr.DataArray:
        random = random_stream(self._provenance.settings.seed, "residuals")
        draws = thinned(self._posterior, DRAWS_FOR_RESIDUALS)
        return observations.residuals(self._design, draws, random)

    @property
    def _observations(self) -> pd.Index:
        labels: list[Any] = [self._design.tows.stations, self._design.gears]
        return pd.MultiIndex.from_product(labels, names=["station", "gear"])

    @property
    def _row_residuals(self) -> np.ndarray:
        return self.residuals()["median"].to_numpy().reshape(-1, 2) @ [1, -1] / np.sqrt(2)

    def _station_log_likelihood(self, draws: xr.Dataset, stations: list[int]) -> np.ndarray:
        few = thinned(draws, _DRAWS_FOR_COMPARISON)
        return observations.station_log_likelihood(self._design, few, stations)

    def _own_findings(self) -> list[Finding]:
        design = self._design
        return [
            weights_finding(design.tows, design.gears),
            totals_finding(design, self._curve()),
            *pattern_findings(design.conditions, self._departures_from_rho),
        ]
