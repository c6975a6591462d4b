"""Works from a BibTeX file, cited by author and year and listed as CSAS documents list them."""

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
from codend.report.outlines import folded
from codend.report.rich import Rich, Span

_BRACED = r"((?:[^{}]|{[^{}]*})*)}"
_LOOKS: dict[str, dict[str, Any]] = {
    rf"(?:\\(?:textit|emph|mkbibemph)\s*{{|{{\\(?:it|em|itshape)\s+){_BRACED}": {"is_italic": True},
    r"<i>(.*?)</i>": {"is_italic": True},
    rf"\\textsubscript\s*{{{_BRACED}": {"script": "sub"},
    rf"\\textsuperscript\s*{{{_BRACED}": {"script": "sup"},
    r"\$_([^$]*)\$": {"script": "sub"},
    r"\$\^([^$]*)\$": {"script": "sup"},
}
_DEPARTMENT = re.compile(
    r"(?i)(author\s*=\s*[{\"])\s*((?:Department of )?Fisheries and Oceans[ \w]*)"
)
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
            "title": _decoded(self.raw(say, "title")).strip(),
        }
        return [name for name, given in needed.items() if not given]


def read_works(path: Path, remarks: list[str]) -> dict[str, Work]:
    """Read a BibTeX file, by key in lower case. A fault that loses no entry joins the `remarks`."""
    from pybtex import errors
    from pybtex.database import InvalidNameString
    from pybtex.database.input.bibtex import DuplicateField, UndefinedMacro

    with errors.capture() as faults:
        works = _works(read_text(path))
    for fault in faults:
        if not isinstance(fault, DuplicateField | InvalidNameString | UndefinedMacro):
            raise InputError(f"{path} is not valid BibTeX: {fault}. Mend that entry.")
        remarks.append(f"{path}: {fault}. Check that entry, if it is cited.")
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
    text = re.sub(r"(?m)^ *%.*", lambda line: line[0].replace("@", " "), text)
    # Its "and" would make two authors of it.
    text = _DEPARTMENT.sub(r"\1{\2}", text)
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
    surname = _decoded(" ".join([*person.prelast_names, *person.last_names]))
    if given and re.fullmatch(r"(?:[A-Z]\.?-?){1,3}", surname) and len(given) > 2:
        # As in "Swain DP".
        given, surname = surname, given
    given = re.sub(r"\b[A-Z]{2,3}\b", lambda letters: " ".join(letters[0]), given)
    return surname, "".join(f"{dash}{x}." for dash, x in re.findall(r"(-?)(\w)\w*", given))


def _decoded(latex: str) -> str:
    # A bare % would start a comment, and a bare & a new cell.
    escaped = re.sub(r"(?<!\\)[%&]", r"\\\g<0>", latex)
    return _decoder().latex_to_text(escaped) if re.search(r"[\\{}$~-]", latex) else latex


@cache
def _decoder() -> Any:
    from pylatexenc.latex2text import LatexNodes2Text, MacroTextSpec, get_default_latex_context_db

    lacking = {"textless": "<", "textgreater": ">", "textquotesingle": "'"}
    context = get_default_latex_context_db()
    macros = [MacroTextSpec(name, text) for name, text in lacking.items()]
    context.add_context_category("references", macros=macros, prepend=True)
    return LatexNodes2Text(context)


class ReferenceList:
    """The works that one document cites. Two of one author and year get letters."""

    def __init__(self, works: Iterable[Work], say: Language) -> None:
        self._say = say
        # The user's file may hold one of ours under another key.
        self._works = dict(sorted({self._identity(work): work for work in works}.items()))

    def _identity(self, work: Work) -> tuple[str, ...]:
        say = self._say
        place = re.sub(r"\D", "", work.raw(say, "volume") or work.raw(say, "number"))
        title = _decoded(f"{work.raw(say, 'title')} {work.raw(say, 'subtitle')}")
        return (
            folded(self._names(work)),
            work.year(say),
            folded(title),
            place,
            work.raw(say, "note"),
        )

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
            title = _styled(
                ": ".join(filter(None, (work.raw(self._say, x) for x in ("title", "subtitle"))))
            )
            stop = "" if title[-1].text.endswith((".", "?", "!")) else "."
            spans = [Span(f"{self._authors(work)} {self._year(work)}. "), *title, Span(stop)]
            spans += [Span(f" {x.rstrip('.')}.") for x in self._source(work) if x]
            doi = re.sub(r"(?i)^(https?://(dx\.)?doi\.org/|doi: *)", "", work.raw(self._say, "doi"))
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
        say = self._say

        def field(*names: str) -> str:
            return _decoded(work.raw(say, *names))

        volume, number = field("volume"), field("number", "issue")
        place = f"{volume}({number})" if volume and number else volume or number
        source, pages = " ".join(filter(None, (field(*_SOURCES), place))), field("pages")
        if source and pages:
            source = say("{name}: {text}", name=source, text=pages)
        is_article = bool(field("journal", "journaltitle"))
        publisher = (
            ""
            if is_article
            else ", ".join(filter(None, (field(*_PUBLISHERS), field("address", "location"))))
        )
        if work.people.get("author") and (editors := work.people.get("editor")) and source:
            names = ", ".join(" ".join(filter(None, name[::-1])) for name in editors)
            source = say("In {book}, edited by {names}", book=source, names=names)
        edition = field("edition") and say("Edition: {number}", number=field("edition"))
        return [edition, source, publisher, field("note")]


def _styled(latex: str) -> list[Span]:
    """Keep the italics, subscripts and superscripts of a title."""
    spans = [Span(latex)]
    for pattern, look in _LOOKS.items():
        spans = [
            replace(span, text=part, **(look if at % 2 else {}))
            for span in spans
            for at, part in enumerate(re.split(pattern, span.text))
        ]
    return [x for span in spans if (x := replace(span, text=_decoded(span.text))).text]
