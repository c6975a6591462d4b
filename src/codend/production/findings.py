"""The checks that only a production model needs."""

from typing import TYPE_CHECKING

from codend.indices.chapter import FAILED
from codend.inference.checks import Finding, finding
from codend.production.doubts import index_cautions
from codend.report.phrases import Joined, Message

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit

_MOST_ON_FLOOR = 0.01


def findings(fit: "ProductionFit") -> list[Finding]:
    """Check the priors' scales, the catches, productivity and any doubts of an index."""
    doubtful, unproductive = fit._model._doubts, float((fit._growth() <= 0).mean())
    return [
        finding(
            Message("prior scales"),
            True,
            Joined(". ", doubtful)
            or Message("the priors on r, K and the first biomass are plausible"),
            Message("Correct the prior, unless you mean it."),
            caution=bool(doubtful),
        ),
        _catches(fit),
        finding(
            Message("productivity"),
            True,
            Message("the current r is zero or less in {share:.1%} of draws", share=unproductive),
            Message("Those draws are kept, with an MSY and F_msy of zero."),
            caution=unproductive >= 0.005,
        ),
        *([_indices(fit)] if fit._model._stock.covariances else []),
    ]


def _catches(fit: "ProductionFit") -> Finding:
    dynamics = fit._model._dynamics
    on_floor = dynamics.left(fit._posterior) < dynamics.floor
    share = float(on_floor.any("year").mean())
    worst = on_floor.sum(("chain", "draw")).to_series().idxmax()
    return finding(
        Message("catches"),
        share <= _MOST_ON_FLOOR,
        Message(
            "the stock cannot yield a recorded catch in {share:.1%} of draws{where} "
            "(at most {limit:.0%})",
            share=share,
            where=Message(", most often in {year}", year=worst) if share else "",
            limit=_MOST_ON_FLOOR,
        ),
        Message(
            "Those draws leave part of the catch out. Check that year's catch, and that the "
            "catches, the indices and the priors on K, B0 and q agree on the unit."
        ),
        caution=share > 0,
    )


def _indices(fit: "ProductionFit") -> Finding:
    cautions = index_cautions(fit._model._sources)
    return finding(
        Message("indices"),
        not any(FAILED in caution for caution in cautions),
        Joined(". ", cautions) or Message("no earlier step cast doubt on an index"),
        Message("Mend the step that made the index, or leave those years out of it."),
        caution=bool(cautions),
    )
