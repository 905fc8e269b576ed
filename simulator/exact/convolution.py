"""The exact distribution of seats: a weighted sum of Bernoulli variables, convolved.

Adding a station of weight w that is won with chance q updates the distribution D of seats so far:

    D'(s) = (1 − q)·D(s) + q·D(s − w)

Only products and sums of probabilities occur, so small tails keep their digits. With a swing, the
stations are independent given the factor, which `swing.py` integrates.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from simulator.elections import Majority
from simulator.exact.surviving import surviving_by_race
from simulator.exact.swing import scores_given, swing_nodes
from simulator.mission import Yields
from simulator.numerics.arrays import Floats
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.stations import Stations

#: The most table entries that one exact value may update: about a second.
MAX_WORK = 5e8
#: A win or a loss rarer than this may come from a swing beyond the usual nodes.
_TAIL = 1e-6
_STEP_OVERHEAD = 2000  # a Python loop step costs as much as this many entries
#: Rows are convolved in batches of about this many entries, which stay in the cache.
_CACHE_ENTRIES = 1 << 17
#: From this many rows, NumPy is faster running across them than along them.
_MANY_ROWS = 64
#: `np.convolve` handles about this many entries in the time of one here.
_LIBRARY_SPEEDUP = 8


@dataclass(frozen=True)
class ListedParliament:
    """Exact outcomes of two lotteries."""

    #: Shape (vectors, sets, 3): each pure pair's chances of a win, of a tie, and of no win.
    outcomes: Floats
    #: Those three for the lotteries.
    chances: Floats
    #: The chance of each seat total, in the majority's unit.
    distribution: Floats


def convolution_work(weight: Floats) -> float:
    """Return the entries that `convolve` updates for one row."""
    return float(np.cumsum(np.sort(weight)).sum() + len(weight))


def convolve(scores: Floats, weight: Floats) -> Floats:
    """Return (rows, W + 1) seat distributions from (rows, J) standard scores and whole weights."""
    order = np.argsort(weight, kind="stable")  # light stations first keep the table narrow
    steps = weight[order].astype(int).tolist()
    ordered = np.ascontiguousarray(scores[:, order].T)[..., None]
    tail = ndtr(-np.abs(ordered))
    wins, losses = np.where(ordered > 0, 1 - tail, tail), np.where(ordered > 0, tail, 1 - tail)
    table = np.zeros((len(scores), sum(steps) + 1), order="F" if len(scores) >= _MANY_ROWS else "C")
    table[:, 0], width, moved = 1, 1, np.empty_like(table)
    for step, win, loss in zip(steps, wins, losses, strict=True):
        np.multiply(table[:, :width], win, out=moved[:, :width])
        table[:, :width] *= loss
        table[:, step : step + width] += moved[:, :width]
        width += step
    return table


def against_threshold(scores: Floats, weight: Floats, threshold: float) -> Floats:
    """Return the (rows, 3) chances of seats above a threshold, at it, and at or below it.

    Two halves of the house take half the work.
    """
    order, rows = np.argsort(weight), max(_MANY_ROWS, _CACHE_ENTRIES // int(weight.sum() + 1))
    halves, outcomes = (order[::2], order[1::2]), [np.empty((3, 0))]
    for start in range(0, len(scores), rows):
        first, second = (convolve(scores[start : start + rows, h], weight[h]) for h in halves)
        needed = threshold - np.arange(first.shape[1], dtype=np.float64)
        outcomes.append((first * _beating(second, needed)).sum(axis=2))
    return np.concatenate(outcomes, axis=1).T


def listed_parliament(
    stations: Stations,
    lottery: StuffingLottery,
    inspections: InspectionLottery,
    votes: Yields | None = None,
) -> ListedParliament | None:
    """Return the exact parliament, or None where weights, swing or size do not allow it.

    `votes` are those that each vector leaves; by default, an inspector leaves none.
    """
    votes = votes or Yields(lottery.vectors)
    parliament = _integrate(stations, lottery, inspections, votes, far=False)
    if parliament and stations.races.swing.size and parliament.chances[[0, 2]].min() < _TAIL:
        return _integrate(stations, lottery, inspections, votes, far=True)
    return parliament


def _integrate(
    stations: Stations,
    lottery: StuffingLottery,
    inspections: InspectionLottery,
    votes: Yields,
    *,
    far: bool,
) -> ListedParliament | None:
    races, majority = stations.races, Majority(stations.races.weight)
    weight = majority.steps
    if not majority.whole or convolution_work(weight) > 2 * MAX_WORK:
        return None
    least, most = (stations.by_race(side(votes.alone, 0)) for side in (np.minimum, np.maximum))
    quadrature = swing_nodes(races, most.max(axis=0), far=far, least=least.min(axis=0))
    if quadrature is None:
        return None
    nodes, node_weights = quadrature
    # Races that every set treats alike are convolved once, not once a set.
    inclusion = inspections.inclusion(len(stations))
    varying = stations.by_race(np.where((inclusion > 0) & (inclusion < 1), 1.0, 0.0)) > 0
    work = (
        len(inspections) * convolution_work(weight[varying])
        + convolution_work(weight[~varying])
        + weight[varying].sum() * weight[~varying].sum() / _LIBRARY_SPEEDUP
    )
    overhead = _STEP_OVERHEAD * (len(races) + len(nodes) * varying.sum())
    if len(lottery) * (len(nodes) * work + overhead) > MAX_WORK:
        return None

    needed = majority.total / 2 - np.arange(weight[varying].sum() + 1)
    outcomes = np.zeros((len(lottery), len(inspections), 3))
    distribution = np.zeros(majority.bins)
    for row, chance in enumerate(lottery.chances):
        left = surviving_by_race(stations, votes, np.array([row]), inspections.sets)
        scores = scores_given(races, left[0], nodes)
        shared, others = convolve(scores[:, ~varying], weight[~varying]), left[:, varying]
        for node, node_weight in enumerate(node_weights):
            own = convolve(scores_given(races, others, nodes[node], varying), weight[varying])
            outcomes[row] += node_weight * (own @ np.transpose(_beating(shared[node], needed)))
            mixed = np.convolve(inspections.chances @ own, shared[node])
            distribution += chance * node_weight * mixed
    outcomes = np.minimum(outcomes, 1)
    pair_chances = np.outer(lottery.chances, inspections.chances)[..., None]
    chances = np.minimum((pair_chances * outcomes).sum(axis=(0, 1)), 1)
    return ListedParliament(outcomes, chances, distribution)


def _beating(distribution: Floats, needed: Floats) -> Floats:
    """Return, on axis 0, the chances of being above, at, and at or below each needed total."""
    most = distribution.shape[-1] - 1
    at_least = np.cumsum(distribution[..., ::-1], axis=-1)[..., ::-1]
    met = np.floor(needed).astype(np.intp)
    nearest = np.clip(met, 0, most)
    return np.array(
        [
            at_least[..., np.clip(met + 1, 0, most)] * (met < most),
            distribution[..., nearest] * ((met == needed) & (met == nearest)),
            np.cumsum(distribution, axis=-1)[..., nearest] * (met >= 0),
        ]
    )
