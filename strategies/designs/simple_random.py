"""Simple random sampling: every set of K stations is equally likely."""

import itertools
import math

import numpy as np

from simulator.numerics.arrays import Indices
from simulator.plans import InspectionLottery

MAX_LISTED_SETS = 5000
#: A list of `most` sets may hold this many entries for each.
_ENTRIES_A_SET = 100
#: Floyd's algorithm takes K² work a draw; beyond this K, NumPy's own sampler is faster.
_FLOYD_LIMIT = 40


def every_set(stations: int, inspectors: int, most: int) -> Indices | None:
    """Return all sets of K stations, or None if there are more than `most`."""
    smaller = min(inspectors, stations - inspectors)
    if smaller > most.bit_length() or math.comb(stations, smaller) > most:
        return None
    if math.comb(stations, smaller) * stations > _ENTRIES_A_SET * most and smaller:
        return None  # few sets, but each too long to hold
    return np.array(list(itertools.combinations(range(stations), inspectors)), dtype=np.intp)


class SimpleRandom:
    """The plan of an inspector who knows nothing."""

    by_position = concentrated = True

    def __init__(self, stations: int, inspectors: int) -> None:
        self._stations, self._inspectors = stations, inspectors
        self.probabilities = np.full(stations, inspectors / stations)

    def listing(self) -> InspectionLottery | None:
        """Return every set, if there are few."""
        sets = every_set(self._stations, self._inspectors, MAX_LISTED_SETS)
        return None if sets is None else InspectionLottery(sets)

    def draw(self, rng: np.random.Generator, trials: int) -> Indices:
        """Return station positions, shape (trials, K)."""
        stations, count = self._stations, self._inspectors
        if count > _FLOYD_LIMIT:
            return np.array(
                [rng.choice(stations, count, False, shuffle=False) for _ in range(trials)]
            )
        # Floyd's algorithm, all trials at once.
        picks = np.empty((count, trials), dtype=np.intp)
        for done, last in enumerate(range(stations - count, stations)):
            pick = rng.integers(last + 1, size=trials)
            picks[done] = np.where((picks[:done] == pick).any(axis=0), last, pick)
        return np.ascontiguousarray(picks.T)
