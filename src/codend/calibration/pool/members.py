"""The species of a pool: their groups, and the scales of their lengths."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import flag, is_list, positive
from codend._errors import InputError, listing, suggestion, warn
from codend.calibration.tows import Tows
from codend.data.cells import as_label
from codend.data.table import Table

_ONE_GROUP, _MOST_RATIO_OF_SIZES = "all", 5
_EXAMPLE = '{"flatfish": ["plaice", "witch"], "gadids": ["cod", "haddock"]}'


@dataclass(frozen=True, eq=False)
class Members:
    """The name of the `column` of species, and each one's group and the scale of its lengths."""

    column: str
    groups: Mapping[str, str]
    scales: Mapping[str, float]
    is_relative: bool

    @cached_property
    def species(self) -> list[str]:
        """Every species, with fish or not."""
        return list(self.groups)

    @cached_property
    def group_names(self) -> list[str]:
        """Every group."""
        return list(dict.fromkeys(self.groups.values()))

    @cached_property
    def group_at(self) -> np.ndarray:
        """The place of each species' group."""
        return np.array([self.group_names.index(group) for group in self.groups.values()])


def checked_groups(given: Any) -> Any:
    """Return None, the name of a column, or the species of each group."""
    if given is None or isinstance(given, str):
        return given
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"groups must name a column, or list each group's species: {_EXAMPLE}.")
    if all(map(is_list, given.values())):
        return {as_label(group): list(map(as_label, own)) for group, own in given.items()}
    if any(map(is_list, given.values())):
        raise InputError(f"groups must give every group a list, as in {_EXAMPLE}.")
    found: dict[str, list[str]] = {}
    for species, group in given.items():
        found.setdefault(as_label(group), []).append(as_label(species))
    return found


def checked_scales(given: Any) -> bool | dict[str, float]:
    """Return whether lengths are relative, or the length of each species that they are over."""
    if isinstance(given, Mapping):
        return {as_label(k): positive(f"relative_length for {k}", x) for k, x in given.items()}
    return flag("relative_length", given)


def members_of(
    table: Table, names: Mapping[str, str], tows: Mapping[str, Tows], options: Mapping[str, Any]
) -> Members:
    """Give each species of the table its group, and add those that only `groups` names."""
    species = table.labels(names["species"]).astype(str)
    listed, given = sorted(set(species.tolist())), options["groups"]
    if given is None:
        given = {_ONE_GROUP: listed}
    elif isinstance(given, str):
        labels = pd.Series(table.labels(names["group"]).astype(str))
        is_second = (labels != labels.groupby(species).transform("first")).to_numpy()
        table.refuse(names["group"], is_second, "a species' second group", "Give each species one.")
        given = {
            group: sorted(set(species[labels == group].tolist())) for group in sorted(set(labels))
        }
    every = pd.Series([x for own in given.values() for x in own], dtype=object)
    if len(twice := every[every.duplicated()]):
        raise InputError(f"groups has {listing(twice)} twice. Put each species in one group.")
    others = [x for x in every if x not in listed]
    if lacking := [x for x in listed if x not in set(every)]:
        guess = f" {suggestion(lacking[0], others).partition('Choose')[0]}" if others else ""
        raise InputError(
            f"groups has no place for {listing(lacking)}. Add each to one.{guess}".strip()
        )
    for group in (x for x, own in given.items() if not set(own) & set(tows)):
        raise InputError(
            f"No species of the group {group!r} has fish in {table.source}, so there is nothing to "
            "predict them from. Put them in another group, or leave them out."
        )
    if len(tows) < 3:
        raise InputError(
            f"{table.source} has fish of under three species, too few to say how species differ. "
            "Fit each alone, with for_each."
        )
    if absent := [x for x in every if x not in tows]:
        guesses = (suggestion(x, tows).partition("Choose")[0] for x in absent if x not in listed)
        warn(
            f"{table.source} has no fish of {listing(absent)}. Each gets its group's prediction. "
            f"{''.join(guesses)}".strip()
        )
    groups = {x: group for group, own in given.items() for x in own}
    relative = options["relative_length"]
    scales = _scales(relative, list(groups), tows)
    _warn_of_sizes(table.source, tows, scales, bool(relative))
    return Members(options["pool"], groups, scales, bool(relative))


def _warn_of_sizes(
    source: str, tows: Mapping[str, Tows], scales: Mapping[str, float], is_relative: bool
) -> None:
    """Warn of a species whose lengths, or whose size, seem to be in another unit."""
    sizes = pd.Series(
        {x: own.well_sampled[1] / scales[x] for x, own in tows.items() if own.has_lengths},
        dtype=float,
    )
    ratios = sizes / sizes.median()
    if len(odd := ratios[~ratios.between(1 / _MOST_RATIO_OF_SIZES, _MOST_RATIO_OF_SIZES)]):
        remedy = (
            "that relative_length is in the unit of its lengths"
            if is_relative
            else "that all lengths are in one unit, or else pass relative_length"
        )
        named = listing(f"{name} ({ratio:.2g} times)" for name, ratio in odd.items())
        warn(f"{source}: the fish of {named} are far from the usual species' size. Check {remedy}.")


def _scales(given: Any, species: list[str], tows: Mapping[str, Tows]) -> dict[str, float]:
    if given is False:
        return dict.fromkeys(species, 1.0)
    if not all(own.has_lengths for own in tows.values()):
        raise InputError("relative_length is set, but the data have no lengths. Leave it out.")
    if given is True:
        given = {name: own.well_sampled[1] for name, own in tows.items() if own.well_sampled[1]}
    if lacking := [x for x in species if x not in given]:
        raise InputError(
            f"relative_length has no length for {listing(lacking)}. Give one for every species, "
            'such as its greatest: relative_length={"cod": 130, ...}.'
        )
    return {name: float(given[name]) for name in species}
