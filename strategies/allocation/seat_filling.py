"""The most expected seats that a budget yields against given inspection probabilities.

Water-filling on the convex envelope is exact unless it leaves a station on a bridge. Branch and
bound then splits that station's range, which brings the envelope closer to the true cost (Falk and
Soland's method for separable problems). The range with the highest bound is always split next.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from strategies.allocation.relaxation import repairs
from strategies.allocation.seat_costs import SeatCosts
from strategies.allocation.water_filling import Filling, water_fill

#: The relative gap at which the best vector found counts as the best.
_GAP = 1e-7
#: Branching stops after this many stations × splits, and the bound then shows what is left.
_MAX_WORK, _MAX_SPLITS = 10_000, 40


@dataclass(order=True)
class _Range:
    """The relaxed problem with floor ≤ z ≤ limit; the most promising sorts first."""

    minus_bound: float
    floor: Floats = field(compare=False)
    limit: Floats = field(compare=False)
    #: The relaxed optimum, and how much of its cost the envelope hides at each station.
    votes: Floats = field(compare=False)
    hidden: Floats = field(compare=False)


def fill_seats(game: Game, survival: Floats) -> Filling:
    """Return the votes that maximise Σ survival_j·f_j(z_j) within the budget and the caps."""
    stations, costs = game.stations, game.stations.costs
    best = np.zeros(len(stations))

    def worth(votes: Floats) -> float:
        return float((survival * stations.seats_gained(votes)).sum())

    def relax(floor: Floats, limit: Floats) -> _Range:
        nonlocal best
        left = max(0.0, game.budget - costs.total(floor))
        envelope = SeatCosts(stations, left, limit, floor)
        filling = water_fill(envelope, survival, left)
        found = [floor + extra for extra in repairs(envelope, filling.amounts, left)]
        best = max([best, *found], key=worth)
        extra = envelope.curve.votes(filling.amounts)
        hidden = envelope.curve.money.value(extra) - envelope.value(filling.amounts)
        return _Range(-worth(floor) - filling.upper_bound, floor, limit, floor + extra, hidden)

    ranges = [relax(best, costs.cap)]
    for _ in range(min(_MAX_SPLITS, _MAX_WORK // len(stations))):
        if -ranges[0].minus_bound <= worth(best) * (1 + _GAP) or not ranges[0].hidden.max() > 0:
            break
        split = heapq.heappop(ranges)
        at = np.arange(len(stations)) == split.hidden.argmax()
        # The true cost allows less than the relaxed optimum; cutting there closes the gap fastest.
        money = costs.value(split.votes) - split.hidden
        cut = np.maximum(costs.stuffing_for(np.maximum(money, 0)), split.floor)
        heapq.heappush(ranges, relax(split.floor, np.where(at, cut, split.limit)))
        heapq.heappush(ranges, relax(np.where(at, cut, split.floor), split.limit))
    return Filling(np.minimum(best, costs.cap), max(-ranges[0].minus_bound, worth(best)))
