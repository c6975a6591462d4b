"""A catch-at-age model's choices, in words."""

from collections.abc import Iterator

import numpy as np

from codend.catch_at_age.stock_draws import Spec
from codend.report.language import Language
from codend.report.phrases import Name, listed


def _period(spec: Spec, at: np.ndarray) -> dict[str, int]:
    return {"first": spec.structure.years[at[0]], "last": spec.structure.years[at[-1]]}


def described(spec: Spec, say: Language) -> Iterator[str]:
    """State each choice that the table of priors does not show."""
    own = spec.structure
    yield say(
        "The model follows ages {first} to {last} and over, and the mean fishing mortality is that "
        "of ages {young} to {old}.",
        first=own.ages[0],
        last=own.ages[-1],
        young=own.fbar[0],
        old=own.fbar[1],
    )
    yield {
        "random_walk": say("Recruitment follows a random walk."),
        "beverton_holt": say("Recruitment follows a Beverton-Holt curve."),
        "ricker": say("Recruitment follows a Ricker curve."),
        "own": say("Recruitment follows a curve that the authors wrote."),
    }[spec.curve]
    yield say(
        "Fishing mortality has a walk for each of: {groups}.",
        groups=listed(map(Name, own.groups["F"].labels), 60),
    )
    if ages := own.groups["M"].labels:
        yield (
            say(
                "Natural mortality is estimated, as a random walk, for ages {ages}.",
                ages=listed(ages),
            )
            if own.has_walk_in_M
            else say(
                "A multiple of natural mortality is estimated for ages {ages}.", ages=listed(ages)
            )
        )
    if own.multiplied:
        years = listed(own.multiplied, 60)
        yield say("In {years}, the true catch is a multiple of that recorded.", years=years)
    if own.correlated:
        names = listed(map(Name, own.correlated))
        yield say("The errors of {names} are correlated between ages.", names=names)
    if spec.drawn:
        names = listed(map(Name, spec.drawn))
        yield say("The known errors of {names} are carried in, with their covariance.", names=names)
    if not any(own.biology[f"{x}_before_spawning"].any() for x in "FM"):
        yield say("Spawners are counted at the start of the year.")


def basis(spec: Spec, say: Language) -> Iterator[str]:
    """Say what the reference points rest on."""
    if not spec.structure.has_curve:
        yield say(
            "No stock-recruit curve is fitted, so MSY, Bmsy and Fmsy are proxies: the values at "
            "the "
            "fishing mortality that leaves {share:.0%} of the spawners per recruit, with the mean "
            "recruitment of {first} to {last}.",
            share=spec.spr,
            **_period(spec, spec.within(spec.recruitment_years)),
        )
        yield say("The catch that would hold the stock at any size assumes that recruitment too.")
    years = spec.recent if spec.biology_years is None else spec.within(spec.biology_years)
    yield say(
        "The reference points take the natural mortality, weights and maturity of {first} to "
        "{last}.",
        **_period(spec, years),
    )


def assumptions(spec: Spec, say: Language) -> Iterator[str]:
    """Say what a projection takes of the future."""
    own = spec.structure
    fished = _period(spec, spec.fished)
    yield say(
        "Projections take the selectivity of {start} to {end}, and the biology of {first} to "
        "{last}.",
        start=fished["first"],
        end=fished["last"],
        **_period(spec, spec.recent),
    )
    if not own.has_curve:
        years = _period(spec, spec.within(spec.resampled_years))
        yield say("They resample the recruitment of {first} to {last}.", **years)
    if own.has_walk_in_M:
        yield say("Natural mortality walks on from its last value.")
    later = own.years[(own.years > own.catches.years[-1]) & ~own.years.isin(own.totals)]
    if later.size and own.is_closed[later - own.years[0]].all():
        yield say("The fishery is taken to stay closed in {years}.", years=listed(later))
    elif later.size:
        yield say(
            "The catch of {year} is not known, and is estimated from the walk in fishing "
            "mortality.",
            year=listed(later),
        )
