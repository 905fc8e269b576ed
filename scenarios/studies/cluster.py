"""Running on a Dask cluster through joblib's backend, without ever hanging on it."""

import _thread
import gc
import logging
import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from scenarios.provenance import code_digest
from simulator.errors import InputError, WorkerError

# Not SIGINT, which a job started in the background ignores.
_ALARM = getattr(signal, "SIGUSR1", signal.SIGTERM)


class _Stalled(BaseException):
    """Unwinds the main thread, past every handler that would retry."""


def _unwind(number: int, frame: object) -> None:
    raise _Stalled


@contextmanager
def on_cluster(scheduler: str, *, patience: float = 15.0) -> Iterator[None]:
    """Send this block's parallel work to the Dask scheduler that is given.

    Use it in the main thread, and only on a trusted network: Dask runs whatever it is sent.

    Args:
        scheduler: Its address, tcp://HOST:PORT.
        patience: The seconds for which the scheduler, or all its workers, may be gone.

    Raises:
        WorkerError: When they are gone for longer.
    """
    if not re.fullmatch(r"(tcp|tls)://[^/\s]+:\d{1,5}", str(scheduler)):
        raise InputError(f"the scheduler's address is written tcp://HOST:PORT, not {scheduler!r}")
    if threading.current_thread() is not threading.main_thread():
        raise InputError("on_cluster works in the main thread only")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a cluster needs the extra: pip install '.[cluster]' in the checkout"
        ) from None
    from joblib import parallel_config

    with _quiet_logs():
        try:
            client: Any = Client(scheduler, timeout=patience / 2, set_as_default=False)  # type: ignore[no-untyped-call]
        except Exception as error:
            raise WorkerError(f"cannot reach a Dask scheduler at {scheduler}") from error
        watchdog = _Watchdog(client, scheduler, patience)
        handler = signal.signal(_ALARM, _unwind)
        try:
            watchdog.start()
            _check_workers(client, scheduler, patience)
            with parallel_config(backend="dask", client=client, n_jobs=-1):
                yield
        except (_Stalled, Exception) as error:
            if watchdog.cause or client.status != "running":
                raise WorkerError(watchdog.cause or f"lost the scheduler at {scheduler}") from error
            raise
        finally:
            watchdog.finished.set()
            signal.signal(_ALARM, handler)
            with suppress(Exception):
                client.close(timeout=1)


def _check_workers(client: Any, scheduler: str, patience: float) -> None:
    try:
        client.wait_for_workers(1, timeout=patience / 2)
    except TimeoutError:
        raise WorkerError(f"the scheduler at {scheduler} has no workers") from None
    for worker, digest in client.run(code_digest, on_error="return").items():
        if digest != code_digest() and not isinstance(digest, OSError):  # Dask retires dead ones
            raise WorkerError(
                f"worker {worker} needs the same ballot-blotto, NumPy and SciPy as this machine"
            )


class _Watchdog(threading.Thread):
    """Interrupts the main thread when the work can no longer finish.

    joblib waits for ever for a task that has no worker, or that Dask has given up on.
    """

    def __init__(self, client: Any, scheduler: str, patience: float) -> None:
        super().__init__(daemon=True)
        self._client, self._scheduler, self._patience = client, scheduler, patience
        self.finished, self.cause, self._failure = threading.Event(), "", ""
        submit = client.submit

        def watched_submit(*args: Any, **kwargs: Any) -> Any:
            future = submit(*args, **kwargs)
            future.add_done_callback(self._note_failure)
            return future

        client.submit = watched_submit

    def _note_failure(self, future: Any) -> None:
        if future.status == "error":
            self._failure = f"the cluster gave up on a task ({type(future.exception()).__name__})"

    def run(self) -> None:
        healthy, trouble = time.monotonic(), ""
        while not self._failure and time.monotonic() - healthy < self._patience:
            if self.finished.wait(0.5):
                return
            try:
                ask = self._client.scheduler.ncores
                if self._client.sync(ask, callback_timeout=self._patience):
                    healthy = time.monotonic()
                trouble = f"the scheduler at {self._scheduler} has no workers left"
            except Exception:
                trouble = f"lost the scheduler at {self._scheduler}"
            if self._client.status != "running":
                # Even if it comes back, the scheduler has forgotten this client's tasks.
                self._failure = f"lost the scheduler at {self._scheduler}"
        if not self.finished.is_set():
            self.cause = self._failure or trouble
            _thread.interrupt_main(_ALARM)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs a traceback for each lost connection; the errors here say what matters."""
    families = ("distributed", "tornado", "asyncio")
    names = [name for name in logging.root.manager.loggerDict if name.startswith(families)]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        gc.collect()  # abandoned coroutines log when they are collected
        for logger, level in levels.items():
            logger.setLevel(level)
