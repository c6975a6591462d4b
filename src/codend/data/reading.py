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

from codend._arguments import checked_call, is_list, is_number, one_of, text, whole_number
from codend._errors import InputError, listing
from codend._files import decoded, read_bytes
from codend._limits import table_within
from codend.data import binary, layout, r_files, turning, workbooks
from codend.data.cells import as_floats
from codend.data.intents import listed_columns, with_intents
from codend.data.marks import with_plain_numbers
from codend.data.table import Table
from codend.data.text import text_rows

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"
_CONTAINERS = (list, tuple, dict, set, bytearray, np.ndarray, pd.Series, pd.DataFrame)


@checked_call
def read_table(
    file: TableSource,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float | str] = (),
    skip_rows: Sequence[int] = (),
    encoding: str | None = None,
    unused: Sequence[str] = (),
    as_is: Sequence[str] = (),
) -> Table:
    """Read a table for any model. A model does so itself, so this is only to give an option.

    Parameters
    ----------
    file : path or pandas.DataFrame
        Text with separators or aligned with spaces, xlsx, xls, ods, rds, RData or Parquet.
    sheet : str, optional
        The sheet of a workbook, or the data frame of an R file, if there are several. One inside
        a list is named as in R, such as ``"cod$catches"``.
    decimal : {".", ","}, optional
        The decimal mark, if the file's own numbers do not settle it.
    missing : list, optional
        More codes for a missing value, such as ``[-99]``. They hold in every column.
    skip_rows : list of int, optional
        Rows of a text file or a sheet to leave out, as a spreadsheet numbers them.
    encoding : str, optional
        That of text, or of the text in an R file, which is not in UTF-8, UTF-16 or Windows-1252.
    unused : list of str, optional
        Columns that do not matter. They take no role, and are not questioned.
    as_is : list of str, optional
        Columns whose values are right as they stand, so that no doubt is raised of them.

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
    intents = {"unused": listed_columns("unused", unused), "as_is": listed_columns("as_is", as_is)}
    if hasattr(type(file), "_as_table"):
        file = file._as_table()  # type: ignore[union-attr]
        _checked(file.cells, f"{file.source}, after its rules,")
    if isinstance(file, str | os.PathLike):
        with _without_collection():
            cells, source = _read_file(
                Path(file), sheet, decimal, skipped, encoding, intents["as_is"]
            )
    elif isinstance(file, Table) and not (codes or skipped or sheet or decimal or encoding):
        return with_intents(file, intents)
    elif isinstance(file, pd.DataFrame):
        _refuse_unused(source := "the DataFrame", sheet=sheet, skip_rows=skipped, encoding=encoding)
        table_within(source, *file.shape)
        cells, source = turning.upright(_checked(_copy_frame(file), source), source)
        _checked(cells, source)
        cells = with_plain_numbers(cells, decimal, "", source) if decimal else cells
    else:
        raise InputError(
            f"data must be the path of a file or a pandas DataFrame, not {type(file).__name__}."
        )
    return with_intents(Table(_blanked(cells, codes), source), intents)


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
    path: Path,
    sheet: str | None,
    decimal: str | None,
    skipped: set[int],
    encoding: str | None,
    as_is: Sequence[str],
) -> tuple[pd.DataFrame, str]:
    source, separator, places = path.name, "", None
    content = binary.unpacked(read_bytes(path), source)
    named = f"{source} (sheet {sheet!r})" if sheet else source
    if (is_from_r := binary.is_from_r(content)) or content.startswith(b"PAR1"):
        _refuse_unused(source, skip_rows=skipped, sheet=not is_from_r and sheet)
        held = (
            r_files.frame_in(content, source, sheet, encoding)
            if is_from_r
            else binary.parquet_frame(content, source)
        )
        table_within(source, *held.shape)
        cells = _copy_frame(held).set_axis(range(1, len(held) + 1))
    else:
        if binary.is_workbook(content):
            found = workbooks.sheet_in(content, source, sheet)
        else:
            _refuse_unused(source, sheet=sheet)
            rows, separator = text_rows(decoded(content, source, encoding), source)
            found = layout.Sheet(rows)
        cells, places = layout.table_in(found, named, skipped)
    cells, source = turning.upright(_checked(cells, named), named, places)
    layout.refuse_totals(_checked(cells, source), source, as_is)
    return with_plain_numbers(cells, decimal, separator, source), source


def _copy_frame(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([_joined(levels) for levels in frame.columns], axis=1)
    keys = [name for name in frame.index.names if name is not None and name not in frame.columns]
    copy = (frame.reset_index(keys) if keys else frame).rename(columns=str).copy(deep=True)
    for at, dtype in enumerate(copy.dtypes):
        if dtype.kind == "O" and not isinstance(dtype, pd.StringDtype | pd.CategoricalDtype):
            cells = copy.iloc[:, at].to_numpy(object)
            if any(issubclass(kind, _CONTAINERS) for kind in set(map(type, cells))):
                copy.isetitem(at, pd.Series([*map(_flat, cells)], copy.index, object))
    return copy


def _joined(levels: tuple[Any, ...]) -> str:
    """Give one name to a column whose header pandas read from several rows."""
    parts = dict.fromkeys(map(str, levels))
    return " ".join(part for part in parts if part and not part.startswith("Unnamed: "))


def _flat(cell: Any) -> Any:
    """Write a cell of several values as text, which can be saved and is never a number."""
    if isinstance(cell, pd.DataFrame | pd.Series):
        return str(cell.to_dict())
    if isinstance(cell, np.ndarray):
        return str(cell.tolist())
    return str(cell) if isinstance(cell, _CONTAINERS) else cell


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
