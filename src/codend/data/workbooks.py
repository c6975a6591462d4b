"""Reading a sheet of a workbook as its user sees it."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from codend._errors import warn
from codend._limits import bytes_within, table_within
from codend.data.binary import as_input_error, chosen
from codend.data.layout import Sheet
from codend.data.merged import Merge

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
_PLACE = re.compile(r"\$?([A-Z]+)\$?(\d+)")
# Each starts with plain text, which is quick to look for. Most sheets have none.
_SIGNS = (
    rb"t=[\"']e[\"']",
    rb"hidden=[\"'][1t]",
    rb"ht=[\"']0[\"']",
    rb"mergeCell ",
    rb"f>\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>",
)


@dataclass
class _Unseen:
    """What calamine does not report. It gives a blank for an error, which would pass as missing."""

    # By row, from 1, and column, from 0.
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)


def sheet_in(content: bytes, source: str, sheet: str | None) -> Sheet:
    """Give a sheet's rows from its first, with each error cell as the text that it shows."""
    from python_calamine import CalamineWorkbook

    with as_input_error(source, "a workbook"):
        if is_zip := content.startswith(b"PK"):
            _require_modest(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        filled = names if sheet else [name for name in names if book.get_sheet_by_name(name).height]
        name = chosen(sheet, filled, source)
        unseen = _in_zip(content, name) if is_zip else _in_xls(content, name)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    if unseen is None:
        unseen = _Unseen()
        warn(
            f"{source} cannot be searched for error cells, merged cells or hidden rows. An error "
            "such as #REF! is read as a blank. Save it as xlsx."
        )
    plain = [[x if type(x) in (str, float, int) else str(x) for x in row] for row in rows]
    if unseen.errors:
        height, width = (max(places) for places in zip(*unseen.errors, strict=True))
        table_within(source, height, width)
        width = max(width + 1, len(plain[0]) if plain else 0)
        plain += [[] for _ in range(len(plain), height)]
        for row in plain:
            row += [""] * (width - len(row))
        for (number, at), text in unseen.errors.items():
            plain[number - 1][at] = text
    return Sheet(plain, unseen.merges, unseen.hidden)


def _require_modest(content: bytes, source: str) -> None:
    """Measure the sheets first, since one stray cell far away makes the reader fill the gap."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        bytes_within(f"{source}, unpacked,", sum(item.file_size for item in archive.infolist()))
        for name in archive.namelist():
            if "worksheets/" in name:
                letters, last = {b""}, 0
                for cell in _CELL.finditer(archive.read(name)):
                    letters.add(cell[1])
                    last = max(last, int(cell[2]))
                widest = max(letters, key=lambda column: (len(column), column))
                table_within(source, last, _column_number(widest.decode()))


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters[::-1]))


def _place(reference: str) -> tuple[int, int]:
    letters, number = _PLACE.findall(reference.upper())[0]
    return int(number), _column_number(letters) - 1


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _in_zip(content: bytes, name: str) -> _Unseen | None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part.replace("\\", "/").lower(): part for part in archive.namelist()}
        if "content.xml" in parts:
            return _in_ods(archive.read(parts["content.xml"]), name)
        try:
            book, links = (
                ElementTree.fromstring(archive.read(parts[part]))
                for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
            ids = {x.get("name"): _attributes(x)["id"] for x in book.iterfind(".//{*}sheet")}
            target = {link.get("Id"): link.attrib["Target"] for link in links}[ids[name]]
            part = parts["xl/" + target.lower().removeprefix("/").removeprefix("xl/")]
            return _in_xlsx(archive.read(part))
        except (KeyError, ElementTree.ParseError):
            return None


def _in_xlsx(xml: bytes) -> _Unseen:
    unseen, number = _Unseen(), 0
    if not any(re.search(sign, xml) for sign in _SIGNS):
        return unseen
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            number = int(element.get("r", number + 1))
            if element.get("hidden") in ("1", "true") or element.get("ht") == "0":
                unseen.hidden.append(number)
            unseen.errors.update({(number, at): text for at, text in _errors_in(element)})
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            corners = element.attrib["ref"].split(":")
            (top, left), (bottom, right) = _place(corners[0]), _place(corners[-1])
            unseen.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
    return unseen


def _errors_in(row: ElementTree.Element) -> Iterator[tuple[int, str]]:
    """Give a row's errors, and formulas that a program wrote but no spreadsheet has worked out."""
    space = row.tag.removesuffix("row")
    for at, cell in enumerate(row):
        kind, value = cell.get("t", "n"), cell.findtext(space + "v")
        if kind == "e":
            text = value or "#VALUE!"
        elif kind == "n" and not value and (formula := cell.findtext(space + "f")) is not None:
            text = f"={formula}"
        else:
            continue
        # A cell with no reference follows the one before it.
        known = next((x for x in range(at, -1, -1) if row[x].get("r")), None)
        yield (at if known is None else _place(row[known].attrib["r"])[1] + at - known), text


def _in_ods(xml: bytes, name: str) -> _Unseen:
    unseen, number, is_wanted = _Unseen(), 1, False
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        tag = _local(element.tag)
        if tag == "table" and event == "start":
            is_wanted = _attributes(element).get("name") == name
        elif tag == "table-row" and event == "end":
            if is_wanted:
                count = int(_attributes(element).get("number-rows-repeated", 1))
                _add_ods_rows(unseen, element, range(number, number + count))
                number += count
            element.clear()
    return unseen


def _add_ods_rows(unseen: _Unseen, row: ElementTree.Element, numbers: range) -> None:
    if _attributes(row).get("visibility", "visible") != "visible" and any(map(len, row)):
        unseen.hidden.extend(numbers)
    at = 0
    for cell in row:
        given = _attributes(cell)
        count, down, across = (
            int(given.get(f"number-{what}", 1))
            for what in ("columns-repeated", "rows-spanned", "columns-spanned")
        )
        if any(_local(key) == "value-type" and value == "error" for key, value in cell.items()):
            text = "".join(cell.itertext()).strip() or "#VALUE!"
            unseen.errors.update({(n, x): text for n in numbers for x in range(at, at + count)})
        if down * across > 1:
            top = numbers[0]
            unseen.merges.append(Merge(range(top, top + down), range(at, at + across)))
        at += count


def _in_xls(content: bytes, name: str) -> _Unseen | None:
    import xlrd

    options: dict[str, Any] = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options)
        sheet = book.sheet_by_name(name)
    except Exception:  # noqa: BLE001
        # xlrd is stricter than calamine, and raises errors of many kinds.
        return None
    errors = {
        (row + 1, at): xlrd.error_text_from_code.get(sheet.cell_value(row, at), "#VALUE!")
        for row in range(sheet.nrows)
        for at, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    merges = [
        Merge(range(top + 1, bottom + 1), range(left, right))
        for top, bottom, left, right in sheet.merged_cells
    ]
    return _Unseen(errors, merges, [row + 1 for row, x in sheet.rowinfo_map.items() if x.hidden])
