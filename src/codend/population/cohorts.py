"""Numbers at age as sums along cohorts, which need no loop over years. For NumPy and PyTensor."""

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
    logs = -mortality * (ages - 1 - np.arange(years + ages - 1)).clip(0)
    logs[0] -= np.log(-np.expm1(-mortality))
    return logs


def numbers_at_age(
    log_first: Any, total_mortality: Any, arrays: Mapping[str, Any], maths: Any
) -> Any:
    """Give the numbers at the start of each year, from each cohort's first numbers."""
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


def selectivity_at_length(
    lengths: Any, middle: Any, ascent: Any, descent: Any, is_dome: Any, maths: Any
) -> Any:
    """Give each gear's curve (row): a logistic, or two half normals that meet at their peak."""
    past = lengths - middle[:, None]
    logistic = (1 + maths.tanh(np.log(19) / 2 * past / ascent[:, None])) / 2
    dome = maths.exp(-((past / maths.where(past < 0, ascent[:, None], descent[:, None])) ** 2) / 2)
    return logistic + is_dome[:, None] * (dome - logistic)


def selectivity(values: Mapping[str, Any], arrays: Mapping[str, Any], maths: Any) -> Any:
    """Give that of each gear by length, from the parameters of its curve."""
    peak, ascent = (values[name][arrays["curve_at"]] for name in ("selected_length", "ascent"))
    descent = values["descent"][arrays["descent_at"]] if "descent" in values else ascent
    return selectivity_at_length(
        arrays["midpoints"], peak, ascent, descent, arrays["is_dome"], maths
    )
