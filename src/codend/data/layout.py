"""Finding the table among a sheet's titles, blank rows, repeated headers and notes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend._limits import table_within
from codend.data import heading, merged, turning
from codend.data.hints import labelled_totals, option
from codend.data.marks import is_numeric, is_word

_ROWS_TRIED = 100
_NOTE = re.compile(r"[*†‡#].*|\S+ .*\w \w.*|(source|note|nota)s?\b.*", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Sheet:
    """Every row of a text file or a sheet, with what a workbook shows besides their values."""

    rows: Sequence[list[Any]]
    merges: Sequence[merged.Merge] = ()
    # Numbered from 1, as a spreadsheet does.
    hidden: Collection[int] = ()


def table_in(sheet: Sheet, source: str, skipped: Collection[int]) -> tuple[pd.DataFrame, list[int]]:
    """Give the data under their names, and the place of each column in the sheet.

    The index holds the row numbers that a spreadsheet shows.
    """
    rows = sheet.rows
    numbers = [n for n, row in enumerate(rows, 1) if n not in skipped and not _is_blank(row)]
    if not numbers:
        raise InputError(f"{source} is empty. It needs a row of column names, then the data.")
    _warn_of_skips_past_the_end(rows, skipped, source)
    top = {n: _stripped(rows[n - 1]) for n in numbers[:_ROWS_TRIED]}
    header_row = numbers[_header_at(list(top.values()), numbers, source)]
    header, header_rows = heading.names_in(top, header_row, sheet.merges, source)
    numbers = numbers[numbers.index(header_rows[-1]) + 1 :]
    for n in header_rows:
        # A lower row of lengths or years could be the same as a row of data.
        if n == header_row or not any(map(is_numeric, top[n])):
            numbers = _without(top[n], rows, numbers)
    _drop_notes(rows, numbers, source)
    body = [rows[n - 1] for n in numbers]
    if _has_row_names(header, body):
        header = ["", *header]
        if all(str(cell).strip().isdecimal() for row in body for cell in row[-2:]):
            warn(
                f"{source} has one more value in each row than it has names. The first is taken as "
                "R's row number. If it is a decimal comma, save the file with semicolons."
            )
    _refuse_ragged(body, numbers, header, header_row, source)
    merged.fill_keys(rows, sheet.merges, header, numbers, source)
    _warn_of_hidden(sheet.hidden, numbers, source)
    grid = np.array(body, dtype=object).reshape(len(body), len(header))
    columns = [_stripped_column(grid[:, at]) for at in range(len(header))]
    kept = [at for at, name in enumerate(header) if name != "" or (columns[at] != "").any()]
    table_within(source, len(body), len(kept))
    frame = pd.DataFrame({at: columns[at] for at in kept}, numbers, dtype=object)
    return frame.set_axis([header[at] or f"(unnamed {at + 1})" for at in kept], axis=1), kept


def _without(header: list[Any], rows: Sequence[list[Any]], numbers: list[int]) -> list[int]:
    """Leave out the rows that repeat a row of the header."""
    at, name = next((at, str(cell)) for at, cell in enumerate(header) if cell != "")
    return [
        n
        for n in numbers
        if len(row := rows[n - 1]) <= at or str(row[at]).strip() != name or _stripped(row) != header
    ]


def _warn_of_skips_past_the_end(
    rows: Sequence[list[Any]], skipped: Collection[int], source: str
) -> None:
    last = next(n for n in range(len(rows), 0, -1) if not _is_blank(rows[n - 1]))
    if past := sorted(n for n in skipped if n > last):
        warn(
            f"{source} ends at row {last}, so skip_rows leaves out nothing for {listing(past)}. "
            "Give rows as a spreadsheet numbers them, from 1 at the top, and none past the end."
        )


def _warn_of_hidden(hidden: Collection[int], numbers: list[int], source: str) -> None:
    if used := sorted(set(hidden).intersection(numbers)) if hidden else []:
        skip = option(f"skip_rows={used if len(used) <= 12 else '[...]'}")
        warn(
            f"{source}, row {listing(used)}: hidden or filtered out in the sheet, but used as "
            f"data. To use such rows, show them. To leave them out, delete them or use {skip}."
        )


def refuse_totals(frame: pd.DataFrame, source: str, as_is: Collection[str]) -> None:
    """Refuse a file's row that is labelled as a total or a mean, and so is not data."""
    for name in (x for x in frame.columns[:3] if x not in as_is and frame[x].dtype.kind == "O"):
        for cell, rows in labelled_totals(frame[name]):
            listed = listing(frame.index[rows])
            raise InputError(
                f"{source}, row {listed}, column {name!r}: {cell!r} looks like a row of totals or "
                f"means. Remove it, or skip it with {option(f'skip_rows=[{listed}]')}."
            )


def _is_blank(row: list[Any]) -> bool:
    if row and str(row[0]).strip():
        return False
    return not any(cell != "" and str(cell).strip() for cell in row)


def _stripped(row: list[Any]) -> list[Any]:
    return [cell.strip() if isinstance(cell, str) else cell for cell in row]


def _stripped_column(cells: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array(_stripped(distinct.tolist()), dtype=object)[codes]


def _header_at(rows: list[list[Any]], numbers: list[int], source: str) -> int:
    """Take the first row that is well filled, unless the next is a better row of names."""
    filled = [[cell for cell in row if cell != ""] for row in rows]
    usual = np.median([len(cells) for cells in filled[len(filled) // 2 :]])
    wide = (at for at, cells in enumerate(filled) if len(cells) > max(1, usual / 2))
    at = next(wide, None)
    if at is None:
        raise InputError(
            f"{source}, row {numbers[0]}: {str(filled[0][0])[:60]!r} is not a list of column "
            "names. Separate the values with commas, semicolons or tabs, or align them with spaces."
        )
    if at + 1 < len(rows) and turning.is_years_over_names(rows[at], rows[at + 1]):
        return at
    for later in range(at + 1, len(rows) - 1):
        if is_numeric(filled[later][0]) or (
            len(filled[later]) > 2 and not all(map(is_word, filled[later]))
        ):
            break
        is_names = all(map(is_word, filled[later])) and any(map(is_numeric, filled[later + 1]))
        is_wider = (
            len(filled[later]) > len(filled[at]) or len(filled[at]) == len(filled[later]) == 2
        )
        is_units = heading.is_units(filled[later]) and heading.names_the_rows(filled[at])
        if is_names and is_wider and not is_units:
            at = later
    for above in range(at + 1):
        is_data = is_numeric(filled[above][0]) and (above == at or len(filled[above]) > 1)
        if is_data and 2 * sum(map(is_word, filled[above])) <= len(filled[above]):
            raise InputError(
                f"{source}, row {numbers[above]} holds data, but no row of column names is above "
                "it. Add one."
            )
    return at


def _drop_notes(rows: Sequence[list[Any]], numbers: list[int], source: str) -> None:
    notes = []
    while len(numbers) > 1:
        first, *others = rows[numbers[-1] - 1]
        if not (_is_blank(others) and is_word(first) and _NOTE.fullmatch(first.strip())):
            break
        notes.append(f"row {numbers.pop()} ({first.strip()[:40]!r})")
    if notes:
        warn(f"{source}: taken as a note under the table, and left out: {listing(notes[::-1])}.")


def _has_row_names(header: list[Any], body: list[list[Any]]) -> bool:
    """Whether R wrote its row numbers with no heading. Other surplus values are refused."""
    if len(body) < 2 or any(len(row) != len(header) + 1 for row in body):
        return False
    names = [str(row[0]).strip() for row in body]
    if not all(map(str.isdecimal, names)) or len(set(names)) < len(names):
        return False
    # Years in the first column, and a decimal comma or a last separator, look much the same.
    return min(map(int, names)) < 1000 and any(row[-1] != "" for row in body)


def _refuse_ragged(
    body: list[list[Any]], numbers: list[int], header: list[Any], header_row: int, source: str
) -> None:
    # pandas would pad a short row and shift a long one, both without a word.
    if ragged := [n for n, row in zip(numbers, body, strict=True) if len(row) != len(header)]:
        raise InputError(
            f"{source}, row {listing(ragged)}: the number of values differs from the "
            f"{len(header)} column names in row {header_row}. Look for a note or a total among the "
            "data, a decimal comma, a stray quotation mark, or a separator missing beside a blank "
            "value."
        )
