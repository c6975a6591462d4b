"""Turning a path or a DataFrame into a `Table`."""

import gc
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from codend._arguments import is_list, is_number, one_of, text, whole_number
from codend._errors import InputError, listing
from codend._files import decoded, read_bytes
from codend._limits import table_within
from codend.data import binary, layout
from codend.data.cells import as_floats
from codend.data.marks import with_plain_numbers
from codend.data.table import Table
from codend.data.text import text_rows

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"


def read_table(
    file: TableSource,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float | str] = (),
    skip_rows: Sequence[int] = (),
    encoding: str | None = None,
) -> Table:
    """Read a table for any model. A model does so itself, so this is only to give an option.

    Parameters
    ----------
    file : path or pandas.DataFrame
        Text with separators or aligned with spaces, xlsx, xls, rds, RData or Parquet.
    sheet : str, optional
        The sheet of a workbook, or the data frame of an RData file, if there are several.
    decimal : {".", ","}, optional
        The decimal mark, if the file's own numbers do not settle it.
    missing : list, optional
        More codes for a missing value, such as ``[-99]``. They hold in every column.
    skip_rows : list of int, optional
        Rows of a text file or a sheet to leave out, as a spreadsheet numbers them.
    encoding : str, optional
        That of text which is not in UTF-8, UTF-16 or Windows-1252.

    Returns
    -------
    Table
        Pass it as a model's data. Its ``frame()`` shows what was read.
    """
    if decimal is not None:
        one_of("decimal mark", decimal, (".", ","))
    for name, value in (("sheet", sheet), ("encoding", encoding)):
        if value is not None:
            text(name, value)
    skipped = {whole_number("Each of skip_rows", n, 1) for n in _listed("skip_rows", skip_rows)}
    codes = _listed("missing", missing)
    if hasattr(type(file), "_as_table"):
        file = file._as_table()  # type: ignore[union-attr]
        _checked(file.cells, f"{file.source}, after its rules,")
    if isinstance(file, str | os.PathLike):
        with _without_collection():
            cells, source = _read_file(Path(file), sheet, decimal, skipped, encoding)
    elif isinstance(file, Table) and not (codes or skipped or sheet or decimal or encoding):
        return file
    elif isinstance(file, pd.DataFrame):
        _refuse_unused(source := "the DataFrame", sheet=sheet, skip_rows=skipped, encoding=encoding)
        table_within(source, *file.shape)
        layout.warn_of_totals(cells := _checked(_copy_frame(file), source), source)
        cells = with_plain_numbers(cells, decimal, "") if decimal else cells
    else:
        raise InputError(
            f"data must be the path of a file or a pandas DataFrame, not {type(file).__name__}."
        )
    return Table(_blanked(cells, codes), source)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would scan the growing list of rows again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _listed(name: str, values: Any) -> list[Any]:
    items = list(values) if is_list(values) else [values]
    if not all(isinstance(item, str) or is_number(item) for item in items):
        raise InputError(f"{name} must be a list, such as [99], not {values!r}.")
    return items


def _refuse_unused(source: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{given[0]} does not apply to {source}. Leave it out.")


def _read_file(
    path: Path, sheet: str | None, decimal: str | None, skipped: set[int], encoding: str | None
) -> tuple[pd.DataFrame, str]:
    source, separator = path.name, ""
    content = binary.unpacked(read_bytes(path), source)
    if (is_from_r := binary.is_from_r(content)) or content.startswith(b"PAR1"):
        _refuse_unused(source, skip_rows=skipped, sheet=not is_from_r and sheet)
        held = (
            binary.r_frame(content, source, sheet)
            if is_from_r
            else binary.parquet_frame(content, source)
        )
        table_within(source, *held.shape)
        cells = _copy_frame(held).set_axis(range(1, len(held) + 1))
    else:
        if binary.is_workbook(content):
            rows, name = binary.workbook_rows(content, source, sheet)
            source = f"{source} (sheet {name!r})" if sheet else source
        else:
            _refuse_unused(source, sheet=sheet)
            rows, separator = text_rows(decoded(content, source, encoding), source)
        cells = layout.table_in(rows, source, skipped)
    layout.refuse_totals(_checked(cells, source), source)
    return with_plain_numbers(cells, decimal, separator), source


def _copy_frame(frame: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in frame.index.names if name is not None and name not in frame.columns]
    copy = frame.reset_index(keys) if keys else frame
    return copy.rename(columns=str).copy(deep=True)


def _checked(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    if repeated := [name for name, count in Counter(cells.columns).items() if count > 1]:
        raise InputError(
            f"{source} has more than one column named {listing(map(repr, repeated))}. "
            "Give each column its own name."
        )
    if cells.empty:
        raise InputError(f"{source} has no rows of data.")
    return cells


def _blanked(cells: pd.DataFrame, codes: Sequence[Any]) -> pd.DataFrame:
    numbers = as_floats(pd.Series(codes, dtype=object))
    for name in cells if codes else ():
        is_code = np.isin(as_floats(cells[name]), numbers[np.isfinite(numbers)])
        if (is_code := is_code | cells[name].isin(codes).to_numpy()).any():
            cells[name] = cells[name].astype(object).mask(is_code, "")
    return cells
