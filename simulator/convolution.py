"""The exact distribution of seats: a weighted sum of Bernoulli variables, convolved.

Only products and sums of probabilities occur, so small tails keep their digits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Floats, as_masks
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.seats import SeatRule
from simulator.stations import Stations
from simulator.swing import scores_given, swing_nodes

#: The most table entries that one exact value may update: about a second.
MAX_WORK = 5e8
_STEP_OVERHEAD = 2000  # a Python loop step costs as much as this many entries
_CACHE_ENTRIES = 1 << 16


@dataclass(frozen=True)
class ListedParliament:
    """Exact outcomes of two lotteries."""

    #: Shape (vectors, sets, 2): the chances of a win and of a tie for each pure pair.
    outcomes: Floats
    #: The chance of each seat total, 0 to W.
    distribution: Floats


def convolution_work(weight: Floats) -> float:
    """Return the entries that `convolve` updates for one row."""
    return float(np.cumsum(np.sort(weight)).sum() + len(weight))


def convolve(scores: Floats, weight: Floats) -> Floats:
    """Return (rows, W + 1) seat distributions from (rows, J) standard scores and whole weights."""
    order = np.argsort(weight, kind="stable")  # light stations first keep the table narrow
    steps = weight[order].astype(int).tolist()
    table = np.zeros((len(scores), sum(steps) + 1))
    table[:, 0] = 1
    rows = max(1, _CACHE_ENTRIES // table.shape[1])
    for start in range(0, len(scores), rows):
        part, ordered = (
            table[start : start + rows],
            scores[start : start + rows, order].T[..., None],
        )
        width = 1
        for step, win, loss in zip(steps, ndtr(ordered), ndtr(-ordered), strict=True):
            moved = part[:, :width] * win
            part[:, :width] *= loss
            part[:, step : step + width] += moved
            width += step
    return table


def win_and_tie(rule: SeatRule) -> Floats:
    """Return the (W + 1, 2) matrix that turns a seat distribution into win and tie chances."""
    return np.column_stack(rule.outcome(np.arange(rule.bins))).astype(np.float64)


def listed_parliament(
    stations: Stations, stuffing: StuffingLottery, inspection: InspectionLottery
) -> ListedParliament | None:
    """Return the exact parliament, or None where weights, swing or size do not allow it."""
    rule, weight = SeatRule(stations.weight), stations.weight
    if not rule.whole or convolution_work(weight) > 2 * MAX_WORK:
        return None
    quadrature = swing_nodes(stations, stuffing.vectors.max(axis=0))
    if quadrature is None:
        return None
    nodes, node_weights = quadrature
    # Stations that every set treats alike are convolved once, not once a set.
    inclusion = inspection.inclusion(len(stations))
    varying = (inclusion > 0) & (inclusion < 1)
    work = (
        len(inspection) * convolution_work(weight[varying])
        + convolution_work(weight[~varying])
        + weight[varying].sum() * weight[~varying].sum() / 8
    )
    overhead = _STEP_OVERHEAD * (len(stations) + len(nodes) * varying.sum())
    if len(stuffing) * (len(nodes) * work + overhead) > MAX_WORK:
        return None

    inspected = as_masks(inspection.sets, len(stations))[:, varying]
    needed = rule.total / 2 - np.arange(weight[varying].sum() + 1)
    outcomes = np.zeros((len(stuffing), len(inspection), 2))
    distribution = np.zeros(rule.bins)
    honest = scores_given(stations, np.zeros(len(stations)), nodes)
    for row, (vector, chance) in enumerate(zip(stuffing.vectors, stuffing.chances, strict=True)):
        stuffed = scores_given(stations, np.where(inclusion < 1, vector, 0), nodes)
        shared = convolve(stuffed[:, ~varying], weight[~varying])
        for node, node_weight in enumerate(node_weights):
            scores = np.where(inspected, honest[node, varying], stuffed[node, varying])
            own = convolve(scores, weight[varying])
            outcomes[row] += node_weight * (own @ _beating(shared[node], needed))
            mixed = np.convolve(inspection.chances @ own, shared[node])
            distribution += chance * node_weight * mixed
    return ListedParliament(np.minimum(outcomes, 1), distribution)


def _beating(distribution: Floats, needed: Floats) -> Floats:
    """Return, for each needed total, the chances of exceeding it and of meeting it exactly."""
    at_least = np.append(np.cumsum(distribution[::-1])[::-1], 0)
    above = np.clip(np.floor(needed) + 1, 0, len(distribution)).astype(np.intp)
    reachable = (needed % 1 == 0) & (needed >= 0) & (needed < len(distribution))
    return np.column_stack([at_least[above], np.where(reachable, distribution[above - 1], 0)])
