"""Keeping a search to its time limit, with time left for what must follow it."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from simulator.numerics.arrays import Floats
from strategies.deadline import OutOfTimeError, now, seconds_left
from strategies.winning.models.win_model import VectorWins, WinModel

#: The seconds beyond the limit in which the best mixes so far may get their last full searches.
_GRACE = 3.0
#: Work takes about this much longer at the end than when it was timed, as the mixes grow.
_GROWTH = 2


class TimeLimit:
    """The time that is left, less that for two things that come last.

    Those are a full search by each side, and valuing some `vectors` by a slower model.
    """

    def __init__(self) -> None:
        self.vectors, self._seconds = 1, {"search": 0.0, "vector": 0.0}

    @property
    def allows_a_step(self) -> bool:
        """Whether a full search would still end in time."""
        return self._left >= self._seconds["search"]

    @contextmanager
    def timing(self, work: Literal["search", "vector"]) -> Iterator[None]:
        """Measure one piece of that work."""
        started = now()
        yield
        self._seconds[work] = _GROWTH * (now() - started)

    def vectors_are_valued(self) -> None:
        """Keep no more time for that."""
        self._seconds["vector"] = 0.0

    def guarding(self, model: WinModel) -> WinModel:
        """Return the same model, which raises `OutOfTimeError` once the grace is over too."""

        def wins_of(stuffing: Floats) -> VectorWins:
            if self._left < -_GRACE:
                raise OutOfTimeError
            return model(stuffing)

        return dataclasses.replace(model, wins_of=wins_of)

    @property
    def _left(self) -> float:
        return seconds_left() - self.vectors * self._seconds["vector"]
