"""Going on when a cache of compiled code is damaged or cannot be written."""

import errno
import hashlib
import os
import stat
import sys
import tempfile
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

from codend.inference.remarks import remark

# Unpickling ignores what follows a pickle, so Numba alone can still read a sealed file.
_SEAL = b"codend-sha256:"
_SEAL_SIZE = len(_SEAL) + hashlib.sha256().digest_size
_PACKAGES = ("codend", "pytensor")


def say_damaged() -> None:
    """Say that some cached code was not used."""
    remark(
        "Some compiled code in the cache was damaged, so it is compiled again. That costs only "
        "time. If it happens often, check the disk."
    )


def say_unwritable() -> None:
    """Say that compiled code cannot be kept where it should be."""
    remark(
        "The cache of compiled code cannot be written, so models may be compiled again in each "
        "run. That costs only time. Make room on the disk, or set the environment variable "
        "PYTENSOR_FLAGS to base_compiledir=FOLDER, with a folder that you can write (use / in it)."
    )


@cache
def spare_folder() -> Path:
    """Give a folder among the temporary files that no other user can write."""
    if sys.platform == "win32":
        # There each user has temporary files of their own.
        (folder := Path(tempfile.gettempdir()) / "codend-cache").mkdir(exist_ok=True)
        return folder
    folder = Path(tempfile.gettempdir()) / f"codend-cache-{os.getuid()}"
    try:
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        # What it holds is run as code.
        is_own = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
        is_own &= not found.st_mode & 0o022
    except OSError:
        is_own = False
    return folder if is_own else Path(tempfile.mkdtemp(prefix="codend-cache-"))


def guard_numba(caching: ModuleType) -> None:
    """Make the caches of our functions and PyTensor's forgiving. Others stay as Numba has them.

    Numba has no setting for this, and compiles at too many moments for each to catch its errors.
    """
    files = getattr(caching, "IndexDataCacheFile", None)
    needed = ("save", "_load_index", "_load_data", "_data_path", "_dump")
    if files is None or not all(hasattr(files, name) for name in needed):
        return
    forgiving, usual = _forgiving(files), caching.Cache.__init__

    @wraps(usual)
    def start(self: Any, function: Any) -> None:
        is_ours = str(function.__module__).partition(".")[0] in _PACKAGES
        try:
            usual(self, function)
        except RuntimeError:
            if not is_ours:
                raise
            # Neither the package's folder nor the user's own cache can be written.
            chosen, caching.config.CACHE_DIR = caching.config.CACHE_DIR, str(spare_folder())
            try:
                usual(self, function)
            finally:
                caching.config.CACHE_DIR = chosen
            say_unwritable()
        generated = sys.modules.get("pytensor.link.numba.cache")
        is_ours |= function in getattr(generated, "CACHED_SRC_FUNCTIONS", ())
        if is_ours and type(getattr(self, "_cache_file", None)) is files:
            self._cache_file.__class__ = forgiving

    caching.Cache.__init__ = start


def _forgiving(files: Any) -> type:
    class Forgiving(files):
        """A function's files, of which a bad one counts as missing and is written again."""

        def save(self, key: Any, data: Any) -> None:
            try:
                super().save(key, data)
            except OSError as error:
                if not _is_in_use(error):
                    say_unwritable()

        def _dump(self, content: Any) -> bytes:
            body = super()._dump(content)
            return body + _SEAL + hashlib.sha256(body).digest()

        def _load_index(self) -> Any:
            return _checked(super()._load_index) or {}

        def _load_data(self, name: str) -> Any:
            usual = super()._load_data

            def load() -> Any:
                # Machine code with a wrong byte would still unpickle, and then crash or miscount.
                content = Path(self._data_path(name)).read_bytes()
                body, seal = content[:-_SEAL_SIZE], content[-_SEAL_SIZE:]
                if seal.startswith(_SEAL) and not seal.endswith(hashlib.sha256(body).digest()):
                    raise ValueError("it has changed")
                return usual(name)

            return _checked(load)

    return Forgiving


def _checked(load: Any) -> Any:
    try:
        return load()
    except OSError as error:
        if _is_in_use(error):
            raise
    except Exception:  # noqa: BLE001 (a damaged pickle can raise anything)
        say_damaged()
    return None


def _is_in_use(error: OSError) -> bool:
    """Say whether another process may have the file open, which Numba itself passes over."""
    return os.name == "nt" and error.errno == errno.EACCES
