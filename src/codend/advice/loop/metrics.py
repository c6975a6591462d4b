"""How a procedure did, with Monte Carlo errors taken between replicates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._arguments import is_list, number, one_of, whole_number
from codend._errors import InputError
from codend.advice.loop.world import Outcome, Schedule
from codend.inference.summaries import summarised

PROBABILITIES = (
    *("p_above_lrp", "p_above_lrp_worst", "p_above_usr", "p_above_usr_worst"),
    *("p_below_fmsy", "p_below_fmsy_worst"),
)
METRICS = (*PROBABILITIES, "short_catch", "long_catch", "catch_change")
# More is better of every other.
LOWER_IS_BETTER = "catch_change"
USUAL_THRESHOLDS = {"p_above_lrp": 0.9}
# A value for each replicate, whose mean is the metric.
Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class Terms:
    """The first and last years of catch of the `short` term, the `long` term and the `whole`."""

    short: tuple[int, int]
    long: tuple[int, int]
    whole: tuple[int, int]
    first_future: int

    @classmethod
    def of(cls, schedule: Schedule, short: Any, long: Any) -> Self:
        """Check them. By default they are the first five years, and the last third."""
        first, last = schedule.start, int(schedule.future[-1])

        def checked(name: str, given: Any, usual: tuple[int, int]) -> tuple[int, int]:
            if given is None:
                return usual
            if not is_list(given) or len(given) != 2:
                raise InputError(f"{name} must be a first and last year, as in {list(usual)}.")
            start = whole_number(f"The first year of {name}", given[0], first, last)
            return start, whole_number(f"The last year of {name}", given[1], start, last)

        return cls(
            checked("short_term", short, (first, min(first + 4, last))),
            checked("long_term", long, (last - (schedule.years - 1) // 3, last)),
            (first, last),
            schedule.last_year + 1,
        )

    def _of(self, values: np.ndarray, term: tuple[int, int]) -> np.ndarray:
        return values[:, term[0] - self.first_future : term[1] - self.first_future + 1]

    def values(self, outcome: Outcome) -> Values:
        """Score each replicate. A year's biomass is here the one that its catch leaves."""
        catch = self._of(outcome["catch"], self.whole)
        left = self._of(outcome["biomass"][:, -outcome["catch"].shape[1] :], self.long)
        events = {
            "p_above_lrp": left >= outcome["LRP"][:, None],
            "p_above_usr": left >= outcome["USR"][:, None],
            "p_below_fmsy": ~self._of(outcome["is_over"], self.whole),
        }
        found = {}
        for name, event in events.items():
            found[name] = event.mean(axis=1)
            found[f"{name}_worst"] = 1.0 * event[:, event.mean(axis=0).argmin()]
        found["short_catch"] = self._of(outcome["catch"], self.short).mean(axis=1)
        found["long_catch"] = self._of(outcome["catch"], self.long).mean(axis=1)
        steps = abs(np.diff(catch, axis=1)).sum(axis=1) / max(catch.shape[1] - 1, 1)
        return found | {"catch_change": steps / catch.mean(axis=1).clip(1e-300)}


def with_errors(values: Values) -> dict[str, float]:
    """Give each mean, and its standard error."""
    found: dict[str, float] = {}
    for name, own in values.items():
        found[name], found[f"{name}_se"] = own.mean(), own.std(ddof=1) / np.sqrt(own.size)
    return found


def mean_of(models: Sequence[Values]) -> Values:
    """Average each replicate over the models, which share its random numbers."""
    return {name: np.mean([x[name] for x in models], axis=0) for name in models[0]}


def worst_of(models: Sequence[Values]) -> Values:
    """Take each metric from the model in which it is worst."""
    return {
        name: (max if name == LOWER_IS_BETTER else min)((x[name] for x in models), key=np.mean)
        for name in models[0]
    }


def checked_thresholds(given: Any) -> dict[str, float]:
    """Return the least value of some metrics, or of the change in catch, the greatest."""
    if not isinstance(given := USUAL_THRESHOLDS if given is None else given, Mapping):
        raise InputError(f"thresholds must give some metrics a limit, as in {USUAL_THRESHOLDS}.")
    found = {one_of("metric", name, METRICS): number(name, x) for name, x in given.items()}
    if odd := [x for x in found if x in PROBABILITIES and not 0 <= found[x] <= 1]:
        raise InputError(f"The threshold of {odd[0]} is a probability: write 0.9 for 90%.")
    return found


def judged(table: pd.DataFrame, thresholds: Mapping[str, float]) -> pd.DataFrame:
    """Add whether each row `meets` the thresholds, and if two SEs would change that answer."""

    def meets(errors: float) -> np.ndarray:
        found = np.ones(len(table), bool)
        for name, limit in thresholds.items():
            margin = (table[name] - limit) * (-1 if name == LOWER_IS_BETTER else 1)
            found &= (margin + errors * table[f"{name}_se"] >= -1e-12).to_numpy()
        return found

    return table.assign(meets=meets(0), is_close=meets(2) != meets(-2))


def status(outcome: Outcome, last_year: int, interval: float) -> pd.DataFrame:
    """Tabulate biomass, its risks and the catch by year, from the last of the data."""
    biomass = outcome["biomass"]
    table = by_year(biomass, last_year, interval)
    events = {
        "p_below_lrp": biomass < outcome["LRP"][:, None],
        "p_above_usr": biomass >= outcome["USR"][:, None],
    }
    for name, event in events.items():
        table[name] = event.mean(axis=0)
        table[f"{name}_se"] = event.std(axis=0, ddof=1) / np.sqrt(len(event))
    catch = by_year(outcome["catch"], last_year + 1, interval)
    catch.columns = ["catch", "catch_lower", "catch_upper"]
    catch["p_above_fmsy"] = outcome["is_over"].mean(axis=0)
    catch["p_catch_not_taken"] = outcome["is_short"].mean(axis=0)
    return table.join(catch)


def by_year(values: np.ndarray, first: int, interval: float) -> pd.DataFrame:
    """Tabulate the median and interval of replicates."""
    return summarised(values, pd.Index(first + np.arange(values.shape[1]), name="year"), interval)
