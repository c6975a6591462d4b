"""Runs, fields and bookmarks in Word's XML."""

import re
from collections.abc import Iterable
from typing import Any

from docx.enum.text import WD_COLOR_INDEX
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn

from codend.report.rich import Span
from codend.report.word.equations import office_math

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def safe(text: str) -> str:
    """Replace the characters that XML cannot hold."""
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """Make an element of Word's own namespace."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(x) for key, x in attributes.items()})
    made.extend(children)
    return made


def open_field(paragraph: Any, instruction: str, **options: object) -> None:
    """Start a field. What follows, up to `close_field`, is shown until Word updates it."""
    code = element("instrText")
    code.text = f" {instruction} "
    code.set(qn("xml:space"), "preserve")
    start = element("fldChar", fldCharType="begin", **options)
    for part in (start, code, element("fldChar", fldCharType="separate")):
        paragraph._p.append(element("r", part))


def close_field(paragraph: Any) -> None:
    """End the last field that was opened."""
    paragraph._p.append(element("r", element("fldChar", fldCharType="end")))


def add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """Add a field, and what it shows."""
    open_field(paragraph, instruction)
    paragraph.add_run(shown)
    close_field(paragraph)


def add_spans(paragraph: Any, spans: Iterable[Span]) -> None:
    """Add styled text."""
    for span in (span for span in spans if span.text):
        if span.is_formula:
            paragraph._p.append(office_math(safe(span.text)))
        elif span.anchor:
            add_field(paragraph, rf"REF {span.anchor} \h \* MERGEFORMAT", span.text)
        else:
            _add_run(paragraph, span)


def _add_run(paragraph: Any, span: Span) -> None:
    first, *negatives = re.split(r"(?<![^\s(])-(?=\d)", safe(span.text))
    run = paragraph.add_run(first)
    for text in negatives:
        # A line must not end between a sign and its number.
        run._r.extend([element("noBreakHyphen"), *(more := paragraph.add_run(text)._r)])
        paragraph._p.remove(more)
    looks = {
        "bold": span.is_bold,
        "italic": span.is_italic,
        "subscript": span.script == "sub",
        "superscript": span.script == "sup",
        "underline": bool(span.link),
        "name": span.is_code and "Courier New",
        "highlight_color": span.is_prompt and WD_COLOR_INDEX.YELLOW,
    }
    for name in filter(looks.get, looks):
        setattr(run.font, name, looks[name])
    if span.link:
        link = element("hyperlink", run._r)
        target = paragraph.part.relate_to(safe(span.link), RELATIONSHIP_TYPE.HYPERLINK, True)
        link.set(qn("r:id"), target)
        paragraph._p.append(link)
