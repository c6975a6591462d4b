"""Words and numbers in English or French."""

import math
from decimal import Decimal
from functools import cache
from importlib.resources import files

from babel import numbers
from babel.messages.pofile import read_po

from codend._arguments import one_of

LOCALES = {"en": "en_CA", "fr": "fr_CA"}


@cache
def catalogue(language: str) -> dict[str, str]:
    """Read the translation of each English message."""
    if language == "en":
        return {}
    with files("codend.report").joinpath("locale", f"{language}.po").open("rb") as file:
        return {str(item.id): str(item.string) for item in read_po(file) if item.id}


class Language:
    """Call it to translate a message. Name it `say`, the word that extraction looks for."""

    def __init__(self, language: object) -> None:
        self.code = one_of("language", language, LOCALES)
        self.unit_space = "\N{NO-BREAK SPACE}" if self.code == "fr" else " "

    def __call__(self, message: str, /, **values: object) -> str:
        """Translate `message`, and fill in its braces."""
        return (message if self.code == "en" else catalogue(self.code)[message]).format(**values)

    def number(self, value: float, digits: int = 4) -> str:
        """Write a number to so many significant digits, but keep all those before the point."""
        if not math.isfinite(value):
            return "∞" if value > 0 else "-∞" if value < 0 else ""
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
            return ""
        bounded = min(max(probability, 0.01), 0.99)
        sign = "<" if probability < 0.005 else ">" if probability > 0.995 else ""
        return sign + numbers.format_percent(bounded, locale=LOCALES[self.code])

    def _scientific(self, value: float, digits: int) -> str:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{self.exact(float(mantissa))}e{int(exponent)}"
