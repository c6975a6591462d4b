"""The file that a document is written into: a blank one, or the user's own."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import docx
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.shared import Inches
from docx.text.paragraph import Paragraph

from codend._errors import InputError
from codend._files import read_bytes
from codend._limits import bytes_within
from codend.report.layouts.outlines import folded, is_appendix
from codend.report.word.elements import add_field, element, safe

_OF_A_TEMPLATE = CONTENT_TYPE.WML_DOCUMENT_MAIN.replace("document.main", "template.main")
_REPORT, _TITLE = (re.compile(rf"{{{{\s*{name}\s*}}}}") for name in ("report", "title"))
_PARAGRAPH, _SECTION, _DRAWING = qn("w:p"), qn("w:sectPr"), qn("w:drawing")


@dataclass(frozen=True)
class Sheet:
    """An open file, and where the document goes in it.

    Attributes
    ----------
    end
        The element before which it is written.
    page
        The section that it is in.
    left_out
        The first words of any text of the template that it takes the place of.
    """

    file: Any
    end: Any
    page: Any
    has_cover: bool = False
    left_out: str = ""

    @property
    def width(self) -> float:
        """That of a column of text, in inches."""
        page = self.page
        counts = page._sectPr.xpath("w:cols/@w:num") or [1]
        room = (page.page_width or Inches(8.5)) - (page.gutter or 0)
        room -= (page.left_margin or 0) + (page.right_margin or 0)
        return (room / Inches(1) + 0.5) / int(counts[0]) - 0.5

    @property
    def height(self) -> float:
        """That of the text on a page, in inches."""
        margins = abs(self.page.top_margin or 0) + abs(self.page.bottom_margin or 0)
        return ((self.page.page_height or Inches(11)) - margins) / Inches(1)


def blank() -> Sheet:
    """Start a file of US Letter, with page numbers."""
    file: Any = docx.Document()
    about = file.core_properties
    about.author = about.comments = about.last_modified_by = ""
    (page,) = file.sections
    page.page_width, page.page_height = Inches(8.5), Inches(11)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    add_field(page.footer.paragraphs[0], "PAGE", "1")
    return Sheet(file, page._sectPr, page)


@dataclass(frozen=True)
class Template:
    """A user's Word file, and the `headings` (as `folded`) that mark its sample text."""

    content: bytes
    headings: Collection[str]

    @classmethod
    def read(cls, path: Path, headings: Collection[str]) -> "Template":
        """Read a .docx or .dotx file, and refuse anything else."""
        content = read_bytes(path)
        try:
            template = cls(_as_document(content, path), headings)
            template.opened("")
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, ValueError, RuntimeError):
            raise InputError(
                f"{path} is not a Word file that can be a template. Save it from Word as .docx "
                "or .dotx, with no macros and no password."
            ) from None
        return template

    def opened(self, title: str) -> Sheet:
        """Open it, with its title filled in and room made for the document."""
        file: Any = docx.Document(io.BytesIO(self.content))
        body = file.element.body
        last = body.get_or_add_sectPr()
        blocks = [x for x in body if x is not last]
        start, stop = self._sample(blocks, file)
        has_cover = any(_text(x).strip() or list(x.iter(_DRAWING)) for x in blocks[:start])
        breaks = [x.find(f"{qn('w:pPr')}/{_SECTION}") for x in blocks]
        own = next((x for x in breaks[start:] if x is not None), last)
        end = blocks[stop] if stop < len(blocks) else last
        if own in breaks[start:stop]:
            # The document keeps the page set-up and headers of the text that it replaces.
            if end is last:
                body.replace(last, end := own)
            else:
                end.addprevious(end := element("p", element("pPr", own)))
        left_out = " ".join(filter(None, (_text(x).strip() for x in blocks[start:stop])))
        for block in blocks[start:stop]:
            body.remove(block)
        for paragraph in _paragraphs(file):
            _fill(paragraph, title)
        page = next(x for x in file.sections if x._sectPr is own)
        return Sheet(file, end, page, has_cover, _REPORT.sub("", left_out)[:40])

    def _sample(self, blocks: list[Any], file: Any) -> tuple[int, int]:
        """Find the range of blocks that the document replaces."""
        texts = [_text(x).strip() if x.tag == _PARAGRAPH else "" for x in blocks]
        for at in (at for at, text in enumerate(texts) if _REPORT.fullmatch(text)):
            return at, at + 1
        styles = {
            at: folded(Paragraph(block, file).style.name or "")  # type: ignore[union-attr]
            for at, block in enumerate(blocks)
            if texts[at]
        }
        official = [
            at
            for at, style in styles.items()
            if folded(texts[at]).lstrip("0123456789 ") in self.headings and "toc" not in style
        ]
        if not official:
            is_empty = not any(map(_text, blocks)) and len(blocks) == 1 and len(blocks[0]) == 0
            return (0 if is_empty else len(blocks)), len(blocks)
        closing = (
            at
            for at, style in styles.items()
            if at > official[-1] and style == "heading 1" and not is_appendix(texts[at])
        )
        return official[0], next(closing, len(blocks))


def _as_document(content: bytes, path: Path) -> bytes:
    """Relabel a .dotx file, which differs from a .docx in nothing else."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(copy, "w") as target:
        bytes_within(path, sum(member.file_size for member in source.infolist()))
        for name in source.namelist():
            part = source.read(name)
            if name == "[Content_Types].xml":
                part = part.replace(
                    _OF_A_TEMPLATE.encode(), CONTENT_TYPE.WML_DOCUMENT_MAIN.encode()
                )
            target.writestr(name, part)
    return copy.getvalue()


def _text(block: Any) -> str:
    return "".join(x.text or "" for x in block.iter(qn("w:t")))


def _paragraphs(file: Any) -> Iterator[Any]:
    """Go through those of the body, the headers and the footers."""
    kinds = RELATIONSHIP_TYPE.HEADER, RELATIONSHIP_TYPE.FOOTER
    margins = [x.target_part.element for x in file.part.rels.values() if x.reltype in kinds]
    for root in (file.element.body, *margins):
        yield from root.iter(_PARAGRAPH)


def _fill(paragraph: Any, title: str) -> None:
    """Put in the title. Word may have split its marker among several runs."""
    pieces = [
        x for x in paragraph.iter(qn("w:t")) if next(x.iterancestors(_PARAGRAPH)) is paragraph
    ]
    for match in reversed(list(_TITLE.finditer("".join(x.text or "" for x in pieces)))):
        at = 0
        for piece in pieces:
            text = piece.text or ""
            start, stop, at = match.start() - at, match.end() - at, at + len(text)
            if start < len(text) and stop > 0:
                piece.text = text[: max(start, 0)] + safe(title) * (start >= 0) + text[stop:]
                piece.set(qn("xml:space"), "preserve")
