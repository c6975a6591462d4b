"""Importing the libraries that write caches or give warnings as they load.

Any model's code may be the first to import them, so the import itself is watched.
"""

import inspect
import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from codend.inference import caches

Execute = Callable[[ModuleType], None]
# A fit is compiled by Numba, and is as fast without a C++ compiler.
_OF_NO_COMPILER = ("g++ not available", "g++ not detected")


def watch_imports() -> None:
    """Look after each library when it is imported, and import none."""
    if (caching := sys.modules.get("numba.core.caching")) is not None:
        caches.guard_numba(caching)
    sys.meta_path.insert(0, _Watcher)


class _Watcher:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path, target) if name in _WATCHED else None
        # Only the loader of a plain file serves no other module.
        if spec is None or getattr(spec.loader, "name", None) != name:
            return None
        spec.loader.exec_module = partial(_WATCHED[name], spec.loader.exec_module)
        return spec


def _pytensor(execute: Execute, module: ModuleType) -> None:
    logger, is_for_us = logging.getLogger("pytensor.configdefaults"), _is_imported_by_codend()

    def is_true(record: logging.LogRecord) -> bool:
        return not (is_for_us and record.getMessage().startswith(_OF_NO_COMPILER))

    logger.addFilter(is_true)
    try:
        execute(module)
    except (OSError, ValueError) as error:
        if isinstance(error, ValueError) and "compiledir" not in str(error):
            raise
        spare = caches.spare_folder()
        own = {"base_compiledir": spare, "compiledir": spare / str(sys.implementation.cache_tag)}
        flags = [f"{key}={shlex.quote(path.as_posix())}" for key, path in own.items()]
        given = os.environ.get("PYTENSOR_FLAGS", "")
        with _environment("PYTENSOR_FLAGS", ",".join([given, *flags])):
            _again(execute, module)
        caches.say_unwritable()
    finally:
        logger.removeFilter(is_true)


def _pytensor_cache(execute: Execute, module: ModuleType) -> None:
    try:
        execute(module)
    except OSError:
        # It makes a folder in `base_compiledir`, which by now can be changed only on its class.
        settings: Any = type(sys.modules["pytensor"].config)
        usual, settings.base_compiledir = vars(settings)["base_compiledir"], caches.spare_folder()
        try:
            execute(module)
        finally:
            settings.base_compiledir = usual
        caches.say_unwritable()


def _arviz(execute: Execute, module: ModuleType) -> None:
    try:
        execute(module)
    except OSError:
        # ArviZ 0 notes the date in the user's cache, which no one variable moves on every system.
        # No compiled code is lost by that, so there is nothing to say.
        folders: Any = sys.modules.get("platformdirs")
        if folders is None:
            raise
        usual, spare = folders.user_cache_dir, str(caches.spare_folder() / "arviz")
        folders.user_cache_dir = lambda *_, **__: spare
        try:
            _again(execute, module)
        finally:
            folders.user_cache_dir = usual


def _numba_cache(execute: Execute, module: ModuleType) -> None:
    execute(module)
    caches.guard_numba(module)


_WATCHED = {
    "arviz": _arviz,
    "numba.core.caching": _numba_cache,
    "pytensor": _pytensor,
    "pytensor.link.numba.cache": _pytensor_cache,
}


def _again(execute: Execute, package: ModuleType) -> None:
    """Import a package afresh, after a try that failed part way."""
    for name in [name for name in sys.modules if name.startswith(f"{package.__name__}.")]:
        del sys.modules[name]
        vars(package).pop(name.split(".")[1], None)
    execute(package)


@contextmanager
def _environment(variable: str, value: str) -> Iterator[None]:
    before, os.environ[variable] = os.environ.get(variable), value
    try:
        yield
    finally:
        if before is None:
            del os.environ[variable]
        else:
            os.environ[variable] = before


def _is_imported_by_codend() -> bool:
    """Tell our import from a user's, whose own PyMC models may well need a compiler."""
    frame = inspect.currentframe()
    while frame is not None:
        name = frame.f_globals.get("__name__", "")
        if name.startswith("codend.") and name != __name__:
            return True
        frame = frame.f_back
    return False
