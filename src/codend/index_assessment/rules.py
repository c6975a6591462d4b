"""Rules that set a catch from an index."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import number, one_of, positive, whole_number
from codend._errors import InputError, listing
from codend.advice.harvest import Option, checked_limits, index_ratio, log_slope, precautionary
from codend.report.phrases import Message

# The settings of each rule, and their usual values.
_SETTINGS: dict[str, dict[str, Any]] = {
    "ratio": {"recent": 2, "before": 3},
    "slope": {"years": 6, "gain": 1.0},
    "rate": {},
    "precautionary": {},
}


@dataclass(frozen=True)
class Rule:
    """A rule's name or function, its settings, and the catch from which it starts."""

    kind: Any
    settings: Mapping[str, Any]
    base: float
    multiplier: float
    limits: tuple[float, float] | None
    # For its words: the year whose catch is the base, and the years in the mean that is judged.
    base_year: int | None = None
    window: int = 1

    @classmethod
    def of(
        cls, rule: Any, given: Mapping[str, Any], base: Any, multiplier: Any, limits: Any
    ) -> "Rule":
        """Check them."""
        usual = {} if callable(rule) else _SETTINGS[one_of("rule", rule, _SETTINGS)]
        if idle := [name for name, x in given.items() if x is not None and name not in usual]:
            raise InputError(f"{listing(idle)} is no setting of this rule. Leave it out.")
        settings = {name: x if given[name] is None else given[name] for name, x in usual.items()}
        for name, value in settings.items():
            least = 2 if name == "years" else 1
            settings[name] = (
                positive(name, value) if name == "gain" else whole_number(name, value, least)
            )
        limits = checked_limits(limits, "base")
        if number("base", base) < 0 or (not base and (usual or limits)):
            raise InputError("The rule starts from a catch above zero. Give one as base.")
        return cls(rule, settings, float(base), positive("multiplier", multiplier), limits)

    def catch(self, series: pd.DataFrame, now: np.ndarray, points: Mapping[str, np.ndarray]) -> Any:
        """Give the catch for each row of a `series` by year, and of the indicator `now`."""
        if self.kind == "ratio":
            recent, before = self.settings["recent"], self.settings["before"]
            values = _last(series, recent + before)
            if not values[:, :before].all(axis=0).any():
                raise InputError("The index is zero in the earlier years, so it has no ratio.")
            catch = self.base * index_ratio(values, recent)
        elif self.kind == "slope":
            if not (values := _last(series, self.settings["years"])).all():
                raise InputError("The index has a zero in those years, so its log has no slope.")
            slope = log_slope(np.arange(values.shape[1]), values)
            catch = self.base * (1 + self.settings["gain"] * slope).clip(0)
        elif callable(self.kind):
            option = Option(getattr(self.kind, "__name__", "rule"), rule=self.kind)
            catch = np.broadcast_to(option.catch(int(now.size == 1), now, points), now.shape)
        elif "RR" not in points:
            raise InputError(
                f"The rule {self.kind!r} needs a removal reference. Give the model rr."
            )
        else:
            catch = now * (points["RR"] if self.kind == "rate" else precautionary(now, points))
        catch = self.multiplier * catch
        return catch if self.limits is None else catch.clip(*(self.base * np.array(self.limits)))

    @property
    def words(self) -> list[str]:
        """Sentences that state it."""
        mean = Message("the {window}-year mean of the index", window=self.window)
        index = mean if self.window > 1 else Message("the last index")
        values = {"base": self.base, **self.settings}
        if self.kind == "ratio":
            first = Message(
                "The rule multiplies {base:,.6g} by the mean index of the last {recent} years over "
                "that of the {before} before.",
                **values,
            )
        elif self.kind == "slope":
            first = Message(
                "The rule multiplies {base:,.6g} by one plus {gain:g} times the slope of the log "
                "index over {years} years.",
                **values,
            )
        elif self.kind == "rate":
            first = Message("The rule multiplies {index} by the RR.", index=index)
        elif self.kind == "precautionary":
            first = Message(
                "The rule multiplies {index} by a rate that rises from zero at the LRP to the RR "
                "at the USR.",
                index=index,
            )
        else:
            first = Message("The rule is a function that the authors wrote.")
        scaled = Message("That is multiplied by {factor:.4g}.", factor=self.multiplier)
        low, high = self.limits or (0, 0)
        limited = Message(
            "The catch is held from {low:g} to {high:g} times {base:,.6g}.",
            low=low,
            high=high,
            base=self.base,
        )
        dated = Message("{base:,.6g} is the catch of {year}.", base=self.base, year=self.base_year)
        others = {scaled: self.multiplier != 1, limited: self.limits, dated: self.base_year}
        return [first, *(text for text, applies in others.items() if applies)]


def _last(series: pd.DataFrame, count: int) -> np.ndarray:
    years = pd.RangeIndex(series.columns[-1] - count + 1, series.columns[-1] + 1)
    if (lacking := years.difference(series.columns)).size:
        raise InputError(
            f"The rule needs the index in {listing(lacking)}. Use fewer years, or fill the gaps "
            "with smooth=True."
        )
    return series[years].to_numpy()
