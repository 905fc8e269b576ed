"""What is left of a stuffing after an inspection, and the plebiscite's chance that follows."""

import numpy as np

from simulator.elections import Chance, Plebiscite
from simulator.numerics.arrays import Floats, Indices, row_sums
from simulator.referee import Pair
from simulator.stations import Stations

#: A remainder, or a difference in stuffing, below these shares is rounding.
NOTHING_LEFT, _EQUAL = 1e-14, 1e-13


def expected_surviving(amounts: Floats | None, probabilities: Floats) -> float | None:
    """Return Σ (1 − p_j)·amount_j, or None if the amounts are not known."""
    return None if amounts is None else float(((1 - probabilities) * amounts).sum())


def what_is_left(total: Floats | float, lost: Floats) -> Floats:
    """Return total − lost. When all is lost, rounding must not leave a vote that breaks a tie."""
    left = total - lost
    return np.asarray(left * (left > NOTHING_LEFT * total))


def surviving_by_set(amounts: Floats, sets: Indices) -> Floats:
    """Return what is left of `amounts`, shape (J,), after each of `sets`, shape (any, K)."""
    return what_is_left(amounts.sum(), row_sums(amounts.take(sets)))


def exact_plebiscite(stations: Stations, pair: Pair) -> Chance | None:
    """Return the chance of winning the plebiscite, if the surviving votes can be listed."""
    lottery, inspections = pair.stuffer.lottery, pair.inspector.lottery
    if not lottery:
        return None
    vectors, p = lottery.vectors, pair.inspector.probabilities
    plebiscite = Plebiscite(stations)
    if inspections:
        votes = np.array([surviving_by_set(vector, inspections.sets) for vector in vectors])
        by_vector = inspections.chances @ plebiscite.chances(votes)
    else:
        # With equal stuffing wherever inspection is uncertain, every draw cancels the same votes.
        uncertain = vectors[:, (p > 0) & (p < 1)]
        if uncertain.size and (np.ptp(uncertain, axis=1) > _EQUAL * uncertain.max(axis=1)).any():
            return None
        by_vector = plebiscite.chances((vectors * (1 - p)).sum(axis=1))
    return Chance(*np.minimum(lottery.chances @ by_vector, 1).tolist())
