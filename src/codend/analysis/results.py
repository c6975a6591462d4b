"""Writing a step's fit, tables and figures."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from codend._errors import InputError
from codend._files import temporary_in, written_whole
from codend.inference.fit import Calls, Fit
from codend.inference.saving import write_fit

_FIGURE_DPI = 200
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any time is spent sampling."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        probe = temporary_in(nearest)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Results cannot be written in {folder}: {error.strerror}. Choose another with --out."
        ) from None


def write_results(fit: Fit, calls: Calls, folder: Path, languages: Sequence[str]) -> list[Path]:
    """Write all the files or none, and list those of another run that they do not replace."""
    tables = {
        folder / "tables" / f"{name}.csv": table for name, table in fit.tables(**calls).items()
    }
    figures = {
        folder / "figures" / language / f"{name}.png": figure
        for language in languages
        for name, figure in fit.figures(language, **calls).items()
    }
    with written_whole() as stage:
        write_fit(fit, stage(folder / "fit.nc"))
        for path, table in tables.items():
            _write_csv(table, stage(path))
        for path, figure in figures.items():
            figure.savefig(stage(path), format="png", dpi=_FIGURE_DPI)
    present = {*folder.glob("tables/*.csv"), *folder.glob("figures/*/*.png")}
    return sorted(present - {*tables, *figures})


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    flat = table.reset_index().map(_as_text_if_formula)
    # Excel reads accents only after a byte-order mark, which other programs can do without.
    is_ascii = flat.to_csv().isascii()
    flat.to_csv(path, index=False, encoding="utf-8" if is_ascii else "utf-8-sig")


def _as_text_if_formula(cell: object) -> object:
    """Keep a spreadsheet from running a user's label."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell
