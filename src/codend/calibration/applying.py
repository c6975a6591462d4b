"""Making conversions ready for one survey's tows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from codend._errors import warn
from codend.calibration import cases
from codend.calibration.conversion import Conversion, links_of, of_links
from codend.calibration.links import Link


def for_survey(
    conversions: Sequence[Conversion], where: Any, species: Sequence[str], is_of_weight: bool | None
) -> list[Conversion]:
    """Choose what `where` says, and of any pool the survey's own `species`, by any of its names."""
    sizes = [len(links_of(item)) for item in conversions]
    links = [link for item in conversions for link in links_of(item)]
    where = {} if where is None else where
    for link in (x for x in links if x.members and isinstance(where, Mapping)):
        own = [name for name in species if name in link.members] or species
        where = {link.pool: own[0], **where} if own else where
    links = cases.chosen(links, where)
    cases.refuse_open([link for link in links if link.members])
    for link in links:
        name = "from {!r} to {!r}".format(*link.gears)
        if link.pool and species and (fitted := link.where[link.pool]) not in species:
            warn(f"The conversion {name} is of {fitted}, and the survey is of {species[-1]}.")
        if link.is_predicted:
            warn(
                f"The conversion {name} is its group's prediction: this species had no paired tows."
            )
        if link.is_of_weight and is_of_weight is False:
            warn(f"The conversion {name} was fitted to weights, and this survey is of numbers.")
    return [of_links([links.pop(0) for _ in range(size)]) for size in sizes]


def shared_tows(links: Sequence[Link], keys: Iterable[Sequence[Any]]) -> set[tuple[Any, ...]]:
    """Give each year, stratum and gear among `keys` whose tows some link was fitted to."""
    return {tuple(key) for link in links for key in link.overlap} & set(map(tuple, keys))
