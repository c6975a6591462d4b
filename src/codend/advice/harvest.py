"""The ways of setting future catches: fixed amounts, exploitation rates and rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from codend._arguments import by_year, is_list, number, one_of, whole_number
from codend._errors import InputError, listing, warn
from codend.advice.catch_options import MOST_YEARS, USUAL_YEARS, catch_options, option_label
from codend.advice.points import MOST_MEAN_F
from codend.advice.protocol import Future
from codend.report.language import Language
from codend.report.phrases import Message

Points = Mapping[str, np.ndarray]
Rule = Callable[[np.ndarray, Points], Any]


@dataclass(frozen=True)
class Option:
    """One way to fish: a catch for each year, or a rule that gives one from the biomass.

    The rule gives a fishing pressure in its place if it `is_rate`.
    `words` name it for a reader, unless the user did or it is only numbers.
    """

    label: Any
    catches: list[float] | None = None
    rule: Rule | None = None
    words: str | None = None
    is_rate: bool = False

    def catch(self, at: int, biomass: np.ndarray, points: Points) -> Any:
        """Give the catch in the option's year `at`, which starts with this biomass."""
        if self.rule is None:
            assert self.catches is not None
            return self.catches[at]
        try:
            catch = np.asarray(self.rule(biomass.copy(), points), dtype=float)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The rule {self.label!r} failed ({error!r}). It gets an array of biomass, and a "
                f"dict of arrays: {listing(points)}. Use numpy.where and numpy.clip in place of if."
            ) from error
        if catch.shape not in ((), biomass.shape) or not (np.isfinite(catch) & (catch >= 0)).all():
            raise InputError(
                f"The rule {self.label!r} must return a catch of zero or more for each biomass in "
                "the array that it is given. Use numpy.where and numpy.clip in place of if."
            )
        if not (at or catch.shape) and self.rule(biomass / 1000, points) != catch:
            warn(
                f"The rule {self.label!r} makes one catch from the biomass of all draws. For a "
                "catch in each draw, use numpy.minimum or numpy.where, and not numpy.min or mean."
            )
        return catch

    def name(self, say: Language, unit: str) -> str:
        """Name it for a reader, with numbers in their language."""
        if self.words is not None:
            return say.text(self.words)
        if self.catches and self.label == option_label(self.catches):
            return say.amount(" / ".join(map(say.exact, self.catches)), unit)
        is_named = isinstance(self.label, str)
        return say.name(self.label) if is_named else say.amount(say.exact(self.label), unit)


@dataclass(frozen=True)
class Plan:
    """The known catches of the first years, and the options for so many `years` after them."""

    interim: list[float]
    options: list[Option]
    years: int

    def catches(self, at: int, future: Future, points: Points) -> np.ndarray:
        """Give each option's catch in its year `at`."""
        wanted = np.empty(future.biomass.shape)
        for column, option in enumerate(self.options):
            wanted[..., column] = option.catch(at, future.biomass[..., column], points)
        is_rate = np.array([option.is_rate for option in self.options])
        return (
            np.where(is_rate, future.catch_at(wanted * is_rate), wanted)
            if is_rate.any()
            else wanted
        )


def precautionary(biomass: np.ndarray, points: Points) -> np.ndarray:
    """Give a rate: the RR above the USR, which falls in a line to zero at the LRP."""
    span = np.maximum(points["USR"] - points["LRP"], 1e-300)
    return points["RR"] * np.clip(biomass - points["LRP"], 0, span) / span


def index_ratio(values: np.ndarray, recent: int) -> np.ndarray:
    """Give for each row the mean of its `recent` last values, over that of the others."""
    return values[:, -recent:].mean(axis=1) / values[:, :-recent].mean(axis=1)


def log_slope(years: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give for each row the slope of a line through its logs."""
    centred = years - years.mean()
    return (np.log(values) * centred).sum(axis=1) / (centred**2).sum()


def checked_limits(given: Any, base: str) -> tuple[float, float] | None:
    """Return the least and greatest multiples of a catch, if there are any."""
    if given is None:
        return None
    limits = [number("limits", x) for x in given] if is_list(given) else []
    if len(limits) != 2 or not 0 <= limits[0] <= 1 <= limits[1]:
        raise InputError(f"limits are the least and greatest multiples of {base}: [0.7, 1.2].")
    return limits[0], limits[1]


def checked_interim(given: Any, first_year: int) -> list[float]:
    """Return the catches that are known, from the first year after the data."""
    known = {} if given is None else by_year("interim", given)
    if (
        list(known) != list(range(first_year, first_year + len(known)))
        or min(known.values(), default=0) < 0
    ):
        raise InputError(
            f"interim must give catches of zero or more from {first_year}, the year after the "
            f"data, with no gap. These are for {listing(known)}."
        )
    return list(known.values())


def plan(
    catches: Any,
    years: Any,
    rates: Any,
    rules: Any,
    interim: Any,
    first_year: int,
    is_by_age: bool = False,
) -> Plan:
    """Check the options of a projection that starts in `first_year`."""
    if (
        is_by_age
        and interim is not None
        and min(by_year("interim", interim), default=first_year) < first_year
    ):
        raise InputError(
            f"interim starts in {first_year}. Give the model an earlier catch, as total_catches."
        )
    known = checked_interim(interim, first_year)
    options = []
    if catches is not None:
        table = catch_options(catches, years, first_year + len(known))
        options = [
            Option(label, row)
            for label, row in zip(table.index, table.to_numpy().tolist(), strict=True)
        ]
        years = table.shape[1]
    options += [*(_at_rate(x, is_by_age) for x in _listed(rates)), *_by_rules(rules)]
    labels = [option.label for option in options]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"Give at least one option, and each only once. These are: {labels}.")
    length = whole_number("years", USUAL_YEARS if years is None else years, 1, MOST_YEARS)
    return Plan(known, options, length)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if is_list(value) else [value]


def _at_rate(given: Any, is_by_age: bool) -> Option:
    if isinstance(given, str):
        words = {"F_msy": Message("Fmsy"), "RR": Message("removal reference")}
        one_of("rate", given, words)
        return Option(given, None, lambda _, points: points[given], words[given], is_rate=True)
    rate = number("Each rate", given)
    if is_by_age and not 0 <= rate <= MOST_MEAN_F:
        raise InputError(f"A rate is a mean F, from 0 to {MOST_MEAN_F}, and not {given}.")
    if not is_by_age and not 0 <= rate <= 1:
        raise InputError(f"A rate is the share of the biomass caught: 0.1 for 10%, not {given}.")
    name = Message("rate of {rate:.10g}", rate=rate)
    return Option(f"rate {rate:.10g}", None, lambda *_: rate, name, is_rate=True)


def _by_rules(rules: Any) -> list[Option]:
    is_named = isinstance(rules, Mapping)
    pairs = rules.items() if is_named else [(getattr(x, "__name__", x), x) for x in _listed(rules)]
    options = []
    for name, rule in pairs:
        if callable(rule):
            options.append(Option(str(name), rule=rule))
        else:
            one_of("rule", rule, ["precautionary"])
            words = None if is_named else Message("precautionary rule")
            options.append(Option(str(name), rule=precautionary, words=words, is_rate=True))
    return options
