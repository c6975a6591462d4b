"""Writing a report for Word, in the conventions of the Canadian Science Advisory Secretariat."""

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from codend.report.content import Table
from codend.report.document import Document, Item
from codend.report.language import LOCALES
from codend.report.widths import PAGE_WIDTH, fitted

# Room is left for a heading above and a caption below.
_TALLEST_FIGURE = 7.8
_MOST_ROWS_KEPT_TOGETHER = 20
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Size, space before and after, and any of bold, italic, centred and kept with the next.
_STYLES = {
    "Normal": (11, 6, 6, ""),
    "Title": (16, 0, 12, "bc"),
    "Heading 1": (12, 18, 6, "bck"),
    "Heading 2": (11, 12, 6, "bk"),
    "List Bullet": (11, 3, 3, ""),
    "Alert": (11, 6, 6, "b"),
    "Caption - Table": (10, 12, 6, "ik"),
    "Caption - Figure": (10, 6, 12, "i"),
    "Figure": (11, 12, 0, "ck"),
    "Table Text": (10, 1, 1, ""),
    "Table Number": (10, 1, 1, ""),
    "Footer": (10, 0, 0, "c"),
}
_PARAGRAPHS = {"alert": "Alert", "point": "List Bullet", "paragraph": "Normal"}


def write_word(document: Document, path: Path) -> None:
    """Write the Word file."""
    file = _blank(document)
    file.add_paragraph(_safe(document.title), "Title")
    for item in document.items():
        if item.kind == "table":
            _add_table(file, item, document)
        elif item.kind == "figure":
            _add_figure(file, item, document)
        else:
            file.add_paragraph(
                _safe(item.text), _PARAGRAPHS.get(item.kind, f"Heading {item.number}")
            )
    file.save(str(path))


def _safe(text: str) -> str:
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def _element(tag: str, *children: Any, **attributes: object) -> Any:
    element = OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(x) for key, x in attributes.items()})
    element.extend(children)
    return element


def _blank(document: Document) -> Any:
    file: Any = docx.Document()
    locale = LOCALES[document.say].replace("_", "-")
    about = file.core_properties
    about.title, about.language = _safe(document.title)[:255], locale
    about.author = about.comments = about.last_modified_by = ""
    about.created = about.modified = datetime.now(UTC)
    for language in file.styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), locale)
    for name, looks in _STYLES.items():
        _define_style(file.styles, name, *looks)
    file.styles["Alert"].font.color.rgb = RGBColor(0xA0, 0, 0)
    file.styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    (page,) = file.sections
    page.page_width, page.page_height = Inches(8.5), Inches(11)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    _add_field(page.footer.paragraphs[0], "PAGE", "1")
    return file


def _define_style(styles: Any, name: str, size: int, before: int, after: int, looks: str) -> None:
    style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
    # The template's theme fonts would win over Arial.
    for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
        inherited.getparent().remove(inherited)
    font, paragraph = style.font, style.paragraph_format
    font.name, font.size, font.bold, font.italic = "Arial", Pt(size), "b" in looks, "i" in looks
    paragraph.space_before, paragraph.space_after = Pt(before), Pt(after)
    paragraph.line_spacing, paragraph.keep_together = 1, True
    paragraph.keep_with_next = "k" in looks
    if "c" in looks:
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    paragraph._p.append(_element("fldSimple", paragraph.add_run(shown)._r, instr=instruction))


def _add_caption(file: Any, item: Item, document: Document) -> None:
    """Give the number as a field, so that Word counts again when it is pasted elsewhere."""
    word = document.word_for(item)
    paragraph = file.add_paragraph(f"{word} ", f"Caption - {item.kind.title()}")
    _add_field(paragraph, f"SEQ {word} \\* ARABIC", str(item.number))
    paragraph.add_run(f". {_safe(item.text)}")


def _add_figure(file: Any, item: Item, document: Document) -> None:
    image = item.content
    width = min(image.width, PAGE_WIDTH, _TALLEST_FIGURE * image.width / image.height)
    run = file.add_paragraph(style="Figure").add_run()
    picture = run.add_picture(io.BytesIO(image.png), width=Inches(width))
    picture._inline.attrib.update(dict.fromkeys(("distL", "distR"), "0"))
    picture._inline.docPr.set("descr", _safe(item.text))
    _add_caption(file, item, document)


def _add_table(file: Any, item: Item, document: Document) -> None:
    say = document.say
    for at, (part, widths) in enumerate(fitted(item.content)):
        if at:
            continued = say("Table {number}, continued.", number=item.number)
            file.add_paragraph(continued, "Caption - Table")
        else:
            _add_caption(file, item, document)
        _add_grid(file, part, widths)


def _rules(tag: str, *sides: str) -> Any:
    return _element(tag, *(_element(side, val="single", sz=6, color="000000") for side in sides))


def _add_grid(file: Any, table: Table, widths: Sequence[float]) -> None:
    grid = file.add_table(0, len(widths))
    grid.autofit, grid.alignment = False, WD_TABLE_ALIGNMENT.CENTER
    grid._tbl.tblPr.find(qn("w:tblLayout")).addprevious(_rules("tblBorders", "top", "bottom"))
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    styles = [
        file.styles["Table Number" if column.is_numeric else "Table Text"].style_id
        for column in table.columns
    ]
    rows = [tuple(column.heading for column in table.columns), *table.rows]
    for at, texts in enumerate(rows):
        row = grid.add_row()
        marks = ["cantSplit", *([] if at else ["tblHeader"])]
        row._tr.get_or_add_trPr().extend(map(_element, marks))
        is_kept = at < 2 or len(rows) <= _MOST_ROWS_KEPT_TOGETHER
        for cell, text, style in zip(row.cells, texts, styles, strict=True):
            (paragraph,) = cell.paragraphs
            paragraph._p.style = style
            run = paragraph.add_run(_safe(text))
            if is_kept and at < len(rows) - 1:
                paragraph.paragraph_format.keep_with_next = True
            if not at:
                run.bold = True
                cell._tc.tcPr.extend(
                    [_rules("tcBorders", "bottom"), _element("vAlign", val="bottom")]
                )
