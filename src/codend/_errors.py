"""The errors and warnings that codend raises, and helpers for wording them."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar


class CodendError(Exception):
    """Base of every error that codend raises."""


class InputError(CodendError, ValueError):
    """Data, a prior, an option or a file cannot be used. The message gives the remedy."""


class CodendWarning(UserWarning):
    """A result was produced but needs attention, such as a fit that fails its check."""


_gathered: ContextVar[dict[str, Any] | None] = ContextVar("gathered", default=None)
_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_MOST_PROBLEMS = 20
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@contextmanager
def every_problem() -> Iterator[None]:
    """Go on past each problem that is given to `complain`, and raise them together at the end.

    Once there is one, any warning or other error is dropped, as it may only be its echo.
    """
    if _gathered.get() is not None:
        yield
        return
    problems: dict[str, Any] = {}
    token = _gathered.set(problems)
    try:
        yield
    finally:
        _gathered.reset(token)
        if problems:
            texts = list(problems)
            lines = [f"{len(texts)} problems:", *texts[:_MOST_PROBLEMS]]
            lines += ["Mend these to see the others."] * (len(texts) > _MOST_PROBLEMS)
            raise InputError(texts[0] if len(texts) == 1 else "\n- ".join(lines)) from None


@contextmanager
def on_failure(check_each_column: Callable[[], object]) -> Iterator[None]:
    """If input is refused, raise instead every problem that the check finds, if it finds any.

    Joins stop at the first problem, since a bad key would make good rows seem unmatched.
    """
    try:
        yield
    except InputError:
        with every_problem(), warnings.catch_warnings(action="ignore", category=CodendWarning):
            check_each_column()
        raise


def complain(message: str, about: Any = None) -> None:
    """Raise an `InputError`, or within `every_problem` keep it and what it is `about`."""
    problems = _gathered.get()
    if problems is None:
        raise InputError(message)
    problems[message] = about


def complaints() -> list[Any]:
    """List what the problems so far are about."""
    return list((_gathered.get() or {}).values())


def warn(message: str) -> None:
    """Issue a `CodendWarning` that points at the user's own line of code."""
    given = _given.get()
    if _gathered.get() or message in (given or ()):
        return
    if given is not None:
        given.add(message)
    frame, level = inspect.currentframe(), 1
    # contextlib stands between two of our own frames where a context manager decorates.
    while frame and frame.f_globals.get("__name__", "").startswith(("codend.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CodendWarning, stacklevel=level)


@contextmanager
def warnings_given(given: set[str] | None) -> Iterator[None]:
    """Within the block, leave out the warnings in `given` and add others to it. None issues all."""
    token = _given.set(given)
    try:
        yield
    finally:
        _given.reset(token)


def warns_once(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Give each warning once in a call that makes the same result several times."""

    @wraps(function)
    def quieter(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        given = _given.get()
        with warnings_given(set() if given is None else given):
            return function(*arguments, **keywords)

    return quieter


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listing(items: Iterable[object], limit: int = 12) -> str:
    """Join items with commas, and count those past `limit`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def suggestion(name: object, valid: Iterable[str]) -> str:
    """Name the closest valid choice, if one is close, and then list them all."""
    choices = list(valid)
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    guess = f"Did you mean {by_folded[close[0]]!r}? " if close else ""
    return f"{guess}Choose from: {listing(choices, limit=40)}."
