"""Prose whose citations, cross-references and live values are yet to be filled in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from codend.report.content import Image, Picture, Table
from codend.report.language import Language
from codend.report.rich import Span, with_subscripts

_PLAIN = Span("")


@dataclass(frozen=True)
class Mention:
    """A cross-reference to a "table" or "figure". `place` is its file and line, if a user's."""

    kind: str
    name: str
    place: str = ""
    look: Span = _PLAIN


@dataclass(frozen=True)
class Citation:
    """Works by their keys: in brackets, or one as a part of the sentence."""

    keys: tuple[str, ...]
    is_in_brackets: bool = True
    place: str = ""
    look: Span = _PLAIN


@dataclass(frozen=True)
class Value:
    """A live value as it was typed, such as ``status[last].median as 2 digits``."""

    typed: str
    place: str
    look: Span = _PLAIN


Inline: TypeAlias = Span | Mention | Citation | Value


@dataclass(frozen=True)
class Paragraph:
    """A "paragraph", "point", "numbered" point, "quote", "code" or "heading", at some `depth`."""

    parts: tuple[Inline, ...]
    kind: str = "paragraph"
    depth: int = 0
    number: int = 0


@dataclass(frozen=True)
class Equation:
    """A numbered equation, in LaTeX."""

    latex: str


@dataclass(frozen=True)
class Prompt:
    """What the scientist is asked to write, until their text has its section."""

    text: str


@dataclass(frozen=True)
class Exhibit:
    """A user's own figure, or their table as a header and rows. A table may have no `name`."""

    kind: str
    name: str
    caption: tuple[Inline, ...]
    place: str
    image: Image | None = None
    rows: tuple[tuple[tuple[Inline, ...], ...], ...] = ()
    is_numeric: tuple[bool, ...] = ()


# A `Mention` that stands alone is the place of its table or figure.
Part: TypeAlias = Paragraph | Equation | Prompt | Exhibit | Mention


@dataclass
class Methods:
    """What a result was made from, and how.

    Attributes
    ----------
    fitting
        What a document says once, however many results it holds for.
    exhibits
        The tables that only these mention.
    """

    data: list[Part] = field(default_factory=list)
    methods: list[Part] = field(default_factory=list)
    fitting: list[Part] = field(default_factory=list)
    exhibits: list[Table] = field(default_factory=list)


@dataclass
class Advisory:
    """What a stock's result says in each section of its advisory report, by the section's key."""

    sections: Mapping[str, Sequence[Part]]
    exhibits: Sequence[Table | Picture] = ()


Sentence: TypeAlias = str | Sequence[Inline]


def table(name: str) -> Mention:
    """Refer to one of the result's tables."""
    return Mention("table", name)


def figure(name: str) -> Mention:
    """Refer to one of the result's figures."""
    return Mention("figure", name)


def paragraph(*sentences: Sentence, kind: str = "paragraph") -> Paragraph:
    """Join sentences."""
    parts: list[Inline] = []
    for sentence in filter(None, sentences):
        parts += [Span(" ")] * bool(parts)
        parts += with_subscripts(Span(sentence)) if isinstance(sentence, str) else sentence
    return Paragraph(tuple(parts), kind)


def point(*sentences: Sentence) -> Paragraph:
    """Join sentences in a bullet."""
    return paragraph(*sentences, kind="point")


def subheading(text: str) -> Paragraph:
    """Head a part of a section."""
    return paragraph(text, kind="heading")


def cited(sentence: str, *keys: str) -> list[Inline]:
    """Cite works at the end of a sentence, or before the colon that ends it."""
    return _ended(sentence, [Citation(keys)])


def shown(sentence: str, *mentions: Mention) -> list[Inline]:
    """Name tables and figures at the end of a sentence."""
    between = [x for mention in mentions for x in (Span("; "), mention)][1:]
    return _ended(sentence, [Span("("), *between, Span(")")])


def _ended(sentence: str, ending: Sequence[Inline]) -> list[Inline]:
    words, stop = re.fullmatch(r"(.*?)(\s?[.:])?", sentence, re.DOTALL).groups("")  # type: ignore[union-attr]
    return [*with_subscripts(Span(f"{words} ")), *ending, Span(stop)]


def where(meanings: Mapping[str, str], say: Language) -> Paragraph:
    """Give the meaning of each symbol of an equation."""
    parts: list[Inline] = []
    for symbol, meaning in meanings.items():
        before, after = ("; ", ", ") if parts else (say("where") + " ", " " + say("is") + " ")
        parts += [Span(before), Span(symbol, is_formula=True), Span(after)]
        parts += with_subscripts(Span(meaning))
    return Paragraph((*parts, Span(".")))


def upright(words: str) -> str:
    """Set one of our words, such as the name of a distribution, in a formula."""
    return rf"\text{{{words}}}"
