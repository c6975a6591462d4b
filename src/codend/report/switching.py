"""Replacing a folder's reports, tables, figures and fits together."""

import errno
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from codend._errors import CodendError, warn
from codend._files import Stage, not_written
from codend.report import journal

_OF_DISKS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.EACCES)
# Out of reach of Ctrl-C, and of a signal to our group of processes.
_APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}


class Switch(Stage):
    """A stage whose files wait out of sight, in a hidden folder inside `folder`."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._work = folder, folder / journal.WORK

    def __call__(self, target: Path) -> Path:
        """Give the path to write in the place of `target`."""
        new = self._work / "new" / str(len(self.temporaries))
        new.parent.mkdir(exist_ok=True)
        return self.temporaries.setdefault(target, new)

    def waiting(self, place: Path) -> Path:
        """Give the stand-in for a file or folder, which outlasts a run that does not finish."""
        return self._work / "fits" / place.relative_to(self._folder)

    def take(self, target: Path) -> None:
        """Have the stand-in for a file take its place at the switch."""
        self.temporaries[target] = self.waiting(target)


@contextmanager
def switched(folder: Path) -> Iterator[Switch]:
    """Gather new files for a folder, and put them all in place if the block ends without error."""
    switch, work = Switch(folder), folder / journal.WORK
    with ExitStack() as stack:
        try:
            work.mkdir(parents=True, exist_ok=True)
            _claim(folder, stack)
            _recover(folder)
            yield switch
            switch.flush()
            journal.begin(folder, switch.temporaries)
            _finish_apart(folder)
            if any(source.exists() for source in switch.temporaries.values()):
                raise CodendError(f"The results in {folder} were not replaced. Run it again.")
        except OSError as error:
            named = [x for x in (error.filename2, error.filename) if x]
            if not named and error.errno not in _OF_DISKS:
                raise
            seen = [x for x in named if journal.WORK not in Path(x).parts]
            raise not_written(next(iter(seen), folder), error) from error
        # What still waits for a folder that was written is of some run that was given up.
        for name in {target.relative_to(folder).parts[0] for target in switch.targets}:
            shutil.rmtree(switch.waiting(folder / name), ignore_errors=True)


def _claim(folder: Path, stack: ExitStack) -> None:
    """Keep other runs out until `stack` closes, and then tidy up."""
    with ExitStack() as lock:
        try:
            lock.enter_context(journal.locked(folder / journal.WORK / "run.lock", 0))
        except TimeoutError:
            raise CodendError(
                f"Another run is writing in {folder}. Wait for it, or choose another folder."
            ) from None
        # In reverse: Windows cannot remove a lock that is held.
        stack.callback(_remove_if_unused, folder)
        stack.push(lock.pop_all())
        stack.callback(_clear, folder)


def _recover(folder: Path) -> None:
    if journal.is_open(folder):
        try:
            _finish_apart(folder)
        except ValueError as error:
            raise CodendError(
                f"An earlier run left a damaged list of its files ({error}). Delete the folder "
                f"{folder / journal.WORK}, and run it again."
            ) from None
        warn(f"An earlier run was stopped as it replaced the results in {folder}. That is mended.")
    _clear(folder)


def _finish_apart(folder: Path) -> None:
    """Have another process make the moves, so that killing this one cannot stop them half way."""
    said = b""
    # Inside another program, such as a GIS, the executable is that program.
    if Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            said = _helper(folder)
    # A site's own start-up code may print too.
    if (last := said.strip().rpartition(b"\n")[2]).startswith(b"["):
        number, reason, source, target = json.loads(last)
        raise OSError(number, reason, source, None, target)
    # This does nothing unless that process could not start, or was killed.
    journal.finish(folder)


def _helper(folder: Path) -> bytes:
    process = subprocess.Popen(
        [sys.executable, "-P", journal.__file__, folder.absolute()],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        **_APART,
    )
    try:
        return process.communicate()[0]
    finally:
        process.wait()


def _clear(folder: Path) -> None:
    if not journal.is_open(folder):
        for name in ("new", "old"):
            shutil.rmtree(folder / journal.WORK / name, ignore_errors=True)


def _remove_if_unused(folder: Path) -> None:
    work = folder / journal.WORK
    has_fits = any(files for _, _, files in os.walk(work / "fits"))
    if has_fits or journal.is_open(folder):
        return
    shutil.rmtree(work / "fits", ignore_errors=True)
    with suppress(OSError):
        for name in ("switch.partial", "switch.lock", "run.lock"):
            (work / name).unlink(missing_ok=True)
        work.rmdir()
