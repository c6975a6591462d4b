"""Checking the languages, titles, names and terms that a user gives for a report."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from codend._arguments import is_list, one_of
from codend._errors import InputError, suggestion, warn
from codend.report.language import LOCALES, Language, catalogue, term_pattern
from codend.report.phrases import Message

_USUAL_SCALE: dict[float, str] = {
    0: Message("very low"),
    0.05: Message("low"),
    0.25: Message("moderate"),
    0.48: Message("neutral"),
    0.52: Message("moderately high"),
    0.75: Message("high"),
    0.95: Message("very high"),
}


@dataclass(frozen=True)
class Wording:
    """A report's title, and the user's words for their names and in place of our terms."""

    title: Any = None
    names: Any = None
    terms: Any = None
    probability_words: Any = None

    def __post_init__(self) -> None:
        if self.title is not None:
            _check_text("title", self.title)
        for name, words in _mapping("names", self.names).items():
            _check_text(f"The name for {name!r}", words)
        for term, words in _mapping("terms", self.terms).items():
            _check_text(f"The term for {term!r}", words)
            if not isinstance(term, str) or not term.strip() or not _is_ours(term):
                raise InputError(
                    f"No report uses the term {term!r}. Give ours and then yours, as in "
                    '{"PRS": "NRS"}.'
                )
        if self.probability_words is not None:
            _scale(self.probability_words, "en")

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `report` that give this wording."""
        return {k: x for k, x in asdict(self).items() if x is not None or k != "probability_words"}

    def speakers(self, languages: object, has_scale: bool = False) -> list[Language]:
        """Give each of "en", "fr", "en,fr" or a list of them, with these names and terms.

        Their probabilities have words if the user gave any, or if the layout `has_scale`.
        """
        codes: Any = languages.split(",") if isinstance(languages, str) else languages
        codes = [str(code).strip() for code in codes] if is_list(codes) else [codes]
        if not codes:
            raise InputError('language is empty. Give "en", "fr" or "en,fr".')
        return [
            say.knowing(
                names=_all_in(self.names, say),
                asked=self._used,
                terms=_all_in(self.terms, say),
                scale=_scale(self.probability_words, say) or (_USUAL_SCALE if has_scale else {}),
            )
            for say in map(Language, dict.fromkeys(codes))
        ]

    @cached_property
    def _used(self) -> set[str]:
        return set()

    def warn_of_idle_names(self, speakers: Sequence[Language], may_be_shared: bool = False) -> None:
        """Warn of the names that nothing has asked for, once the `speakers` have had their say.

        Of names that `may_be_shared` with other reports, only a likely misspelling is warned of.
        """
        given = dict.fromkeys(name for say in speakers for name in _all_in(self.names, say))
        unnamed = sorted(x for x in self._used - set(given) if any(map(str.isalpha, x)))
        folded = [name.casefold() for name in unnamed]
        for name in (name for name in given if name not in self._used):
            if not may_be_shared or get_close_matches(name.casefold(), folded, cutoff=0.85):
                warn(
                    f"names has {name!r}, which the report never shows. Remove it, or spell it as "
                    f"the data do. {suggestion(name, unnamed) if unnamed else ''}"
                )

    def title_in(self, language: str) -> str | None:
        """Give the title, in the other language if it has only one."""
        if isinstance(self.title, Mapping):
            return self.title.get(language, next(iter(self.title.values())))
        return self.title


def _mapping(label: str, value: object) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f'{label} must map words to those that replace them: {{"old": "new"}}.')
    return value or {}


def _check_text(label: str, value: object) -> None:
    texts = value if isinstance(value, Mapping) else {"en": value}
    if not texts or not all(isinstance(text, str) and text.strip() for text in texts.values()):
        raise InputError(
            f'{label} must be text in quotation marks, as in "Cod, 4T", or one text for each of '
            "the languages en and fr."
        )
    for code in texts:
        one_of("language", code, LOCALES)


def _scale(given: Any, language: str) -> dict[float, str]:
    """Read the least probability of each word. Keys may be text, as in TOML."""
    if given is None:
        return {}
    remedy = (
        "probability_words must map the least probability of each word to that word, from 0 to "
        'under 1, as in {"0": "low", "0.5": "high"}. In TOML, quote the numbers.'
    )
    try:
        cuts = {float(cut): words for cut, words in given.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(remedy) from None
    if 0 not in cuts or len(cuts) < len(given) or not all(0 <= cut < 1 for cut in cuts):
        raise InputError(remedy)
    for cut, words in cuts.items():
        if isinstance(words, Mapping) and all(str(key).isdecimal() for key in words):
            raise InputError(remedy)
        _check_text(f"The word for probabilities from {cut:g}", words)
        if isinstance(words, Mapping) and set(words) != set(LOCALES):
            raise InputError(f"The word for probabilities from {cut:g} needs both en and fr.")
    return {cut: x[language] if isinstance(x, Mapping) else x for cut, x in cuts.items()}


def _is_ours(term: str) -> bool:
    pattern = term_pattern([term])
    return any(pattern.search(text) for pair in catalogue("fr").items() for text in pair)


def _all_in(words: Mapping[Any, Any] | None, language: str) -> dict[str, str]:
    chosen = {
        str(old): new.get(language) if isinstance(new, Mapping) else new
        for old, new in (words or {}).items()
    }
    return {old: new for old, new in chosen.items() if new is not None}
