"""The file that a document is written into: a blank one, or the user's own."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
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
from codend.report.outlines import folded, is_appendix
from codend.report.word.elements import add_field, element, safe

_OF_A_TEMPLATE = CONTENT_TYPE.WML_DOCUMENT_MAIN.replace("document.main", "template.main")
_REPORT, _TITLE = (re.compile(rf"(?i){{{{\s*{name}\s*}}}}") for name in ("report", "title"))
_PARAGRAPH, _SECTION, _DRAWING = qn("w:p"), qn("w:sectPr"), qn("w:drawing")
_TWIPS = 1440
_STARTS_OF_CONTENTS = (
    "//w:instrText[starts-with(normalize-space(), 'TOC ')]"
    "/preceding::w:fldChar[@w:fldCharType='begin'][1]"
)


@dataclass(frozen=True)
class Sheet:
    """An open file, and where the document goes in it.

    Attributes
    ----------
    end
        The element before which it is written.
    page
        The section that it is in.
    remarks
        What the user should know of what became of their template.
    """

    file: Any
    end: Any
    page: Any
    has_cover: bool = False
    has_contents: bool = False
    remarks: Sequence[str] = ()

    @property
    def width(self) -> float:
        """That of a column of text, in inches."""
        room = self._inches("pgSz/@w:w", 8.5)
        room -= sum(self._inches(f"pgMar/@w:{side}") for side in ("left", "right", "gutter"))
        (count,) = self.page.xpath("w:cols/@w:num") or [1]
        return (room + 0.5) / int(count) - 0.5

    @property
    def height(self) -> float:
        """That of the text on a page, in inches."""
        margins = (abs(self._inches(f"pgMar/@w:{side}")) for side in ("top", "bottom"))
        return self._inches("pgSz/@w:h", 11) - sum(margins)

    def _inches(self, path: str, usual: float = 0) -> float:
        # Some programs write twips with decimals, which python-docx refuses.
        return next((float(x) / _TWIPS for x in self.page.xpath(f"w:{path}")), usual)


def blank() -> Sheet:
    """Start a file of US Letter, with page numbers."""
    file: Any = docx.Document()
    about = file.core_properties
    about.author = about.comments = about.last_modified_by = ""
    (page,) = file.sections
    page.page_width, page.page_height = Inches(8.5), Inches(11)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    add_field(page.footer.paragraphs[0], "PAGE", "1")
    # A second copy of the styles, for Word 2010, which ours would contradict.
    for key in [k for k, x in file.part.rels.items() if x.reltype.endswith("stylesWithEffects")]:
        del file.part.rels[key]
    return Sheet(file, page._sectPr, page._sectPr)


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
            if (sheet := template.opened("")).width < 2 or sheet.height < 2:
                raise InputError(f"{path} leaves no room for text. Narrow its margins.")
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
        remarks = list(_remarks(blocks, start, stop, has_cover))
        end, page = _make_room(body, blocks, start, stop)
        for paragraph in _paragraphs(file):
            _fill(paragraph, title)
        contents = body.xpath(_STARTS_OF_CONTENTS)
        for field in contents:
            field.set(qn("w:dirty"), "true")
        return Sheet(file, end, page, has_cover, bool(contents), remarks)

    def _sample(self, blocks: list[Any], file: Any) -> tuple[int, int]:
        """Find the range of blocks that the document replaces."""
        texts = [_text(x).strip() if x.tag == _PARAGRAPH else "" for x in blocks]
        for at in (at for at, text in enumerate(texts) if _REPORT.fullmatch(text)):
            return at, at + 1
        styles = {
            at: folded(getattr(Paragraph(block, file).style, "name", None) or "")
            for at, block in enumerate(blocks)
            if texts[at]
        }
        official = [
            at
            for at, style in styles.items()
            if folded(texts[at]).lstrip("0123456789 ") in self.headings and "toc" not in style
        ]
        # A line of the cover may read as a heading too.
        official = [at for at in official if re.search("heading|titre", styles[at])] or official
        if not official:
            is_empty = not any(map(_text, blocks)) and len(blocks) == 1 and len(blocks[0]) == 0
            return (0 if is_empty else len(blocks)), len(blocks)
        headings = [at for at, style in styles.items() if style == "heading 1"]
        last = max([official[-1], *(at for at in headings if is_appendix(texts[at]))])
        return official[0], next((at for at in headings if at > last), len(blocks))


def _remarks(blocks: Sequence[Any], start: int, stop: int, has_cover: bool) -> Iterator[str]:
    cover, sample, closing = (
        " ".join(filter(None, (_text(x).strip() for x in part)))
        for part in (blocks[:start], blocks[start:stop], blocks[stop:])
    )
    if sample and not _REPORT.fullmatch(sample):
        yield f"The document takes the place of the template's text from {sample[:40]!r}."
        yield from [f"That from {closing[:40]!r} is kept."] * bool(closing)
    if _REPORT.search(f"{cover} {closing}"):
        yield "The template's {{ report }} is not a paragraph of its own, so it is not used."
    if has_cover and not _TITLE.search(cover):
        yield "The template's cover has no {{ title }}, so the title is not on it."


def _make_room(body: Any, blocks: Sequence[Any], start: int, stop: int) -> tuple[Any, Any]:
    """Take the sample text out. Give the element to write before, and the section written in.

    That is the section which held most of the sample. The cover keeps its own.
    """
    last, sections = body.sectPr, list[Any]()
    for block in reversed(blocks):
        own = block.find(f"{qn('w:pPr')}/{_SECTION}")
        sections.insert(0, own if own is not None else sections[0] if sections else last)
    held = sections[start:stop] or [*sections[start:], last][:1]
    page, end = max(held, key=held.count), blocks[stop] if stop < len(blocks) else last
    if stop > start + 1 and end is not last:
        Paragraph(end, body).paragraph_format.page_break_before = True
    if held[0] is not page:
        end.addprevious(element("p", element("pPr", held[0])))
    marks = [
        x.get(qn("w:fldCharType")) for y in blocks[start:stop] for x in y.iter(qn("w:fldChar"))
    ]
    # A field of the cover, such as its table of contents, may end in the sample.
    for _ in range(marks.count("end") - marks.count("begin")):
        end.addprevious(element("p", element("r", element("fldChar", fldCharType="end"))))
    if any(page in x.iter(_SECTION) for x in blocks[start:stop]):
        if end is last:
            body.replace(last, end := page)
        else:
            end.addprevious(end := element("p", element("pPr", page)))
    for block in blocks[start:stop]:
        body.remove(block)
    for own, other in (("Start", "End"), ("End", "Start")):
        for orphan in body.xpath(f"//w:bookmark{own}[not(@w:id = //w:bookmark{other}/@w:id)]"):
            orphan.getparent().remove(orphan)
    return end, page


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
