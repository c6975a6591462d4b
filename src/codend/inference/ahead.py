"""Doing jobs on spare cores, before they are needed."""

import os
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any

from codend.inference import workers


class Ahead:
    """A queue of jobs for one process fewer than may be used. None starts until it has a job."""

    def __init__(self) -> None:
        self._count = workers.local_processes() - 1
        self._futures: dict[Hashable, Future[bytes]] = {}
        self._processes: Any = None
        # The processes would mark as begun every job in their queue, so the queue is kept here.
        self._queue = ThreadPoolExecutor(max(self._count, 1))

    @property
    def has_cores(self) -> bool:
        """Whether there is one to spare."""
        return self._count > 0

    def offer(self, key: Hashable, job: Callable[[], Any]) -> None:
        """Queue a job, if there is a core to spare."""
        if self.has_cores:
            self._processes = self._processes or workers.new_processes(self._count, _give_way)
            self._futures[key] = self._queue.submit(self._run, workers.packed(job))

    def _run(self, job: bytes) -> bytes:
        return self._processes.submit(partial(workers.attempt_packed, job, 1)).result()

    def take(self, key: Hashable) -> Any:
        """Wait for a job's value. Give None if it has not begun or has failed: do it here then."""
        future = self._futures.pop(key, None)
        if future is None or future.cancel():
            return None
        # On Windows, Ctrl-C cannot break a wait that has no limit.
        while wait([future], timeout=1).not_done:
            continue
        outcome = None if future.exception() else workers.unpacked(future.result())
        return None if outcome is None or outcome.error else outcome.result()

    def close(self) -> None:
        """Drop the jobs that are left."""
        self._queue.shutdown(wait=False, cancel_futures=True)
        if self._processes is not None:
            self._processes.shutdown(wait=False, kill_workers=True)


def _give_way() -> None:
    """Leave the cores to the step that the user is waiting for."""
    with suppress(AttributeError, OSError):
        os.nice(10)
