"""The equations of the catch-at-age model, for a Research Document."""

from collections.abc import Iterator, Sequence

from codend.catch_at_age.report.description import described
from codend.catch_at_age.stock_draws import Spec
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where

_RECRUITS = {
    "random_walk": r"\log R_{t-1}",
    "beverton_holt": r"\log \frac{\alpha S_{t-k}}{1 + \beta S_{t-k}}",
    "ricker": r"\log \left(\alpha S_{t-k}\right) - \beta S_{t-k}",
}


def equations(spec: Spec, say: Language) -> Iterator[Part]:
    """Give the dynamics and the observations, with the model's options."""
    own = spec.structure
    lead = say("Numbers and fishing mortality at age are random states:")
    yield paragraph(*described(spec, say), cited(lead, "nielsen2014"))
    yield Equation(rf"\log R_t = {_RECRUITS[spec.curve]} + \eta_t")
    yield Equation(r"\log N_{a,t} = \log N_{a-1,t-1} - Z_{a-1,t-1} + \xi_{a,t}")
    yield Equation(r"\log F_{a,t} = \log F_{a,t-1} + \zeta_{a,t}")
    symbols = {
        "N_{a,t}": say("the number of age a at the start of year t"),
        "R_t": say("that of the first age"),
        "F_{a,t}": say("the fishing mortality of a fleet"),
        "Z_{a,t}": say("the sum of those, and of natural mortality"),
        r"\eta, \xi, \zeta": say("normal errors, each with its own SD"),
    }
    if own.has_curve:
        symbols["S_{t-k}"] = say("the spawning biomass of the year in which the recruits hatched")
        symbols[r"\alpha, \beta"] = say("the parameters of the curve")
    yield where(symbols, say)
    yield paragraph(
        say(
            "The last age also keeps its own survivors. A fleet's steps in log F have the "
            "correlation ρ to the power of the distance between their groups of ages. The first "
            "year's states have wide priors."
        ),
        say("Catches and indices at age are lognormal around these medians:"),
    )
    yield Equation(r"C_{a,t} = \frac{F_{a,t}}{Z_{a,t}} \left(1 - e^{-Z_{a,t}}\right) N_{a,t}")
    yield Equation(r"I_{a,t} = q_a N_{a,t} e^{-\tau Z_{a,t}}")
    yield where(
        {
            "q_a": say("the catchability of the age"),
            r"\tau": say("the share of the year that has passed at the survey"),
        },
        say,
    )
    yield paragraph(
        say(
            "Values of zero are taken as missing, but a fleet with only zeros in a year is closed."
        ),
        say(
            "An index with no ages is proportional to the total biomass, or to that of the "
            "spawners."
        )
        * any(x.measure != "numbers" for x in own.surveys),
    )


def results(basis: Sequence[str], say: Language) -> Iterator[Part]:
    """Say how the equilibria and the residuals are found."""
    yield paragraph(
        say("Reference points are equilibria with no process error, in each draw."), *basis
    )
    ahead = say(
        "Residuals are one step ahead: each compares a value with its prediction from the earlier "
        "ones, in the model made linear around its fit."
    )
    yield paragraph(cited(ahead, "thygesen2017"))
