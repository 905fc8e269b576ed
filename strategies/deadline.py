"""The time limit of the `solve` at hand, which every iterative method looks at between its steps.

A method that is out of time returns the best that it has. Its bounds still hold, and are wider.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

_DEADLINE, _ENFORCED = (
    ContextVar("deadline", default=math.inf),
    ContextVar("enforced", default=False),
)


class OutOfTimeError(Exception):
    """Ends a search from within."""


def now() -> float:
    """Read the one clock that the solvers go by, in seconds."""
    return monotonic()


@contextmanager
def limited_to(seconds: float) -> Iterator[None]:
    """Give the block so long, from now."""
    token = _DEADLINE.set(now() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    """Return the time until the limit; infinity outside any."""
    return _DEADLINE.get() - now()


def time_is_up() -> bool:
    """Say whether the limit has passed."""
    return seconds_left() <= 0


@contextmanager
def given_up_in_time() -> Iterator[None]:
    """Leave the block, wherever it is, at the first `check_time` after the limit."""
    token = _ENFORCED.set(True)
    try:
        yield
    except OutOfTimeError:
        pass
    finally:
        _ENFORCED.reset(token)


def check_time() -> None:
    """Raise `OutOfTimeError` if the time is up, within such a block only."""
    if _ENFORCED.get() and time_is_up():
        raise OutOfTimeError
