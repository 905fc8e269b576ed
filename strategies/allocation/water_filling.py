"""The most that a budget yields when each station's votes count by a known factor."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.costs import Costs
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import straddle


@dataclass(frozen=True)
class Filling:
    """A maximiser, and a dual bound on the maximum that holds however the search went."""

    stuffing: Floats
    upper_bound: float


def water_fill(costs: Costs, yields: Floats, budget: float) -> Filling:
    """Maximise Σ yields_j·z_j within the budget and the caps."""
    top = float(yields.max())
    if budget == 0 or top <= 0:
        return Filling(np.zeros_like(yields), 0.0)
    relative = np.maximum(yields, 0) / top
    if costs.shared_power:
        merit = relative / costs.value(np.ones_like(yields))
        shape = (merit / merit.max()) ** (1 / (costs.shared_power - 1))
        stuffing = shape * (budget / costs.total(shape)) ** (1 / costs.shared_power)
        return Filling(stuffing, float((yields * stuffing).sum()))
    everything = np.where(relative > 0, costs.cap, 0.0)
    if affordable(costs, everything, budget):
        return Filling(everything, float((yields * everything).sum()))

    @lru_cache(maxsize=2)
    def at(slope: float) -> Floats:
        return costs.stuffing_at_slope(slope * relative)

    guess = typical_slope(costs, budget)
    jumps = costs.jumps()[:, relative > 1e-100] / relative[relative > 1e-100]
    low, high = straddle(lambda slope: costs.total(at(slope)), budget, guess, jumps)
    below = at(low)
    dual = (relative * below).sum() + (budget - costs.total(below)) / low
    return Filling(blend(costs, below, at(high), budget), top * float(dual))


def affordable(costs: Costs, stuffing: Floats, budget: float) -> bool:
    """Say whether a stuffing vector is within the budget, up to rounding."""
    return bool(np.isfinite(stuffing).all()) and costs.total(stuffing) <= budget * (1 + 1e-13)


def blend(costs: Costs, below: Floats, above: Floats, budget: float) -> Floats:
    """Return the point that spends the budget between two sides of a jump in spending."""
    if below is above:
        return below
    least, most = costs.total(below), costs.total(above)
    if not least < budget < most:
        return below if least >= budget else above
    return below + (above - below) * ((budget - least) / (most - least))


def typical_stuffing(costs: Costs, budget: float) -> float:
    """Return a stuffing of the right order of magnitude, to start a search from."""
    return _typical(costs.sample().stuffing_for(budget / len(costs.cap)))


def typical_slope(costs: Costs, budget: float) -> float:
    """Return a marginal cost of the right order of magnitude, to start a search from."""
    some = costs.sample()
    with np.errstate(all="ignore"):
        return _typical(some.slope(some.stuffing_for(budget / len(costs.cap))))


def _typical(values: Floats) -> float:
    usable = values[(values > 0) & np.isfinite(values)]
    return float(np.median(usable)) if usable.size else 1.0
