"""The one search for the fewest inspectors that meet a target. It knows where it has looked.

Looking at one K is slow, since it takes an equilibrium and a best reply. So the search brackets the
answer between a K that misses the target and one that meets it, and closes in. That relies on more
inspectors doing no worse, which is usual but not certain: see `Mission.can_top_up`. So the search
only finds an answer. Whether fewer are ruled out is for the bounds in `points.py` to say.
"""

import bisect
import itertools
import math
from collections.abc import Callable

from scipy.special import ndtri

from simulator import Game
from simulator.numerics.rounding import ROUNDING

#: Where more inspectors can do worse, every K is looked at if there are at most so many.
_MOST_IRREGULAR = 16


def meets(win: float, target: float) -> bool:
    """Say whether a win probability is within a target, up to rounding in the rarer outcome."""
    return win <= target + ROUNDING * min(target, 1 - target)


def irregular(game: Game) -> range:
    """Return the numbers of inspectors that may do worse than fewer, however they are deployed."""
    possible = game.possible_inspectors
    if not (game.mission.most % 1).any():
        return possible[:0]
    first = bisect.bisect(
        possible, False, 1, key=lambda k: not game.with_inspectors(k).mission.can_top_up
    )
    return possible[first:]


class Search:
    """Finds a K that meets the target, where one fewer and all others that it looked at do not.

    Args:
        game: Its limits say which K are possible.
        target: The highest win probability to allow.
        conceded: Gives the stuffer's win probability against K inspectors.
    """

    def __init__(self, game: Game, target: float, conceded: Callable[[int], float]) -> None:
        self._game, self._target, self._conceded = game, target, conceded
        #: What is conceded at each K that has been looked at. A caller may add what it knows.
        self.seen: dict[int, float] = {}
        self._start: int | None = None

    def look_at(self, inspectors: int) -> bool:
        """Say whether so many meet the target."""
        if inspectors not in self.seen:
            self.seen[inspectors] = self._conceded(inspectors)
        return meets(self.seen[inspectors], self._target)

    def refined(self, conceded: Callable[[int], float]) -> "Search":
        """Finish this search, and return one by a slower measure that is never lower.

        It trusts the misses, and starts from this one's answer.
        """
        finer = Search(self._game, self._target, conceded)
        finer._start = self.fewest()
        finer.seen = {k: win for k, win in self.seen.items() if not meets(win, self._target)}
        return finer

    def fewest(self) -> int | None:
        """Return the answer; None if no K that was looked at meets the target."""
        possible, doubtful = self._game.possible_inspectors, irregular(self._game)
        regular = possible[: len(possible) - len(doubtful)]
        # From a start, the strides double. The most inspectors are the last hope.
        strides = (2**step - 1 for step in range(len(possible).bit_length()))
        near = [] if self._start is None else [self._start + stride for stride in strides]
        beyond = doubtful if len(doubtful) <= _MOST_IRREGULAR else doubtful[-1:]
        for inspectors in sorted({*near, regular[-1], *beyond}.intersection(possible)):
            if (enough := self._enough) is not None and enough <= inspectors:
                break
            self.look_at(inspectors)
        return None if self._enough is None else self._narrowed(self._enough, possible[0] - 1)

    @property
    def _enough(self) -> int | None:
        return min((k for k, win in self.seen.items() if meets(win, self._target)), default=None)

    def _narrowed(self, enough: int, below_all: int) -> int:
        """Close the bracket under `enough`.

        It interpolates on the scale of standard scores, where a curve is nearly straight. Every
        third step bisects, in case it is not.
        """
        too_few = max((k for k in self.seen if k < enough), default=below_all)
        for step in itertools.count(1):
            if enough - too_few <= 1:
                break
            above, below = (
                float(ndtri(self.seen.get(k, math.nan))) - float(ndtri(self._target))
                for k in (too_few, enough)
            )
            share = above / (above - below) if step % 3 and above > below else math.nan
            stride = round((enough - too_few) * (share if 0 < share < 1 else 0.5))
            middle = min(max(too_few + stride, too_few + 1), enough - 1)
            too_few, enough = (too_few, middle) if self.look_at(middle) else (middle, enough)
        return enough
