"""The pivotal method of Deville and Tillé (1998), in random order: the design that `draw` deploys.

The stations are shuffled. The first *holds* its probability a, and duels the next, which has b:

    a + b < 1    one of them holds a + b, the holder with chance a/(a + b); the other is out
    a + b ≥ 1    one is chosen, the holder with chance (1 − b)/(2 − a − b); the other holds the rest

Laid end to end, the probabilities cross a whole number K times, and only those duels choose a
station. Between two of them the holder is simply drawn in proportion to probability. So all the
draws of a block are one long row of K·trials duels, done as array operations.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.numerics.arrays import Indices
from simulator.plans import InspectionLottery
from strategies.designs.design import ONE, Design
from strategies.designs.simple_random import MAX_LISTED_SETS, SimpleRandom, every_set
from strategies.designs.systematic import Systematic

#: Following every order takes about 3ⁿ·n² steps: a tenth of a second for this many stations.
_MOST_FOLLOWED = 8
#: So many times ONE still fits in 63 bits.
_MOST_DUELS = 1 << 22


class Pivotal(Design):
    """A design for any size that gives little away. Only a small one can list its sets.

    Args:
        probabilities: Each station's chance of a visit, in order or by id. They sum to K.
    """

    label = "pivotal"
    concentrated = True

    def listing(self) -> InspectionLottery | None:
        """Return q*, or None if the stations with 0 < p < 1 are too many to work it out."""
        return self._listing

    @cached_property
    def _listing(self) -> InspectionLottery | None:
        count, free = len(self._units), self._free_inspectors
        if min(free, count - free) <= 1:  # the probabilities then allow only one design
            return Systematic(self.probabilities).listing()
        if self._all_equal:
            sets, chances = every_set(count, free, MAX_LISTED_SETS), None
        elif count <= _MOST_FOLLOWED:
            by_set = _follow_every_order(self._units.tolist())
            sets, chances = np.array(list(by_set)), list(by_set.values())
        else:
            return None
        if sets is None:
            return None
        return InspectionLottery(self._complete(self._open.take(sets)), chances, self.label)

    @property
    def _all_equal(self) -> bool:
        """Whether the shuffle makes every set equally likely."""
        return bool(np.ptp(self._units) <= 1)

    def _draw_open(self, rng: np.random.Generator, trials: int) -> Indices:
        count, free = len(self._units), self._free_inspectors
        if self._all_equal:
            return self._open.take(SimpleRandom(count, free).draw(rng, trials))
        rows = max(1, _MOST_DUELS // free)
        parts = (self._duel(rng, min(rows, trials - start)) for start in range(0, trials, rows))
        return self._open.take(np.concatenate(list(parts)).reshape(trials, free))

    def _duel(self, rng: np.random.Generator, trials: int) -> Indices:
        """Return the chosen stations of all trials, one after another."""
        count = len(self._units)
        order = rng.permuted(np.broadcast_to(np.arange(count), (trials, count)), axis=1).ravel()
        units = self._units.take(order)
        ends = np.cumsum(units)
        duels = np.arange(trials * self._free_inspectors)
        challenger = np.searchsorted(ends, (duels + 1) * ONE)
        joint = ends[challenger] - duels * ONE
        held = joint - units[challenger]

        # The holder has its part from the last duel, or is one of the stations passed since.
        point = rng.integers(held)
        from_last_duel = point < np.append(0, joint[:-1] - ONE)
        passed = np.searchsorted(ends, duels * ONE + point, side="right")
        holder_wins = rng.integers(2 * ONE - joint) < ONE - units[challenger]
        # A duel's loser goes on. Where that is the last duel's loser again, look further back.
        last_new = np.maximum.accumulate(np.where(holder_wins | ~from_last_duel, duels, 0))
        loser = np.where(holder_wins, challenger, passed)[last_new]
        holder = np.where(from_last_duel, np.roll(loser, 1), passed)
        return order.take(np.where(holder_wins, holder, challenger))


class _State(NamedTuple):
    seen: frozenset[int]
    chosen: frozenset[int]
    holder: int


def _follow_every_order(units: list[int]) -> dict[tuple[int, ...], float]:
    """Return each set's chance. Orders that lead to the same state are followed as one."""
    states = {_State(frozenset(), frozenset(), -1): 1.0}
    for left in range(len(units), 0, -1):
        following: dict[_State, float] = defaultdict(float)
        for (seen, chosen, holder), chance in states.items():
            held, each = sum(units[station] for station in seen) % ONE, chance / left
            for challenger in set(range(len(units))) - seen:
                now, joint = seen | {challenger}, held + units[challenger]
                if joint < ONE:
                    following[_State(now, chosen, holder)] += each * held / joint
                    following[_State(now, chosen, challenger)] += each * (1 - held / joint)
                else:
                    wins = (ONE - units[challenger]) / (2 * ONE - joint)
                    following[_State(now, chosen | {holder}, challenger)] += each * wins
                    following[_State(now, chosen | {challenger}, holder)] += each * (1 - wins)
        states = {state: chance for state, chance in following.items() if chance > 0}
    by_set: dict[tuple[int, ...], float] = defaultdict(float)
    for state, chance in states.items():
        by_set[tuple(sorted(state.chosen))] += chance
    return dict(sorted(by_set.items()))
