"""Water-filling: maximise Σ worth_j·z_j subject to Σ g_j(z_j) ≤ G and the caps.

At the optimum every station that gets something has g_j'(z_j) = λ·worth_j for one λ, so

    z_j = min(cap_j, (g_j')⁻¹(λ·worth_j))

and λ is found by a root search on the money spent. For any λ, weak duality gives the upper bound
Σ worth_j·z_j + (G − Σ g_j(z_j))/λ. See Boyd and Vandenberghe, Convex Optimization, §5.5.3.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.costs import Costs, VoteCosts
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import bracket_root
from simulator.numerics.rounding import ROUNDING

#: Overspending by this share is rounding.
_ROUNDING = 1e-13
#: A station worth less than this share of the best has no jump that matters.
_WORTHLESS = 1e-100


@dataclass(frozen=True)
class Filling:
    """A maximiser, and a dual bound on the maximum that holds however the search went."""

    amounts: Floats
    upper_bound: float
    #: λ, where it took a search.
    slope: float | None = None


def water_fill(costs: Costs, worth: Floats, budget: float, guess: float | None = None) -> Filling:
    """Maximise Σ worth_j·z_j within the budget and the caps. A `guess` at λ only saves time."""
    top = float(worth.max())
    if budget == 0 or top <= 0:
        return Filling(np.zeros_like(worth), 0.0)
    relative = np.maximum(worth, 0) / top
    if costs.shared_power:
        # z_j is proportional to (worth_j / cost_j)^(1/(power − 1)), so no search is needed.
        merit = relative / costs.value(np.ones_like(worth))
        shape = (merit / merit.max()) ** (1 / (costs.shared_power - 1))
        amounts = shape * (budget / costs.total(shape)) ** (1 / costs.shared_power)
        return Filling(amounts, float((worth * amounts).sum()))
    everything = np.where(relative > 0, costs.cap, 0.0)
    if affordable(costs, everything, budget):
        return Filling(everything, float((worth * everything).sum()))

    @lru_cache(maxsize=2)
    def at(slope: float) -> Floats:
        return costs.amount_at_slope(slope * relative)

    guess = guess * top if guess and np.isfinite(guess) else typical_slope(costs, budget)
    counts = relative > _WORTHLESS
    jumps = costs.jumps()[:, counts] / relative[counts]
    low, high = bracket_root(
        lambda slope: costs.total_at_slope(slope * relative, at(slope)), budget, guess, jumps
    )
    below = at(low)
    dual = (relative * below).sum() + (budget - costs.total(below)) / low
    return Filling(blend(costs, below, at(high), budget), top * float(dual), low / top)


def affordable(costs: Costs, amounts: Floats, budget: float) -> bool:
    """Say whether some amounts are within the budget, up to rounding."""
    return bool(np.isfinite(amounts).all()) and costs.total(amounts) <= budget * (1 + _ROUNDING)


def blend(costs: Costs, below: Floats, above: Floats, budget: float) -> Floats:
    """Return the point that spends the budget between two sides of a jump in spending."""
    if below is above:
        return below
    least, most = costs.total(below), costs.total(above)
    if not least < budget < most:
        return below if least >= budget else above
    return below + (above - below) * ((budget - least) / (most - least))


def not_overspending(costs: VoteCosts, stuffing: Floats, budget: float) -> Floats:
    """Return the stuffing, scaled down if rounding has taken it over the budget."""
    over = costs.total(stuffing) > budget * (1 + ROUNDING / 10)
    return within_budget(costs, stuffing, budget) if over else stuffing


def within_budget(costs: VoteCosts, stuffing: Floats, budget: float) -> Floats:
    """Return the largest multiple of a stuffing, cut at the caps, that the budget buys."""
    most = np.where(stuffing > 0, costs.cap, 0.0)
    if budget <= 0 or not stuffing.any():
        return np.zeros_like(stuffing)
    if np.isfinite(most).all() and costs.total(most) <= budget:
        return most
    if costs.shared_power:
        return np.asarray(stuffing * (budget / costs.total(stuffing)) ** (1 / costs.shared_power))

    def scaled(factor: float) -> Floats:
        return np.minimum(stuffing * factor, most)

    return scaled(bracket_root(lambda factor: costs.total(scaled(factor)), budget, 1.0)[0])


def typical_amount(costs: Costs, budget: float) -> float:
    """Return an amount of the right order of magnitude, to start a search from."""
    return _typical(costs.sample().amount_for(budget / len(costs.cap)))


def typical_slope(costs: Costs, budget: float) -> float:
    """Return a marginal cost of the right order of magnitude, to start a search from."""
    some = costs.sample()
    with np.errstate(all="ignore"):
        return _typical(some.slope(some.amount_for(budget / len(costs.cap))))


def _typical(values: Floats) -> float:
    usable = values[(values > 0) & np.isfinite(values)]
    return float(np.median(usable)) if usable.size else 1.0
