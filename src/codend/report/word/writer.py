"""Writing a document's items into a Word file."""

import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml.ns import qn
from docx.shared import Inches
from docx.text.paragraph import Paragraph

from codend.report.document import Document, Item
from codend.report.language import LOCALES
from codend.report.rich import Span, spans_of
from codend.report.widths import fitted
from codend.report.word import templates
from codend.report.word.elements import (
    add_field,
    add_spans,
    close_field,
    element,
    open_field,
    safe,
)
from codend.report.word.styles import Styles
from codend.report.word.tables import add_grid

# Room is left for a heading above a figure, and a caption below.
_AROUND_A_FIGURE = 1.2
_STYLE_OF = {
    "alert": "Alert",
    "point": "List Bullet",
    "numbered": "List Number",
    "paragraph": "Normal",
    "code": "Normal",
    "quote": "Quote",
    "prompt": "Prompt",
    "reference": "Bibliography",
}
_WORD_2013 = {"uri": "http://schemas.microsoft.com/office/word", "val": 15}
# The settings that must follow that of compatibility.
_AFTER_COMPATIBILITY = (
    *("w:docVars", "w:rsids", "m:mathPr", "w:themeFontLang"),
    *("w:clrSchemeMapping", "w:shapeDefaults", "w:decimalSymbol"),
)


def write_word(
    document: Document, path: Path, template: templates.Template | None, identity: str
) -> list[str]:
    """Write the file, and note in it the `identity` of the results that it shows.

    Return any remarks on what became of the template.
    """
    sheet = template.opened(document.title) if template else templates.blank()
    _describe(sheet.file, document, identity)
    writer = _Writer(document, sheet, Styles(sheet.file, document.say, bool(template)))
    if not sheet.has_cover:
        writer.paragraph("Title", document.title)
    for item in document.items:
        writer.add(item)
    sheet.file.save(str(path))
    return list(sheet.remarks)


def _describe(file: Any, document: Document, identity: str) -> None:
    locale, about = LOCALES[document.say].replace("_", "-"), file.core_properties
    about.title, about.language, about.identifier = safe(document.title)[:255], locale, identity
    about.created = about.modified = datetime.now(UTC)
    for language in file.styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), locale)
    settings = file.settings.element
    if (modes := settings.find(qn("w:compat"))) is None:
        modes = settings.insert_element_before(element("compat"), *_AFTER_COMPATIBILITY)
    for mode in [x for x in modes if x.get(qn("w:name")) == "compatibilityMode"]:
        modes.remove(mode)
    modes.append(element("compatSetting", name="compatibilityMode", **_WORD_2013))


class _Writer:
    def __init__(self, document: Document, sheet: templates.Sheet, styles: Styles) -> None:
        self._document, self._sheet, self._styles = document, sheet, styles
        taken = sheet.file.element.xpath("//w:bookmarkStart/@w:id")
        self._bookmarks = itertools.count(max(map(int, taken), default=0) + 1)

    def add(self, item: Item) -> None:
        if item.kind in _STYLE_OF:
            paragraph = self.paragraph(_STYLE_OF[item.kind], item.text)
            if item.kind in ("point", "numbered"):
                number = item.number if item.kind == "numbered" else None
                self._styles.mark_as_listed(paragraph, number, item.depth)
        else:
            getattr(self, f"_add_{item.kind}")(item)

    def paragraph(self, style: str, text: str = "") -> Any:
        self._sheet.end.addprevious(made := element("p"))
        made.style = self._styles[style]
        add_spans(paragraph := Paragraph(made, self._sheet.file), spans_of(text))
        return paragraph

    @contextmanager
    def _bookmarked(self, paragraph: Any, name: str) -> Iterator[None]:
        number = next(self._bookmarks)
        paragraph._p.extend([element("bookmarkStart", id=number, name=name)] * bool(name))
        yield
        paragraph._p.extend([element("bookmarkEnd", id=number)] * bool(name))

    def _add_heading(self, item: Item) -> None:
        paragraph = self.paragraph(f"Heading {min(item.number, 4)}")
        if item.starts_page:
            paragraph.paragraph_format.page_break_before = True
        with self._bookmarked(paragraph, item.anchor):
            add_spans(paragraph, spans_of(item.text))

    def _add_contents(self, item: Item) -> None:
        """List the headings. Only Word knows their pages, and fills them in."""
        if self._sheet.has_contents:
            return
        self.paragraph("TOC Heading", item.text)
        for at, heading in enumerate(self._document.headings):
            line = self.paragraph(f"toc {heading.number}")
            stops = line.paragraph_format.tab_stops
            stops.add_tab_stop(
                Inches(self._sheet.width), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS
            )
            if not at:
                open_field(line, r'TOC \o "1-2" \h \z', dirty="true")
            add_spans(line, [*spans_of(heading.text), Span("\t")])
            add_field(line, rf"PAGEREF {heading.anchor} \h", "")
        close_field(line)

    def _add_equation(self, item: Item) -> None:
        paragraph, width = self.paragraph("Equation"), self._sheet.width
        for share, alignment in ((0.5, WD_TAB_ALIGNMENT.CENTER), (1, WD_TAB_ALIGNMENT.RIGHT)):
            paragraph.paragraph_format.tab_stops.add_tab_stop(Inches(share * width), alignment)
        add_spans(paragraph, [Span("\t"), Span(item.text, is_formula=True), Span("\t(")])
        add_field(paragraph, r"SEQ Equation \* ARABIC", str(item.number))
        paragraph.add_run(")")

    def _add_caption(self, item: Item) -> Any:
        """Give the number as a field, so that Word counts again when it is pasted elsewhere."""
        word = self._document.word_for(item)
        paragraph = self.paragraph(f"Caption - {item.kind.title()}", f"{word} ")
        with self._bookmarked(paragraph, item.anchor):
            add_field(paragraph, rf"SEQ {word} \* ARABIC", str(item.number))
        add_spans(paragraph, [Span(". "), *spans_of(item.text)])
        return paragraph

    def _add_figure(self, item: Item) -> None:
        image, tallest = item.content, self._sheet.height - _AROUND_A_FIGURE
        width = min(image.width, self._sheet.width, tallest * image.width / image.height)
        run = self.paragraph("Figure").add_run()
        picture = run.add_picture(io.BytesIO(image.png), width=Inches(width))
        picture._inline.attrib.update(dict.fromkeys(("distL", "distR"), "0"))
        picture._inline.docPr.set("descr", safe(image.description))
        self._add_caption(item)

    def _add_table(self, item: Item) -> None:
        say = self._document.say
        for at, (part, widths) in enumerate(fitted(item.content, self._sheet.width)):
            if not item.number:
                above = self.paragraph("Table Text")
            elif at:
                continued = say("Table {number}, continued.", number=item.number)
                above = self.paragraph("Caption - Table", continued)
            else:
                above = self._add_caption(item)
            above.paragraph_format.keep_with_next = True
            add_grid(self._sheet, self._styles, part, widths)
