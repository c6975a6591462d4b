"""Reading workbooks, R's files and Parquet. None of these readers runs anything in a file."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from codend._arguments import one_of
from codend._errors import InputError, listing, located
from codend._limits import MOST_BYTES, bytes_within, table_within
from codend.data.hints import option

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')


def is_workbook(content: bytes) -> bool:
    """Whether a file starts as xlsx, ods or xls does."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_from_r(content: bytes) -> bool:
    """Whether an unpacked file starts as rds or RData does."""
    return content.startswith((b"X\n\0", b"RDX", b"RDA2\n", b"RDA3\n", b"A\n2\n", b"A\n3\n"))


@contextmanager
def _as_input_error(source: str, kind: str) -> Iterator[None]:
    """Report a damaged file plainly. These libraries raise errors of many kinds for one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{source} cannot be read as {kind} ({error}). It may be damaged or have a password. "
            "Save it again, or as a CSV file."
        ) from error


def unpacked(content: bytes, source: str) -> bytes:
    """Undo any compression, up to the limit of size."""
    for start, opener in _PACKED.items():
        if content.startswith(start):
            with _as_input_error(source, "a compressed file"), opener(io.BytesIO(content)) as file:
                content = file.read(MOST_BYTES + 1)
            bytes_within(f"{source}, unpacked,", len(content))
    return content


def _chosen(sheet: str | None, names: Sequence[str], source: str) -> str:
    if not names:
        raise InputError(f"{source} holds no table. It needs a row of column names, then the data.")
    if sheet is None and len(names) > 1:
        example = option(f'sheet="{names[0]}"')
        raise InputError(f"{source} holds the tables {listing(names)}. Choose one: {example}.")
    with located(source):
        return names[0] if sheet is None else one_of("sheet", sheet, names)


def workbook_rows(content: bytes, source: str, sheet: str | None) -> tuple[list[list[Any]], str]:
    """Give a sheet's rows from its first, and its name."""
    from python_calamine import CalamineWorkbook

    with _as_input_error(source, "a workbook"):
        if content.startswith(b"PK"):
            _require_modest(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        filled = names if sheet else [name for name in names if book.get_sheet_by_name(name).height]
        name = _chosen(sheet, filled, source)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    plain = [[x if type(x) in (str, float, int) else str(x) for x in row] for row in rows]
    return plain, name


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
                width = sum((code - 64) * 26**at for at, code in enumerate(widest[::-1]))
                table_within(source, last, width)


def r_frame(content: bytes, source: str, sheet: str | None) -> pd.DataFrame:
    """Give the data frame of an rds file, or the one named in an RData file."""
    import rdata

    classes = rdata.conversion.DEFAULT_CLASS_MAP
    frames = dict.fromkeys(
        ("tbl_df", "data.table", "spec_tbl_df", "grouped_df"), classes["data.frame"]
    )
    dates = {"Date": lambda days, _: pd.to_datetime(days, unit="D")}
    with _as_input_error(source, "an R file"):
        parsed = rdata.parser.parse_data(
            content, extension=".rda" if content[:2] == b"RD" else ".rds"
        )
        held = rdata.conversion.convert(
            parsed, {**classes, **frames, **dates}, default_encoding="utf8"
        )
    objects = held if isinstance(held, dict) else {sheet or "": held}
    found = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    return found[_chosen(sheet, list(found), source)]


def parquet_frame(content: bytes, source: str) -> pd.DataFrame:
    """Give the table of a Parquet file."""
    from pyarrow import parquet

    with _as_input_error(source, "Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        table_within(source, file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()
