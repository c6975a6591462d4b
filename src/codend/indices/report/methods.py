"""The errors of an index and its extension, for a Research Document."""

from collections.abc import Iterator

from codend.indices.parts import IndexParts
from codend.indices.report.chapter import SOURCE_NAMES
from codend.report.language import Language
from codend.report.prose import Equation, Methods, Part, cited, paragraph, where


def of_index(index: IndexParts, has_exploitation: bool, say: Language) -> Methods:
    """Give its years, and name the sources of its error."""
    years = say(
        "An index, from {first} to {last} (years with a value: {count}).",
        first=index.years[0],
        last=index.years[-1],
        count=index.years.size,
    )
    names = ", ".join(say.text(SOURCE_NAMES[name]).lower() for name in index.errors)
    errors = say(
        "The errors of the log of the index are carried as draws, which keep their covariance "
        "between years. Their sources are: {names}.",
        names=names,
    )
    rate = say("Relative exploitation is the landings over the index, in each draw.")
    exact = say("The index is taken as exact.")
    return Methods(
        [paragraph(years)], [paragraph(errors if names else exact, rate * has_exploitation)]
    )


def extension(say: Language) -> Iterator[Part]:
    """Give the curve of the whole against a part."""
    lead = say("The index of the whole stock is a saturating function of that of a part:")
    yield paragraph(cited(lead, "yin2022"))
    yield Equation(
        r"\log W_t \sim \text{N}\left(\log\left(\alpha x_t / (\beta + x_t)\right), \sigma^2\right)"
    )
    yield where(
        {
            "W_t": say("the index of the whole in year t"),
            "x_t": say("that of the part"),
            r"\alpha": say("the greatest index of the whole"),
            r"\beta": say("the index of the part at which it is half of that"),
            r"\sigma": say("the SD around the curve"),
        },
        say,
    )
    yield paragraph(
        say(
            "The curve is fitted to the years in which both are above zero. A prediction holds its "
            "error and the scatter around it."
        )
    )
