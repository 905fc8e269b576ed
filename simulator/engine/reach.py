"""Bounds on the votes that can survive in each race, whatever a pair of plans draws."""

import math

import numpy as np

from simulator.contest import Contest
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedStuffer, Pair
from simulator.stations import Stations

#: Spending is bounded on a ladder whose rungs differ by this factor.
_RUNG = math.sqrt(2)


def votes_range(stations: Stations, pair: Pair) -> Floats:
    """Return the least and the most net votes that survive in each race, shape (2, D)."""
    p, stuffed = pair.inspector.probabilities, _stuffed_range(pair.stuffer)
    inspected = stuffed * pair.stuffer.missed
    both = np.array([np.where(p < 1, stuffed, inspected), np.where(p > 0, inspected, stuffed)])
    return stations.by_race(np.array([both.min(axis=(0, 1)), both.max(axis=(0, 1))]))


def _stuffed_range(stuffer: CheckedStuffer) -> Floats:
    """Return the least and the most net votes at each station, shape (2, J)."""
    if stuffer.lottery:
        return np.array([stuffer.lottery.vectors.min(axis=0), stuffer.lottery.vectors.max(axis=0)])
    if isinstance(stuffer, Contest):
        return np.asarray(_stuffed_range(stuffer.own) - _stuffed_range(stuffer.rival)[::-1])
    # A concentrated plan never has the most of its sample at all stations at once.
    most = stuffer.most_votes if stuffer.promises.concentrated else stuffer.all_in
    return np.array([np.zeros_like(most), most])


def most_in_own_sd(stations: Stations, budget: float, own_sd: Floats) -> float:
    """Return a bound on the length of the races' votes, each in units of its `own_sd`.

    Let f_d(s) be the square of what race d gets if each of its stations spends s. On a ladder
    budget = s_0 > s_1 > … > s_n, a race that spends between two rungs has at most f_d(s_k)/s_(k+1)
    for each unit of money, and one that spends less has at most f_d(s_n) in all.
    """
    rungs = math.ceil(math.log(16 * len(own_sd), _RUNG))
    best = 0.0
    for rung in range(rungs + 1):
        votes = stations.by_race(stations.costs.stuffing_for(budget / _RUNG**rung))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            squares = np.where(votes > 0, votes / own_sd, 0.0) ** 2
        best = max(best, float(squares.max()) * _RUNG ** (rung + 1))
    return math.sqrt(best + float(squares.sum()))
