"""The observation model, on draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from codend._errors import InputError, listing
from codend.inference.hooks import Values, scalars
from codend.inference.seeds import random_stream
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.production.dynamics import Dynamics
from codend.production.errors import Errors
from codend.production.inputs.options import Links
from codend.stocks.index_errors import IndexErrors
from codend.stocks.stock import Stock

# Of the process error in each draw, for the density of the next year's indices.
_REPEATS = 3


@dataclass(frozen=True, eq=False)
class Observations:
    """A stock's indices, and how they measure its biomass."""

    stock: Stock
    dynamics: Dynamics
    links: Links
    error: Errors
    # Those of the parameters, by dimension.
    labels: Mapping[str, Sequence[Any]]

    @property
    def coords(self) -> dict[str, Any]:
        """The labels along every dimension of the model."""
        return {"observation": np.arange(self.stock.observations[2].size), **self.labels}

    @property
    def _has_covariates(self) -> bool:
        return bool(self.dynamics.covariates.targets - {"r", "K"})

    def changes_in_q(self, p: Values) -> Any:
        """Give the coefficients of `design_of_q` in a graph, if there are any."""
        import pytensor.tensor as pt

        parts = [pt.log(p.q_ratio)] if self.links.changes else []
        parts += [p.effect] if self._has_covariates else []
        return pt.concatenate(parts) if parts else None

    def design_of_q(self) -> np.ndarray:
        """Give what each change and covariate adds to log q, by index, year and coefficient."""
        years, covariates, found = self.stock.years, self.dynamics.covariates, []
        for name in self.stock.indices:
            parts = [self.links.changed(np.full(years.size, name), years)]
            parts += [covariates.design(f"q[{name}]")] if self._has_covariates else []
            found.append(np.column_stack(parts))
        return np.array(found)

    @property
    def observed(self) -> xr.DataArray:
        """Every index value along one dimension, labelled with its index and year."""
        return self.stock.labelled(self.stock.observations[2])

    def catchability(self, draws: xr.Dataset, name: str, years: np.ndarray) -> xr.DataArray:
        """Give an index's q in each of the years, after any changes."""
        q = draws["q"].sel(index=name, drop=True) * xr.DataArray(
            np.ones(years.size), {"year": years}
        )
        for label, (own, first) in self.links.changes.items():
            if own == name:
                q = q * draws["q_ratio"].sel(change=label, drop=True) ** (q["year"] >= first)
        if (target := f"q[{name}]") not in self.dynamics.covariates.targets:
            return q
        if (later := np.setdiff1d(years, self.stock.years)).size:
            raise InputError(
                f"The q of {name!r} follows a covariate, which has no value in {listing(later)}. "
                "Choose another index, or once those years are in the data, fit again."
            )
        return q * self.dynamics.factor(draws, target, self.dynamics.covariates.values.loc[years])

    def fitted(self, draws: xr.Dataset, name: str) -> xr.DataArray:
        """Give the median of an index in every year."""
        size, dynamics = draws["biomass"], self.dynamics
        if name in self.links.timing:
            passed = self.links.timing[name]
            size = dynamics.at_start(draws) ** (1 - passed) * dynamics.at_end(draws) ** passed
        return (self.catchability(draws, name, self.stock.years) * size).transpose(
            *SAMPLE_DIMS, ...
        )

    def log_errors(self, draws: xr.Dataset) -> tuple[np.ndarray, IndexErrors]:
        """Give the log of each value over its median, by draw, and their distribution."""
        medians = [
            flat(self.fitted(draws, name))[:, own.notna().to_numpy()]
            for name, own in self.stock.indices.items()
        ]
        sds = flat(draws["sigma_obs"])[:, self.stock.observations[0]]
        return self.stock.log_errors(np.hstack(medians), sds)

    def _labelled(self, draws: xr.Dataset, values: np.ndarray) -> xr.DataArray:
        coords = dict(self.observed.coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
        return xr.DataArray(
            values.reshape(*draws["K"].shape, -1), coords, (*SAMPLE_DIMS, "observation")
        )

    def _log_density(self, draws: xr.Dataset, scores: np.ndarray, scales: np.ndarray) -> np.ndarray:
        return self.error.log_density(scores * scales, scales, _by_row(draws))

    def residuals(self, draws: xr.Dataset) -> xr.DataArray:
        """Give quantile residuals. Where errors are correlated, each is given the earlier ones."""
        errors, spread = self.log_errors(draws)
        scores, scales = spread.given_earlier(errors)
        return self._labelled(draws, self.error.scores(scores * scales, scales, _by_row(draws)))

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the log density of each value, given the others if their errors are correlated.

        That is the density which leaving one out calls for (Bürkner et al. 2021).
        """
        errors, spread = self.log_errors(draws)
        density = self._log_density(draws, *spread.given_others(errors))
        return self._labelled(draws, density - np.log(self.stock.observations[2]))

    def log_density_of_year(self, draws: xr.Dataset, year: int) -> np.ndarray:
        """Give that of a year's values in each draw, given the earlier years' errors.

        The first value of an index is left out, since only the prior on its q predicts it.
        """
        index_at, year_at, values = self.stock.observations
        years = self.stock.years[year_at]
        is_new = (years == year) & np.isin(index_at, index_at[years < year])
        kept = (years < year) | is_new
        errors, spread = self.log_errors(draws)
        density = self._log_density(draws, *spread.among(kept).given_earlier(errors[:, kept]))
        return density[:, is_new[kept]].sum(axis=1) - np.log(values[is_new]).sum()

    def simulate(
        self, draws: xr.Dataset, random: np.random.Generator, after: int | None = None
    ) -> xr.DataArray:
        """Draw new index values: all, or those `after` a year, given the errors up to it."""
        _, year_at, values = self.stock.observations
        errors, spread = self.log_errors(draws)
        scores = self.error.draw(spread.scales, _by_row(draws), random) / spread.scales
        is_seen = self.stock.years[year_at] <= (-1 if after is None else after)
        new = spread.given_seen(scores, errors, is_seen)
        return self._labelled(draws, values * np.exp(new - errors))

    def predictions(self, draws: xr.Dataset, last_year: int, seed: int) -> dict[str, Any]:
        """Predict the index values after a peel's last year."""
        random, dynamics = random_stream(seed, "hindcast"), self.dynamics
        known = int(np.sum(dynamics.years <= last_year))
        futures = [
            draws.assign(biomass=dynamics.simulate(draws, random, known)) for _ in range(_REPEATS)
        ]
        predicted = self.simulate(futures[0], random, after=last_year)
        later = predicted.isel(observation=(predicted["observed_year"] > last_year).to_numpy())
        densities = np.concatenate([self.log_density_of_year(x, last_year + 1) for x in futures])
        return {
            "predicted": later.astype("float32"),
            "log_density": logsumexp(densities) - np.log(densities.size),
            "density_draws": 1 / np.sum(softmax(densities) ** 2),
        }


def _by_row(draws: xr.Dataset) -> dict[str, np.ndarray]:
    return {name: values.reshape(-1, 1) for name, values in scalars(draws).items()}
