"""Procedures that set a fishing pressure: from the truth, a shortcut or a refitted model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from codend._arguments import not_negative, number, positive, whole_number
from codend._errors import InputError, listing, warn
from codend.advice.harvest import checked_limits, precautionary
from codend.advice.loop.data import Data, seen_in
from codend.advice.loop.procedure import Procedure, Run
from codend.advice.loop.refits import Assessment, Follower, weighted_median
from codend.advice.loop.rules import limited, within_limits
from codend.advice.loop.seen import Seen
from codend.advice.review.reviewed import stock_fit
from codend.report.language import Language


@dataclass(frozen=True, eq=False)
class FmsyRate(Procedure):
    """A reference that knows the truth, and fishes at a multiple of F_MSY.

    Parameters
    ----------
    multiplier : float
    """

    multiplier: float = 1.0

    _is_reference = True

    def __post_init__(self) -> None:
        self._keep(multiplier=not_negative("multiplier", self.multiplier))

    def _catches(self, seen: Seen, run: Run) -> Any:
        assert run.truth is not None
        return run.truth.future.catch_at(self.multiplier * run.truth.points["F_msy"]).ravel()

    def _words(self, say: Language, unit: str) -> str:
        return say("The true stock is fished at {multiplier:.3g} times Fmsy.", **vars(self))


@dataclass(frozen=True, eq=False)
class Shortcut(Procedure):
    """The `Ramp` with no refit: it is given the true biomass of `lag` years ago, with an error.

    It knows the true reference points, so it is a reference and cannot be applied to real data.

    Parameters
    ----------
    cv : float
        That of the lognormal error.
    bias : float
        The median estimate is 1 + `bias` times the truth.
    autocorrelation : float
        That of the log error, from one year to the next.
    multiplier, limits
        As for `Ramp`.
    """

    cv: float = 0.3
    bias: float = 0.0
    autocorrelation: float = 0.7
    _: KW_ONLY
    multiplier: float = 1.0
    limits: Sequence[float] | None = None

    _is_reference = True

    def __post_init__(self) -> None:
        if not -1 < number("autocorrelation", self.autocorrelation) < 1:
            raise InputError("autocorrelation must lie between -1 and 1.")
        if not -1 < number("bias", self.bias) < 5 or not_negative("cv", self.cv) > 3:
            raise InputError("bias and cv are shares: write 0.2 for 20%.")
        limits = checked_limits(self.limits, "the last catch")
        self._keep(multiplier=not_negative("multiplier", self.multiplier), limits=limits)

    def _catches(self, seen: Seen, run: Run) -> Any:
        truth = run.truth
        assert truth is not None
        now, (year, error) = truth.future.biomass, run.memory.get("error", (None, 0))
        kept = 0 if year is None else self.autocorrelation ** (seen.year - year)
        error = kept * error + np.sqrt(1 - kept**2) * run.random.normal(size=now.shape)
        run.memory["error"] = seen.year, error
        known = truth.biomass[min(seen.year - truth.lag, max(truth.biomass))]
        estimate = known * (1 + self.bias) * np.exp(np.sqrt(np.log1p(self.cv**2)) * error)
        rate = self.multiplier * precautionary(estimate, truth.points)
        return within_limits(
            (truth.future.catch_at(rate) * estimate / now).ravel(), seen, self.limits
        )

    def _words(self, say: Language, unit: str) -> str:
        first = say(
            "The rule takes the true biomass with an error that has a CV of {cv:g}, a bias of "
            "{bias:.0%} and an autocorrelation of {autocorrelation:g}.",
            **vars(self),
        )
        return " ".join([first, _ramp(self.multiplier, say), *limited(self.limits, say)])


def _ramp(multiplier: float, say: Language) -> str:
    return say(
        "The rate rises from zero at the LRP to {multiplier:.3g} times the RR at the USR.",
        multiplier=multiplier,
    )


@dataclass(frozen=True, eq=False)
class Ramp(Procedure):
    """A refitted model, and a rate that rises from zero at its LRP to its RR at its USR.

    The RR is F_MSY, unless the model states another. The catch is the median over the draws. A
    refit reweights them to the new data, and samples afresh by NUTS once too few are left. If that
    fails its check, the last catch stands.

    Parameters
    ----------
    fit : Fit or path, optional
        The assessment to start from, with all its data. By default, a loop's first fit.
    multiplier : float
        Of the rate.
    limits : pair of float, optional
        The least and greatest multiples of the last catch.
    draws : int
        How many are carried forward. They repeat the fit's, if it has fewer.
    """

    fit: Any = None
    _: KW_ONLY
    multiplier: float = 1.0
    limits: Sequence[float] | None = None
    draws: int = 20_000

    _work = 1000

    def __post_init__(self) -> None:
        self._keep(
            fit=None if self.fit is None else stock_fit("fit", self.fit),
            multiplier=positive("multiplier", self.multiplier),
            limits=checked_limits(self.limits, "the last catch"),
            draws=whole_number("draws", self.draws, 500, 100_000),
        )

    def __call__(self, data: Data) -> float:
        """Set the catch of ``data.year``."""
        seen = seen_in(data)
        follower = Follower(self._assessment(seen), np.random.default_rng(self.fit._seed))
        self._question_fit(seen)
        if (found := follower.catches(seen, self.multiplier)) is None:
            raise InputError("The refit to these data failed its check. Fit the model to them.")
        return float(np.ravel(within_limits(weighted_median(*found), seen, self.limits))[0])

    def _question_fit(self, seen: Seen) -> None:
        if self.fit._is_unfit:
            warn("The fit of Ramp failed its check, so this catch is not fit for advice.")
        data = self.fit._fitted.data
        given = seen.by_year(seen.catch).reindex(data.years).dropna()
        is_same = np.isclose(given, data.catch[given.index], rtol=0.01, atol=0)
        if (unused := given.index[~is_same | given.index.isin(data.years_ahead)]).size:
            warn(
                f"Ramp keeps its fit's own catch of {listing(unused)}, and not the one given. Fit "
                "the model again with it."
            )

    def _assessment(self, seen: Seen) -> Assessment:
        if self.fit is None:
            raise InputError("Outside a loop, Ramp needs its assessment: Ramp(fit).")
        return Assessment.of(self.fit, self.draws, seen)

    def _catches(self, seen: Seen, run: Run) -> Any:
        if not run.memory:
            assessment = self._assessment(seen)
            streams = run.random.spawn(len(seen.catch))
            run.memory |= {at: Follower(assessment, x) for at, x in enumerate(streams)}
        catches = seen.last_advice.copy()
        for at, follower in run.memory.items():
            if (found := follower.catches(seen.of_replicate(at), self.multiplier)) is not None:
                catches[at] = weighted_median(*found)
            run.refits[at] = follower.counts
        run.wanted.append(catches)
        return within_limits(catches, seen, self.limits)

    def _words(self, say: Language, unit: str) -> str:
        first = say("The assessment model is fitted again at each decision.")
        return " ".join([first, _ramp(self.multiplier, say), *limited(self.limits, say)])

    def __repr__(self) -> str:
        return f"Ramp(multiplier={self.multiplier:g}, limits={self.limits}, draws={self.draws})"
