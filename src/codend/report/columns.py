"""Making the columns of a printed table."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from codend._arguments import is_number
from codend.report.content import Column
from codend.report.language import MISSING, Language
from codend.report.phrases import Beside


def with_unit(label: str, unit: str, say: Language) -> str:
    """Add a unit, if there is one, to a heading or the label of an axis."""
    return f"{label} ({say.name(unit)})" if unit else label


def words(heading: str, values: Iterable[Any]) -> Column:
    """Make a column of text."""
    texts = [MISSING if pd.isna(value) else str(value) for value in values]
    return Column(heading, texts, {heading: texts}, is_numeric=False)


def keys(say: Language, heading: str, values: Iterable[Any]) -> Column:
    """Make a column of the user's own labels, which may be names or numbers."""
    labels = list(values)
    texts = [say.exact(x) if isinstance(x, float) else say.name(x) for x in labels]
    held = [x if is_number(x) else text for x, text in zip(labels, texts, strict=True)]
    return Column(heading, texts, {heading: held}, is_numeric=False)


def years(say: Language, values: Iterable[int]) -> Column:
    """Make a column of years, which take no separator."""
    return keys(say, say("Year"), map(int, values))


def answers(say: Language, heading: str, values: Iterable[bool]) -> Column:
    """Make a column of yes and no."""
    return words(heading, [say("yes") if value else say("no") for value in values])


def numbers(say: Language, heading: str, values: Iterable[float], digits: int = 3) -> Column:
    """Make a column of numbers, to so many significant digits."""
    return _written(heading, values, lambda value: say.number(value, digits))


def decimals(say: Language, heading: str, values: Iterable[float], places: int = 0) -> Column:
    """Make a column of numbers, to so many decimal places."""
    return _written(heading, values, lambda x: say.formatted(round(x, places) + 0, f",.{places}f"))


def beside(
    say: Language, heading: str, values: Iterable[float], limits: Iterable[Iterable[float]]
) -> Column:
    """Make a column to three places, or to more where a value would be taken for its limit."""
    held = [float(value) for value in values]
    texts = [
        say.text(Beside(x, ".3f", *own)) if math.isfinite(x) else _not_finite(x)
        for x, own in zip(held, limits, strict=True)
    ]
    return Column(heading, texts, {heading: held})


def exact(say: Language, heading: str, values: Iterable[float]) -> Column:
    """Make a column of data, as they were given."""
    return _written(heading, values, say.exact)


def shares(say: Language, heading: str, values: Iterable[float]) -> Column:
    """Make a column of percentages that, unlike probabilities, may be 0 or 100."""
    return _written(
        heading, values, lambda x: say.formatted(x, ".0%") if x in (0, 1) else say.percent(x)
    )


def probabilities(say: Language, heading: str, values: Iterable[float]) -> Column:
    """Make a column of probabilities."""
    return _written(heading, values, say.percent)


def estimates(say: Language, heading: str, table: pd.DataFrame, centre: str = "median") -> Column:
    """Make one column of a table's estimates and their intervals."""
    parts = table[[centre, "lower", "upper"]].to_numpy(float)
    headings = (
        heading,
        say("{name}, lower limit", name=heading),
        say("{name}, upper limit", name=heading),
    )
    texts = [say.estimate(*row) for row in parts.tolist()]
    return Column(heading, texts, dict(zip(headings, parts.T.tolist(), strict=True)))


def with_intervals(say: Language, subject: str, interval: float = 0.95) -> str:
    """Finish the caption of a table of estimates."""
    return say(
        "{subject} Values are medians, with {mass:g}% intervals.",
        subject=subject,
        mass=100 * interval,
    )


def _written(heading: str, values: Iterable[float], write: Callable[[float], str]) -> Column:
    held = [float(value) for value in values]
    texts = [write(x) if math.isfinite(x) else _not_finite(x) for x in held]
    return Column(heading, texts, {heading: held})


def _not_finite(value: float) -> str:
    return MISSING if math.isnan(value) else "∞" if value > 0 else "-∞"
