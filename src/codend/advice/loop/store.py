"""Keeping each finished piece of a loop on disk, so that a run that was stopped can go on."""

import dataclasses
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from codend._files import written_whole
from codend.advice.loop.world import Outcome
from codend.inference.fit import Fit
from codend.inference.saving import checksum, content_digest
from codend.inference.seeds import digest

_PATTERN = "loop-{}.npz"
_usual: ContextVar["Store | None"] = ContextVar("store", default=None)


@dataclass(eq=False)
class Store:
    """A folder of pieces, each named by a digest of all that it follows from."""

    folder: Path
    is_fresh: bool = False
    _used: set[Path] = field(default_factory=set)

    def _file(self, key: str) -> Path:
        return self.folder / _PATTERN.format(key[:32])

    def read(self, key: str) -> Outcome | None:
        """Give a piece, if it is there and whole."""
        if self.is_fresh and self._file(key) not in self._used:
            return None
        try:
            with self._file(key).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                found = dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        self._used.add(self._file(key))
        return found

    def write(self, key: str, outcome: Mapping[str, Any]) -> None:
        """Keep a piece."""
        with written_whole() as stage, stage(self._file(key)).open("wb") as file:
            np.savez(file, **outcome)
        self._used.add(self._file(key))

    def remove_unused(self) -> None:
        """Delete the pieces of earlier loops."""
        for file in set(self.folder.glob(_PATTERN.format("*"))) - self._used:
            file.unlink(missing_ok=True)


@contextmanager
def loops_kept_in(folder: Path, is_fresh: bool) -> Iterator[None]:
    """Give a folder to the loops that are made in the block. If it ends well, keep only theirs."""
    token = _usual.set(store := Store(folder, is_fresh))
    try:
        yield
    finally:
        _usual.reset(token)
    store.remove_unused()


def usual_store() -> Store | None:
    """Give that of `loops_kept_in`."""
    return _usual.get()


def identity(item: Any, within: tuple[Any, ...] = ()) -> str:
    """Digest a fit, a procedure, or a function with its code and all the values that it names."""
    if any(item is x for x in within):
        return "itself"
    of = partial(identity, within=(*within, item))
    parts: Any
    if isinstance(item, Fit):
        draws = checksum({"posterior": item._posterior})
        parts = draws, content_digest(item.model), item.model._equations, item._provenance.settings
    elif isinstance(item, FunctionType):
        named = sorted(_names_in(item.__code__) & item.__globals__.keys())
        held = [x.cell_contents for x in item.__closure__ or ()]
        given = item.__defaults__, item.__kwdefaults__
        parts = of([item.__code__, given, held, [item.__globals__[x] for x in named]])
    elif isinstance(item, CodeType):
        parts = item.co_code, item.co_names, of(item.co_consts)
    elif isinstance(item, partial):
        parts = of([item.func, item.args, item.keywords])
    elif isinstance(item, ModuleType):
        file = Path(getattr(item, "__file__", None) or "")
        parts = item.__name__, file.read_bytes() if file.is_file() else b""
    elif isinstance(item, Mapping):
        parts = of(list(item.items()))
    elif isinstance(item, list | tuple):
        parts = [of(x) for x in item]
    elif isinstance(item, str | bytes | int | float | None):
        parts = item
    elif dataclasses.is_dataclass(item) and type(item).__module__.startswith("codend."):
        parts = of(item.__name__ if isinstance(item, type) else vars(item))
    else:
        parts = _pickled(item), of(_methods_of(item))
    return digest((type(item).__qualname__, parts))


def _names_in(code: CodeType) -> set[str]:
    inner = (x for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _pickled(item: Any) -> Any:
    try:
        return cloudpickle.dumps(item)
    except Exception:  # noqa: BLE001 (what cannot be told apart is never taken for the same)
        return np.random.default_rng().bytes(16)


def _methods_of(item: Any) -> list[Any]:
    """Give the code of an object or a class, which a pickle may hold only by name."""
    owner = getattr(item, "__self__", item)
    kind = owner if isinstance(owner, type) else type(owner)
    functions = [x for base in kind.__mro__ for x in vars(base).values()]
    functions.append(getattr(item, "__wrapped__", None))
    return [x.__code__ for x in functions if isinstance(x, FunctionType)]
