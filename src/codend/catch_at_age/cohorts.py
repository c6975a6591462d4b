"""The cohort equations of every model at age. Those that take `maths` serve PyTensor too."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def layout(years: int, ages: int) -> dict[str, np.ndarray]:
    """Give the indices that `numbers_at_age` needs. Cohort 0 is the first year's oldest."""
    age = np.arange(ages)
    year = np.arange(years + ages - 1)[:, None] - (ages - 1) + age
    cohort = np.arange(years)[:, None] + ages - 1 - age
    return {
        "cell_of_cohort": (year.clip(0, years - 1) * ages + age).ravel(),
        "is_counted": 1.0 * ((year >= 0) & (year < years)),
        "cohort_of_cell": (cohort * ages + age).ravel(),
    }


def unfished_survival(years: int, ages: int, mortality: float) -> np.ndarray:
    """Give the log of each cohort's share that is alive when the model first counts it."""
    return np.pad(np.log(steady_numbers(np.full(ages, mortality)))[::-1], (0, years - 1))


def numbers_at_age(
    log_first: Any, total_mortality: Any, arrays: Mapping[str, Any], maths: Any
) -> Any:
    """Give the numbers of each year, as repeated `survivors` would, by sums along cohorts."""
    counted = arrays["is_counted"]
    deaths = total_mortality.ravel()[arrays["cell_of_cohort"]].reshape(counted.shape) * counted
    cohorts = maths.exp(log_first[:, None] - maths.cumsum(deaths, axis=1) + deaths)
    numbers = cohorts.ravel()[arrays["cohort_of_cell"]].reshape(total_mortality.shape)
    # The last age keeps the survivors of all that reached it. Centring keeps the sums in range.
    oldest = total_mortality[:, -1]
    survival = maths.exp(oldest.sum() / 2 - maths.cumsum(oldest) + oldest)
    kept = survival * maths.cumsum(numbers[:, -1] / survival)
    return maths.concatenate([numbers[:, :-1], kept[:, None]], axis=1)


def mean_numbers(numbers: Any, total_mortality: Any, maths: Any) -> Any:
    """Give the numbers averaged over the year, from which catches and surveys are taken."""
    return numbers * -maths.expm1(-total_mortality) / total_mortality


def ageing(ages: int) -> np.ndarray:
    """Give the matrix that makes each age (row) a year older. The last keeps its own."""
    return np.eye(ages)[np.arange(1, ages + 1).clip(max=ages - 1)]


def survivors(numbers: Any, total_mortality: Any, older: Any = None, maths: Any = np) -> Any:
    """Give the numbers a year later, with no recruits. `older` is a graph's own `ageing`."""
    older = ageing(numbers.shape[-1]) if older is None else older
    return (numbers * maths.exp(-total_mortality)) @ older


def steady_numbers(total_mortality: np.ndarray) -> np.ndarray:
    """Give the numbers at age for each recruit, if mortality never changes."""
    found = np.exp(total_mortality - total_mortality.cumsum(axis=-1))
    found[..., -1] /= -np.expm1(-total_mortality[..., -1])
    return found


def spawning_biomass(numbers: Any, F: Any, M: Any, biology: Mapping[str, Any], maths: Any) -> Any:
    """Give the weight of the mature fish that are alive at spawning."""
    dead = biology["F_before_spawning"] * F + biology["M_before_spawning"] * M
    return (numbers * maths.exp(-dead) * (biology["maturity"] * biology["stock_weight"])).sum(
        axis=-1
    )
