"""The equations of a regression, for a Research Document."""

from collections.abc import Iterator, Mapping

from codend.regression.formula import Formula
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, upright, where


def response(family: str, formula: Formula, say: Language) -> Iterator[Part]:
    """Give the distribution of the response, in terms of the linear predictor."""
    mean, shape = r"e^{\eta_i}", {"k": say("the shape of the gamma")}
    logistic = r"1 / \left(1 + e^{-%s_i}\right)"
    lines, meanings = {
        "gaussian": (
            [r"\text{N}\left(\eta_i, \sigma^2\right)"],
            {r"\sigma": say("the residual SD")},
        ),
        "bernoulli": ([r"\text{Bernoulli}\left(" + logistic % r"\eta" + r"\right)"], {}),
        "poisson": ([rf"\text{{Poisson}}\left({mean}\right)"], {}),
        "negative_binomial": (
            [upright(say("NB")) + rf"\left({mean}, k\right)"],
            {"k": say("the dispersion of a negative binomial with that mean")},
        ),
        "gamma": ([rf"\text{{Gamma}}\left(k, k / {mean}\right)"], shape),
        "hurdle_gamma": ([rf"\text{{Gamma}}\left(k, k / {mean}\right), \quad y_i > 0"], shape),
        "tweedie": (
            [rf"\text{{Tweedie}}\left({mean}, \varphi, p\right)"],
            {
                r"\varphi": say("the relative dispersion times the mean catch to the power 2 - p"),
                "p": say("the power of the mean in the variance"),
            },
        ),
    }[family]
    yield paragraph(say("The response has the distribution:"))
    yield from (Equation(rf"y_i \sim {line}") for line in lines)
    if family == "hurdle_gamma":
        yield Equation(r"\Pr(y_i > 0) = " + logistic % r"\tilde{\eta}")
        meanings |= {r"\tilde{\eta}_i": say("a predictor of the same form, with no offset")}
    label = say.name(formula.response.label) if formula.response else say("catch")
    named = {"y_i": say("the value of “{name}” in row i", name=label)}
    yield where(named | {r"\eta_i": say("its linear predictor")} | meanings, say)


def predictor(formula: Formula, more: Mapping[str, str], say: Language) -> Iterator[Part]:
    """Give the kinds of term that the formula has, and any `more`."""
    names = {
        kind: ", ".join(say.name(x.label) for x in formula.terms if x.kind == kind)
        for kind in ("linear", "smooth", "random")
    }
    offsets = " + ".join(variable.label for variable in formula.offsets)
    terms = {
        r"\beta_0": say("an intercept") * formula.has_intercept,
        r"x_i \beta": names["linear"] and say("the fixed effects ({names})", names=names["linear"]),
        "f_i": names["smooth"]
        and say("the sum of the smooth terms ({names})", names=names["smooth"]),
        "u_i": names["random"]
        and say("the sum of the normal random intercepts ({names})", names=names["random"]),
        "o_i": offsets and say("the offset ({names})", names=offsets),
        **more,
    }
    present = {symbol: meaning for symbol, meaning in terms.items() if meaning}
    yield paragraph(say("The linear predictor is:"))
    yield Equation(rf"\eta_i = {' + '.join(present) or 0}")
    yield where(present, say)
    if names["smooth"]:
        yield paragraph(
            cited(say("A smooth term is a penalised cubic regression spline."), "wood2017")
        )
