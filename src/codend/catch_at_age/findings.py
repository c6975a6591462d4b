"""The checks that only a catch-at-age model needs."""

from collections.abc import Iterator

import numpy as np

from codend.advice import findings as shared
from codend.catch_at_age.per_recruit import MOST_F
from codend.catch_at_age.stock_draws import AgeDraws
from codend.inference.checks import Finding, finding
from codend.inference.summaries import thinned
from codend.report.phrases import Message, Name, listed
from codend.stocks.index_warnings import repeated_indices

_RECENT_RECRUITS, _MOST_SHIFT, _MOST_EXTRAPOLATION = 10, 1.5, 2
# Under this share of the least stock that was estimated, the unfished one is as good as none.
_VANISHED, _MOST_VANISHED = 0.05, 0.05
# As many as any default catch is the mean of.
_RECENT_CATCHES = 5
_MOST_SDS, _LEAST_CHANGE = 3, 0.03


def findings(stock: AgeDraws) -> Iterator[Finding]:
    """Check the indices, and what the reference points rest on."""
    spec = stock.spec
    yield from shared.indices(spec.drawn, list(repeated_indices(spec.stock)))
    if not spec.is_peel:
        remedy = Message(
            "The status is too hopeful, unless those values are wrong. Let the stock fall, with "
            "M_walk, or a prior that favours a large sigma_survival."
        )
        yield shared.collapse(stock, spec.drawn, remedy)
        yield _of_survival(stock)
        yield from _of_fleets(stock)
        yield from _of_multipliers(stock)
        yield from [_of_curve(stock)] if stock.structure.has_curve else _of_proxies(stock)


def _of_fleets(stock: AgeDraws) -> Iterator[Finding]:
    own = stock.structure
    is_absent = own.is_closed[stock.spec.fished].all(axis=0)
    if absent := [x for x, is_out in zip(own.catches.fleets, is_absent, strict=True) if is_out]:
        detail = Message(
            "the recent years have no fishing by {names}", names=listed(map(Name, absent))
        )
        remedy = Message(
            "Reference points and projections are those of the other fleets alone. To include it, "
            "raise recent_years."
        )
        yield finding(Message("selectivity"), True, detail, remedy, caution=True)


def _of_multipliers(stock: AgeDraws) -> Iterator[Finding]:
    own = stock.structure
    if recent := [x for x in own.multiplied if x > own.last_catch - _RECENT_CATCHES]:
        detail = Message("the true catch of {years} is not that recorded", years=listed(recent))
        remedy = Message(
            "Projections and loops remove true catches, but their default options come from the "
            "recorded ones. Give options that allow for the multiplier."
        )
        yield finding(Message("catches"), True, detail, remedy, caution=True)


def _of_proxies(stock: AgeDraws) -> Iterator[Finding]:
    yield _of_recruits(stock)
    if share := float((stock.yields()["F_msy"] > 0.99 * MOST_F).mean()):
        detail = Message("in {share:.0%} of draws, no fishing leaves so few spawners", share=share)
        remedy = Message("Most fish spawn before they are caught. Raise spr.")
        yield finding(Message("proxy for Fmsy"), share <= _MOST_VANISHED, detail, remedy, True)


def _of_survival(stock: AgeDraws) -> Finding:
    """Look for a change in M, which the errors of survival take up and can hide from the peels."""
    errors = (
        stock.with_draws(thinned(stock.draws, 1000)).process_errors("survival")[0].mean(axis=-1)
    )
    count = max(errors.shape[-1] // 3, 1)
    # The last third, and the last sixth in case the change is recent.
    changes = {
        n: errors[..., -n:].mean(axis=-1) - errors[..., :-n].mean(axis=-1)
        for n in (count, max(count // 2, 1))
    }
    count, change = max(changes.items(), key=lambda x: abs(x[1].mean()) / x[1].std().clip(1e-12))
    return finding(
        Message("survival"),
        True,
        Message(
            "in the last {count} years it is {ratio:.2f} times what the earlier ones imply, for "
            "the same F and M",
            count=count,
            ratio=float(np.exp(np.median(change))),
        ),
        Message(
            "Natural mortality may have changed, or the share of the catch that is recorded. Try "
            "M_walk or catch_multipliers."
        ),
        caution=bool(abs(change.mean()) > max(_MOST_SDS * change.std(), _LEAST_CHANGE)),
    )


def _of_recruits(stock: AgeDraws) -> Finding:
    recruits = stock.draws["recruits"].to_numpy()
    stated = stock.recruits_of(stock.spec.resampled_years).mean(axis=-1)
    ratio = float(np.median(recruits[..., -_RECENT_RECRUITS:].mean(axis=-1) / stated))
    return finding(
        Message("recruitment"),
        True,
        Message(
            "the mean of the last {count} years is {ratio:.2f} times that which is projected",
            count=min(_RECENT_RECRUITS, recruits.shape[-1]),
            ratio=ratio,
        ),
        Message("Choose recruitment_years or resampled_years, or fit a stock-recruit curve."),
        caution=not 1 / _MOST_SHIFT < ratio < _MOST_SHIFT,
    )


def _of_curve(stock: AgeDraws) -> Finding:
    yields, ssb = stock.yields(), stock.draws["ssb"]
    is_gone = yields["K"] < _VANISHED * ssb.min("year")
    share = float((is_gone | (yields["F_msy"] > 0.99 * MOST_F)).mean())
    ratio = float((yields["B_msy"] / ssb.max("year")).median())
    bases = (x.get("of") for x in stock.definitions.every.values() if isinstance(x, dict))
    matters = any(base in ("B_msy", "unfished") for base in bases)
    return finding(
        Message("stock and recruits"),
        share <= _MOST_VANISHED or not matters,
        Message(
            "Bmsy is {ratio:.2g} times the greatest spawning biomass; in {share:.0%} of draws "
            "there is none, since the stock cannot replace itself or no fishing harms it",
            ratio=ratio,
            share=share,
        ),
        Message(
            "The curve does not set the reference points well. State lrp and usr from the stock's "
            "history, or give biology_years or a prior on beta."
        ),
        caution=share > 0.01 or ratio > _MOST_EXTRAPOLATION,
    )
