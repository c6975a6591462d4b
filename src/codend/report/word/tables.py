"""Tables for Word, with horizontal rules and a header that repeats."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.oxml.ns import qn
from docx.oxml.table import CT_Tbl
from docx.shared import Inches
from docx.table import Table as Grid

from codend.report.content import Table
from codend.report.rich import spans_of
from codend.report.widths import height_of
from codend.report.word.elements import add_spans, element
from codend.report.word.styles import Styles
from codend.report.word.templates import Sheet

_MOST_ROWS_KEPT_TOGETHER = 30
# Room for a heading and a caption.
_ABOVE = 1.2


def _rules(tag: str, *sides: str) -> Any:
    return element(tag, *(element(side, val="single", sz=6, color="000000") for side in sides))


def add_grid(sheet: Sheet, styles: Styles, table: Table, widths: Sequence[float]) -> None:
    """Add a table's cells. One that fits on a page is kept on one."""
    grid: Any = Grid(CT_Tbl.new_tbl(0, len(widths), Inches(sheet.width)), sheet.file)
    sheet.end.addprevious(grid._tbl)
    grid.autofit, grid.alignment = False, WD_TABLE_ALIGNMENT.CENTER
    grid._tbl.tblPr.find(qn("w:tblLayout")).addprevious(_rules("tblBorders", "top", "bottom"))
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    looks = [styles["Table Number" if x.is_numeric else "Table Text"] for x in table.columns]
    rows = [tuple(column.heading for column in table.columns), *table.rows]
    is_short = len(rows) <= _MOST_ROWS_KEPT_TOGETHER
    is_whole = is_short and height_of(table, widths) <= sheet.height - _ABOVE
    for at, texts in enumerate(rows):
        row = grid.add_row()
        marks = ["cantSplit", *([] if at else ["tblHeader"])]
        row._tr.get_or_add_trPr().extend(map(element, marks))
        for cell, text, look in zip(row.cells, texts, looks, strict=True):
            (paragraph,) = cell.paragraphs
            paragraph._p.style = look
            spans = spans_of(text)
            add_spans(paragraph, spans if at else [replace(x, is_bold=True) for x in spans])
            if (at < 2 or is_whole) and at < len(rows) - 1:
                paragraph.paragraph_format.keep_with_next = True
            if not at:
                cell._tc.tcPr.extend(
                    [_rules("tcBorders", "bottom"), element("vAlign", val="bottom")]
                )
