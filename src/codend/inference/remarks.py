"""Warnings about the machine, given once however many jobs and processes meet their cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from codend._errors import warn

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)
_said: set[str] = set()


def remark(message: str) -> None:
    """Warn, unless this process has already, or is doing a job for another that will."""
    if (held := _held.get()) is not None:
        held += [message] * (message not in held)
    elif message not in _said:
        _said.add(message)
        warn(message)


@contextmanager
def remarks_held() -> Iterator[list[str]]:
    """Gather the block's remarks, for whoever asked for its work to make."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
