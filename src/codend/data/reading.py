"""Turning a path or a DataFrame into a `Table`."""

import csv
import io
import os
from collections import Counter
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from codend._errors import InputError, listing
from codend._files import read_text
from codend.data.table import Table

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"


def read_table(data: TableSource) -> Table:
    """Read a CSV file or copy a DataFrame. Cells are not interpreted until a model asks."""
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        table = Table(_copy_frame(data), "the DataFrame")
    elif isinstance(data, str | os.PathLike):
        table = Table(_read_csv(Path(data)), Path(data).name)
    else:
        raise InputError(
            f"data must be the path of a CSV file or a pandas DataFrame, not {type(data).__name__}."
        )
    repeated = [name for name, count in Counter(table.cells.columns).items() if count > 1]
    if repeated:
        raise InputError(
            f"{table.source} has more than one column named {listing(map(repr, repeated))}. "
            "Give each column its own name."
        )
    if table.cells.empty:
        raise InputError(f"{table.source} has no rows of data.")
    return table


def _copy_frame(frame: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in frame.index.names if name is not None and name not in frame.columns]
    copy = frame.reset_index(keys) if keys else frame
    return copy.rename(columns=str).copy(deep=True)


def _read_csv(path: Path) -> pd.DataFrame:
    # pandas would pad a short row and shift a long one, both without a word.
    reader = csv.reader(io.StringIO(read_text(path), newline=""), strict=True)
    try:
        rows = {number: [cell.strip() for cell in row] for number, row in enumerate(reader, 1)}
    except csv.Error as error:
        raise InputError(
            f"{path.name}, line {reader.line_num}: {error}. The file must be comma-separated, "
            "with its quotation marks in pairs."
        ) from None
    rows = {number: row for number, row in rows.items() if any(row)}
    if not rows:
        raise InputError(f"{path.name} is empty. It needs a row of column names, then the data.")
    header_row = min(rows)
    header = rows.pop(header_row)
    if len(header) == 1:
        raise InputError(
            f"{path.name}, row {header_row}: {header[0]!r} is not a list of column names separated "
            "by commas. Remove any title above the names, and save the file with commas, not "
            "semicolons or tabs, between values and a point as the decimal mark."
        )
    ragged = [number for number, row in rows.items() if len(row) != len(header)]
    if ragged:
        raise InputError(
            f"{path.name}, row {listing(ragged)}: the number of values differs from the "
            f"{len(header)} column names in row {header_row}. Look for a note or title among the "
            "data, a decimal comma, or a comma missing beside a blank value."
        )
    names = [name or f"(unnamed {position})" for position, name in enumerate(header, 1)]
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype=object)
    return frame[[new for old, new in zip(header, names, strict=True) if old or any(frame[new])]]
