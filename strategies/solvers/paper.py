"""The paper's Algorithms 1 and 2: a binary search for the size of set A.

They need its Assumption 1, marginal costs that start at 0 and never cross. `level.py` needs
neither; this file is a second method to read beside the paper, and to check that one against.
"""

from typing import Literal

import numpy as np

from simulator.costs import PowerCosts, VoteCosts
from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices
from simulator.numerics.roots import bracket_root
from strategies.spending.level import Levelling, level_out
from strategies.spending.water_filling import typical_amount

Status = Literal["correct", "error P", "error Q"]
_ROUNDING = 1e-12
#: Where cost functions are compared, as shares of the most that the budget buys.
_PROBES = np.geomspace(1e-6, 1, 50)


def paper_algorithm(game: Game) -> Levelling:
    """Algorithm 2: error P means that A is too small, error Q that it is too large."""
    costs, count = game.stations.costs, len(game.stations)
    order = _cheapest_first(game)
    if game.budget == 0 or game.inspectors == count:
        return level_out(costs, game.budget, game.inspectors)  # nothing to search for
    smallest, largest = game.inspectors + 1, count
    while True:
        size = (smallest + largest + 1) // 2
        candidate, status = _candidate(costs, order, size, game.budget, game.inspectors)
        if status == "correct" or smallest >= largest:
            return candidate
        if status == "error P":
            smallest = min(size + 1, largest)
        else:
            largest = size - 1


def _candidate(
    costs: VoteCosts, order: Indices, size: int, budget: float, inspectors: int
) -> tuple[Levelling, Status]:
    """Algorithm 1: the stuffing if A were the `size` cheapest stations, and its status."""
    in_a = np.zeros(len(order), dtype=np.bool_)
    in_a[order[:size]] = True

    def structure_slope(level: float) -> float:
        return float(costs.slope(np.full(len(order), level))[in_a].sum()) / (size - inspectors)

    def stuffing_at(level: float) -> Floats:
        return np.where(in_a, level, costs.stuffing_at_slope(structure_slope(level)))

    guess = typical_amount(costs, budget)
    level = bracket_root(lambda t: costs.total(stuffing_at(t)), budget, guess)[0]
    stuffing, slope = stuffing_at(level), structure_slope(level)
    slopes = costs.slope(stuffing)
    candidate = Levelling(stuffing, np.maximum(1 - slopes / slope, 0) * in_a, level, slope)
    if stuffing.max() > level * (1 + _ROUNDING):
        return candidate, "error P"
    if slopes[in_a].max() > slope * (1 + _ROUNDING):
        return candidate, "error Q"
    return candidate, "correct"


def _cheapest_first(game: Game) -> Indices:
    """Return the order of Assumption 1, or refuse a game outside it."""
    stations, costs = game.stations, game.stations.costs
    advice = "; use the general method"
    stations.refuse(np.isfinite(costs.cap), f"the paper's algorithms allow no cap{advice}")
    stations.refuse(
        costs.slope(np.zeros(len(stations))) != 0,
        f"the paper's algorithms need a marginal cost that starts at 0{advice}",
    )
    crossing = f"the paper's algorithms need marginal costs that never cross{advice}"
    if isinstance(costs, PowerCosts):
        stations.refuse(costs.power != costs.power[0], crossing)
        return np.argsort(costs.cost, kind="stable")
    levels = _PROBES[:, None] * (costs.stuffing_for(game.budget).max() or 1.0)
    with np.errstate(over="ignore"):
        slopes = costs.slope(levels * np.ones(len(stations)))
    order = np.lexsort(slopes)
    if (slopes[:, order[1:]] < slopes[:, order[:-1]] * (1 - _ROUNDING)).any():
        raise InputError(crossing)
    return order
