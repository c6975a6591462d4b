"""The effects of a tow's covariates, and what they add to its stratum's mean in each year."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from codend._errors import InputError
from codend.calibration.covariates import Covariates
from codend.calibration.posterior import coefficients
from codend.calibration.stations import covariate_columns, factors_among, fitted_values
from codend.survey.cells import Cells

_DRAWS_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class TowEffects:
    """The `columns` of each sample are centred on its stratum, whose own effect takes the rest."""

    cells: Cells
    covariates: Covariates
    columns: np.ndarray

    @classmethod
    def of(cls, cells: Cells, terms: Sequence[str]) -> Self:
        """Read the covariates from the table of tows. A pair has the mean of its two."""
        tows, row_at = cells.source, cells.source.row_at
        names = covariate_columns(tows.table, terms, tows.names)
        sample_at = np.where(row_at < 0, -1, tows.rows["sample"].to_numpy()[row_at])
        rows = pd.DataFrame({"at": sample_at, "tow": row_at})
        factors = factors_among(tows.table, terms, names)
        covariates = Covariates(terms, fitted_values(tows.table, terms, names, factors, rows))
        if covariates.acts_on_curve:
            raise InputError("StratumAR1 counts all lengths together. Leave length out.")
        covariates.refuse_confounded()
        raw = pd.DataFrame(covariates.by_station(covariates.fitted))
        centred = raw - raw.groupby(cells.cell_at % cells.design.strata.size).transform("mean")
        is_flat = (centred.std() < 1e-9 * raw.std()).to_numpy() & ~covariates.is_penalised
        if is_flat.any():
            raise InputError(
                f"{covariates.keys[is_flat.argmax()]} does not vary within any stratum, so the "
                "strata's own effects hold it. Leave it out of covariates."
            )
        return cls(cells, covariates, centred.to_numpy())

    def by_sample(self, draws: xr.Dataset) -> np.ndarray:
        """Give what the mean of each sample is multiplied by, by draw."""
        return np.exp(coefficients(self.covariates, draws) @ self.columns.T)

    def by_cell(self, draws: xr.Dataset, random: np.random.Generator) -> np.ndarray:
        """Draw the mean of that over each stratum, by draw, year and stratum.

        A few tows only sample a year's conditions. So their mean effect is shrunk towards the
        stratum's usual one, as far as the spread among tows can account for it.
        """
        every = coefficients(self.covariates, draws)
        batches = np.array_split(every, -(-len(every) // _DRAWS_AT_ONCE))
        return np.concatenate([self._by_cell(x @ self.columns.T, random) for x in batches])

    def _by_cell(self, effects: np.ndarray, random: np.random.Generator) -> np.ndarray:
        at, (years, strata) = self.cells.cell_at, self.cells.tows.shape
        members = csr_array((np.ones(at.size), (np.arange(at.size), at)), (at.size, years * strata))
        count = members.sum(axis=0).reshape(years, strata)

        def summed(values: np.ndarray) -> np.ndarray:
            return (values @ members).reshape(-1, years, strata)

        def at_samples(values: np.ndarray) -> np.ndarray:
            return values.reshape(len(values), -1)[:, at]

        means = summed(effects) / count.clip(1)
        squares = summed((effects - at_samples(means)) ** 2).sum(axis=1, keepdims=True)
        freedom = (count - 1).clip(0).sum(axis=0)
        pooled = squares.sum(axis=2, keepdims=True) / max(freedom.sum(), 1)
        noise = (squares + pooled + 1e-12) / (freedom + 1) / count.clip(1)
        share = (count > 0) / (count > 0).sum(axis=1, keepdims=True).clip(1)
        of_year, error = (x.sum(axis=2, keepdims=True) for x in (share * means, share**2 * noise))
        level = _drawn(of_year, error, count.any(axis=1, keepdims=True), random)
        level = level + _drawn(means - level, noise, count > 0, random)
        spread = summed(np.exp(effects - at_samples(level))).sum(axis=1, keepdims=True)
        tows = count.sum(axis=0)
        return (np.exp(level) * np.where(tows > 0, spread / tows.clip(1), 1)).astype("float32")


def _drawn(
    means: np.ndarray, noise: np.ndarray, is_seen: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draw normal effects around zero from noisy means, with their variance found by moments."""
    weights = is_seen / (noise + noise.mean(axis=(1, 2), keepdims=True) + 1e-12) ** 2
    excess = np.average(means**2 - noise, (1, 2), weights, keepdims=True)
    variance = excess.clip(0)
    trust = is_seen * variance / (variance + noise + 1e-12)
    return trust * means + np.sqrt((1 - trust) * variance) * random.normal(size=means.shape)
