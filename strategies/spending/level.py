"""The equilibrium in expected payoff, for any convex costs with caps.

The sum of the J − K smallest z_j is the maximum over t of Σ min(z_j, t) − K·t. So two numbers
describe the optimum, the common level t of set A and the structure slope θ:

    z_j = min(t, cap_j, (g_j')⁻¹(θ))        p_j = max(0, 1 − g_j'(t)/θ), and 0 where cap_j < t

Σ p_j = K gives θ for each t, and the money spent rises with t: one root search. Spending jumps
where t meets a cap (θ jumps) and where a cost is linear (z_j jumps); the answer then lies between
the two sides of the jump.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.costs import Costs
from simulator.numerics.arrays import Floats, largest
from simulator.numerics.roots import bracket_root
from strategies.spending.water_filling import affordable, blend, typical_amount

#: θ has jumped if it differs by more than this share between the two sides of the root.
_JUMP = 1e-13
#: t is too high if the (K + 1)-th largest amount falls short of it by more than this share.
_SHORT_OF_THE_LEVEL = 1e-9
#: A sample is worth solving first if it has less than this share of the stations.
_SMALL_SAMPLE = 0.1


@dataclass(frozen=True)
class Levelling:
    """z*, p, t and θ.

    t is None where each region has its own, and θ where there is no money, or more buys nothing.
    """

    amounts: Floats
    probabilities: Floats
    level: float | None
    structure_slope: float | None


def level_out(costs: Costs, budget: float, inspectors: int) -> Levelling:
    """Maximise the sum of the J − K smallest entries of z within the budget and the caps."""
    count = len(costs.cap)
    if budget == 0 or inspectors == count:
        return Levelling(np.zeros(count), np.full(count, inspectors / count), 0.0, None)
    if costs.shared_power:
        return _closed_form(costs, budget, inspectors, costs.shared_power)
    ceiling = _next_after_top(costs.cap, inspectors)
    if affordable(costs, np.minimum(costs.cap, ceiling), budget):
        probabilities = np.zeros(count)
        probabilities[largest(costs.cap, inspectors)] = 1
        return Levelling(np.minimum(costs.cap, ceiling), probabilities, ceiling, None)
    with np.errstate(all="ignore"):
        return _search(costs, budget, inspectors, ceiling)


def _next_after_top(values: Floats, inspectors: int) -> float:
    """Return the (K + 1)-th largest value."""
    return float(np.partition(values, -inspectors - 1)[-inspectors - 1])


def _structure_slope(slopes: Floats, inspectors: int, guess: float = np.inf) -> float:
    """Return the θ at which Σ max(0, 1 − slope_j/θ) = K; inf if K or fewer slopes are finite.

    It is the least, over m > K, of (the sum of the m smallest slopes) / (m − K). Dropping the
    slopes above each estimate gets there in a few passes, several times faster than a sort. Any
    more than K slopes give an estimate from above, so a `guess` only saves passes.
    """
    if inspectors == 0:
        return float(slopes.min())
    slope, kept, count = np.inf, np.isfinite(slopes), len(slopes) + 1
    finite = slopes if kept.all() else np.where(kept, slopes, 0)
    if guess < np.inf and (some := np.count_nonzero(near := slopes <= guess)) > inspectors:
        kept = slopes <= float(np.einsum("i,i", finite, near)) / (some - inspectors)
    while inspectors < (fewer := int(np.count_nonzero(kept))) < count:
        slope, count = float(np.einsum("i,i", finite, kept)) / (fewer - inspectors), fewer
        kept = slopes <= slope
    return slope


def _probabilities(slopes: Floats, structure_slope: float) -> Floats:
    # Rounded up: a nearly free station would turn an ulp of missing inspection into many votes.
    return np.asarray(np.fmax((1 - slopes / structure_slope) * (1 + 2.0**-51), 0).clip(max=1))


def _closed_form(costs: Costs, budget: float, inspectors: int, power: float) -> Levelling:
    """With one power the shape of z* does not depend on the budget: solve at t = 1 and scale."""
    slopes = costs.slope(np.ones(len(costs.cap)))
    slope = _structure_slope(slopes, inspectors)
    shape = np.minimum(slope / slopes, 1) ** (1 / (power - 1))
    level = (budget / costs.total(shape)) ** (1 / power)
    probabilities = _probabilities(slopes, slope)
    return Levelling(shape * level, probabilities, level, slope * level ** (power - 1))


def _rough_level(costs: Costs, budget: float, inspectors: int) -> float:
    """Return a start for the search: in a large game, the level of a sample of its stations."""
    share = len(costs.sample().cap) / len(costs.cap)
    if share < _SMALL_SAMPLE:
        level = level_out(costs.sample(), budget * share, int(inspectors * share)).level
        if level and np.isfinite(level):
            return level
    return typical_amount(costs, budget)


def _search(costs: Costs, budget: float, inspectors: int, ceiling: float) -> Levelling:
    """Find t by the money that it takes. No t above the `ceiling` is of any use."""
    known: dict[float, float] = {}

    @lru_cache(maxsize=2)
    def slopes_at(level: float) -> Floats:
        return np.where(costs.cap > level, costs.slope(np.minimum(costs.cap, level)), np.inf)

    def slope_for(level: float) -> float:
        if level not in known:
            last = next(reversed(known.values()), np.inf)
            known[level] = _structure_slope(slopes_at(level), inspectors, last)
        return known[level]

    @lru_cache(maxsize=2)
    def amounts_at(level: float, slope: float) -> Floats:
        return np.minimum(costs.amount_at_slope(slope), min(level, ceiling))

    def spend(level: float) -> float:
        return costs.total(amounts_at(level, slope_for(level)))

    low, high = bracket_root(spend, budget, min(_rough_level(costs, budget, inspectors), ceiling))
    slope, top_slope = slope_for(low), slope_for(high)
    below, above = amounts_at(low, slope), amounts_at(high, top_slope)
    if top_slope > slope * (1 + _JUMP):
        # t rests on a cap, so the budget settles θ.
        above = amounts_at(high, slope)
        if costs.total(above) < budget:
            ends = bracket_root(lambda s: costs.total(amounts_at(high, s)), budget, slope)
            below, above = (amounts_at(high, end) for end in ends)
            slope = min(ends[0], top_slope)
    amounts = blend(costs, below, above, budget)
    # Where the K cheapest stations cost next to nothing, rounding cannot hold t down to the rest.
    if (useful := _next_after_top(amounts, inspectors)) < low * (1 - _SHORT_OF_THE_LEVEL):
        if 0 < useful < ceiling / 4:
            return _search(costs, budget, inspectors, 2 * useful)  # spends what that frees
        amounts, low, high = np.minimum(amounts, useful), useful, useful

    # A station whose cap is t takes whatever share of its probability makes Σ p = K.
    least, most = (_probabilities(slopes_at(level), slope) for level in (high, low))
    room = float((most - least).sum())
    share = np.clip((inspectors - least.sum()) / room, 0, 1) if room > 0 else 0.0
    return Levelling(amounts, least + share * (most - least), float(amounts.max()), slope)
