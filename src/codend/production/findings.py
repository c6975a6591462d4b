"""The checks that only a production model needs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from codend.advice import findings as shared
from codend.inference.checks import Finding, finding
from codend.inference.flat_priors import every_change
from codend.inference.summaries import SAMPLE_DIMS, elements, flat
from codend.priors.parameters import Priors, assignments
from codend.production.stock_draws import StockDraws
from codend.report.phrases import Joined, Message, Quantity

# The least fall in biomass that counts as a decline, and in a probability that decides a status.
_LEAST_DECLINE, _LEAST_SHIFT = 0.5, 0.15


def findings(
    fit: StockDraws, priors: Priors, by_prior: xr.Dataset, of_points: list[Finding]
) -> list[Finding]:
    """Check the priors, the catches, productivity, declines and any warnings of an index."""
    dynamics = fit.spec.dynamics
    flagged, unproductive = fit.spec.prior_warnings, float((fit.growth() <= 0).mean())
    return [
        finding(
            Message("prior scales"),
            True,
            Joined(". ", flagged)
            or Message("the priors on r, K and the first biomass are plausible"),
            Message("Correct the prior, unless you mean it."),
            caution=bool(flagged),
        ),
        shared.catches(dynamics.left(fit.draws) < dynamics.floor),
        finding(
            Message("productivity"),
            True,
            Message("the current r is zero or less in {share:.1%} of draws", share=unproductive),
            Message("Those draws are kept, with an MSY and F_msy of zero."),
            caution=unproductive >= 0.005,
        ),
        *shared.indices(fit.spec.sources, fit.spec.index_warnings),
        *of_points,
        *_last_catches(fit.spec.stock.years_ahead, priors),
        # A peel that misses a collapse is what a retrospective is meant to show, so it is kept.
        *([] if fit.spec.is_peel else [shared.collapse(fit, fit.spec.sources)]),
        _decline(fit),
        _vague_priors(fit, priors, by_prior),
    ]


def _last_catches(later: np.ndarray, priors: Priors) -> list[Finding]:
    """Say what is assumed of the catches that are not yet known."""
    items = [item for item in assignments(priors, "missing_catch") if item.label in later]
    assumed = [
        Message(
            "the catch of {year} is not known, and is taken as about {catch:.3g}",
            year=item.label,
            catch=float(item.quantile(0.5)),
        )
        for item in items
    ]
    remedy = Message(
        "Add the catch if you know it, or give missing_catch a prior, such as the TAC."
    )
    is_guessed = any(item.is_default for item in items)
    found = finding(Message("last catch"), True, Joined("; ", assumed), remedy, caution=is_guessed)
    return [found] if items else []


def _decline(fit: StockDraws) -> Finding:
    """Find the decline in which the loss to process error most exceeds the catch."""
    draws, dynamics = fit.draws, fit.spec.dynamics
    catches = dynamics.catches(draws).shift(year=dynamics.lag, fill_value=0)
    # Medians of each year, since the means follow a few very large stocks.
    sizes, lost, caught = (
        (item + 0 * draws["K"]).median(SAMPLE_DIMS).to_numpy()
        for item in (draws["biomass"], dynamics.expected(draws) - draws["biomass"], catches)
    )
    lost, caught = (x.cumsum() - x.cumsum()[:, None] for x in (lost, caught))
    falls = np.triu(1 - sizes / sizes[:, None])
    # Process error must take more than the catch did, and make most of the fall or of its part
    # below K, since the curve itself brings an overshoot down.
    is_unexplained = np.zeros(falls.shape, bool)
    for top in (sizes[:, None], np.minimum(sizes, float(draws["K"].median()))[:, None]):
        drop = np.triu(top - sizes)
        is_unexplained |= (drop >= _LEAST_DECLINE * top) & (lost > np.maximum(caught, drop / 2))
    span = np.unravel_index(np.argmax(is_unexplained * (lost - caught)), falls.shape)
    detail = Message(
        "biomass fell by {fall:.0%} from {first} to {last}, when process error took {lost:.3g} "
        "and the catch {caught:.3g}",
        fall=falls[span],
        first=dynamics.years[span[0]],
        last=dynamics.years[span[1]],
        lost=lost[span],
        caught=caught[span],
    )
    return finding(
        Message("declines"),
        True,
        detail if is_unexplained.any() else Message("none is mainly due to process error"),
        Message(
            "The model does not explain that decline, and its projections assume that no such "
            "loss goes on. Look for unreported catch, a change in q, or a change in productivity "
            "in those years."
        ),
        caution=bool(is_unexplained.any()),
    )


def _vague_priors(fit: StockDraws, priors: Priors, by_prior: xr.Dataset) -> Finding:
    """Caution if a flat prior's other scale, or one of its bounds, moves the status."""
    points, last = fit.points(), fit.draws["biomass"].isel(year=-1, drop=True)
    events = {"p_below_lrp": last < points["LRP"], "p_above_usr": last >= points["USR"]}
    values = 1.0 * flat(elements(events))
    base, largest = values.mean(axis=0), dict[str, tuple[float, str]]()
    for key, change in every_change(priors, elements(by_prior.data_vars)):
        # A bound that cuts off most of the posterior is not a vague choice.
        if change.steps and change.effective_draws < len(values) / 2:
            continue
        # A change that is too great for the draws still shows in a part of it.
        parts = (replace(change, log_weights=change.log_weights / 2**n) for n in range(6))
        if (part := next((x for x in parts if x.is_reliable), None)) is None:
            continue
        moved = part.mean(values)
        at, name = int(abs(moved - base).argmax()), key.partition("[")[0]
        value = Message("{value:.0%}", value=moved[at])
        text = Message(
            "with {name} changed ({change}), {risk} goes from {base:.0%} to {value}",
            name=Quantity(key),
            change=change.words,
            risk=Quantity(list(events)[at]),
            base=base[at],
            value=value if change.is_reliable else Message("{value} and beyond", value=value),
        )
        largest[name] = max(largest.get(name, (0, "")), (abs(moved - base)[at], text))
    decisive = [text for shift, text in largest.values() if shift >= _LEAST_SHIFT]
    return finding(
        Message("vague priors"),
        True,
        Joined("; ", decisive) or Message("the form of no flat prior decides the status"),
        Message(
            "The data do not settle this. Give the parameter a prior that you can defend, or "
            "report both. flat_priors() has each change."
        ),
        caution=bool(decisive),
    )
