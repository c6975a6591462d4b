"""The moves that put a new set of files in the place of an old one.

They are written down first, so that whoever finds the list can finish them. Every old file leaves
before any new one comes, so the folder never shows both. Run as a script, this makes the moves in
a process that outlives its parent. It therefore imports nothing of codend's.
"""

import errno
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

WORK, NOTICE = ".codend", "RESULTS-INCOMPLETE.txt"
_NOTICE_TEXT = (
    "codend was stopped while it replaced the results in this folder, so some are missing.\n"
    "Run it again, and it will put them in place.\n\n"
    "codend a été interrompu pendant qu'il remplaçait les résultats de ce dossier, et il en "
    "manque.\nRelancez-le, et il les mettra en place.\n"
)
# On Windows, a virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.05, 0.2, 0.5) if os.name == "nt" else ()


class _Move(NamedTuple):
    new: Path
    target: Path
    old: Path


@contextmanager
def locked(file: Path, seconds: float) -> Iterator[None]:
    """Hold a lock that ends with its process, or raise `TimeoutError`."""
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(file, seconds))
        except TimeoutError:
            raise
        except (NotImplementedError, OSError):
            # Some network drives have no locks.
            pass
        yield


def is_open(folder: Path) -> bool:
    """Say whether some moves are written down and not finished."""
    return _list_in(folder).exists()


def begin(folder: Path, sources: dict[Path, Path]) -> None:
    """Write down the source of each target. The last target is the first out and the last in."""
    pairs = [[x.relative_to(folder).as_posix() for x in pair] for pair in sources.items()]
    draft = _list_in(folder).with_suffix(".partial")
    with draft.open("w", encoding="utf-8") as file:
        json.dump(pairs, file)
        file.flush()
        os.fsync(file.fileno())
    _move(draft, _list_in(folder))


def finish(folder: Path) -> None:
    """Make the moves that remain. If one fails, undo them all and raise its error."""
    with locked(folder / WORK / "switch.lock", -1):
        if not is_open(folder):
            return
        moves = _read(folder)
        try:
            (folder / NOTICE).write_text(_NOTICE_TEXT, encoding="utf-8")
            _forward(moves)
        except OSError:
            _backward(moves)
            _close(folder)
            raise
        _close(folder)


def _list_in(folder: Path) -> Path:
    return folder / WORK / "switch.json"


def _read(folder: Path) -> list[_Move]:
    pairs = json.loads(_list_in(folder).read_text(encoding="utf-8"))
    if any(Path(name).anchor or ".." in Path(name).parts for pair in pairs for name in pair):
        raise ValueError("it names a file outside the folder")
    return [
        _Move(folder / source, folder / target, folder / WORK / "old" / str(at))
        for at, (target, source) in enumerate(pairs)
    ]


def _forward(moves: Sequence[_Move]) -> None:
    # The files themselves show how far an earlier try came: a new one that is gone is in place.
    remaining = [move for move in moves if move.new.exists()]
    for move in reversed(remaining):
        if move.target.is_dir():
            raise OSError(errno.EISDIR, "a folder has that name", str(move.target))
        if move.target.exists():
            # Windows would let a file that its owner has protected be moved.
            if os.name == "nt" and not os.access(move.target, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only", str(move.target))
            _move(move.target, move.old)
    for move in remaining:
        _move(move.new, move.target)


def _backward(moves: Sequence[_Move]) -> None:
    # Through the same states as `_forward`, which can therefore go on from any of them.
    for move in reversed(moves):
        if not move.new.exists() and move.target.is_file():
            _move(move.target, move.new)
    for move in moves:
        if move.old.exists():
            _move(move.old, move.target)


def _close(folder: Path) -> None:
    (folder / NOTICE).unlink(missing_ok=True)
    _list_in(folder).unlink()
    shutil.rmtree(folder / WORK / "old", ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    for pause in _PAUSES:
        with suppress(PermissionError):
            return _rename(source, target)
        time.sleep(pause)
    return _rename(source, target)


def _rename(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # A step's folder may be on another drive.
        copy = target.with_name(f".{target.name}.partial")
        shutil.copy2(source, copy)
        copy.replace(target)
        source.unlink()


if __name__ == "__main__":
    try:
        finish(Path(sys.argv[1]))
    except OSError as failure:
        print(json.dumps([failure.errno, failure.strerror, failure.filename, failure.filename2]))
