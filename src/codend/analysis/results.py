"""Writing a step's fits, tables and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from codend._files import written_whole
from codend.batches.batch import Batch
from codend.inference.comparison import Comparison
from codend.inference.fit import Calls, Fit
from codend.inference.saving import fit_content
from codend.report.content import Chapter
from codend.report.writing import left_over, write_parts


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
            stage(folder / "fit.nc").write_bytes(fit_content(result, {**(wording or {}), **calls}))
        for name, text in (texts or {}).items():
            stage(folder / name).write_text(text, encoding="utf-8")
        write_parts(tables, chapters, folder, stage)
    inner: Any = result.fits if isinstance(result, Comparison) else ()
    inner = result._fit_folders() if isinstance(result, Batch) else inner
    current = stage.targets | {folder / name / "fit.nc" for name in inner}
    fits = {path for depth in ("", "*/", "*/*/") for path in folder.glob(f"{depth}fit.nc")}
    return [*sorted(fits - current), *left_over(folder, current)]
