"""Writing a step's fits, tables and figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from codend._errors import InputError
from codend._files import temporary_in, written_whole
from codend.inference.comparison import Comparison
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


def write_results(
    result: Any,
    calls: Calls,
    folder: Path,
    languages: Sequence[str],
    texts: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write all the files or none, and list those of another run that they do not replace."""
    tables = {
        folder / "tables" / f"{name}.csv": table for name, table in result.tables(**calls).items()
    }
    figures = {
        folder / "figures" / language / f"{name}.png": figure
        for language in languages
        for name, figure in result.figures(language, **calls).items()
    }
    fits = {folder / "fit.nc": result} if isinstance(result, Fit) else {}
    with written_whole() as stage:
        for path, fit in fits.items():
            write_fit(fit, stage(path))
        for name, text in (texts or {}).items():
            stage(folder / name).write_text(text, encoding="utf-8")
        for path, table in tables.items():
            _write_csv(table, stage(path))
        for path, figure in figures.items():
            figure.savefig(stage(path), format="png", dpi=_FIGURE_DPI)
    kinds = ("fit.nc", "*/fit.nc", "tables/*.csv", "figures/*/*.png")
    present = {path for kind in kinds for path in folder.glob(kind)}
    rivals = result.fits if isinstance(result, Comparison) else ()
    return sorted(present - {*fits, *tables, *figures, *(folder / n / "fit.nc" for n in rivals)})


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    flat = table.reset_index().map(_as_text_if_formula)
    # Excel reads accents only after a byte-order mark, which other programs can do without.
    is_ascii = flat.to_csv().isascii()
    flat.to_csv(path, index=False, encoding="utf-8" if is_ascii else "utf-8-sig")


def _as_text_if_formula(cell: object) -> object:
    """Keep a spreadsheet from running a user's label."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell
