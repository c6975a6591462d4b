"""Writing a step's fits, tables and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from codend._errors import InputError
from codend._files import temporary_in, written_whole
from codend.inference.comparison import Comparison
from codend.inference.fit import Calls, Fit
from codend.inference.saving import write_fit
from codend.report.content import Chapter
from codend.report.writing import left_over, write_parts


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
    chapters: Mapping[str, Chapter],
    texts: Mapping[str, str] | None = None,
    wording: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write all the files or none, and list those of another run that they do not replace."""
    tables = result.tables(**calls)
    with written_whole() as stage:
        if isinstance(result, Fit):
            write_fit(result, stage(folder / "fit.nc"), {**(wording or {}), **calls})
        for name, text in (texts or {}).items():
            stage(folder / name).write_text(text, encoding="utf-8")
        write_parts(tables, chapters, folder, stage)
    rivals = result.fits if isinstance(result, Comparison) else ()
    current = stage.targets | {folder / name / "fit.nc" for name in rivals}
    fits = {*folder.glob("fit.nc"), *folder.glob("*/fit.nc")}
    return [*sorted(fits - current), *left_over(folder, current)]
