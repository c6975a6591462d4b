"""Text that is made before the reader's language is known, such as the findings of a check."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Self

from codend.priors import Prior
from codend.report.language import Language

_ENGLISH = Language("en")


class Phrase(str):
    """English text that keeps what it was made of, and so can be spoken in French too."""

    _parts: tuple[Any, ...]
    _values: dict[str, Any]

    def __new__(cls, /, *parts: Any, **values: Any) -> Self:
        """Write it in English."""
        phrase = super().__new__(cls, cls._written(_ENGLISH, *parts, **values))
        phrase._parts, phrase._values = parts, values
        return phrase

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:  # type: ignore[override]
        return self._parts, self._values

    def spoken(self, language: Language) -> str:
        """Write it in the language."""
        return self._written(language, *self._parts, **self._values)

    @staticmethod
    def _written(language: Language, /, *parts: Any, **values: Any) -> str:
        raise NotImplementedError


class Message(Phrase):
    """A message of the catalogue, with the values for its braces."""

    @staticmethod
    def _written(language: Language, message: str, /, **values: Any) -> str:  # type: ignore[override]
        return language(message, **values)


class Joined(Phrase):
    """A separator, and the phrases to put it between."""

    @staticmethod
    def _written(language: Language, separator: str, items: list[Any], /) -> str:  # type: ignore[override]
        return separator.join(map(language.text, items))


class Name(Phrase):
    """One of the user's names, which they may give in each language."""

    @staticmethod
    def _written(language: Language, name: object, /) -> str:  # type: ignore[override]
        return language.name(name)


class Quantity(Phrase):
    """The key of a parameter or result, which a report puts in words."""

    @staticmethod
    def _written(language: Language, key: str, /) -> str:  # type: ignore[override]
        return language.quantity(key)


class Beside(Phrase):
    """A value in a format such as ".2f", with more digits if it would be taken for a limit."""

    @staticmethod
    def _written(language: Language, value: float, form: str, *limits: float) -> str:  # type: ignore[override]
        digits, kind = int(form[1:-1]), form[-1]
        while value not in limits and any(
            f"{value:.{digits}{kind}}" == f"{limit:.{digits}{kind}}" for limit in limits
        ):
            digits += 1
        return language.formatted(value, f".{digits}{kind}")


def listed(items: Iterable[Any], limit: int = 12) -> Phrase:
    """Join items with commas, and count those past `limit`."""
    every = list(items)
    shown = Joined(", ", every[:limit])
    if len(every) <= limit:
        return shown
    return Message("{items} and {count} more", items=shown, count=len(every) - limit)


class PriorText(Phrase):
    """A prior: in English as it is typed, and in French with its words and marks translated."""

    @staticmethod
    def _written(language: Language, prior: Prior, /) -> str:  # type: ignore[override]
        if language == "en":
            return str(prior)
        numbers = "; ".join(
            f"{language.text(_PRIOR_WORDS.get(field.name, field.name))}\N{NO-BREAK SPACE}= "
            f"{language.exact(float(f'{value:.5g}'))}"
            for field in fields(prior)
            if (value := getattr(prior, field.name)) is not None
        )
        return f"{language.text(_PRIOR_WORDS[type(prior).__name__])} ({numbers})"


_PRIOR_WORDS = {
    "Normal": Message("Normal"),
    "LogNormal": Message("Lognormal"),
    "Uniform": Message("Uniform"),
    "LogUniform": Message("Log-uniform"),
    "HalfNormal": Message("Half-normal"),
    "TruncatedNormal": Message("Truncated normal"),
    "Exponential": Message("Exponential"),
    "Gamma": Message("Gamma"),
    "InverseGamma": Message("Inverse gamma"),
    "Beta": Message("Beta"),
    "StudentT": Message("Student's t"),
    "Fixed": Message("Fixed"),
    "mean": Message("mean"),
    "sd": Message("SD"),
    "median": Message("median"),
    "log_sd": Message("log SD"),
    "lower": Message("least"),
    "upper": Message("greatest"),
    "rate": Message("rate"),
    "shape": Message("shape"),
    "scale": Message("scale"),
    "df": Message("degrees of freedom"),
    "location": Message("location"),
    "value": Message("value"),
}
