"""Procedures that need no model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import not_negative, number, positive, whole_number
from codend._errors import InputError, warn
from codend.advice.harvest import checked_limits, index_ratio, log_slope
from codend.advice.loop.data import Data, seen_in
from codend.advice.loop.procedure import Procedure, Run
from codend.advice.loop.seen import Seen
from codend.report.language import Language

_TRIGGER_OVER_LOWEST, _RFB_LIMITS = 1.4, (0.7, 1.2)
NO_LENGTHS = "The rfb rule has no lengths, so it takes f as 1 and cannot see overfishing."


@dataclass(frozen=True, eq=False)
class NoCatch(Procedure):
    """No fishing: the most that any procedure can do for the stock."""

    def _catches(self, seen: Seen, run: Run) -> Any:
        return 0.0

    def _words(self, say: Language, unit: str) -> str:
        return say("There is no fishing.")


@dataclass(frozen=True, eq=False)
class ConstantCatch(Procedure):
    """The same catch in every year.

    Parameters
    ----------
    catch : float
        In the unit of the fits.
    """

    catch: float

    def __post_init__(self) -> None:
        self._keep(catch=not_negative("catch", self.catch))

    def _catches(self, seen: Seen, run: Run) -> Any:
        return self.catch

    def _words(self, say: Language, unit: str) -> str:
        amount = say.amount(say.exact(float(f"{self.catch:.4g}")), unit)
        return say("The catch is {catch} in every year.", catch=amount)


@dataclass(frozen=True, eq=False)
class CurrentCatch(Procedure):
    """Today's catch, the last before the first decision, in every year."""

    def _catches(self, seen: Seen, run: Run) -> Any:
        return seen.past_catch(1)

    def _words(self, say: Language, unit: str) -> str:
        return say("The catch stays as it is now.")


@dataclass(frozen=True, eq=False)
class AverageCatch(Procedure):
    """A multiple of the mean catch of the last years before the first decision.

    Parameters
    ----------
    multiplier : float
    years : int
    """

    multiplier: float = 1.0
    years: int = 5

    def __post_init__(self) -> None:
        multiplier = not_negative("multiplier", self.multiplier)
        self._keep(multiplier=multiplier, years=whole_number("years", self.years, 1))

    def _catches(self, seen: Seen, run: Run) -> Any:
        return self.multiplier * seen.past_catch(self.years)

    def _words(self, say: Language, unit: str) -> str:
        return say(
            "The catch stays at {multiplier:.3g} times the mean of the last {years} years.",
            **vars(self),
        )


class _IndexRule(Procedure):
    """A rule that changes the last catch that was set, and only when the index has a new value."""

    index: str | None
    limits: Any
    multiplier: float

    def _keep_usual(self, **checked: Any) -> None:
        limits = checked_limits(self.limits, "the last catch")
        self._keep(multiplier=positive("multiplier", self.multiplier), limits=limits, **checked)

    def _change(self, seen: Seen) -> np.ndarray:
        raise NotImplementedError

    def _catches(self, seen: Seen, run: Run) -> Any:
        if seen.is_stale(self.index):
            return seen.last_advice
        change = self.multiplier * self._change(seen)
        return seen.last_advice * change.clip(*(self.limits or (0, None)))

    def _finished(self, first: str, say: Language) -> str:
        scaled = say("That is multiplied by {factor:.4g}.", factor=self.multiplier)
        return " ".join([first, *[scaled] * (self.multiplier != 1), *limited(self.limits, say)])


def limited(limits: Sequence[float] | None, say: Language) -> list[str]:
    """State any limits on a change of catch."""
    if limits is None:
        return []
    low, high = limits
    return [say("It is held from {low:g} to {high:g} times the last one.", low=low, high=high)]


@dataclass(frozen=True, eq=False)
class IndexRatio(_IndexRule):
    """The last catch that was set, times the mean of an index's last values over those before.

    With no new value since the last decision, the catch stays as it is.

    Parameters
    ----------
    recent, before : int
        How many values are in each mean.
    multiplier : float
    limits : pair of float, optional
        The least and greatest multiples of the last catch.
    index : str, optional
        By default, the loop's main index.
    """

    recent: int = 2
    before: int = 3
    _: KW_ONLY
    multiplier: float = 1.0
    limits: Sequence[float] | None = None
    index: str | None = None

    def __post_init__(self) -> None:
        self._keep_usual(**{x: whole_number(x, getattr(self, x), 1) for x in ("recent", "before")})

    def _change(self, seen: Seen) -> np.ndarray:
        count = self.recent + self.before
        return index_ratio(seen.series(self.index, count)[1][:, -count:], self.recent)

    def _words(self, say: Language, unit: str) -> str:
        first = say(
            "The last catch is multiplied by the mean of the last {recent} values of the index, "
            "over that of the {before} before.",
            **vars(self),
        )
        return self._finished(first, say)


@dataclass(frozen=True, eq=False)
class IndexSlope(_IndexRule):
    """The last catch that was set, times one plus `gain` times the slope of the log index.

    With no new value since the last decision, the catch stays as it is.

    Parameters
    ----------
    gain : float
    years : int
        The span of the slope, which ends at the last value. It takes at least two values.
    multiplier, limits, index
        As for `IndexRatio`.
    """

    gain: float = 1.0
    years: int = 6
    _: KW_ONLY
    multiplier: float = 1.0
    limits: Sequence[float] | None = (0.8, 1.2)
    index: str | None = None

    def __post_init__(self) -> None:
        gain = not_negative("gain", self.gain)
        self._keep_usual(gain=gain, years=whole_number("years", self.years, 2))

    def _change(self, seen: Seen) -> np.ndarray:
        years, values = seen.series(self.index, 2)
        count = max(int(np.sum(years > years[-1] - self.years)), 2)
        return 1 + self.gain * log_slope(years[-count:], values[:, -count:])

    def _words(self, say: Language, unit: str) -> str:
        first = say(
            "The last catch is multiplied by one plus {gain:.3g} times the slope of the log index "
            "over {years} years.",
            **vars(self),
        )
        return self._finished(first, say)


@dataclass(frozen=True, eq=False)
class IndexTarget(Procedure):
    """A catch that rises with the index towards a target (Geromont and Butterworth 2015).

    It is C (w + (1 - w)(I - I0) / (T - I0)), and below I0 it is w C (I / I0)².

    Parameters
    ----------
    catch : float, optional
        C, the catch at the target. By default, the mean of the last five years.
    target, limit : float
        T and I0, as multiples of the mean of the index's last ten values.
    weight : float
        w, the share of C that is caught at I0.
    recent : int
        I is the mean of so many last values.
    multiplier, limits, index
        As for `IndexRatio`.

    Notes
    -----
    The means behind C, T and I0 are of the years before the first decision.
    """

    catch: float | None = None
    _: KW_ONLY
    target: float = 1.5
    limit: float = 0.8
    weight: float = 0.5
    recent: int = 5
    multiplier: float = 1.0
    limits: Sequence[float] | None = None
    index: str | None = None

    def __post_init__(self) -> None:
        if not positive("limit", self.limit) < number("target", self.target):
            raise InputError("limit must be below target. Both are multiples of the mean index.")
        if not 0 <= number("weight", self.weight) <= 1:
            raise InputError(f"weight must be from 0 to 1, not {self.weight}.")
        self._keep(
            catch=None if self.catch is None else not_negative("catch", self.catch),
            recent=whole_number("recent", self.recent, 1),
            multiplier=not_negative("multiplier", self.multiplier),
            limits=checked_limits(self.limits, "the last catch"),
        )

    def _catches(self, seen: Seen, run: Run) -> Any:
        years, values = seen.series(self.index, self.recent)
        usual = values[:, : _count_at_start(seen, years)][:, -10:].mean(axis=1)
        now, w = values[:, -self.recent :].mean(axis=1) / usual, self.weight
        above = w + (1 - w) * (now - self.limit) / (self.target - self.limit)
        share = np.where(now < self.limit, w * (now / self.limit) ** 2, above)
        catch = self.multiplier * share * (seen.past_catch(5) if self.catch is None else self.catch)
        return within_limits(catch, seen, self.limits)

    def _words(self, say: Language, unit: str) -> str:
        if self.catch is None:
            catch = say(
                "{multiplier:.3g} times the mean of the last five years", multiplier=self.multiplier
            )
        else:
            catch = say.amount(say.number(self.multiplier * self.catch, 3), unit)
        first = say(
            "The catch is {catch} when the mean of the last {recent} values of the index is "
            "{target:.3g} times its past mean. It falls in a line to {weight:.0%} of that at "
            "{limit:.3g} times, and then with the square of the index.",
            **vars(self) | {"catch": catch},
        )
        return " ".join([first, *limited(self.limits, say)])


def _count_at_start(seen: Seen, years: np.ndarray) -> int:
    """Count an index's values from before the first decision."""
    return max(int(np.sum(years < seen.start)), 1)


def within_limits(catch: Any, seen: Seen, limits: Sequence[float] | None) -> Any:
    """Hold a catch within some multiples of the last. A closed fishery may open at any level."""
    if limits is None:
        return catch
    last = seen.last_advice
    return np.where(last > 0, np.clip(catch, limits[0] * last, limits[1] * last), catch)


@dataclass(frozen=True, eq=False)
class Rfb(Procedure):
    """The rfb rule of ICES: the last advice times r, f, b and m (Fischer et al. 2021).

    r is the mean of the last two values of the index over that of the three before. f is the mean
    length over a reference. b is the last index over 1.4 times the lowest before the first
    decision, and at most 1. If b is 1, the catch stays within +20% and -30%. With no new value
    since the last decision, it stays as it is.

    Parameters
    ----------
    capture_length : float, optional
        L_c. The mean length is of the fish at least this long, in the last year that has lengths.
    L_inf, reference_length : float, optional
        The reference is 0.75 L_c + 0.25 L_inf, unless it is given.
    multiplier : float
        m. ICES takes 0.95 where the growth rate k is under 0.2, and 0.9 from there to 0.32.
    index : str, optional
        By default, the loop's main index.

    Warns
    -----
    CodendWarning
        If the data have no lengths, as in a loop. f is then 1.
    """

    _: KW_ONLY
    capture_length: float | None = None
    L_inf: float | None = None
    reference_length: float | None = None
    multiplier: float = 0.95
    index: str | None = None

    def __post_init__(self) -> None:
        lengths = {x: getattr(self, x) for x in ("capture_length", "L_inf", "reference_length")}
        given = {name: positive(name, x) for name, x in lengths.items() if x is not None}
        if given and (len(given) != 2 or "capture_length" not in given):
            raise InputError("Give capture_length, and one of L_inf and reference_length.")
        if given and max(given.values()) == given["capture_length"]:
            raise InputError("capture_length must be the shorter length. Give both in one unit.")
        self._keep(multiplier=positive("multiplier", self.multiplier), **given)

    def __call__(self, data: Data) -> float:
        """Set the catch of ``data.year``."""
        _say_if_no_lengths(data)
        return super().__call__(data)

    def parts(self, data: Data) -> pd.Series:
        """Show how the catch comes about.

        Returns
        -------
        pandas.Series
            `last_advice`, `r`, `mean_length`, `f`, `b` and `m`; their product, `before_limit`; and
            the `catch`.
        """
        catch = self(data)
        parts = {name: np.ravel(x)[0] for name, x in self._parts(seen_in(data)).items()}
        return pd.Series(parts | {"catch": catch})

    def _parts(self, seen: Seen) -> dict[str, Any]:
        years, values = seen.series(self.index, 5)
        lowest = values[:, : _count_at_start(seen, years)].min(axis=1)
        r = index_ratio(values[:, -5:], 2)
        b = (values[:, -1] / (_TRIGGER_OVER_LOWEST * lowest)).clip(max=1)
        length, f = self._mean_length(seen.lengths)
        wanted = seen.last_advice * r * f * b * self.multiplier
        return {
            "last_advice": seen.last_advice,
            "r": r,
            "mean_length": length,
            "f": f,
            "b": b,
            "m": self.multiplier,
            "before_limit": wanted,
            "catch": np.where(b < 1, wanted, within_limits(wanted, seen, _RFB_LIMITS)),
        }

    def _mean_length(self, table: pd.DataFrame | None) -> tuple[float, float]:
        """Give it, and f."""
        if table is None:
            return np.nan, 1.0
        if (least := self.capture_length) is None:
            raise InputError("With lengths, Rfb needs capture_length and L_inf.")
        last = table[table["year"] == table["year"].max()]
        fish = last[last["length"] >= least]
        if not fish["numbers"].sum() or least < last["length"].min() / 3:
            raise InputError(
                f"capture_length is {least:g}, and the lengths of {table['year'].max()} run from "
                f"{last['length'].min():g} to {last['length'].max():g}. Give both in one unit."
            )
        mean = float(np.average(fish["length"], weights=fish["numbers"]))
        return mean, mean / (self.reference_length or 0.75 * least + 0.25 * (self.L_inf or 0))

    def _catches(self, seen: Seen, run: Run) -> Any:
        return seen.last_advice if seen.is_stale(self.index) else self._parts(seen)["catch"]

    def _words(self, say: Language, unit: str) -> str:
        return say(
            "This is the rfb rule of ICES, with a multiplier of {multiplier:.3g}. It has no "
            "lengths, so f is taken as 1.",
            multiplier=self.multiplier,
        )


def _say_if_no_lengths(data: Data) -> None:
    if seen_in(data).lengths is None:
        warn(NO_LENGTHS)
