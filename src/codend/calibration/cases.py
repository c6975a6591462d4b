"""Choosing among the conversions of a link that depends on the species or on covariates."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from codend._arguments import number
from codend._errors import InputError, listing, suggestion, warn
from codend.calibration.covariates import Covariates
from codend.calibration.links import Link
from codend.data.cells import as_label
from codend.inference.seeds import digest
from codend.report.language import Language

Case = dict[str, Any]
_STEPS_IN_A_TABLE = 9


def open_names(links: Sequence[Link]) -> list[str]:
    """Name what must yet be chosen: the species, or if that is known the covariates."""
    pools = [link.pool for link in links if link.members]
    return list(dict.fromkeys(pools or [name for link in links for name in link.open]))


def chosen(links: Sequence[Link], where: Any) -> list[Link]:
    """Fix the species, and some or all of the covariates."""
    if not isinstance(where, Mapping):
        raise InputError('where must map covariates to values, as in {"period": "N"}.')
    pools = [link for link in links if link.members]
    every = [*links, *(next(iter(link.members.values())) for link in pools)]
    known = dict.fromkeys([*(link.pool for link in pools), *(x for own in every for x in own.open)])
    # The same choice again changes nothing.
    made = {name: as_label(x) for link in links for name, x in link.where.items()}
    for name in (x for x in where if x not in known and made.get(x) != as_label(where[x])):
        if name in made:
            raise InputError(f"This conversion is already that of {name} {made[name]}.")
        others = suggestion(name, known) if known else "Leave where out."
        raise InputError(f"This conversion does not depend on {name!r}. {others}")
    return [_fixed(link, where) for link in links]


def _fixed(link: Link, where: Mapping[str, Any]) -> Link:
    if link.members and link.pool in where:
        return _fixed(link.member(_level(link.pool, where[link.pool], list(link.members))), where)
    if link.members and where:
        members = {species: _fixed(own, where) for species, own in link.members.items()}
        return replace(link, members=members, identity=Link.of_pool(link.pool, members).identity)
    own = {x: _value(x, where[x], link.open[x]) for x in link.open if x in where}
    identity = digest((link.identity, sorted(own.items())))
    return replace(link, where={**link.where, **own}, identity=identity) if own else link


def _level(name: str, given: Any, levels: list[str]) -> str:
    if (label := as_label(given)) not in levels:
        raise InputError(f"No {name} {given!r} was fitted. {suggestion(label, levels)}")
    return label


def _value(name: str, given: Any, covariates: Covariates) -> str | float:
    if levels := covariates.levels(name):
        return _level(name, given, levels)
    value = number(f"{name} in where", given)
    low, high = covariates.ranges.get(name) or (0, covariates.periods[name])
    if name in covariates.periods and not low <= value <= high:
        raise InputError(f"{name} runs from 0 to {high:g}. Give hours as decimals.")
    if not low <= value <= high:
        warn(
            f"{name} {value:g} is outside the range that was fitted, {low:g} to {high:g}, and "
            "takes the value at the nearer end."
        )
    return float(value)


def refuse_open(links: Sequence[Link]) -> None:
    """Refuse to give one ρ where there are several."""
    if names := open_names(links):
        example = next(iter(cases(links)))[0]
        raise InputError(
            f"This conversion depends on {listing(names)}. Choose one, as in "
            f"fit.conversion(where={example!r})."
        )


def choices(links: Sequence[Link], name: str, count: int = 3) -> list[Any]:
    """List a factor's levels, or round values of a number that all the links were fitted over."""
    own = [link.open[name] for link in links if name in link.open]
    if levels := own[0].levels(name):
        return [x for x in levels if all(x in (item.levels(name) or ()) for item in own)]
    if period := own[0].periods.get(name):
        return np.linspace(0, period, count + (count == 3), endpoint=False).round(2).tolist()
    ends = np.array([item.ranges.get(name, (-np.inf, np.inf)) for item in own])
    low, high = ends[:, 0].max(), ends[:, 1].min()
    spread = np.quantile(own[0].fitted[name], [0.1, 0.5, 0.9])
    values = spread if count == 3 else np.linspace(low, high, count)
    places = 2 - int(np.floor(np.log10(np.ptp(own[0].fitted[name]))))
    return list(dict.fromkeys(np.round(values, places).clip(low, high).tolist()))


def usual_case(links: Sequence[Link]) -> Case:
    """Give each factor's first level, and each number's middle value."""
    options = {name: choices(links, name) for name in open_names(links)}
    return {n: x[0] if isinstance(x[0], str) else x[len(x) // 2] for n, x in options.items()}


def cases(links: Sequence[Link], is_full: bool = False) -> list[tuple[Case, list[Link]]]:
    """Give the cases that stand for a conversion, each with its links.

    Covariates are varied one at a time from the usual case, or if it `is_full`, all together.
    """
    names = open_names(links)
    if pools := [link for link in links if link.members]:
        shared = (x for x in pools[0].members if all(x in link.members for link in pools))
        return [
            (first | case, own)
            for first in (dict.fromkeys(names, species) for species in shared)
            for case, own in cases(chosen(links, first), is_full)
        ]
    if is_full:
        options = (choices(links, name, _STEPS_IN_A_TABLE) for name in names)
        every = list(itertools.product(*options))
    else:
        usual = usual_case(links)
        varied = (usual | {name: x} for name in names for x in choices(links, name))
        every = sorted({tuple(case.values()) for case in (usual, *varied)})
    found = (dict(zip(names, values, strict=True)) for values in every)
    return [(case, chosen(links, case)) for case in found]


def in_words(case: Mapping[str, Any], say: Language) -> str:
    """Write a case, as in "period N; depth 120"."""
    return "; ".join(
        f"{say.name(name)} {say.name(x) if isinstance(x, str) else say.exact(x)}"
        for name, x in case.items()
    )
