"""The equations of the age-structured model and of simulated surveys, for a Research Document."""

from collections.abc import Iterator

from codend.population.report.comparison_chapter import dispersion_in_words
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where


def age_structured(say: Language) -> Iterator[Part]:
    """Give the dynamics, and say how the data bear on them."""
    yield paragraph(cited(say("Numbers at age follow each cohort:"), "huynh2023"))
    yield Equation(r"\log N_{0,t} \sim \text{N}\left(\log R, \sigma_R^2\right)")
    yield Equation(
        r"N_{a+1,t+1} = N_{a,t} e^{-Z_{a,t}}, \quad Z_{a,t} = M + \sum_{f} {F_{f,t} S_{f,a}}"
    )
    yield where(
        {
            "N_{a,t}": say("the number of age a at the start of year t"),
            "R": say("the median recruitment"),
            r"\sigma_R": say("the SD of its log"),
            "M": say("natural mortality"),
            "F_{f,t}": say("the fishing mortality of fleet f"),
            "S_{f,a}": say("its selectivity at length, averaged over the lengths of that age"),
        },
        say,
    )
    yield paragraph(
        say(
            "The last age keeps its own survivors, the first year is unfished, and the life "
            "history is taken as exact. Catches are lognormal around Baranov's equation. An index "
            "is lognormal around its catchability times the selected stock, averaged over the "
            "year. Length compositions are multinomial."
        ),
        say("Each fishing mortality F has a prior that is flat in its log, times exp(-F²/8)."),
    )


def operating_model(say: Language) -> Part:
    """Say how a stock is laid out in space."""
    spread = say("The numbers at age are spread over the cells of a grid, by size class and year.")
    return paragraph(cited(spread, "huynh2023"))


def designs(dispersion: float, say: Language) -> Iterator[Part]:
    """Say how surveys are simulated and scored."""
    yield paragraph(
        cited(say("A simulated survey draws cells at random in each stratum."), "huynh2023"),
        dispersion_in_words(dispersion, say),
        say("A design is scored by its relative root mean square error:"),
    )
    yield Equation(r"\sqrt{\frac{1}{n} \sum_{j} {\left(I_j / T_j - 1\right)^2}}")
    yield where(
        {
            "I_j": say(
                "the index of one year and replicate, over the geometric mean of its series"
            ),
            "T_j": say("the true abundance, scaled in the same way"),
            "n": say("the number of such values"),
        },
        say,
    )
