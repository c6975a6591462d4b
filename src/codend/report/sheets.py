"""Writing tables at full precision, as CSV files and as a workbook."""

import io
import math
from pathlib import Path
from typing import Any

import pandas as pd

from codend.report.document import Document

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table with its index."""
    flat = table.reset_index().map(_as_text_if_formula).rename(columns=_as_text_if_formula)
    text = flat.to_csv(index=False)
    # Excel reads accents only after a byte-order mark, which other programs can do without.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _as_text_if_formula(cell: object) -> object:
    """Keep a spreadsheet from running a user's label."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell


def write_workbook(document: Document, path: Path) -> None:
    """Write a sheet of contents, and one for each table under its number in the report."""
    import xlsxwriter

    say, content = document.say, io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        heading = book.add_format({"bold": True, "text_wrap": True, "bottom": 1})
        contents = book.add_worksheet("Contents" if say == "en" else "Sommaire")
        contents.write_string(0, 0, document.title, bold)
        contents.set_column(0, 0, 14)
        line = 1
        for item in document.items:
            if item.kind == "alert":
                contents.write_string(line := line + 1, 0, item.text, bold)
            if item.kind != "table" or not item.number:
                continue
            name = f"{document.word_for(item)} {item.number}"
            named = say("{name}: {text}", name=item.subject, text=item.text)
            caption = named if item.subject else item.text
            contents.write_url(line := line + 1, 0, f"internal:'{name}'!A1", string=name)
            contents.write_string(line, 1, caption)
            sheet = book.add_worksheet(name)
            sheet.write_string(0, 0, caption)
            columns = [pair for column in item.content.columns for pair in column.values.items()]
            for at, (title, values) in enumerate(columns):
                sheet.write_string(2, at, title, heading)
                for row, value in enumerate(values, 3):
                    _write_cell(sheet, row, at, value)
            sheet.set_column(0, len(columns) - 1, 20)
            sheet.freeze_panes(3, 0)
    path.write_bytes(content.getvalue())


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, str):
        sheet.write_string(row, column, value)
    elif math.isinf(value):
        sheet.write_string(row, column, "∞" if value > 0 else "-∞")
    elif not math.isnan(value):
        sheet.write_number(row, column, value)
