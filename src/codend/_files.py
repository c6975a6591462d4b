"""Reading text, and writing files whole or not at all."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from codend._errors import CodendError, InputError


def read_text(path: Path) -> str:
    """Read a UTF-8 file, with or without a byte-order mark."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
    remedy = 'Save it again with UTF-8 encoding (for a table in Excel, as "CSV UTF-8").'
    if b"\0" in content:
        raise InputError(f"{path} is not UTF-8 text; it may be UTF-16 or a workbook. {remedy}")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. {remedy}") from None


@contextmanager
def written_whole() -> Iterator[Callable[[Path], Path]]:
    """Write a set of files beside their targets, and move them into place once all are done.

    Yields a function that gives the temporary path to write for a target. If the block fails,
    every target stays as it was.
    """
    staged: dict[Path, Path] = {}

    def stage(target: Path) -> Path:
        target.parent.mkdir(parents=True, exist_ok=True)
        return staged.setdefault(target, target.with_name(f".{uuid.uuid4().hex}.partial"))

    try:
        yield stage
        for temporary in staged.values():
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        for target, temporary in staged.items():
            temporary.replace(target)
    except OSError as error:
        place = error.filename2 or error.filename or next(reversed(staged), "the results")
        raise CodendError(
            f"Could not write {place}: {error.strerror or error}. Check that the folder can be "
            "written, that the disk has room, and that no other program has the file open."
        ) from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
