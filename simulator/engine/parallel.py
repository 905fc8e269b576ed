"""Runs tasks through joblib, on whatever backend `joblib.parallel_config` has set."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache, partial
from pickle import PicklingError
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from simulator.errors import InputError, WorkerError
from simulator.estimates import at_confidence, confidence
from simulator.numerics.arrays import whole_number

T = TypeVar("T")

#: Work shorter than this ends before a pool of processes would have paid for its start.
POOL_WORTH_SECONDS = 2.0
#: Threads start at once, but take turns at Python's lock. They get the work between these lengths.
THREADS_WORTH_SECONDS = 0.2, 10.0
MAX_JOBS = 1 << 16


class _OneBlasThread:
    """Caps BLAS while any task runs: its threads fight the workers, and they reorder sums."""

    def __init__(self) -> None:
        self._lock, self._users, self._limits = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


one_blas_thread = _OneBlasThread()
_blas = cache(ThreadpoolController)


@contextmanager
def running(
    tasks: Iterable[Callable[[], T]],
    n_jobs: int | None,
    seconds: float,
    *,
    ordered: bool = True,
    thread_safe: bool = False,
) -> Iterator[Iterator[T]]:
    """Yield the tasks' results as they come; leaving the block stops the workers.

    `seconds` is a rough guess of the whole work on one core. It decides only where tasks run.
    """
    if n_jobs is not None:
        n_jobs = whole_number(n_jobs, "n_jobs", -MAX_JOBS, MAX_JOBS)
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0; use 1 for no workers, or -1 for one a core")
    shortest, longest = THREADS_WORTH_SECONDS
    may_skip_processes = _backend_is("loky") and not _users_initializer()[0]
    in_threads = thread_safe and shortest <= seconds < longest and may_skip_processes
    too_short = seconds < POOL_WORTH_SECONDS and not in_threads and may_skip_processes
    if n_jobs == 1 or too_short or _backend_is("sequential"):
        with one_blas_thread:
            yield (task() for task in tasks)
        return

    from joblib import Parallel, effective_n_jobs
    from joblib.parallel import get_active_backend

    if not (backend := get_active_backend()[0]).supports_return_generator:
        raise InputError(
            f"joblib's {type(backend).__name__} cannot hand back results as they come; pass "
            "backend='loky' (processes, the default) or 'threading' to parallel_config"
        )
    in_processes = _backend_is("loky") and not in_threads
    start_up = {"initializer": _become_child_of, "initargs": (os.getpid(), *_users_initializer())}
    parallel = Parallel(
        effective_n_jobs(n_jobs) if in_threads else n_jobs,
        backend="threading" if in_threads else None,
        return_as="generator" if ordered else "generator_unordered",
        batch_size=1 if ordered else "auto",  # unordered tasks are cells, which may be tiny
        **(start_up if in_processes else {}),
    )
    # Tasks travel inside the callable, not as arguments: Dask scatters large arguments, and
    # scattered data is lost with the worker that held it.
    level = confidence()
    calls: Iterable[Any] = ((partial(_in_worker, task, level), (), {}) for task in tasks)
    results: Any = None
    try:
        with _interrupts_deferred(parallel) if in_processes else nullcontext():
            results = parallel(calls)
        yield results
    except BrokenExecutor as error:
        raise WorkerError(
            "a worker process died, perhaps for lack of memory; try fewer jobs"
        ) from error
    except PicklingError as error:
        raise InputError(
            "a strategy, cost, statistic or distribution cannot be pickled; use one job"
        ) from error
    finally:
        if results is not None:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of cancelled tasks
                results.close()


def _backend_is(name: str) -> bool:
    """Say whether joblib would use this backend. In nested loops it picks the sequential one."""
    if "joblib" not in sys.modules:  # then nobody has chosen, and a short run is spared the import
        return name == "loky"
    from joblib.parallel import get_active_backend, parallel_config

    active = get_active_backend()[0]
    with parallel_config(backend=name):
        return isinstance(active, type(get_active_backend()[0]))


def _users_initializer() -> tuple[Any, Any]:
    """Return what `parallel_config` was told to run in each worker, and its arguments."""
    if "joblib" not in sys.modules:
        return None, None
    from joblib.parallel import get_active_backend

    given = get_active_backend()[0].backend_kwargs
    return given.get("initializer"), given.get("initargs")


@contextmanager
def _interrupts_deferred(parallel: Any) -> Iterator[None]:
    """Hold Ctrl-C back while workers start. They inherit the mask, so only the parent reacts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Python and joblib each start a helper process with their first lock, and that would lift the
    # mask. An idle pool has its locks, and no workers yet.
    with parallel, multiprocessing.get_context("spawn").Lock():
        pass
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _in_worker(task: Callable[[], T], level: float) -> T:
    with one_blas_thread, at_confidence(level):
        return task()


def _become_child_of(
    parent: int, initializer: Callable[..., object] | None, arguments: Iterable[Any] | None
) -> None:
    """Leave standard output to the parent, and exit if it is killed, so as not to be orphaned.

    The `initializer` is the one that the user gave to `parallel_config`, which this one replaces.
    """
    sys.stdout = sys.stderr
    if initializer:
        initializer(*arguments or ())
    if os.name != "posix":
        return  # elsewhere a launcher may stand between parent and worker

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
