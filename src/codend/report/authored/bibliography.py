"""Works from a BibTeX file, cited by author and year and listed as CSAS documents list them."""

import codecs
import re
import string
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from codend._errors import InputError
from codend._files import read_text
from codend.report.language import Language
from codend.report.layouts.outlines import folded
from codend.report.rich import Rich, Span

_ITALIC = re.compile(r"(?:\\(?:textit|emph)\s*{|{\\(?:it|em|itshape)\s+)((?:[^{}]|{[^{}]*})*)}")
_AND = {"en": "and", "fr": "et"}
_SOURCES = ("journal", "journaltitle", "booktitle", "series", "type", "howpublished")
_PUBLISHERS = ("publisher", "institution", "school", "organization")


@dataclass(frozen=True)
class Work:
    """An entry. A field such as `title_fr` takes the place of `title` in French."""

    key: str
    people: Mapping[str, Sequence[tuple[str, str]]]
    fields: Mapping[str, str]

    def raw(self, say: Language, *names: str) -> str:
        """Give the first of these fields that it has, as it was typed."""
        every = (self.fields.get(x) for name in names for x in (f"{name}_{say}", name))
        return next(filter(None, every), "")

    def authors(self, say: Language) -> Sequence[tuple[str, str]]:
        """Give each one's surname and initials."""
        roles = (f"author_{say}", "author", "editor")
        return next((self.people[role] for role in roles if self.people.get(role)), ())

    def year(self, say: Language) -> str:
        """Give it, from `year` or from `date`."""
        return _decoded(self.raw(say, "year")) or self.raw(say, "date")[:4]

    def lacks(self, say: Language) -> list[str]:
        """Name what a citation needs and it does not have."""
        needed = {
            "author": self.authors(say),
            "year": self.year(say),
            "title": self.raw(say, "title"),
        }
        return [name for name, given in needed.items() if not given]


def read_works(path: Path) -> dict[str, Work]:
    """Read a BibTeX file, by key in lower case."""
    from pybtex.exceptions import PybtexError

    try:
        works = _works(read_text(path))
    except PybtexError as error:
        raise InputError(f"{path} is not valid BibTeX: {error}. Mend that entry.") from None
    if not works:
        raise InputError(f"{path} has no BibTeX entry. Export your references as BibTeX.")
    return works


@cache
def method_works() -> dict[str, Work]:
    """Give the works behind our methods."""
    return _works(files("codend.report").joinpath("methods.bib").read_text(encoding="utf-8"))


def _works(text: str) -> dict[str, Work]:
    from pybtex.database.input.bibtex import Parser

    # An @ in a comment would start an entry.
    text = re.sub(r"(?m)^\s*%.*$", lambda line: "\n" * line[0].count("\n"), text)
    roles = ["author", "editor", "author_en", "author_fr"]
    return {
        key.casefold(): Work(
            key,
            {role.lower(): [_name(x) for x in people] for role, people in entry.persons.items()},
            {name.lower(): value for name, value in entry.fields.items()},
        )
        for key, entry in Parser(person_fields=roles).parse_string(text).entries.items()
    }


def _name(person: Any) -> tuple[str, str]:
    given = _decoded(" ".join([*person.first_names, *person.middle_names]))
    initials = "".join(f"{dash}{letter}." for dash, letter in re.findall(r"(-?)(\w)\w*", given))
    return _decoded(" ".join([*person.prelast_names, *person.last_names])), initials


def _decoded(latex: str) -> str:
    import latexcodec  # noqa: F401 (it adds the codec)

    # A bare percent sign would start a comment, and lose the rest.
    text = codecs.decode(re.sub(r"(?<!\\)%", r"\\%", f"{{{latex}}}"), "ulatex")  # type: ignore[call-overload]
    return re.sub(r"[{}]", "", text)


class ReferenceList:
    """The works that one document cites. Two of one author and year get letters."""

    def __init__(self, works: Iterable[Work], say: Language) -> None:
        self._say = say
        # The user's file may hold one of ours under another key.
        self._works = dict(sorted({self._identity(work): work for work in works}.items()))

    def _identity(self, work: Work) -> tuple[str, str, str]:
        say = self._say
        return folded(self._names(work)), work.year(say), folded(_decoded(work.raw(say, "title")))

    def _names(self, work: Work) -> str:
        first, *others = (surname for surname, _ in work.authors(self._say))
        if len(others) == 1 and others != ["others"]:
            return f"{first} {_AND[self._say]} {others[0]}"
        return f"{first} et al." if others else first

    def _year(self, work: Work) -> str:
        own = self._identity(work)
        alike = [identity for identity in self._works if identity[:2] == own[:2]]
        return own[1] + string.ascii_lowercase[alike.index(own) % 26] * (len(alike) > 1)

    def citation(self, works: Sequence[Work], is_in_brackets: bool) -> str:
        """Write (Ricard 2022; Miller 2013), or Ricard (2022)."""
        if is_in_brackets:
            return f"({'; '.join(f'{self._names(x)} {self._year(x)}' for x in works)})"
        return f"{self._names(works[0])} ({self._year(works[0])})"

    def entries(self) -> Iterator[Rich]:
        """Write each in full, in the order of the alphabet."""
        for work in self._works.values():
            title = _emphasised(work.raw(self._say, "title"))
            stop = "" if title[-1].text.endswith((".", "?", "!")) else "."
            spans = [Span(f"{self._authors(work)} {self._year(work)}. "), *title, Span(stop)]
            spans += [Span(f" {x.rstrip('.')}.") for x in self._source(work) if x]
            doi = re.sub(r"^https?://(dx\.)?doi\.org/", "", work.raw(self._say, "doi"))
            address = f"https://doi.org/{doi}" if doi else work.raw(self._say, "url")
            if address := re.sub(r"\\(?=[_%#&])", "", address):
                is_web = address.startswith(("http://", "https://"))
                spans += [Span(" "), Span(address, link=address * is_web)]
            yield Rich(spans)

    def _authors(self, work: Work) -> str:
        *others, last = (", ".join(filter(None, name)) for name in work.authors(self._say))
        joint = (
            " et al"
            if last == "others"
            else f", and {last}"
            if self._say == "en"
            else f" et {last}"
        )
        return (", ".join(others) + joint if others else last).rstrip(".") + "."

    def _source(self, work: Work) -> list[str]:
        def field(*names: str) -> str:
            return _decoded(work.raw(self._say, *names))

        volume, number = field("volume"), field("number", "issue")
        place = f"{volume}({number})" if volume and number else volume or number
        source, pages = " ".join(filter(None, (field(*_SOURCES), place))), field("pages")
        if source and pages:
            source = self._say("{name}: {text}", name=source, text=pages)
        is_article = bool(field("journal", "journaltitle"))
        publisher = (
            "" if is_article else ", ".join(filter(None, (field(*_PUBLISHERS), field("address"))))
        )
        return [source, publisher]


def _emphasised(latex: str) -> list[Span]:
    """Keep the italics of a title, as of a species' name."""
    spans = (Span(_decoded(part)) for part in _ITALIC.split(latex))
    return [replace(x, is_italic=bool(at % 2)) for at, x in enumerate(spans) if x.text]
