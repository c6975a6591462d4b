"""Telling binary files apart, unpacking them, and reading Parquet. No reader runs a file's code."""

import bz2
import gzip
import io
import lzma
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from codend._arguments import one_of
from codend._errors import InputError, listing, located
from codend._limits import MOST_BYTES, bytes_within, table_within
from codend.data.hints import option

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SAVE_AGAIN = "It may be damaged or have a password. Save it again, or as a CSV file."


def is_workbook(content: bytes) -> bool:
    """Whether a file starts as xlsx, ods or xls does."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_from_r(content: bytes) -> bool:
    """Whether an unpacked file starts as rds or RData does."""
    return content.startswith((b"X\n\0", b"RDX", b"RDA2\n", b"RDA3\n", b"A\n2\n", b"A\n3\n"))


@contextmanager
def as_input_error(source: str, kind: str, remedy: str = _SAVE_AGAIN) -> Iterator[None]:
    """Report a damaged file plainly. These libraries raise errors of many kinds for one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source} cannot be read as {kind} ({error}). {remedy}") from error


def unpacked(content: bytes, source: str) -> bytes:
    """Undo any compression, up to the limit of size."""
    for start, opener in _PACKED.items():
        if content.startswith(start):
            with as_input_error(source, "a compressed file"), opener(io.BytesIO(content)) as file:
                content = file.read(MOST_BYTES + 1)
            bytes_within(f"{source}, unpacked,", len(content))
    return content


def chosen(sheet: str | None, names: Sequence[str], source: str) -> str:
    """Give the name of the table to read, among those that a file holds."""
    if not names:
        raise InputError(f"{source} holds no table. It needs a row of column names, then the data.")
    if sheet is None and len(names) > 1:
        example = option(f'sheet="{names[0]}"')
        raise InputError(f"{source} holds the tables {listing(names)}. Choose one: {example}.")
    with located(source):
        return names[0] if sheet is None else one_of("sheet", sheet, names)


def parquet_frame(content: bytes, source: str) -> pd.DataFrame:
    """Give the table of a Parquet file."""
    from pyarrow import parquet

    with as_input_error(source, "Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        table_within(source, file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()
