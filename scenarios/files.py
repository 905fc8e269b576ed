"""Writing files so that nothing is lost, and text stays text in a spreadsheet."""

from __future__ import annotations

import json
import os
import re
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from scenarios.spelling import option
from simulator.errors import InputError
from simulator.lazy import pd

# Text that a spreadsheet would run. Apostrophes count too, so that protection can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
TEMPORARY = ".*.partial"
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def protect_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore_text(text: str) -> str:
    """Undo `protect_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Return a table as UTF-8 CSV, with every digit of its numbers."""
    texts = {
        name: frame[name].map(lambda cell: protect_text(cell) if isinstance(cell, str) else cell)
        for name in frame.select_dtypes(exclude=["number", "bool"])
    }
    # The writer quotes a cell that holds a character of its line end, and a bare CR must be quoted.
    ending = "\r\n" if any(cells.map(_has_return).any() for cells in texts.values()) else "\n"
    protected = frame.assign(**texts).rename(columns=protect_text)  # type: ignore[arg-type]
    return protected.to_csv(index=False, lineterminator=ending).encode()


def _has_return(cell: object) -> bool:
    return isinstance(cell, str) and "\r" in cell


def json_text(document: Any) -> str:
    """Return strict JSON."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and requests to stop until the block has ended, and then obey them."""
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread is ever interrupted, or may change a handler
        return
    received: list[int] = []
    # A mask would not do: the system gives the signal to any thread that does not block it.
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in _STOP_SIGNALS
        if signal.getsignal(number)
        is not None  # one that was set outside Python cannot be restored
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Write a file whole or not at all. `durable` also waits for the disk."""
    write_together({path: content}, durable=durable)


def write_together(files: Mapping[Path, bytes], *, durable: bool = True) -> None:
    """Write some files, so that none is replaced unless all could be written whole."""
    # A device or a pipe must not be replaced, and may keep its writer waiting.
    streams = [path for path in files if path.exists() and not path.is_file()]
    for path in streams:
        path.write_bytes(files[path])
    written: dict[Path, Path] = {}
    with uninterrupted():
        try:
            for path in (path for path in files if path not in streams):
                make_folder(path.parent)
                written[path] = _temporary_for(path)
                with written[path].open("wb") as stream:
                    stream.write(files[path])
                    if durable:
                        stream.flush()
                        os.fsync(stream.fileno())
            for path, temporary in written.items():
                temporary.replace(path.resolve())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
        finally:
            for temporary in written.values():
                temporary.unlink(missing_ok=True)


@contextmanager
def streamed(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream for a file that is too large to hold, and is written whole or not at all."""
    make_folder(path.parent)
    temporary = _temporary_for(path)
    try:
        with temporary.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _temporary_for(path: Path) -> Path:
    return path.resolve().with_name(TEMPORARY.replace("*", f"{path.resolve().name}.{os.getpid()}"))


def require_new(path: Path, what: str) -> None:
    """Raise an error if a file is there that must not be replaced."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and {what} is never overwritten")


@contextmanager
def written_privately(files: Mapping[Path, bytes], what: str) -> Iterator[None]:
    """Write new files that only their owner can read, and keep them only if the block succeeds.

    Nothing interrupts the writing or the block, so either all the files are there or none is.
    """
    made: list[Path] = []
    with uninterrupted():
        try:
            for path, content in files.items():
                make_folder(path.parent)
                require_new(path, what)
                descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
                made.append(path)
                try:
                    with os.fdopen(descriptor, "wb") as stream:
                        stream.write(content)
                        stream.flush()
                        os.fsync(descriptor)
                except OSError as error:
                    raise OSError(error.errno, error.strerror, str(path)) from error
            yield
        except BaseException:
            for path in made:
                path.unlink()  # what is left of a failed attempt would block the next
            raise


def write_privately(path: Path, content: bytes, what: str) -> None:
    """Write a new file that only its owner can read."""
    with written_privately({path: content}, what):
        pass


def as_path(value: object, what: str) -> Path:
    """Return a file's or folder's path."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} must be a path, not a {type(value).__name__}")
    return Path(value)


def make_folder(folder: Path) -> None:
    """Create an output folder, unless a file is in the way."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} cannot be an output folder: a file is in the way") from None


def refuse_overwriting(targets: Iterable[Path], inputs: Iterable[Path], key: str = "out") -> None:
    """Raise an error if a file about to be written is one that was read, by any name."""
    sources = [source for source in inputs if source.exists()]
    for target in targets:
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is one of the inputs; choose another place for {option(key)}"
            )
