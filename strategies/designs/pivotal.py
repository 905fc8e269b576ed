"""The pivotal method of Deville and Tillé (1998), in random order: the design that `draw` deploys.

The stations are shuffled within each region, and the regions taken in turn.
The first *holds* its probability a, and duels the next, which has b:

    a + b < 1    one of them holds a + b, the holder with chance a/(a + b); the other is out
    a + b ≥ 1    one is chosen, the holder with chance (1 − b)/(2 − a − b); the other holds the rest
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.numerics.arrays import Indices
from simulator.numerics.compiling import compiled
from simulator.numerics.random_bits import Seeds, first_state, new_seeds, next_below, next_uniform
from simulator.plans import InspectionLottery
from strategies.designs.design import ONE, Design, Units
from strategies.designs.simple_random import (
    MAX_LISTED_SETS,
    DrawnSets,
    SimpleRandom,
    every_set,
    read_off,
)
from strategies.designs.systematic import Systematic

#: Following every order takes about 3ⁿ·n² steps: a tenth of a second for this many stations.
_MOST_FOLLOWED = 8


class Pivotal(Design):
    """A design for any size that gives little away. Only a small one can list its sets.

    Args:
        probabilities: Each station's chance of a visit, in order or by id. They sum to K.
        regions: Those whose quotas every draw meets. A game passes its own.
    """

    label = "pivotal"
    concentrated = uncorrelated = True

    def listing(self) -> InspectionLottery | None:
        """Return q*, or None if the stations with 0 < p < 1 are too many to work it out."""
        return self._listing

    @cached_property
    def _listing(self) -> InspectionLottery | None:
        count, free = len(self._units), self._free_inspectors
        if min(free, count - free) <= 1:  # the probabilities then allow only one design
            return Systematic(self.probabilities, self._regions).listing()
        if self._all_equal:
            sets, chances = every_set(count, free, MAX_LISTED_SETS), None
        elif count <= _MOST_FOLLOWED:
            by_set = _follow_every_order(self._units.tolist(), self._bounds.tolist())
            sets, chances = np.array(list(by_set)), list(by_set.values())
        else:
            return None
        if sets is None:
            return None
        return InspectionLottery(self._complete(self._open.take(sets)), chances, self.label)

    @property
    def _all_equal(self) -> bool:
        """Whether the shuffle makes every set equally likely."""
        return len(self._bounds) == 2 and bool(np.ptp(self._units) <= 1)

    def _draw_open(self, rng: np.random.Generator, trials: int) -> Indices:
        count, free = len(self._units), self._free_inspectors
        if self._all_equal:
            return self._open.take(SimpleRandom(count, free).draw(rng, trials))
        sets = np.empty((trials, free), dtype=np.intp)
        _duel(new_seeds(rng), self._units, self._bounds, sets)
        return self._open.take(sets)


@compiled
def _duel(seeds: Seeds, units: Units, bounds: Units, sets: DrawnSets) -> None:
    """Fill `sets`. Both kinds of duel are one formula: a processor could not predict a branch."""
    state, count = first_state(seeds), len(units)
    order, chosen = np.empty(count, dtype=np.uint32), np.zeros(count, dtype=np.bool_)
    # Each duel settles one of its two stations, as chosen or as out.
    settled, is_chosen = np.empty(count - 1, dtype=np.uint32), np.empty(count - 1, dtype=np.bool_)
    for trial in range(len(sets)):
        for region in range(len(bounds) - 1):
            first = np.uint64(bounds[region])
            for last in range(bounds[region], bounds[region + 1]):
                # Fisher and Yates's shuffle, inside out.
                other, state = next_below(last + 1 - bounds[region], state)
                order[last], order[first + other] = order[first + other], last
        holder, held = np.int64(order[0]), units[order[0]]
        for duel in range(count - 1):
            challenger = order[duel + 1]
            own = units[challenger]
            joint = held + own
            point, state = next_uniform(state)
            holder_wins = point * min(joint, 2 * ONE - joint) < min(held, ONE - own)
            chooses = joint // ONE
            swap = (holder ^ challenger) * (holder_wins != chooses)  # if the holder goes on
            settled[duel], is_chosen[duel] = holder ^ swap, chooses
            holder, held = challenger ^ swap, joint % ONE
        for duel in range(count - 1):
            chosen[settled[duel]] = is_chosen[duel]
        read_off(chosen, sets[trial])


class _State(NamedTuple):
    seen: frozenset[int]
    chosen: frozenset[int]
    holder: int


def _follow_every_order(units: list[int], bounds: list[int]) -> dict[tuple[int, ...], float]:
    """Return each set's chance. Orders that lead to the same state are followed as one."""
    states = {_State(frozenset(), frozenset(), -1): 1.0}
    for done in range(len(units)):
        end = min(bound for bound in bounds if bound > done)  # of the region at hand
        following: dict[_State, float] = defaultdict(float)
        for (seen, chosen, holder), chance in states.items():
            held, each = sum(units[station] for station in seen) % ONE, chance / (end - done)
            for challenger in set(range(end)) - seen:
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
