"""Theorem 1's conditions, which hold for z* and for no other stuffing vector."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulator.costs import Costs
from simulator.errors import InputError
from simulator.game import Game, require_game
from simulator.numerics.arrays import Floats, frozen_floats, real_number
from simulator.stations import PerStation
from strategies.allocation.seat_costs import SeatCosts


@dataclass(frozen=True)
class Condition:
    """One condition, and by how much (relatively) it is missed."""

    name: str
    statement: str
    holds: bool
    violation: float


@dataclass(frozen=True)
class TheoremCheck:
    """The conditions for one vector."""

    conditions: tuple[Condition, ...]

    @property
    def holds(self) -> bool:
        """Whether the vector is optimal."""
        return all(condition.holds for condition in self.conditions)


def partition(payoffs: Floats, tolerance: float = 1e-9) -> NDArray[np.str_]:
    """Label stations "A" (at the top level), "B" (below it) or "C" (not stuffed)."""
    top = payoffs >= payoffs.max() * (1 - tolerance)
    return np.where(payoffs <= 0, "C", np.where(top, "A", "B"))


def check_theorem(game: Game, stuffing: PerStation, tolerance: float = 1e-6) -> TheoremCheck:
    """Check Theorem 1, extended to caps. In a parliament it is applied to the relaxation."""
    require_game(game)
    stations, tolerance = game.stations, real_number(tolerance, "tolerance", 0, 1)
    votes = frozen_floats(stations.by_position(stuffing, "stuffing"), "stuffing")
    if votes.shape != (len(stations),) or not (np.isfinite(votes) & (votes >= 0)).all():
        raise InputError(f"stuffing must be {len(stations):,} numbers, 0 or more")
    stations.refuse(votes > stations.costs.cap * (1 + tolerance), "the stuffing exceeds the cap")
    costs, payoffs = stations.costs, votes
    if game.model == "parliamentary":
        costs = SeatCosts(stations, game.budget)
        payoffs = costs.gain(votes)
    spent, slopes = stations.costs.total(votes), costs.slope(payoffs)
    with np.errstate(all="ignore"):
        violations = _violations(game, costs, payoffs, slopes, spent, tolerance)
    statements = {
        "size of A": "more than K stations share the top level",
        "slope order": "marginal costs are at most θ in A, and at least θ in C",
        "structure slope": "marginal costs equal θ in B",
        "sum": "the whole budget is spent",
    }
    return TheoremCheck(
        tuple(
            Condition(name, statement, bool(violation <= tolerance), float(violation))
            for (name, statement), violation in zip(statements.items(), violations, strict=True)
        )
    )


def _violations(
    game: Game, costs: Costs, payoffs: Floats, slopes: Floats, spent: float, tolerance: float
) -> tuple[float, float, float, float]:
    def excess(values: Floats | float, limit: Floats | float) -> float:
        return float(np.max(np.fmax(1 - np.divide(limit, values), 0), initial=0))

    inspectors, overspent = game.inspectors, excess(spent, game.budget)
    if game.budget == 0 or inspectors == len(payoffs):
        return 0.0, 0.0, 0.0, overspent  # every feasible vector is worth 0
    ceiling = np.sort(costs.cap)[-inspectors - 1]
    if (payoffs >= np.minimum(costs.cap, ceiling) * (1 - tolerance)).all():
        return 0.0, 0.0, 0.0, overspent  # the caps stop the stuffer before the budget does
    sets, capped = partition(payoffs, tolerance), payoffs >= costs.cap * (1 - tolerance)
    in_a, in_b = sets == "A", sets == "B"
    missed_sum = max(overspent, excess(game.budget, spent))
    if in_a.sum() <= inspectors:
        return 1 - int(in_a.sum()) / (inspectors + 1), 1.0, 1.0, missed_sum

    # A station at its cap may be given any slope above its own, so θ is then only bounded.
    least = float(slopes[in_a].sum() / (in_a.sum() - inspectors))
    free_a, free_b = in_a & ~capped, in_b & ~capped
    slope = least
    if (in_a & capped).any():
        spare = free_a.sum() - inspectors
        most = slopes[free_a].sum() / spare if spare > 0 else np.inf
        slope = float(np.clip(slopes[in_a | in_b].max(), least, max(least, most)))
    # A steep cost may put its optimum below the smallest float, so allow a hair either way.
    hair = 1e-12 * payoffs.max()
    nearer = np.fmin(slopes, costs.slope(np.maximum(payoffs - hair, 0)))
    further = np.fmax(slopes, costs.slope(payoffs + hair))
    order = max(excess(slopes[in_a], slope), excess(slope, further[(sets == "C") & ~capped]))
    structure = max(excess(nearer[in_b], slope), excess(slope, further[free_b]))
    return 0.0, order, structure, missed_sum
