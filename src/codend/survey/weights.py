"""The relation that turns a survey's numbers at length into biomass."""

from typing import Any

import numpy as np

from codend._arguments import by_year, positive
from codend._errors import InputError, warn
from codend.biology.curve_fit import CurveFit, group_draws
from codend.data.headers import warn_of_units
from codend.indices.errors import resampled
from codend.inference.summaries import flat


def length_weight(a: Any, b: Any, group: Any, lengths: np.ndarray, unit: str) -> dict[str, Any]:
    """Give `a` and `b`; and from a fit, draws of the `errors` in log a and in b."""
    if isinstance(a, CurveFit):
        if b is not None:
            raise InputError("The fit gives b. Leave it out, and name the unit: unit=...")
        relation = _fitted(a, (fish := a._design).x, group, lengths)
        warn_of_units(fish.names["weight"], f"the index ({unit})" if unit else "")
        return relation
    if group is not None:
        raise InputError("group is for a fit of LengthWeight. Leave it out.")
    relation = {"a": _coefficient("a", a), "b": _coefficient("b", b)}
    powers = relation["b"]
    for power in powers.values() if isinstance(powers, dict) else [powers]:
        if not 1 <= power <= 5:
            raise InputError(f"b is the power of length, near 3, and not {power:g}.")
    return relation


def _coefficient(name: str, given: Any) -> float | dict[int, float]:
    if not hasattr(given, "items"):
        return positive(name, given)
    return {year: positive(f"{name} in {year}", x) for year, x in by_year(name, given).items()}


def _fitted(fit: CurveFit, seen: np.ndarray, group: Any, lengths: np.ndarray) -> dict[str, Any]:
    draws = group_draws("LengthWeight", fit, group)
    if lengths.size and not 1 / 3 < lengths[-1] / seen.max() < 3:
        warn(
            f"The survey's lengths, {lengths[0]:g} to {lengths[-1]:g}, are far from those that "
            f"were weighed, {seen.min():g} to {seen.max():g}. Check that both are in one unit."
        )
    # A total needs the mean weight at length, which lies above the curve's median.
    values = np.column_stack([flat(draws["log_a"] + draws["sigma_obs"] ** 2 / 2), flat(draws["b"])])
    # A dry run's draws are from vague priors, and only try the later steps.
    values = values * 0 + [0, 3] if fit._is_dry_run else values
    log_a, b = centre = values.mean(axis=0)
    relation = {"a": float(np.exp(log_a)), "b": float(b), "errors": resampled(values) - centre}
    return relation | {"has_failed": fit._has_failed}
