"""Systematic sampling (Madow, 1949).

Lay the probabilities end to end on [0, K), draw u uniformly from [0, 1), and pick the stations
under u, u + 1, …, u + K − 1.
"""

import numpy as np

from simulator.numerics.arrays import Indices
from simulator.plans import InspectionLottery
from simulator.stations import PerStation
from strategies.designs.design import ONE, Design

#: The most entries (sets × K) in a listing that the engine uses.
MAX_LISTED = 1 << 19
#: More checkpoints would leave fewer moves to replay, and each takes K entries of memory.
_CHECKPOINTS = 16


class Systematic(Design):
    """The fastest design, and the only one with an explicit q*: at most one set a station.

    Seeing one inspector gives away much about the rest.

    Args:
        probabilities: Each station's chance of a visit, in order or by id. They sum to K.

    Example:
        >>> q_star = Systematic([0.75, 0.75, 0.5]).listing()
        >>> q_star.sets.tolist(), q_star.chances.tolist()
        ([[0, 1], [0, 2], [1, 2]], [0.5, 0.25, 0.25])
    """

    label = "systematic"

    def __init__(self, probabilities: PerStation) -> None:
        super().__init__(probabilities)
        self._edges = np.cumsum(self._units)
        # As u passes an edge's fractional part, one inspector moves on to the next station.
        inspector, offset = np.divmod(self._edges, ONE)
        order = np.argsort(offset, kind="stable")[np.count_nonzero(offset == 0) :]
        self._move_at, self._mover = offset[order], inspector[order]
        self._distance = np.diff(self._open)[order]
        # A set is its last checkpoint plus the moves since; a search per pick would be slower.
        self._stride = max(1, len(order) // _CHECKPOINTS)
        moves = np.zeros((len(order) // self._stride + 2, self._free_inspectors), dtype=np.intp)
        moves[0] = self._picks_at(np.zeros(1, dtype=np.int64))
        np.add.at(moves, (np.arange(len(order)) // self._stride + 1, self._mover), self._distance)
        self._checkpoints = np.cumsum(moves, axis=0)

    def listing(self, most: int = MAX_LISTED) -> InspectionLottery | None:
        """Return q*, or None if it has more than `most` entries (sets × K)."""
        starts = np.unique(np.append(self._move_at, 0))
        if len(starts) > 1 and len(starts) * self.inspectors > most:
            return None
        chances = np.diff(starts, append=ONE) / ONE
        return InspectionLottery(self._complete(self._picks_at(starts)), chances, self.label)

    def _picks_at(self, starts: Indices) -> Indices:
        points = starts[:, None] + np.arange(self._free_inspectors) * ONE
        return self._open.take(np.searchsorted(self._edges, points, side="right"))

    def _draw_open(self, rng: np.random.Generator, trials: int) -> Indices:
        moves = np.searchsorted(self._move_at, rng.integers(ONE, size=trials), side="right")
        checkpoint, since = np.divmod(moves, self._stride)
        picks = self._checkpoints.take(checkpoint, axis=0)
        pending = np.arange(since.sum()) + np.repeat(moves - np.cumsum(since), since)
        rows = np.repeat(np.arange(trials) * self._free_inspectors, since)
        np.add.at(picks.reshape(-1), rows + self._mover.take(pending), self._distance.take(pending))
        return picks
