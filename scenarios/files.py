"""Writing files so that nothing is lost, and text stays text in a spreadsheet."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.spelling import option
from simulator.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Text that a spreadsheet would run. Apostrophes count too, so that protection can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
TEMPORARY = ".*.partial"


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


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Write a file whole or not at all. `durable` also waits for the disk."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # a device or a pipe must not be replaced
        return
    target = path.resolve()
    temporary = target.with_name(TEMPORARY.replace("*", f"{target.name}.{os.getpid()}"))
    try:
        with temporary.open("wb") as stream:
            stream.write(content)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        temporary.replace(target)
    except BaseException as error:
        temporary.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


def require_new(path: Path, what: str) -> None:
    """Raise an error if a file is there that must not be replaced."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and {what} is never overwritten")


def write_privately(path: Path, content: bytes, what: str) -> None:
    """Write a new file that only its owner can read."""
    make_folder(path.parent)
    require_new(path, what)
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(descriptor)
    except BaseException:
        path.unlink()  # half a file would block the next attempt
        raise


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


def refuse_overwriting(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise an error if a file about to be written is one that was read, by any name."""
    sources = [source for source in inputs if source.exists()]
    for target in targets:
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is one of the inputs; choose another place for {option('out')}"
            )
