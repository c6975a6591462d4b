"""What follows in NumPy from draws of a catch-at-age model: its states, and its data's density."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from codend.catch_at_age.dynamics import FIRST_SD_F, FIRST_SD_N, Dynamics, arrays_of
from codend.catch_at_age.structure import Structure
from codend.inference.hooks import Hook
from codend.inference.summaries import SAMPLE_DIMS

_DRAWS_AT_ONCE = 250
# Under the priors, a walk can leave what a float holds.
_LOG_LIMITS, _GREATEST_LOG_F = (-50, 50), 2


@dataclass(frozen=True, eq=False)
class Observations:
    """A structure with its two hooks. `cells` are the year, age and weight that one is given."""

    structure: Structure
    curve: Hook
    mortality: Hook

    @cached_property
    def cells(self) -> dict[str, np.ndarray]:
        """By year and age."""
        years, ages = np.meshgrid(self.structure.years, self.structure.ages, indexing="ij")
        weight = self.structure.biology["stock_weight"]
        return {"year": 1.0 * years, "age": 1.0 * ages, "weight": weight}

    def dynamics(self, draws: xr.Dataset) -> Dynamics:
        """Bind the equations to some draws, by chain and draw."""
        own = {
            str(name): x.transpose(*SAMPLE_DIMS, ...).to_numpy().astype(float)
            for name, x in draws.items()
            if "year" not in x.dims
        }
        single = {name: x[..., None] for name, x in own.items() if x.ndim == 2}
        by_cell = {name: x[..., None] for name, x in single.items()} | self.cells
        return Dynamics(
            self.structure,
            arrays_of(self.structure),
            own | single,
            lambda ssb: self.curve.on_draws(ssb, p=single),
            lambda M: self.mortality.on_draws(M, p=by_cell),
            np,
        )

    @staticmethod
    def states(draws: xr.Dataset) -> np.ndarray:
        """Give their logs, by chain, draw and year."""
        parts = [draws[x] for x in ("numbers", "F_by_group", "M_by_year") if x in draws]
        return np.log(np.concatenate(parts, axis=-1, dtype=float))

    def labelled(self, values: np.ndarray) -> xr.DataArray:
        """Label values whose last axis is of the observations, and any others are of draws."""
        table = self.structure.rows.table
        coords = {
            "observation": np.arange(len(table)),
            "observed_index": ("observation", table["series"].to_numpy(str)),
            **{f"observed_{x}": ("observation", table[x].to_numpy()) for x in ("year", "age")},
        }
        return xr.DataArray(values, coords, (*SAMPLE_DIMS, "observation")[-values.ndim :])

    def observed(self) -> xr.Dataset:
        """Give the data."""
        return self.labelled(self.structure.rows.table["value"].to_numpy()).to_dataset(name="value")

    def log_medians(self, draws: xr.Dataset) -> np.ndarray:
        """Give that of each observation, by chain and draw."""
        parts = []
        for start in range(0, draws.sizes["draw"], _DRAWS_AT_ONCE):
            own = draws.isel(draw=slice(start, start + _DRAWS_AT_ONCE))
            dynamics = self.dynamics(own)
            stock = dynamics.population(self.states(own))
            parts.append(dynamics.log_medians(stock, dynamics.p.get("shared_errors")))
        return np.concatenate(parts, axis=1)

    def covariances(self, draws: xr.Dataset) -> Iterator[tuple[slice, np.ndarray]]:
        """Give the rows of each sample, and by chain and draw the covariance of their logs."""
        (sigma, rho), rows = self.dynamics(draws).observation_errors(), self.structure.rows
        ends, place = np.r_[0, np.cumsum(np.bincount(rows.sample))], rows.table["place"].to_numpy()
        for own in map(slice, ends, ends[1:]):
            powers = rho[..., own.start, None] ** np.arange(rows.known.shape[1])
            correlation = powers[..., abs(place[own, None] - place[own])]
            products = sigma[..., own, None] * sigma[..., None, own]
            yield own, products * correlation + rows.known[own, place[own]]

    def log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """Give that of each observation, given the younger ages of its sample."""
        logs = np.log(self.structure.rows.table["value"].to_numpy())
        found = logs - self.log_medians(draws)
        for own, covariance in self.covariances(draws):
            root = np.linalg.cholesky(covariance)
            scores = np.linalg.solve(root, found[..., own, None])[..., 0]
            found[..., own] = -(scores**2) / 2 - np.log(np.diagonal(root, 0, -2, -1))
        return self._of_draws(found - logs - np.log(2 * np.pi) / 2, draws)

    def gradients(self, draws: xr.Dataset) -> np.ndarray:
        """Give that of the log likelihood in the log of each observation, by chain and draw.

        The shared errors are integrated out, which leaves far less Monte Carlo error.
        """
        parts = range(0, draws.sizes["draw"], _DRAWS_AT_ONCE)
        chunks = (draws.isel(draw=slice(x, x + _DRAWS_AT_ONCE)) for x in parts)
        return np.concatenate([self._gradients(chunk) for chunk in chunks], axis=1)

    def _gradients(self, draws: xr.Dataset) -> np.ndarray:
        rows, dynamics = self.structure.rows, self.dynamics(draws)
        medians = dynamics.log_medians(dynamics.population(self.states(draws)))
        gaps = medians - np.log(rows.table["value"].to_numpy())
        loadings = np.broadcast_to(rows.shared, (*gaps.shape, rows.shared.shape[1]))
        solved = np.concatenate([gaps[..., None], loadings], axis=-1)
        for own, covariance in self.covariances(draws):
            solved[..., own, :] = np.linalg.solve(covariance, solved[..., own, :])
        # Woodbury's identity.
        products = rows.shared.T @ solved
        errors = np.linalg.solve(products[..., 1:] + np.eye(loadings.shape[-1]), products[..., :1])
        return solved[..., 0] - (solved[..., 1:] @ errors)[..., 0]

    def simulate(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Draw the observations anew."""
        logs = self.log_medians(draws)
        for own, covariance in self.covariances(draws):
            noise = random.normal(size=(*covariance.shape[:-1], 1))
            logs[..., own] += (np.linalg.cholesky(covariance) @ noise)[..., 0]
        return self._of_draws(np.exp(logs), draws)

    def _of_draws(self, values: np.ndarray, draws: xr.Dataset) -> xr.Dataset:
        found = self.labelled(values).to_dataset(name="value")
        return found.assign_coords({dim: draws[dim] for dim in SAMPLE_DIMS})

    def prior_stocks(self, parameters: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Add the states that follow from some parameters, and all that follows from those."""
        structure, shape = self.structure, tuple(parameters.sizes[x] for x in SAMPLE_DIMS)
        found = parameters.assign_coords(structure.coords)
        if "shared_error" in found.dims:
            noise = random.normal(size=(*shape, found.sizes["shared_error"]))
            found["shared_errors"] = (*SAMPLE_DIMS, "shared_error"), noise
        dynamics = self.dynamics(found)
        states = self._walks(dynamics, shape, random)
        ages, p = structure.ages.size, dynamics.p
        for year in range(1, structure.years.size):
            recruits, survivors = _expected(dynamics, states)
            noise = random.normal(size=(*shape, ages))
            older = survivors[..., year - 1, :] + p["sigma_survival"] * noise[..., 1:]
            states[..., year, 1:ages] = older.clip(*_LOG_LIMITS)
            if structure.has_curve and not structure.lag:
                recruits = _expected(dynamics, states)[0]
            young = recruits[..., year - 1] + p["sigma_recruitment"][..., 0] * noise[..., 0]
            states[..., year, 0] = young.clip(*_LOG_LIMITS)
        return self.with_states(found, states)

    def with_states(self, found: xr.Dataset, states: np.ndarray) -> xr.Dataset:
        """Add to some parameters all that follows from them and from the logs of the states."""
        structure, stock = self.structure, self.dynamics(found).population(states)
        values: dict[str, Any] = {
            "numbers": ("age", stock.numbers),
            "F": ("age", stock.F),
            "M": ("age", stock.M + 0 * stock.F),
            "F_by_group": ("F_group", np.exp(stock.log_F)),
            "ssb": (stock.ssb,),
            "fbar": (stock.F @ structure.arrays["fbar_shares"],),
            "recruits": (stock.numbers[..., 0],),
            "catch": (stock.catch,),
        }
        if structure.has_walk_in_M:
            values["M_by_year"] = "M_group", np.exp(stock.log_M_multiplier)
        return found.assign(
            {n: ((*SAMPLE_DIMS, "year", *x[:-1]), x[-1]) for n, x in values.items()}
        )

    def _walks(self, dynamics: Dynamics, shape: Any, random: np.random.Generator) -> np.ndarray:
        """Draw the states, but for the numbers after the first year."""
        p: Mapping[str, Any] = dynamics.p
        structure, arrays = self.structure, dynamics.arrays
        ages, rates = structure.ages.size, arrays["sigma_F_at"].size
        steps = random.normal(size=(*shape, *structure.rough_states.shape))
        F, M = steps[..., ages : ages + rates], steps[..., ages + rates :]
        for at in np.flatnonzero(arrays["rho_F_at"]):
            rho = p["rho_F"][..., arrays["rho_F_at"][at] - 1, None]
            F[..., 1:, at] = rho * F[..., 1:, at - 1] + np.sqrt(1 - rho**2) * F[..., 1:, at]
        F[..., 1:, :] *= p["sigma_F"][..., None, arrays["sigma_F_at"]]
        F[..., 0, :] *= FIRST_SD_F
        steps[..., 0, :ages] *= FIRST_SD_N
        steps[..., 1:, :ages] = 0
        if structure.has_walk_in_M:
            M *= p["sigma_M"][..., None, :]
            M[..., 0, :] = np.log(p["M_multiplier"])
        states = arrays["first_states"] + steps.cumsum(axis=-2)
        states[..., ages:] = states[..., ages:].clip(_LOG_LIMITS[0], _GREATEST_LOG_F)
        return states


def _expected(dynamics: Dynamics, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # A curve may give a stock no recruits at all, and that log is then clipped.
    with np.errstate(divide="ignore"):
        return dynamics.expected(dynamics.population(states))
