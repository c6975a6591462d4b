"""Text with emphasis, subscripts, formulas and cross-references, for the writers to set."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

# Symbols that a message spells on one line, as a terminal must show them.
_SYMBOL = re.compile(r"(?<!\w)(?:([BF])(msy|rmd)|(T)(min))(?!\w)")


@dataclass(frozen=True)
class Span:
    """A run of text in one style.

    Attributes
    ----------
    script
        "sub" or "sup".
    link, anchor
        An address; or the name of the table or figure whose number this is.
    is_formula
        Whether the text is LaTeX.
    value
        The name of the live value that this is.
    """

    text: str
    is_bold: bool = False
    is_italic: bool = False
    is_code: bool = False
    script: str = ""
    link: str = ""
    anchor: str = ""
    is_formula: bool = False
    is_prompt: bool = False
    value: str = ""


class Rich(str):
    """Plain text that keeps its spans."""

    spans: tuple[Span, ...]

    def __new__(cls, spans: Iterable[Span]) -> Self:
        """Join the spans."""
        parts = tuple(spans)
        text = super().__new__(cls, "".join(span.text for span in parts))
        text.spans = parts
        return text


def spans_of(text: str) -> list[Span]:
    """Give the spans of any text. Plain text has no style but the subscripts of our symbols."""
    return list(text.spans) if isinstance(text, Rich) else with_subscripts(Span(text))


def with_subscripts(span: Span) -> list[Span]:
    """Lower the index of each symbol such as Bmsy."""
    found, at = [], 0
    for match in _SYMBOL.finditer(span.text):
        found.append(replace(span, text=span.text[at : match.start() + 1]))
        found.append(replace(span, text=match[4] or match[2].upper(), script="sub"))
        at = match.end()
    return [*found, replace(span, text=span.text[at:])]
