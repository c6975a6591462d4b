"""How status, projections and the review are found, for a Research Document."""

from collections.abc import Iterator, Sequence

from codend.inference.fit import Calls
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where


def status(definitions: Sequence[str], is_usual_rate: bool, say: Language) -> Iterator[Part]:
    """Define the reference points, the zones and the trends."""
    yield paragraph(
        cited(
            say(
                "The limit reference point (LRP) and the upper stock reference (USR) bound the "
                "critical, cautious and healthy zones."
            ),
            "dfo2009",
        ),
        *definitions,
        say("The stock and its reference points are compared in each draw:"),
    )
    lrp = rf"\text{{{say('LRP')}}}"
    yield Equation(rf"\Pr(B_t < {lrp}) = \frac{{1}}{{n}} \sum_{{d}} {{[B_{{t,d}} < {lrp}_d]}}")
    yield where(
        {
            "B_{t,d}": say("the size of the stock in year t and draw d"),
            "n": say("the number of draws"),
            "[x]": say("one if x holds, and otherwise zero"),
        },
        say,
    )
    yield paragraph(
        say(
            "The stock is in the critical zone if that probability is at least one half, and in "
            "the healthy zone if that of being at or above the USR is over one half."
        ),
        say("Exploitation is the catch over the stock.") * is_usual_rate,
        say("A trend is the slope of a least-squares line through the logs, in each draw."),
    )


def outlook(assumptions: Sequence[str], calls: Calls, say: Language) -> Part:
    """Say how the stock is projected, and how what was asked of the future is found."""
    rebuilding = say(
        "A breach of the LRP, and the least time to rebuild with no fishing (Tmin), follow the "
        "national guidelines."
    )
    return paragraph(
        say(
            "Each draw is carried forward by the model, with new random errors that are the same "
            "for every catch option."
        ),
        *assumptions,
        cited(rebuilding, "dfo2021") * ("rebuilding" in calls),
        say("The largest catch for a risk is found by bisection.") * ("largest_catch" in calls),
    )


def indicator(has_trigger: bool, say: Language) -> Part:
    """Say how the interim indicator, and any trigger, are found."""
    mean = say(
        "The interim indicator is the running mean of an index, which is compared with the LRP and "
        "the USR times that index's catchability."
    )
    limits = say(
        "Its projected limits hold the errors of the parameters, the process and the observations."
    )
    return paragraph(cited(mean, "ricard2022"), limits * has_trigger)


def review(has_peels: bool, has_hindcast: bool, has_runs: bool, say: Language) -> Part:
    """Name the diagnostics that were run."""
    peels = say("A retrospective analysis refits the model without its last years.")
    hindcast = say(
        "A hindcast predicts the index values that were withheld, and is scored by its mean "
        "absolute scaled error (MASE)."
    )
    return paragraph(
        say(
            "The residuals of each index are tested for scatter and outliers and, where there are "
            "enough of them, for runs and autocorrelation."
        ),
        cited(peels, "mohn1999") * has_peels,
        cited(hindcast, "kell2021") * has_hindcast,
        say("Further fits each leave out an index, or change an assumption.") * has_runs,
    )


def ensemble(say: Language) -> Part:
    """Say how fits are pooled."""
    return paragraph(
        say(
            "The draws of the models are pooled in proportion to weights that were chosen, and not "
            "estimated. Each draw keeps the reference points and the dynamics of its own model."
        )
    )


def bridge(say: Language) -> Part:
    """Say how a change of status is taken apart."""
    return paragraph(
        say(
            "The earlier fit is changed into the present one a step at a time, and the status is "
            "found again after each step."
        )
    )
