"""Reading text, and writing files whole or not at all."""

import codecs
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from codend._errors import CodendError, InputError
from codend._limits import bytes_within

RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def read_bytes(path: Path) -> bytes:
    """Read a file that is within the limit of size."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the name of one.")
        bytes_within(path, path.stat().st_size)
        return path.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def read_text(path: Path) -> str:
    """Read a file in UTF-8, UTF-16 or Windows-1252."""
    return decoded(read_bytes(path), path)


def decoded(content: bytes, source: object, encoding: str | None = None) -> str:
    """Decode text, and refuse what is not."""
    chosen = encoding or _encoding_of(content)
    remedy = 'Save it again with UTF-8 encoding (for a table in Excel, as "CSV UTF-8").'
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f'Unknown encoding {chosen!r}. Try "utf-8" or "mac-roman".') from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: the text is not {chosen}. {remedy}") from None
    if "\0" in text:
        raise InputError(f"{source} is not text, or is damaged. {remedy}")
    # DOS, and so some SAS exports, end a file with a mark of their own.
    return text.removeprefix("\N{BYTE ORDER MARK}").removesuffix("\x1a")


def _encoding_of(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if (high_bytes := content[start:200:2]).count(0) > 0.8 * len(high_bytes):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # With accents in both encodings, neither reading would be right.
        return "utf-8" if re.search(rb"\xc3[\x80-\xbf]", content) else "cp1252"
    return "utf-8"


def temporary_in(folder: Path) -> Path:
    """Name a file in `folder` that nothing else uses."""
    return folder / f".{uuid.uuid4().hex}.partial"


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any time is spent sampling."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        probe = temporary_in(nearest)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Results cannot be written in {folder}: {error.strerror}. Choose another (--out)."
        ) from None


class Stage:
    """Call it with a target, for the temporary path to write in its place."""

    def __init__(self) -> None:
        self.temporaries: dict[Path, Path] = {}

    @property
    def targets(self) -> set[Path]:
        """The files that are being written."""
        return set(self.temporaries)

    def __call__(self, target: Path) -> Path:
        target.parent.mkdir(parents=True, exist_ok=True)
        return self.temporaries.setdefault(target, temporary_in(target.parent))

    def flush(self) -> None:
        """Wait until every file is on the disk."""
        for temporary in self.temporaries.values():
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())


def not_written(place: object, error: OSError) -> CodendError:
    """Word the failure of a write."""
    return CodendError(
        f"Could not write {place}: {error.strerror or error}. Check that the folder can be "
        "written, that the disk has room, and that no other program has the file open."
    )


@contextmanager
def written_whole() -> Iterator[Stage]:
    """Write a set of files beside their targets, and move them into place once all are done.

    If the block or any move fails, every target stays as it was. A kill can fall between two
    moves, so a folder of results goes through `report.switching` instead.
    """
    stage = Stage()
    staged = stage.temporaries
    try:
        yield stage
        stage.flush()
        _move_all(staged)
    except OSError as error:
        place = error.filename2 or error.filename or next(reversed(staged), "the results")
        raise not_written(place, error) from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def _move_all(staged: dict[Path, Path]) -> None:
    # On Windows a move fails if the target is open, as a table often is in Excel.
    backups = {target: temporary_in(target.parent) for target in staged if target.is_file()}
    moved = []
    try:
        for target, backup in backups.items():
            shutil.copy2(target, backup)
        for target, temporary in staged.items():
            temporary.replace(target)
            moved.append(target)
    except BaseException:
        for target in moved:
            if target in backups:
                backups.pop(target).replace(target)
            else:
                target.unlink()
        moved.clear()
        raise
    finally:
        # Backups are kept only if putting them back failed too.
        if len(moved) in (0, len(staged)):
            for backup in backups.values():
                backup.unlink(missing_ok=True)
