"""A batch's folder: its lock, its saved cells, and its format."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from scenarios.files import TEMPORARY, make_folder, write_atomically
from scenarios.spelling import option
from simulator.errors import InputError

FORMAT = 1
RESULTS, MANIFEST, LOCK = "results.csv", "manifest.json", ".lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


class BatchFolder:
    """Finished cells, each in a file named by its key. Nothing here is ever deleted."""

    def __init__(self, path: Path) -> None:
        self.path, self._cells = path, path / "cells"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder. The system frees the lock when its holder dies, however it dies."""
        make_folder(self._cells)
        lock = FileLock(self.path / LOCK, fallback_to_soft=False)  # a soft one outlives its holder
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"another batch is running in {self.path}; wait, or use another {option('out')}"
            ) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            raise InputError(
                f"{self.path} is on a file system without locks, so two batches could spoil each "
                f"other there; give {option('out')} a folder on a local disk"
            ) from None
        try:
            self._check_format()
            for leftover in (*self.path.glob(TEMPORARY), *self._cells.glob(TEMPORARY)):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def load(self, key: str) -> dict[str, Any] | None:
        """Return a saved cell; None if it is missing or damaged."""
        saved = _read_json(self._cells / f"{key}.json")
        row = saved.get("row") if saved.get("key") == key else None
        return row if isinstance(row, dict) else None

    def save(self, key: str, row: dict[str, Any]) -> None:
        """Save a cell. It does not wait for the disk: one that a power cut damages is run again."""
        content = json.dumps({"format": FORMAT, "key": key, "row": row}, allow_nan=False)
        write_atomically(self._cells / f"{key}.json", content.encode(), durable=False)

    def _check_format(self) -> None:
        manifest = self.path / MANIFEST
        if not manifest.exists():
            if (self.path / RESULTS).exists() and not any(self._cells.iterdir()):
                raise InputError(
                    f"{self.path / RESULTS} was not written by a batch; use another {option('out')}"
                )
        elif (found := _read_json(manifest).get("format")) != FORMAT:
            raise InputError(f"{manifest} has format {found!r}; this release reads format {FORMAT}")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}
