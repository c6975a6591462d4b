"""Tables for Word, with horizontal rules and a header that repeats."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from typing import Any

from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.oxml.ns import qn
from docx.oxml.table import CT_Tbl
from docx.shared import Inches
from docx.table import Table as Grid
from docx.text.paragraph import Paragraph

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
    blank = cache(partial(_blank_row, grid, looks))
    for at, texts in enumerate(rows):
        # Copying a row is several times as fast as making one.
        row = deepcopy(blank(at == 0, (at < 2 or is_whole) and at < len(rows) - 1))
        grid._tbl.append(row)
        for paragraph, text in zip(list(row.iter(qn("w:p"))), texts, strict=True):
            spans = spans_of(text) if at else [replace(x, is_bold=True) for x in spans_of(text)]
            add_spans(Paragraph(paragraph, grid), spans)


def _blank_row(grid: Any, looks: Sequence[str], is_header: bool, keeps_with_next: bool) -> Any:
    row = grid.add_row()
    row._tr.get_or_add_trPr().extend(map(element, ["cantSplit", *["tblHeader"] * is_header]))
    for cell, look in zip(row.cells, looks, strict=True):
        (paragraph,) = cell.paragraphs
        paragraph._p.style = look
        if keeps_with_next:
            paragraph.paragraph_format.keep_with_next = True
        if is_header:
            cell._tc.tcPr.extend([_rules("tcBorders", "bottom"), element("vAlign", val="bottom")])
    grid._tbl.remove(row._tr)
    return row._tr
