"""The checks that only a production model needs."""

from typing import TYPE_CHECKING

from codend.indices.chapter import FAILED
from codend.indices.index import Index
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
        *(
            [_indices(fit)]
            if any(isinstance(x, Index) for x in fit._model._sources.values())
            else []
        ),
        *([_stated_points(fit)] if any(fit._model._stated) else []),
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


def _stated_points(fit: "ProductionFit") -> Finding:
    points = fit._points()
    share = float((points["LRP"] >= points["USR"]).mean())
    sizes = (points[["LRP", "USR"]] / points["B_msy"]).median().to_dataarray()
    return finding(
        Message("reference points"),
        share < 0.5,
        Message(
            "the LRP is {lrp:.2g} times Bmsy and the USR {usr:.2g} times; the LRP is the greater "
            "in {share:.1%} of draws",
            lrp=float(sizes[0]),
            usr=float(sizes[1]),
            share=share,
        ),
        Message("Check the unit of lrp and usr, and state both in the same way."),
        caution=share > 0.01 or bool(((sizes < 0.02) | (sizes > 5)).any()),
    )
