"""How long work says how far it is."""

from collections.abc import Callable
from typing import Any

from simulator.errors import InputError

#: Called with the work done and the work in all.
Progress = Callable[[int, int], None]


def as_callback(progress: Progress | bool | None, what: str) -> Progress | None:
    """Return the user's function; or for True, one that shows a bar in a terminal or a notebook."""
    if progress is None or isinstance(progress, bool):
        return _Bar(what) if progress else None
    if not callable(progress):
        raise InputError(f"progress must be True or a function of (done, total), not {progress!r}")
    return progress


class _Bar:
    def __init__(self, what: str) -> None:
        self._what = what
        self._bar: Any = None

    def __call__(self, done: int, total: int) -> None:
        if self._bar is None:
            from tqdm import tqdm  # its text bar needs no widgets

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=self._what, total=total, bar_format=layout)
        self._bar.total = total
        self._bar.update(done - self._bar.n)
        if done >= total:
            self._bar.close()
