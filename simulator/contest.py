"""Two parties' stuffings, as the one net stuffing z − u that the election sees.

An inspector cancels both parties' votes alike, so every formula for one stuffer holds for the net
one, whose votes may be negative. Only the surviving votes are counted for each side apart.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from simulator.exact.surviving import what_is_left
from simulator.numerics.arrays import Floats
from simulator.plans import StuffingLottery
from simulator.referee import CheckedStuffer

#: Two lotteries are listed as one, if that has at most so many entries.
_MOST_ENTRIES = 20_000_000
#: Votes that differ by no more than this many roundings cancel: that must not break a tie.
_ROUNDINGS = 100


def net_votes(own: Floats, rival: Floats) -> Floats:
    """Return z − u."""
    return what_is_left(own, rival, _ROUNDINGS * own)


class Contest(CheckedStuffer):
    """A stuffer against a rival. Its `lottery` has the rival's vectors varying fastest."""

    def __init__(self, own: CheckedStuffer, rival: CheckedStuffer) -> None:
        vars(self).update(vars(own), _mean_yields={}, _game=None, lottery=None, pure=None)
        vars(self).pop("most_votes", None)
        self._own, self.rival = own, rival
        ours, theirs = own.lottery, rival.lottery
        if ours and theirs and ours.vectors.size * len(theirs) <= _MOST_ENTRIES:
            vectors = net_votes(ours.vectors[:, None], theirs.vectors).reshape(
                -1, own.station_count
            )
            self.lottery = StuffingLottery(vectors, np.outer(ours.chances, theirs.chances).ravel())
            self.pure = vectors[0] if len(vectors) == 1 else None

    @property
    def own(self) -> CheckedStuffer:
        return self._own

    @property
    def thread_safe(self) -> bool:
        return self._own.thread_safe and self.rival.thread_safe

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        return net_votes(self._own.draw(rng, trials), self.rival.draw(rng, trials))

    @cached_property
    def most_votes(self) -> Floats:
        return self._own.most_votes

    def expect(self, function: Callable[[Floats], Floats]) -> Floats | None:
        ours, theirs = self._own.pure, self.rival.pure
        if self.lottery:
            return super().expect(function)
        if theirs is not None:
            return self._own.expect(lambda votes: function(votes - theirs))
        return None if ours is None else self.rival.expect(lambda votes: function(ours - votes))
