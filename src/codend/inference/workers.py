"""Running many jobs at once: on this machine's processes, or on a Dask cluster."""

import atexit
import multiprocessing
import os
import pickle
import queue
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import cloudpickle  # type: ignore[import-untyped]
from threadpoolctl import threadpool_limits

import codend
from codend._arguments import checked_call, is_number, whole_number
from codend._errors import CodendError, CodendWarning, InputError, warn, warnings_given
from codend._limits import collect_seldom
from codend.inference.remarks import remark, remarks_held

Key = TypeVar("Key")
Value = TypeVar("Value")

# A number of processes, a Dask client, or None for a process on each core.
_place: ContextVar[Any] = ContextVar("place", default=None)
_cores: ContextVar[int | None] = ContextVar("cores", default=None)
# Neither PyTensor nor the catching of warnings is safe in two threads of a Dask worker at once.
_one_job = threading.RLock()
_processes: dict[int, Any] = {}
_IDLE_SECONDS, _CONNECT_SECONDS, _TRIES = 120, 15, 2
_DIED = "The process that ran it died each time. It may need more memory, or fewer workers."
# threadpoolctl cannot reach Apple's Accelerate, which reads this as it loads.
_ONE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1"}
# loky would take the memory of a compilation for a leak, and start the process again.
_LEAK_SIZE = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


@checked_call
@contextmanager
def run_on(workers: Any) -> Iterator[None]:
    """Choose where batches, comparisons, refits and simulations run, within a ``with`` block.

    Without it they run on one process for each core. The results are the same anywhere.

    Parameters
    ----------
    workers : int, dask.distributed.Client or str
        A number of processes on this machine, where 1 starts none; or a Dask client, or the
        address of a Dask scheduler. Dask needs the extra ``codend[cluster]``.

    Examples
    --------
    >>> with run_on("tcp://scheduler:8786"):  # doctest: +SKIP
    ...     retrospective = fit.retrospective()
    """
    if isinstance(workers, str):
        with closing(_connect(workers)) as client, run_on(client):
            yield
        return
    if is_number(workers):
        workers = whole_number("workers", workers, minimum=1)
    elif not (hasattr(workers, "submit") and hasattr(workers, "scheduler_info")):
        raise InputError(
            "workers must be a number of processes, a Dask client or the address of a Dask "
            f"scheduler, not {workers!r}."
        )
    token = _place.set(workers)
    try:
        yield
    finally:
        _place.reset(token)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "codend[cluster]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def cores_for_chains() -> int:
    """Give the cores that one fit may use: its job's share, or all that this process may."""
    if (share := _cores.get()) is not None:
        return share
    # A scheduler such as SLURM grants only some of a machine's cores.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_processes() -> int:
    """Give the number of processes that may be used on this machine."""
    place = _place.get()
    return 1 if hasattr(place, "submit") else place or cores_for_chains()


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What a job gave or raised, and the warnings and remarks that it issued."""

    value: Any = None
    error: BaseException | None = None
    warnings: tuple[tuple[type[Warning], str], ...] = ()
    remarks: tuple[str, ...] = ()

    def repeat_warnings(self, prefix: str = "") -> None:
        """Issue the warnings here, where the user can see them."""
        for message in self.remarks:
            remark(message)
        for category, message in self.warnings:
            if issubclass(category, CodendWarning):
                warn(prefix + message)
            else:
                warnings.warn(prefix + message, category, stacklevel=2)

    def result(self) -> Value:
        """Give the value, as if the job had run here."""
        self.repeat_warnings()
        if self.error is not None:
            raise self.error
        return self.value


def run_all(jobs: Mapping[Key, Callable[[], Value]], verb: str | None = None) -> dict[Key, Value]:
    """Give every job's value, in order, or the first error. With a `verb`, print progress."""
    values = {}
    with closing(as_finished(jobs)) as finished:
        for key, outcome in finished:
            values[key] = outcome.result()
            if verb:
                print(f"{verb} {key} ({len(values)} of {len(jobs)}).", file=sys.stderr)
    return {key: values[key] for key in jobs}


def as_finished(jobs: Mapping[Key, Callable[[], Value]]) -> Any:
    """Yield each job's key and `Outcome` as it ends. Closing the generator drops the rest."""
    place = _place.get() if jobs else 1
    if hasattr(place, "submit"):
        yield from _on_dask(jobs, place)
        return
    cores = cores_for_chains()
    # Starting a process takes seconds, and one fit already keeps several cores busy.
    count = min(place or (cores if len(jobs) > 2 else 1), len(jobs))
    if count > 1:
        yield from _on_processes(jobs, count, cores)
    else:
        for key, job in jobs.items():
            yield key, _attempt(job, cores)


def _attempt(job: Callable[[], Value], cores: int) -> Outcome[Value]:
    share = _cores.set(cores)
    # Matrix products round differently on more threads, and one seed would give two results.
    with (
        _one_job,
        run_on(1),
        threadpool_limits(1),
        warnings_given(None),
        remarks_held() as remarks,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", CodendWarning)
        try:
            value, error = job(), None
        except Exception as raised:  # noqa: BLE001 (handed to the caller)
            value, error = None, raised
        finally:
            _cores.reset(share)
    issued = dict.fromkeys((x.category, str(x.message)) for x in caught)
    return Outcome(value, error, tuple(issued), tuple(remarks))


def _not_sent(what: str, error: Exception) -> CodendError:
    return CodendError(
        f"{what} ({type(error).__name__}: {error}). Make sure that every worker can import the "
        "same code, or run it in your own process, with codend.run_on(1) or --workers 1."
    )


def packed(job: Callable[[], Any]) -> bytes:
    """Pickle a job ourselves, since loky and Dask take a failure to unpickle for a lost worker."""
    try:
        return cloudpickle.dumps(job)
    except Exception as error:  # noqa: BLE001 (pickling runs any code)
        return pickle.dumps(partial(_raise, _not_sent("The job could not be sent", error)))


def _raise(error: Exception) -> None:
    raise error


def attempt_packed(content: bytes, cores: int) -> bytes:
    """Do a packed job in a worker, and pack its `Outcome`."""
    # Unpickling may import libraries, which `_attempt` must find loaded to limit their threads.
    with _one_job, remarks_held() as remarks:
        try:
            job = pickle.loads(content)
        except Exception as error:  # noqa: BLE001 (as above)
            job = partial(_raise, _not_sent("A worker could not unpickle the job", error))
    outcome = _attempt(job, cores)
    try:
        return cloudpickle.dumps(replace(outcome, remarks=(*remarks, *outcome.remarks)))
    except Exception as error:  # noqa: BLE001 (as above)
        what = f"A worker could not send back {_kind_of(outcome)}"
        return pickle.dumps(Outcome[Any](error=_not_sent(what, error)))


def _kind_of(outcome: Outcome[Any]) -> str:
    return "the job's result" if outcome.error is None else f"the job's error, {outcome.error!r}"


def unpacked(content: bytes) -> Outcome[Any]:
    """Open what a worker sent back."""
    try:
        return pickle.loads(content)
    except Exception as error:  # noqa: BLE001 (as above)
        return Outcome(error=_not_sent("What a worker sent back could not be unpickled", error))


def _end_with(parent: int) -> None:
    """Have this worker end when its parent does, which a kill gives no chance to tell it."""

    def watch() -> None:
        if sys.platform == "win32":
            # There an orphan keeps its parent's number.
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _begin(parent: int, more: Callable[[], object]) -> None:
    collect_seldom()
    _end_with(parent)
    more()


def new_processes(count: int, begin: Callable[[], object] = int) -> Any:
    """Give an executor of processes that each call `begin`, and that end when this one does."""
    # Unlike multiprocessing, loky does not run the user's script again in each process.
    from loky import ProcessPoolExecutor

    initializer = partial(_begin, os.getpid(), begin)
    return ProcessPoolExecutor(
        count, timeout=_IDLE_SECONDS, initializer=initializer, env=_ONE_THREAD | _LEAK_SIZE
    )


def _on_processes(
    jobs: Mapping[Key, Callable[[], Value]], count: int, cores: int
) -> Iterator[tuple[Key, Outcome[Value]]]:
    """Give each process an executor of its own, so that one that dies takes no other's job."""
    from loky import BrokenProcessPool

    waiting, ended = [(key, 1) for key in reversed(list(jobs))], queue.SimpleQueue[Any]()
    busy: set[int] = set()

    def start(slot: int) -> None:
        key, tries = waiting.pop()
        # The last jobs take the cores that others will leave.
        share = cores if len(waiting) < count else max(cores // count, 1)
        job = partial(attempt_packed, packed(jobs[key]), share)
        try:
            # loky replaces an idle process at a job, but watches for its death only from the next.
            _processes[slot].submit(int)
            future = _processes[slot].submit(job)
        except (KeyError, BrokenProcessPool):
            _processes[slot] = new_processes(1)
            future = _processes[slot].submit(job)
        busy.add(slot)
        future.add_done_callback(lambda done: ended.put((slot, key, tries, done)))

    try:
        for slot in range(count):
            start(slot)
        while busy:
            slot, key, tries, future = _next(ended)
            busy.remove(slot)
            has_died = isinstance(error := future.exception(), BrokenProcessPool)
            if has_died and tries < _TRIES:
                waiting.append((key, tries + 1))
            if waiting:
                start(slot)
            if error is None:
                yield key, unpacked(future.result())
            elif not has_died or tries == _TRIES:
                yield key, Outcome(error=CodendError(_DIED) if has_died else error)
    finally:
        for slot in busy:
            _processes.pop(slot).shutdown(wait=False, kill_workers=True)


@atexit.register
def _release_processes() -> None:
    # Left to the last moments of the interpreter, loky prints a traceback.
    while _processes:
        _processes.popitem()[1].shutdown(kill_workers=True)


def _next(ended: "queue.SimpleQueue[Any]") -> Any:
    # On Windows, Ctrl-C cannot break a wait that has no limit.
    while True:
        try:
            return ended.get(timeout=1)
        except queue.Empty:
            continue


def _on_dask(
    jobs: Mapping[Key, Callable[[], Value]], client: Any
) -> Iterator[tuple[Key, Outcome[Value]]]:
    """Leave it to Dask to run again what a lost worker held."""
    from distributed import KilledWorker, as_completed

    # Nested, so that it travels whole and needs nothing of ours to be unpickled.
    def on_worker(content: bytes, version: str) -> bytes | str:
        try:
            from codend.inference.workers import _on_worker

            return _on_worker(content, version)
        except ImportError as error:
            return str(error)

    keys = {
        client.submit(on_worker, packed(job), codend.__version__, pure=False): key
        for key, job in jobs.items()
    }
    try:
        for future in as_completed(list(keys), loop=client.loop):
            if future.cancelled():
                raise CodendError("The Dask scheduler was lost, or the jobs were cancelled.")
            try:
                if isinstance(answer := future.result(), str):
                    raise CodendError(
                        f"Install codend {codend.__version__} on every Dask worker: {answer}."
                    )
                outcome = unpacked(answer)
            except KilledWorker:
                outcome = Outcome(error=CodendError(_DIED))
            key = keys.pop(future)
            future.release()
            yield key, outcome
    finally:
        if keys and client.status == "running":
            client.cancel(list(keys))


def _on_worker(content: bytes, version: str) -> bytes:
    if version != codend.__version__:
        raise ImportError(f"one has version {codend.__version__}, and not {version}")
    return attempt_packed(content, 1)
