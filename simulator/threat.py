"""A budget, and the false votes that it stands for: what it would buy if nobody inspected.

Votes are cheapest when every station has the same marginal cost λ, so both are sums over
z_j = (g_j')⁻¹(λ), and one root search on λ turns either into the other.
"""

import re
from collections.abc import Callable

import numpy as np

from simulator.costs import VoteCosts
from simulator.errors import InputError
from simulator.numerics.arrays import Floats, real_number
from simulator.numerics.roots import bracket_root
from simulator.numerics.rounding import ROUNDING
from simulator.roster import MAX_MAGNITUDE
from simulator.stations import Stations

_WRITTEN = re.compile(r"\s*(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*(?P<percent>%?)\s*")


def budget_for(stations: Stations, false_votes: float | str) -> float:
    """Return the budget that buys a count of votes, or a share such as "1%" of the total size."""
    costs, votes = stations.costs, _count(stations, false_votes)
    if votes > costs.cap.sum() * (1 + ROUNDING):
        raise InputError(
            f"false_votes is {votes:,.6g}, but the stations' caps allow only {costs.cap.sum():,.6g}"
        )
    return costs.total(_cheapest(costs, lambda stuffing: float(stuffing.sum()), votes))


def votes_for(costs: VoteCosts, budget: float) -> float:
    """Return the most false votes that a budget buys."""
    return float(_cheapest(costs, costs.total, budget).sum())


def _count(stations: Stations, false_votes: float | str) -> float:
    if not isinstance(false_votes, str):
        return real_number(false_votes, "false_votes", 0, MAX_MAGNITUDE)
    if not (written := _WRITTEN.fullmatch(false_votes)):
        raise InputError(
            f"false_votes must be a count or a share such as '1%', not {false_votes!r}"
        )
    if not written["percent"]:
        return _count(stations, float(false_votes))
    if stations.size is None:
        raise InputError(
            "false_votes as a share needs the stations' `size` column; or give a count"
        )
    percent = real_number(float(false_votes.replace("%", "")), "false_votes, in %,", 0, 1e4)
    return percent / 100 * float(stations.size.sum())


def _cheapest(costs: VoteCosts, measure: Callable[[Floats], float], target: float) -> Floats:
    """Return the stuffing of equal marginal costs that has this many votes, or this cost."""
    if target == 0:
        return np.zeros_like(costs.cap)
    if np.isfinite(costs.cap).all() and measure(costs.cap) <= target:
        return costs.cap
    if costs.shared_power:  # the stuffing keeps its shape, and only its scale is to be found
        slopes = costs.slope(np.ones_like(costs.cap))
        shape = (slopes.min() / slopes) ** (1 / (costs.shared_power - 1))
        degree = costs.shared_power if measure == costs.total else 1
        return np.asarray(shape * (target / measure(shape)) ** (1 / degree))
    ends = bracket_root(lambda slope: measure(costs.stuffing_at_slope(slope)), target, 1.0)
    below, above = map(costs.stuffing_at_slope, ends)
    # A nearly linear cost leaves a step between neighbouring floats.
    step = measure(above) - measure(below)
    return below + (above - below) * ((target - measure(below)) / step) if step > 0 else below
