"""The pivotal method of Deville and Tillé (1998), in random order.

Two stations with probabilities a and b duel, in a way that keeps both means:

    a + b < 1    one takes a + b, the first with chance a/(a + b); the other gets 0
    a + b ≥ 1    one keeps a + b − 1, the first with chance (1 − a)/(2 − a − b); the other gets 1

Duels are arranged as a knock-out tournament, so that each round is one array operation on shape
(trials, stations left).
"""

import numpy as np

from simulator.numerics.arrays import Indices
from strategies.designs.design import ONE, Design


class Pivotal(Design):
    """A design for any size that gives little away, but has no explicit q*.

    Args:
        probabilities: Each station's chance of a visit, in order or by id. They sum to K.
    """

    label = "pivotal"

    def _draw_open(self, rng: np.random.Generator, trials: int) -> Indices:
        count = len(self._units)
        players = rng.permuted(np.broadcast_to(np.arange(count), (trials, count)), axis=1)
        units = self._units.take(players)
        chosen = np.zeros(trials * count, dtype=np.bool_)
        players += np.arange(trials)[:, None] * count
        while (half := players.shape[1] // 2) > 0:
            left, right, rest = slice(half), slice(half, 2 * half), slice(2 * half, None)
            joint = units[:, left] + units[:, right]
            full = joint >= ONE
            stake = np.where(full, ONE - units[:, left], units[:, left])
            left_survives = rng.random(joint.shape) * np.minimum(joint, 2 * ONE - joint) < stake
            chosen[np.where(left_survives, players[:, right], players[:, left])[full]] = True
            survivors = np.where(left_survives, players[:, left], players[:, right])
            players = np.hstack([survivors, players[:, rest]])
            units = np.hstack([joint - ONE * full, units[:, rest]])
        return self._open.take(np.flatnonzero(chosen).reshape(trials, -1) % count)
