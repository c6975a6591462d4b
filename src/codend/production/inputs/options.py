"""Checking the options of a production model."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import is_list, is_number, number, one_of, whole_number
from codend._errors import InputError
from codend.advice.points import USUAL_FRACTIONS
from codend.production.curve import FOX, SHAPE_LIMITS
from codend.stocks.sources import by_index, checked_cv
from codend.stocks.stock import Stock


def regime_starts(regimes: object, years: np.ndarray) -> list[int]:
    """Check the years in which productivity changes, and put the first year before them."""
    if regimes is None:
        regimes = []
    if not is_list(regimes):
        raise InputError(f"regimes must list the years in which r changes, such as [{years[-2]}].")
    starts = [
        whole_number("Each year in regimes", year, int(years[0]), int(years[-1]))
        for year in regimes  # type: ignore[attr-defined]
    ]
    if starts != sorted(set(starts)):
        raise InputError(f"regimes must be in increasing order with no repeat, not {starts}.")
    return sorted({int(years[0]), *starts})


def checked_shape(shape: Any) -> str | float:
    """Return the name of a production curve, or its fixed B_MSY/K."""
    if not is_number(shape):
        return str(one_of("shape", shape, ("schaefer", "fox", "pella_tomlinson")))
    if not SHAPE_LIMITS[0] <= shape <= SHAPE_LIMITS[1]:
        raise InputError(
            f"A number for shape is B_MSY/K, from 0.1 to 0.9, and not the exponent: {shape} will "
            f"not do. Schaefer's is 0.5, and Fox's {FOX:.3f}."
        )
    return float(shape)


def checked_weights(index_weights: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return the relative weights of each index that has any."""
    given = by_index("index_weights", index_weights, names)
    return {name: checked_cv(f"index_weights for {name!r}", x) for name, x in given.items()}


@dataclass(frozen=True, eq=False)
class Links:
    """How the indices measure biomass.

    Attributes
    ----------
    q_of, sigma_of
        For each index, the one whose parameter it takes: itself, or the first of its group.
    changes
        The index and the first year of each change in q, by the label of its ratio.
    timing
        The share of the year that has passed, for each index that does not follow the model's.
    """

    q_of: Mapping[str, str]
    sigma_of: Mapping[str, str]
    changes: Mapping[str, tuple[str, int]]
    timing: Mapping[str, float]
    is_student: bool

    @property
    def shared(self) -> dict[str, Mapping[str, str]]:
        """`q_of` and `sigma_of`, by the name of their parameter."""
        return {"q": self.q_of, "sigma_obs": self.sigma_of}

    def changed(self, names: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Mark the changes in q (columns) that apply to each pair of an index and a year."""
        marks = [(names == name) & (years >= year) for name, year in self.changes.values()]
        return np.reshape(marks, (len(self.changes), years.size)).T.astype(float)

    def shares_of_year(self, names: np.ndarray, lag: int) -> np.ndarray:
        """Give the time of year of each index named."""
        return np.array([self.timing.get(name, 1.0 - lag) for name in names])


def leaders(label: str, groups: Any, names: Sequence[str]) -> dict[str, str]:
    """Give each index the first of its group."""
    groups = [list(x) if is_list(x) else x for x in groups] if is_list(groups) else groups
    if groups is True or (is_list(groups) and groups and isinstance(next(iter(groups)), str)):
        groups = [names if groups is True else groups]
    if groups and not (is_list(groups) and all(is_list(x) and len(x) > 1 for x in groups)):
        raise InputError(f'{label} must list groups of two or more indices, as in [["a", "b"]].')
    pairs = [
        (one_of(f"index in {label}:", x, names), group[0]) for group in groups or () for x in group
    ]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{label} has an index twice. Put each in one group.")
    return {name: dict(pairs).get(name, name) for name in names}


def groups_of(leader_of: Mapping[str, str]) -> list[list[str]]:
    """Undo `leaders`."""
    groups = [
        [first, *(name for name, own in leader_of.items() if own == first != name)]
        for first in dict.fromkeys(leader_of.values())
    ]
    return [group for group in groups if len(group) > 1]


def checked_changes(q_changes: Any, stock: Stock) -> dict[str, list[int]]:
    """Return the years in which each index's q changes, each with values before and after it."""
    if q_changes is not None and not isinstance(q_changes, Mapping):
        raise InputError('q_changes must map an index to a year, as in {"survey": 2005}.')
    found = {}
    for name, given in by_index("q_changes", q_changes, list(stock.indices)).items():
        years = sorted(
            whole_number("Each year in q_changes", x)
            for x in (given if is_list(given) else [given])
        )
        periods = np.searchsorted(years, stock.indices[name].dropna().index, side="right")
        if pd.unique(periods).size <= len(years):
            raise InputError(
                f"q_changes for {name!r} leaves a period with no value. Give the first year of "
                "each new q, with values before and after it."
            )
        found[name] = years
    return found


def checked_timing(index_timing: Any, names: Sequence[str]) -> dict[str, float]:
    """Return each index's time of year."""
    given = by_index("index_timing", index_timing, names)
    found = {name: number("index_timing", value) for name, value in given.items()}
    if not all(0 <= value <= 1 for value in found.values()):
        raise InputError(
            "index_timing is the share of the year that has passed: 0.7 for September."
        )
    return found


def for_indices(chosen: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Leave out what some options say of any index but these."""
    found = dict(chosen)
    for key in ("shared_q", "shared_sigma"):
        groups = ([name for name in group if name in names] for group in chosen[key])
        found[key] = [group for group in groups if len(group) > 1]
    for key in ("q_changes", "index_timing"):
        found[key] = {name: x for name, x in chosen[key].items() if name in names}
    if "covariates" in chosen:
        targets = ("r", "K", "q", *(f"q[{name}]" for name in names))
        found["covariates"] = {key: x for key, x in chosen["covariates"].items() if key in targets}
    return found


def refuse_conflicts(
    stock: Stock,
    chosen: Mapping[str, Any],
    given: Container[str],
    source: str,
    has_own_errors: bool,
) -> None:
    """Refuse options that do not go with each other, the data, the priors `given` or a hook."""
    conflicts = {
        f'With timing="before_catch", no data bear on a regime that starts in the last year, '
        f"{stock.years[-1]}. Start it earlier, or leave it out.": (
            chosen["timing"] == "before_catch" and stock.years[-1] in chosen["regimes"]
        ),
        f"{source}: every catch is zero, so nothing sets the scale of biomass. "
        "Give K a prior.": not stock.catch.any() and "K" not in given,
        "regimes and r_walk are two ways for r to change. Choose one.": (
            chosen["r_walk"] and chosen["regimes"]
        ),
        'shape fixes bmsy_k. To give it a prior, pass shape="pella_tomlinson".': (
            "bmsy_k" in given and chosen["shape"] != "pella_tomlinson"
        ),
        "An Index has errors that are correlated between years, which Student's t cannot "
        "take. Pass its estimates by year, with index_cv.": (
            chosen["observation_error"] != "normal" and stock.has_correlated_errors
        ),
        "An Index has errors that are correlated between years, which a changed "
        "observation_error() cannot take. Pass its estimates by year, with index_cv.": (
            has_own_errors and stock.has_correlated_errors
        ),
        **{
            f"{name} and {name}_fraction both set one reference point. Keep one.": (
                chosen[name] is not None and chosen[f"{name}_fraction"] != usual
            )
            for name, usual in USUAL_FRACTIONS.items()
        },
    }
    for message, applies in conflicts.items():
        if applies:
            raise InputError(message)
