"""The equations of a standardised CPUE, for a Research Document."""

from collections.abc import Iterator, Sequence

from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where


def equations(
    factors: Sequence[str], is_weighted: bool, has_zeros: bool, say: Language
) -> Iterator[Part]:
    """Give the model of the catches above zero, and of any zeros."""
    yield paragraph(cited(say("The log of catch over effort is normal:"), "landry2024"))
    mean = r"\beta_0 + \alpha_{t(i)}" + r" + \gamma_i" * bool(factors)
    variance = r"\sigma^2" + " / w_i" * is_weighted
    yield Equation(rf"\log\left(C_i / E_i\right) \sim \text{{N}}\left({mean}, {variance}\right)")
    names = ", ".join(map(say.name, factors))
    meanings = {
        "C_i": say("the catch of row i"),
        "E_i": say("its effort"),
        r"\beta_0": say("an intercept"),
        r"\alpha_{t(i)}": say("the effect of its year"),
        r"\gamma_i": names
        and say("the sum of the effects of its other factors ({names})", names=names),
        r"\sigma": say("the residual SD"),
        "w_i": say("the weight of the row") * is_weighted,
    }
    yield where({symbol: words for symbol, words in meanings.items() if words}, say)
    if has_zeros:
        yield paragraph(
            say(
                "That holds for the catches above zero. A logistic model of the same factors gives "
                "the chance of a catch. That chance, at the same mean over levels on the logit "
                "scale, multiplies the index."
            )
        )


def index(say: Language) -> Part:
    """Say how the index follows from the effects."""
    return paragraph(
        say(
            "The index is the exponential of each year's mean over equally weighted levels of the "
            "other factors, with no correction of bias."
        )
    )
