"""The equations of growth, weight, maturity and life history, for a Research Document."""

from collections.abc import Iterator, Sequence

from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where


def curve(roles: tuple[str, str], by: Sequence[str], say: Language) -> Iterator[Part]:
    """Give the curve of the first role against the second."""
    spread = {r"\sigma": say("the residual SD")}
    if roles[0] == "length":
        lead = say("Length is lognormal around von Bertalanffy's curve:")
        mean = r"\log\left(L_{\infty} \left(1 - e^{-k (a - t_0)}\right)\right)"
        latex = rf"\log L \sim \text{{N}}\left({mean}, \sigma^2\right)"
        meanings = {
            "L": say("the length of a fish"),
            "a": say("its age"),
            r"L_{\infty}": say("the asymptotic length"),
            "k": say("the rate of growth"),
            "t_0": say("the age at a length of zero"),
        } | spread
    elif roles[0] == "weight":
        lead = say("Weight is lognormal around a power of length:")
        latex = r"\log W \sim \text{N}\left(\log a + b \log L, \sigma^2\right)"
        meanings = {"W": say("the weight of a fish"), "L": say("its length")} | spread
    else:
        lead = say("The chance that a fish is mature is logistic:")
        latex = r"\text{logit}\, p = \log(19) \left(x - x_{50}\right) / w"
        meanings = {
            "x": say("its age") if roles[1] == "age" else say("its length"),
            "x_{50}": say("that at which half are mature"),
            "w": say("the distance from there to 95%"),
        }
    yield from (paragraph(lead), Equation(latex), where(meanings, say))
    groups = say("Each group ({names}) has its own parameters.", names=", ".join(map(say.name, by)))
    yield paragraph(groups * bool(by), say("The fish are taken as a random sample."))


def life_history(say: Language) -> Part:
    """Say how the rate of increase is found."""
    solved = say(
        "In each draw of the life history, r solves the Euler-Lotka equation, with Beverton-Holt "
        "recruitment at age 1."
    )
    prior = say("The prior is the lognormal with the mean and SD of their logs.")
    return paragraph(cited(solved, "mcallister2001"), prior)
