"""The errors and warnings that codend raises, and helpers for wording them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class CodendError(Exception):
    """Base of every error that codend raises."""


class InputError(CodendError, ValueError):
    """Data, a prior, an option or a file cannot be used. The message gives the remedy."""


class CodendWarning(UserWarning):
    """A result was produced but needs attention, such as a fit that fails its check."""


def warn(message: str) -> None:
    """Issue a `CodendWarning` that points at the user's own line of code."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("codend."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CodendWarning, stacklevel=level)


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
