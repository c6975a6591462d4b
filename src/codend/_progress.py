"""Saying what is being done, once it has taken long enough for someone to wonder."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

PATIENCE_SECONDS = 2.0


def _is_watched() -> bool:
    """Tell a terminal or a notebook from a log, which should not depend on how long things took."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def working(message: str, is_wanted: bool = True) -> Iterator[None]:
    """Print `message` if the block is still running after two seconds. It may decorate too."""
    if not (is_wanted and _is_watched()):
        yield
        return
    timer = threading.Timer(PATIENCE_SECONDS, print, [message], {"file": sys.stderr, "flush": True})
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
