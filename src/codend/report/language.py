"""Words and numbers in English or French."""

import copy
import math
import re
import string
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, Self

from babel import numbers
from babel.messages.pofile import read_po

from codend._arguments import is_number, one_of
from codend.report import french

MISSING = "-"
_SPACE = "\N{NO-BREAK SPACE}"
_FRENCH_MARKS = str.maketrans({".": ",", ",": _SPACE, "%": f"{_SPACE}%"})
LOCALES = {"en": "en_CA", "fr": "fr_CA"}


@cache
def catalogue(language: str) -> dict[str, str]:
    """Read the translation of each English message."""
    if language == "en":
        return {}
    with files("codend.report").joinpath("locale", f"{language}.po").open("rb") as file:
        return {str(item.id): str(item.string) for item in read_po(file) if item.id}


def term_pattern(terms: Iterable[str]) -> re.Pattern[str]:
    """Match any of the terms as whole words, with or without a capital."""
    forms = {form for term in terms for form in (term, capitalised(term))}
    either = "|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
    return re.compile(rf"(?<!\w)(?:{either})(?!\w)")


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the others."""
    return text[:1].upper() + text[1:]


class Language(str):
    """A language's code, which translates a message when called.

    Name it `say`, the word that extraction looks for. As it is text, it passes through any
    `language` argument with the user's names and terms intact.
    """

    _names: Mapping[str, str] = {}
    _terms: Mapping[str, str] = {}
    _usage: Mapping[str, str] = {}
    _labels: Mapping[str, str] = {}
    _scale: Mapping[float, str] = {}
    _asked: set[str] | None = None

    def __new__(cls, language: object) -> Self:
        """Check the code."""
        if isinstance(language, cls):
            return language
        return super().__new__(cls, one_of("language", language, LOCALES))

    @property
    def code(self) -> str:
        """The code as plain text."""
        return str.__str__(self)

    def knowing(self, **vocabulary: Mapping[Any, str] | set[str]) -> Self:
        """Add the user's `names` or `terms`, or the `labels` of a model's quantities.

        A `scale` gives the word for the probabilities from each of its keys up to the next.
        A `usage` is a model's own terms, which the user's may change again. Each name that is
        looked up is added to the set `asked`.
        """
        new = copy.copy(self)
        vars(new).update({f"_{kind}": words for kind, words in vocabulary.items()})
        return new

    def __call__(self, message: str, /, **values: object) -> str:
        """Translate `message`, and fill in its braces. A number with a format is localised."""
        template = message if self == "en" else catalogue(self.code)[message]
        parts = []
        for words, field, form, _ in string.Formatter().parse(template):
            before = self.with_terms(words)
            value = "" if field is None else self.formatted(values[field], form or "")
            parts.append(french.joined(before, value) if self == "fr" else before + value)
        return "".join(parts)

    def with_terms(self, words: str) -> str:
        """Put the model's terms in the place of the usual ones, and then the user's."""
        for own in filter(None, (self._usage, self._terms)):
            terms = {capitalised(old): capitalised(new) for old, new in own.items()} | dict(own)
            words = term_pattern(own).sub(lambda found: terms[found[0]], words)  # noqa: B023
        return words

    def naming(self, names: Mapping[str, str]) -> Self:
        """Add wordings for names that the user has given none."""
        return self.knowing(names={**names, **self._names})

    def formatted(self, value: object, form: str) -> str:
        """Write a number in a format such as ".2f", and anything else as `text` does."""
        if not (form and is_number(value)):
            return self.text(value)
        text = format(value, form)
        if form.endswith("g") and "e+" in text:
            return self.exact(float(text))
        return text.translate(_FRENCH_MARKS) if self == "fr" else text

    def text(self, value: Any) -> str:
        """Write a phrase in this language, and anything else as it is."""
        return value.spoken(self) if hasattr(value, "spoken") else str(value)

    def name(self, name: object) -> str:
        """Give the user's wording for one of their own names."""
        if self._asked is not None:
            self._asked.add(str(name))
        return self._names.get(str(name), str(name))

    def quantity(self, key: str) -> str:
        """Put a key such as ``q[rv_4t]`` in words, if there are labels."""
        name, bracket, element = key.partition("[")
        if name not in self._labels:
            return self.name(name) + bracket + element
        label = self.text(self._labels[name])
        if not bracket:
            return label
        element = element.removesuffix("]")
        # A pool's knots come after their species.
        found = re.fullmatch(r"(?:(.+), )?(\d+\.\d+)", element)
        if not found or element in self._names:
            return f"{label}, {self.name(element)}"
        owner = [self.name(found[1])] if found[1] else []
        return ", ".join([label, *owner, self.exact(float(found[2]))])

    def amount(self, number: str, unit: str) -> str:
        """Follow a number with its unit, if there is one."""
        return f"{number}{_SPACE if self == 'fr' else ' '}{self.name(unit)}" if unit else number

    def estimate(self, median: float, lower: float, upper: float) -> str:
        """Write an estimate with its interval, as in 17.8 (12.1-26.5)."""
        if math.isnan(median):
            return MISSING
        if math.isnan(lower) or lower == upper:
            return self.number(median, 3)
        middle, low, high = self.rounded(median, lower, upper)
        # A hyphen beside a minus sign is hard to read.
        between = "-" if lower >= 0 else " to " if self == "en" else " à "
        return f"{middle} ({low}{between}{high})"

    def rounded(self, median: float, lower: float, upper: float) -> list[str]:
        """Write an estimate and each limit of its interval."""
        if math.isnan(lower) or lower == upper:
            return [self.number(x, 3) for x in (median, lower, upper)]
        # Three digits of the median, or more where the interval is too narrow to show in those.
        half = (upper - lower) / 2
        size = max(abs(median), half) if lower < 0 < upper else abs(median) or half
        place = min(_place(size) - 2, _place(half / 2))
        return [
            self._rounded(x, place, lower > 0, upper > 10 * median) for x in (median, lower, upper)
        ]

    def _rounded(self, value: float, place: float, keeps_two_digits: bool, is_wide: bool) -> str:
        if not math.isfinite(value + place) or (value and not 1e-9 < abs(value) < 1e15):
            return self.number(value, 3)
        if keeps_two_digits:
            place = min(max(place, _place(value) - 3) if is_wide else place, _place(value) - 1)
        decimals = -int(place)
        return self.formatted(round(float(value), decimals) + 0, f",.{max(decimals, 0)}f")

    def number(self, value: float, digits: int = 4) -> str:
        """Write a number to so many significant digits, but keep all those before the point."""
        if not math.isfinite(value):
            return "∞" if value > 0 else "-∞" if value < 0 else MISSING
        if value and not 1e-9 < abs(value) < 1e15:
            return self._scientific(value, digits)
        rounded = Decimal(f"{value:.0f}" if abs(value) >= 10**digits else f"{value:#.{digits}g}")
        decimals = max(0, -int(rounded.as_tuple().exponent)) if value else 0
        pattern = f"#,##0.{'0' * decimals}" if decimals else "#,##0"
        return numbers.format_decimal(rounded, pattern, LOCALES[self.code])

    def exact(self, value: float) -> str:
        """Write a number that someone chose, such as a catch, without padding or rounding."""
        if value and not 1e-4 <= abs(value) < 1e15:
            return self._scientific(value, 10)
        return numbers.format_decimal(
            Decimal(f"{value + 0:.10g}"), locale=LOCALES[self.code], decimal_quantization=False
        )

    def percent(self, probability: float) -> str:
        """Write a probability, never rounding it to certainty."""
        if math.isnan(probability):
            return MISSING
        bounded = min(max(probability, 0.01), 0.99)
        sign = "<" if probability < 0.005 else ">" if probability > 0.995 else ""
        return sign + numbers.format_percent(bounded, locale=LOCALES[self.code])

    def chance(self, probability: float) -> str:
        """Write a probability for a sentence, with its word if there is a scale."""
        text, cuts = self.percent(probability), [cut for cut in self._scale if cut]
        if not self._scale or math.isnan(probability):
            return text
        # 74.8% is not yet high, and must not read as the 75% that is.
        for places in range(4):
            if all((probability < x) == (round(probability, places + 2) < x) for x in cuts):
                break
        text = self.formatted(probability, f".{places}%") if places else text
        word = self._scale[max(cut for cut in self._scale if cut <= probability)]
        return f"{text} ({self.text(word)})"

    def _scientific(self, value: float, digits: int) -> str:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{self.exact(float(mantissa))}e{int(exponent)}"


def _place(value: float) -> float:
    """Give the power of ten of a positive number's first digit."""
    return math.floor(math.log10(value)) if 0 < value < math.inf else math.inf
