"""The sizes past which input is refused. docs/reference/reading-data.md lists them."""

import gc

from codend._errors import InputError

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 50_000_000
MOST_YEARS = 1_000
MOST_STRATA = 10_000
MOST_LENGTHS = 5_000
MOST_DRAWN_VALUES = 500_000_000


def within(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is past the limit of {limit:,}. {remedy}")


def table_within(source: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large."""
    remedy = "Keep only the species, years and columns that you need."
    within(rows, MOST_ROWS, f"{source} has too many rows", remedy)
    within(columns, MOST_COLUMNS, f"{source} has too many columns", remedy)
    within(rows * columns, MOST_CELLS, f"{source} has too many cells", remedy)


def bytes_within(source: object, size: int) -> None:
    """Refuse a file that is too large, as it stands or once unpacked."""
    within(size, MOST_BYTES, f"{source} has too many bytes", "Keep only the data that you need.")


def lengths_within(source: str, count: int) -> None:
    """Refuse too many distinct lengths."""
    within(count, MOST_LENGTHS, f"{source} has too many distinct lengths", "Round them to classes.")


def collect_seldom() -> None:
    """Spare a process of our own the collector's scans of millions of graph and figure objects."""
    gc.set_threshold(100_000, 20, 20)
