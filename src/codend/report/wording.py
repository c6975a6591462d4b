"""Checking the languages, titles, names and terms that a user gives for a report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from codend._arguments import is_list, one_of
from codend._errors import InputError
from codend.report.language import LOCALES, Language, catalogue, term_pattern


@dataclass(frozen=True)
class Wording:
    """A report's title, and the user's words for their names and in place of our terms."""

    title: Any = None
    names: Any = None
    terms: Any = None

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

    def speakers(self, languages: object) -> list[Language]:
        """Give each of "en", "fr", "en,fr" or a list of them, with these names and terms."""
        codes: Any = languages.split(",") if isinstance(languages, str) else languages
        codes = [str(code).strip() for code in codes] if is_list(codes) else [codes]
        if not codes:
            raise InputError('language is empty. Give "en", "fr" or "en,fr".')
        return [
            say.knowing(names=_all_in(self.names, say), terms=_all_in(self.terms, say))
            for say in map(Language, dict.fromkeys(codes))
        ]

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


def _is_ours(term: str) -> bool:
    pattern = term_pattern([term])
    return any(pattern.search(text) for pair in catalogue("fr").items() for text in pair)


def _all_in(words: Mapping[Any, Any] | None, language: str) -> dict[str, str]:
    chosen = {
        str(old): new.get(language) if isinstance(new, Mapping) else new
        for old, new in (words or {}).items()
    }
    return {old: new for old, new in chosen.items() if new is not None}
