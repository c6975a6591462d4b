"""The equations of the catch-at-age model, which its graph and its draws both use.

`maths` is NumPy or PyTensor. Draws go on axes in front, and then a single parameter has one more.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from codend.catch_at_age.cohorts import mean_numbers, spawning_biomass, survivors
from codend.catch_at_age.structure import KINDS, TOTAL_SD, Structure

# The first year's logs are normal, with these SDs around rough values.
FIRST_SD_N, FIRST_SD_F = 3.0, 2.0


@dataclass(frozen=True, eq=False)
class Population:
    """By year: logs of the states; `numbers`, `F`, `M` and `Z` at age; and catches by fleet too."""

    log_numbers: Any
    log_F: Any
    log_M_multiplier: Any
    numbers: Any
    F: Any
    M: Any
    Z: Any
    ssb: Any
    caught: Any
    catch: Any


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A structure's `arrays` and the parameters `p`, with the hooks that they are bound to."""

    structure: Structure
    arrays: Mapping[str, Any]
    p: Any
    recruitment: Callable[[Any], Any]
    natural_mortality: Callable[[Any], Any]
    maths: Any

    def _each(self, name: str, at: str, otherwise: float, of: Any = None) -> Any:
        """Spread a vector over places, of which some have none of it."""
        maths, values = self.maths, self.p[name] if of is None else of
        padded = maths.concatenate([maths.zeros_like(values[..., :1]) + otherwise, values], axis=-1)
        return padded[..., self.arrays[at]]

    def _cells(self, values: Any, axes: int, at: str) -> Any:
        """Pick from the last axes, end to end."""
        return values.reshape((*tuple(values.shape)[:-axes], -1))[..., self.arrays[at]]

    def population(self, states: Any) -> Population:
        """Give what follows from the states by year, laid out as `Structure.rough_states`."""
        arrays, maths, structure = self.arrays, self.maths, self.structure
        ages, rates = arrays["fbar_shares"].shape[0], arrays["sigma_F_at"].shape[0]
        log_numbers, log_F = states[..., :ages], states[..., ages : ages + rates]
        M, log_multiplier = arrays["M"], None
        if "M_multiplier" in self.p:
            log_multiplier = maths.log(self.p["M_multiplier"])[..., None, :]
            if structure.has_walk_in_M:
                later = states[..., 1:, ages + rates :]
                first = log_multiplier + maths.zeros_like(later[..., :1, :])
                log_multiplier = maths.concatenate([first, later], axis=-2)
            M = M * self._each("", "M_at", 1, maths.exp(log_multiplier))
        M, numbers = self.natural_mortality(M), maths.exp(log_numbers)
        by_cell = maths.exp(log_F)[..., arrays["F_at"]]
        shape = (*tuple(log_F.shape)[:-1], -1, ages)
        by_fleet = by_cell.reshape(shape) * arrays["is_fished"]
        Z = (F := by_fleet.sum(axis=-2)) + M
        caught = by_fleet * mean_numbers(numbers, Z, maths)[..., None, :]
        catch = (caught * arrays["catch_weight"]).sum(axis=(-2, -1))
        ssb = spawning_biomass(numbers, F, M, arrays, maths)
        return Population(log_numbers, log_F, log_multiplier, numbers, F, M, Z, ssb, caught, catch)

    def expected(self, stock: Population) -> tuple[Any, Any]:
        """Give the medians of each later year's log numbers: of recruits, and of older fish."""
        arrays, maths = self.arrays, self.maths
        older = maths.log(survivors(stock.numbers, stock.Z, arrays["ageing"], maths)[..., :-1, 1:])
        if not self.structure.has_curve:
            return stock.log_numbers[..., :-1, 0], older
        recruits = self.recruitment(stock.ssb[..., arrays["spawned_at"]])
        return maths.log(recruits), older

    def process_errors(self, states: Any, stock: Population) -> dict[str, tuple[Any, Any]]:
        """Give the errors of the states and their SDs. They are independent and normal."""
        p, arrays, maths = self.p, self.arrays, self.maths
        ages, rates = arrays["fbar_shares"].shape[0], arrays["sigma_F_at"].shape[0]
        recruits, older = self.expected(stock)
        steps = stock.log_F[..., 1:, :] - stock.log_F[..., :-1, :]
        # In one index, PyTensor 2 would compute its gradient in Python.
        sigma_F = p["sigma_F"][..., arrays["sigma_F_at"]][..., None, :]
        if "rho_F" in p:
            # Given the step of the next younger group, which is the correlation rho^distance.
            rho = self._each("rho_F", "rho_F_at", 0)[..., None, :]
            steps = steps - rho * sigma_F * (steps / sigma_F)[..., arrays["younger_F_at"]]
            sigma_F = sigma_F * maths.sqrt(1 - rho**2)
        first = states[..., 0, :] - arrays["first_states"]
        found = {
            "first_numbers": (first[..., :ages], FIRST_SD_N),
            "first_F": (first[..., ages : ages + rates], FIRST_SD_F),
            "recruitment": (stock.log_numbers[..., 1:, 0] - recruits, p["sigma_recruitment"]),
            "survival": (stock.log_numbers[..., 1:, 1:] - older, p["sigma_survival"][..., None]),
            "F": (steps, sigma_F),
        }
        if self.structure.has_walk_in_M:
            logs = stock.log_M_multiplier
            found["M"] = logs[..., 1:, :] - logs[..., :-1, :], p["sigma_M"][..., None, :]
            # The first year's multiplier is a parameter, so this state stands for nothing.
            found["spare"] = first[..., ages + rates :], 1.0
        return found

    def log_medians(self, stock: Population, shared_errors: Any = None) -> Any:
        """Give that of each observation."""
        p, arrays, maths, kinds = self.p, self.arrays, self.maths, self.structure.rows.table["kind"]

        def summed() -> Any:
            numbers, Z = (x[..., arrays["sum_at"], :] for x in (stock.numbers, stock.Z))
            alive = numbers * maths.exp(-Z * arrays["sum_timing"][:, None])
            return maths.log((alive * arrays["sum_weights"]).sum(axis=-1))

        def of_one_age() -> Any:
            log_numbers, Z = (self._cells(x, 2, "age_at") for x in (stock.log_numbers, stock.Z))
            return log_numbers - Z * arrays["age_timing"]

        parts = {
            "catch": lambda: maths.log(self._cells(stock.caught, 3, "catch_at")),
            "age": of_one_age,
            "sum": summed,
            "ssb": lambda: maths.log(stock.ssb[..., arrays["ssb_at"]]),
            "total": lambda: maths.log(stock.catch[..., arrays["total_at"]]),
        }
        logs = maths.concatenate([parts[x]() for x in KINDS if (kinds == x).any()], axis=-1)
        logs = logs[..., arrays["order"]] + self._each("", "q_at", 0, maths.log(p["q"]))
        if "catch_multiplier" in p:
            logs = logs - self._each("", "multiplier_at", 0, maths.log(p["catch_multiplier"]))
        return logs if shared_errors is None else logs + shared_errors @ arrays["loadings"].T

    def observation_errors(self) -> tuple[Any, Any]:
        """Give each observation's own SD, and its correlation with that of the next age."""
        sigma = self._each("sigma_obs", "sigma_obs_at", TOTAL_SD)
        has_rho = "rho_obs" in self.p
        return sigma, self._each("rho_obs", "rho_obs_at", 0) if has_rho else 0 * sigma


def arrays_of(structure: Structure) -> dict[str, np.ndarray]:
    """Give all that `Dynamics` takes."""
    return structure.arrays | {"first_states": structure.rough_states[0]}
