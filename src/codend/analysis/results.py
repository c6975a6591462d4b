"""Writing a step's fits, tables and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from codend._files import written_whole
from codend.batches.batch import Batch
from codend.inference.comparison import Comparison
from codend.inference.fit import Fit
from codend.inference.saving import fit_content
from codend.report.layouts.draft import Source
from codend.report.switching import Switch
from codend.report.writing import left_over, write_parts


def keep(target: Path, content: bytes, switch: Switch) -> None:
    """Write a file for the switch, where a rerun will find it if this run does not get so far."""
    with written_whole() as stage:
        stage(switch.waiting(target)).write_bytes(content)
    switch.take(target)


def write_results(
    source: Source, folder: Path, switch: Switch, wording: Mapping[str, Any] | None = None
) -> list[Path]:
    """Write the files for the switch, and list those of another run that it will not replace."""
    result, calls = source.result, source.calls
    write_parts(source.tables, source.chapters, folder, switch)
    if isinstance(result, Fit):
        # After the tables, whose refits are saved with it.
        keep(folder / "fit.nc", fit_content(result, {**(wording or {}), **calls}), switch)
    if isinstance(result, Batch):
        for file in result._files_in(waiting := switch.waiting(folder).absolute()):
            switch.take(folder / file.relative_to(waiting))
    inner: Any = result.fits if isinstance(result, Comparison) else ()
    inner = result._fit_folders() if isinstance(result, Batch) else inner
    current = switch.targets | {folder / name / "fit.nc" for name in inner}
    fits = {path for depth in ("", "*/", "*/*/") for path in folder.glob(f"{depth}fit.nc")}
    return [*sorted(fits - current), *left_over(folder, current)]
