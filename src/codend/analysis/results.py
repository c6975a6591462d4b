"""Writing each step's fits, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from codend._files import written_whole
from codend.analysis import kept_figures
from codend.batches.batch import Batch
from codend.batches.records import FIT_FILE
from codend.inference.ahead import Ahead
from codend.inference.comparison import Comparison
from codend.inference.fit import Calls, Fit
from codend.inference.saving import fit_content
from codend.report import writing
from codend.report.language import Language
from codend.report.layouts.draft import Source
from codend.report.switching import Switch

_MOST_BYTES_SENT = 50e6


def keep(target: Path, content: bytes, switch: Switch) -> None:
    """Write a file for the switch, where a rerun will find it if this run does not get so far."""
    with written_whole() as stage:
        stage(switch.waiting(target)).write_bytes(content)
    switch.take(target)


@dataclass
class Files:
    """The files of a run, whose figures may be kept from the last or be drawn on a spare core."""

    speakers: Sequence[Language]
    wording: Mapping[str, Any]
    fresh: bool
    switch: Switch
    ahead: Ahead | None = None
    _written: dict[Path, tuple[Source, str | None]] = field(default_factory=dict)
    _fits: dict[Path, bytes] = field(default_factory=dict)
    _undrawn: list[tuple[Path, Language]] = field(default_factory=list)

    def write(self, result: Any, calls: Calls, folder: Path) -> Source:
        """Write a result's tables and fits. Its chapters have their figures after `finish`."""
        subject = kept_figures.subject(result, calls, self.wording)
        images = {} if self.fresh else kept_figures.kept(folder, subject)
        new = [say for say in self.speakers if say not in images]
        if self.ahead and subject and _can_send(result, calls):
            for say in new:
                self.ahead.offer((folder, say), partial(writing.images_of, result, say, calls))
                self._undrawn.append((folder, say))
            new = []
        source = writing.undrawn_source(folder.name, result, self.speakers, calls)
        images |= {say.code: writing.images_of(result, say, calls) for say in new}
        for say in self.speakers:
            writing.illustrate(source, say, images.get(say, {}))
        writing.write_tables(source.tables, source.chapters, folder, self.switch)
        self._write_fits(result, calls, folder)
        self._written[folder] = source, subject
        return source

    def loaded(self, file: Path, folder: Path) -> None:
        """Note that a folder's fit came from this file, which may then serve again."""
        self._fits[folder] = file.read_bytes()

    def save(self, fit: Fit, calls: Calls, folder: Path) -> None:
        """Write a fit with the arguments of its report."""
        content = fit_content(fit, {**self.wording, **calls}, self._fits.get(folder))
        keep(folder / FIT_FILE, content, self.switch)
        self._fits[folder] = content

    def _write_fits(self, result: Any, calls: Calls, folder: Path) -> None:
        if isinstance(result, Fit):
            # After the tables, whose refits are saved with it.
            self.save(result, calls, folder)
            del self._fits[folder]
        if isinstance(result, Batch):
            for file in result._files_in(waiting := self.switch.waiting(folder).absolute()):
                self.switch.take(folder / file.relative_to(waiting))

    def finish(self) -> list[list[Path]]:
        """Write the figures, and list each step's files of another run that will be left."""
        # From the end of the queue, to meet the other processes half way.
        for folder, say in reversed(self._undrawn):
            source, _ = self._written[folder]
            images = self.ahead and self.ahead.take((folder, say))
            images = images or writing.images_of(source.result, say, source.calls)
            writing.illustrate(source, say, images)
        for folder, (source, subject) in self._written.items():
            writing.write_images(source.chapters, folder, self.switch)
            if subject:
                kept_figures.write_list(source, folder, subject, self.switch)
        return [self._left_over(x.result, folder) for folder, (x, _) in self._written.items()]

    def _left_over(self, result: Any, folder: Path) -> list[Path]:
        inner: Any = result.fits if isinstance(result, Comparison) else ()
        inner = result._fit_folders() if isinstance(result, Batch) else inner
        current = self.switch.targets | {folder / name / FIT_FILE for name in inner}
        fits = {path for depth in ("", "*/", "*/*/") for path in folder.glob(f"{depth}fit.nc")}
        return [*sorted(fits - current), *writing.left_over(folder, current)]


def _can_send(fit: Any, calls: Calls) -> bool:
    if not isinstance(fit, Fit):
        return False
    # Refits would be made twice.
    return fit._posterior.nbytes < _MOST_BYTES_SENT and not set(calls) & set(fit._with_refits)
