"""Small files for the tests of readers."""

import openpyxl

import codend as cd
from tests.support import ROOT

FILES = ROOT / "tests" / "fixtures" / "readers"


def read_text(folder, text, **options):
    (folder / "t.csv").write_bytes(text.encode())
    return cd.read_table(folder / "t.csv", **options)


def read_sheet(folder, rows, merges=(), hidden=(), **options):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(folder / "t.xlsx")
    return cd.read_table(folder / "t.xlsx", **options)


def columns_of(table):
    return table.frame().to_dict("list")
