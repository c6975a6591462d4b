"""Checking a catch-at-age model's choices of ages and years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._arguments import flag, is_list, one_of, whole_number
from codend._errors import InputError, listing
from codend.catch_at_age.records import Catches
from codend.catch_at_age.surveys import Series

CURVES = ("random_walk", "beverton_holt", "ricker")


def span(name: str, given: Any, among: pd.Index) -> list[int]:
    """Return a first and a last year, or age."""
    if isinstance(given, Mapping) and set(given) == {"first", "last"}:
        given = [given["first"], given["last"]]
    if not is_list(given) or len(ends := list(given)) != 2:
        raise InputError(
            f"{name} must be a first and a last {among.name}, within {among[0]} to {among[-1]}."
        )
    first = whole_number(f"The first of {name}", ends[0], int(among[0]), int(among[-1]))
    return [first, whole_number(f"The last of {name}", ends[1], first, int(among[-1]))]


def by_name(name: str, given: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return a value for some of the fleets or indices."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must map names to values. The names are {listing(names)}.")
    return {one_of(f"name in {name}:", key, names): x for key, x in (given or {}).items()}


def some_of(name: str, given: Any, names: Sequence[str]) -> list[str]:
    """Return some of the fleets or indices, or with True all."""
    if isinstance(given, bool | np.bool_):
        return list(names) * bool(given)
    chosen = given if is_list(given) else [given]
    return list(dict.fromkeys(one_of(f"name in {name}:", x, names) for x in chosen))


def plain_groups(name: str, given: Any) -> Any:
    """Return groups as a saved fit holds them: "each", a list of first ages, or those by name."""
    if isinstance(given, Mapping):
        return {key: plain_groups(f"{name} for {key!r}", x) for key, x in given.items()}
    if given is None or (isinstance(given, str) and given == "each"):
        return given
    if not is_list(given) or any(map(is_list, given)) or not len(given):
        raise InputError(
            f'{name} must be "each", or list the first age of each group: [1, 2, 5] for age 1, '
            "ages 2 to 4, and 5 and over."
        )
    firsts = [whole_number(f"Each of {name}", x) for x in given]
    if firsts != sorted(set(firsts)):
        raise InputError(f"{name} must list first ages in rising order, not {firsts}.")
    return firsts


@dataclass(frozen=True, eq=False)
class Groups:
    """The ages that share a parameter or a state, in each fleet or index.

    Attributes
    ----------
    labels, owners, ages
        Of each group: its name in a table; its fleet or index; and its ages in words.
    at
        By owner and age, the position of the group.
    """

    labels: list[str]
    owners: list[str]
    ages: list[str]
    at: dict[tuple[str, int], int]

    @classmethod
    def of(cls, name: str, given: Any, ages: Mapping[str, np.ndarray], joined: int | None) -> Self:
        """Check them. By default the `joined` oldest ages share, or with None all do."""
        stated = by_name(name, given, list(ages)) if isinstance(given, Mapping) else {}
        found = cls([], [], [], {})
        for owner, own in ages.items():
            firsts = stated.get(owner) if isinstance(given, Mapping) else given
            if firsts is None or own[0] < 0:
                firsts = own[: 1 if joined is None else max(own.size - joined + 1, 1)]
            elif firsts == "each":
                firsts = own
            elif firsts[0] > own[0] or (owner in stated and firsts[-1] > own[-1]):
                raise InputError(
                    f"{owner!r} has the ages {own[0]} to {own[-1]}, so its {name} must start at "
                    f"{own[0]} and end by {own[-1]}. They are {firsts}."
                )
            group_at = np.searchsorted(firsts, own, side="right")
            for members in (own[group_at == x] for x in np.unique(group_at)):
                found.at.update({(owner, int(age)): len(found.labels) for age in members})
                words = "-".join(dict.fromkeys(map(str, members[[0, -1]])))
                is_whole = bool(owner) and members.size == own.size
                found.labels.append(owner if is_whole else f"{owner} {words}".strip())
                found.owners.append(owner)
                found.ages.append("" if is_whole else words)
        if len(set(found.labels)) < len(found.labels):
            raise InputError(f"Names and ages run together in {listing(found.labels)}. Rename one.")
        return found


def every_group(
    stated: Mapping[str, Any], catches: Catches, series: list[Series], has_walk: bool
) -> dict[str, Groups]:
    """Give those of F, sigma_F, q, sigma_obs and M."""
    fished = {name: catches.ages_of(at) for at, name in enumerate(catches.fleets)}
    surveyed, ages, of_M = {x.name: x.ages for x in series}, catches.ages, stated["M_groups"]
    if isinstance(of_M, Mapping) or (isinstance(of_M, list) and of_M[-1] > ages[-1]):
        raise InputError(f'M_groups must be "each", or list first ages up to {ages[-1]}.')
    estimated = ages[ages >= (of_M[0] if isinstance(of_M, list) else 0)].to_numpy()
    owners: dict[str, Any] = {
        "F": (fished, 2),
        "sigma_F": (fished, None),
        "q": (surveyed, 2),
        "sigma_obs": (fished | surveyed, None),
        "M": ({"": estimated} if of_M or has_walk else {}, None),
    }
    return {x: Groups.of(f"{x}_groups", stated[f"{x}_groups"], *own) for x, own in owners.items()}


def multiplied_years(given: Any, years: pd.Index) -> dict[int, str]:
    """Give the label of the multiplier of each year that has one."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        ends = {key: x for key, x in given.items() if key != "shared"}
        first, last = span("catch_multipliers", ends, years)
        is_shared = flag("shared", given.get("shared", False))
        found = {x: f"{first}-{last}" if is_shared else str(x) for x in range(first, last + 1)}
    elif is_list(given) and not isinstance(given, tuple):
        limits = int(years[0]), int(years[-1])
        found = {x: str(x) for x in sorted(whole_number("A year", x, *limits) for x in given)}
    else:
        raise InputError(
            'catch_multipliers must be a list of every year, or {"first": 1993, "last": 2005}.'
        )
    if len(found) == years.size:
        raise InputError("With a multiplier in every year, no catch sets the stock's scale.")
    return found
