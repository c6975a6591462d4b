"""A random walk in the log of an index, which is seen with error.

Given the two SDs all is normal, so they are summed over a grid and the draws are exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from scipy import linalg, special

from codend._errors import InputError, listing
from codend.advice.sources import Evidence
from codend.indices.parts import IndexParts
from codend.inference.seeds import digest, random_stream
from codend.inference.summaries import flat
from codend.priors import HalfNormal, LogNormal
from codend.priors.parameters import Parameter, Priors, assign_priors, by_key, read_priors

_FEWEST_YEARS = 4
# The grid of each SD, in standard normal scores of its prior.
_SCORES = np.linspace(-5, 5, 101)
_PARAMETERS = [
    Parameter("sigma_process", {None: LogNormal(median=0.2, log_sd=0.8)}),
    Parameter("sigma_obs", {None: HalfNormal(0.2)}),
]


def checked_priors(given: Any) -> Priors:
    """Give those of the two SDs."""
    return assign_priors(
        _PARAMETERS, {k: x for k, x in read_priors(given).items() if x is not None}
    )


class Smoothed(NamedTuple):
    """Draws of the log in every year and of each SD, and the SDs that are at an end of the grid."""

    logs: np.ndarray
    sds: Mapping[str, np.ndarray]
    conflicts: list[str]


@dataclass(frozen=True, eq=False)
class Walk:
    """The log of an index in its years, and the known covariance of that.

    The first level has a flat prior, so only the differences between years bear on the SDs.
    """

    years: np.ndarray
    logs: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, index: IndexParts) -> Self:
        """Take an index, which must be above zero."""
        if (empty := index.years[index.estimate <= 0]).size:
            raise InputError(
                f"The index is zero in {listing(empty)}, and is smoothed on the log scale. Use a "
                "window in place of smooth, or the index of a Hurdle fit."
            )
        if index.years.size < _FEWEST_YEARS:
            raise InputError(f"smooth needs at least {_FEWEST_YEARS} years of the index.")
        errors = index.log_errors
        return cls(index.years, np.log(index.estimate) + errors.mean(axis=0), np.cov(errors.T))

    def _spectrum(self, sigma_obs: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the errors' covariance, and axes on which their differences and steps are apart."""
        errors = self.known + sigma_obs**2 * np.eye(self.years.size)
        of_differences = np.diff(np.diff(errors, axis=0), axis=1)
        variances, axes = linalg.eigh(of_differences, np.diag(np.diff(self.years)).astype(float))
        return errors, variances.clip(1e-14), axes

    def log_density(self, sigma_process: np.ndarray, sigma_obs: float) -> np.ndarray:
        """Give that of the differences for each process SD, but for a constant."""
        _, variances, axes = self._spectrum(sigma_obs)
        total = variances + sigma_process[:, None] ** 2
        return -(np.log(total) + (np.diff(self.logs) @ axes) ** 2 / total).sum(axis=1) / 2

    def paths(
        self, sigma_process: np.ndarray, sigma_obs: float, random: np.random.Generator
    ) -> np.ndarray:
        """Draw a path for each SD, by correcting a simulated one (Durbin and Koopman 2002)."""
        errors, variances, axes = self._spectrum(sigma_obs)
        count, at = sigma_process.size, self.years - self.years[0]
        noise = random.multivariate_normal(0 * self.logs, errors, count, "ignore", method="eigh")
        steps = sigma_process[:, None] * random.normal(size=(count, at[-1]))
        walked = np.column_stack([np.zeros(count), steps.cumsum(axis=1)])
        missed = np.diff(self.logs - walked[:, at] - noise, axis=1)
        weights = (missed @ axes / (variances + sigma_process[:, None] ** 2)) @ axes.T
        steps += sigma_process[:, None] ** 2 * weights.repeat(np.diff(at), axis=1)
        first = self.logs[0] - noise[:, 0] - weights @ np.diff(errors[0])
        return np.column_stack([first, steps]).cumsum(axis=1)

    def smoothed(self, priors: Priors, draws: int) -> Smoothed:
        """Draw from the posterior."""
        grids = {key: x.quantile(special.ndtr(_SCORES)) for key, x in by_key(priors).items()}
        process, observation = grids["sigma_process"], grids["sigma_obs"]
        logs = np.array([self.log_density(process, sd) for sd in observation])
        chances = special.softmax(logs - np.add.outer(_SCORES**2, _SCORES**2) / 2)
        random = random_stream(0, digest("smoothing", self.years))
        chosen = np.searchsorted(chances.cumsum(), (random.permutation(draws) + 0.5) / draws)
        rows, columns = np.unravel_index(chosen, chances.shape)
        paths = np.empty((draws, self.years[-1] - self.years[0] + 1))
        for row in np.unique(rows):
            own = rows == row
            paths[own] = self.paths(process[columns[own]], observation[row], random)
        places = {"sigma_process": columns, "sigma_obs": rows}
        conflicts = [name for name, at in places.items() if abs(np.median(_SCORES[at])) > 3]
        return Smoothed(paths, {name: grids[name][at] for name, at in places.items()}, conflicts)


def evidence(index: IndexParts, series: xr.DataArray, sds: xr.Dataset) -> Evidence:
    """Give how each value of an index pulls on draws of the stock, which may be its own draws."""
    is_seen = index.estimate > 0
    errors = index.log_errors[:, is_seen]
    stock = flat(series.sel(year=index.years[is_seen]))
    gaps = np.log(stock / index.estimate[is_seen]) - errors.mean(axis=0)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(errors.T)))
    total = variances.clip(1e-12) + (flat(sds["sigma_obs"])[:, None] ** 2 if sds else 0)
    drawn = {name: x[:, is_seen] for name, x in index.errors.items()}
    return Evidence(gaps @ axes / total @ axes.T, drawn)
