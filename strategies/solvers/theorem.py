"""Theorem 1's conditions, which hold for z* and for no other stuffing vector.

Call A the stations at the top level, B those stuffed less, and C those not stuffed. With
θ = Σ_A g_j'(z_j) / (|A| − K), the paper's theorem says that z is optimal if and only if |A| > K,
g_j' ≤ θ in A, g_j' = θ in B, g_j' ≥ θ in C, and the budget is spent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.costs import Costs
from simulator.errors import InputError
from simulator.game import Game, require_game
from simulator.numerics.arrays import Floats, frozen_floats, real_number
from simulator.records import Displayed
from simulator.roster import PerStation
from strategies.parliament.seat_costs import SeatCosts
from strategies.refusals import require

#: A change in a yield, as a share of the largest, that no tolerance would notice.
_NUDGE = 1e-12
#: The conditions, in the order of `_Violations`.
_STATEMENTS = {
    "size of A": "more than K stations share the top level",
    "slope order": "marginal costs are at most θ in A, and at least θ in C",
    "structure slope": "marginal costs equal θ in B",
    "sum": "the whole budget is spent",
}


@dataclass(frozen=True)
class Condition:
    """One condition of Theorem 1.

    Attributes:
        name, statement: What it is called, and what it says.
        holds: Whether it is met, within the tolerance.
        violation: By how much it is missed, relatively.
    """

    name: str
    statement: str
    holds: bool
    violation: float


@dataclass(frozen=True, repr=False)
class TheoremCheck(Displayed):
    """What `check_theorem` found for one stuffing.

    Attributes:
        conditions: Each condition, and whether it is met.
    """

    conditions: tuple[Condition, ...]

    @property
    def holds(self) -> bool:
        """Whether the vector is optimal."""
        return all(condition.holds for condition in self.conditions)

    def _summary(self) -> str:
        missed = [condition.name for condition in self.conditions if not condition.holds]
        return f"misses {', '.join(missed)}" if missed else "holds"


def partition(yields: Floats, tolerance: float = 1e-9) -> NDArray[np.str_]:
    """Label stations "A" (at the top level), "B" (below it) or "C" (not stuffed)."""
    top = yields >= yields.max() * (1 - tolerance)
    return np.where(yields <= 0, "C", np.where(top, "A", "B"))


def check_theorem(game: Game, stuffing: PerStation, tolerance: float = 1e-6) -> TheoremCheck:
    """Check Theorem 1, extended to caps. In a parliament it is applied to the relaxation.

    Args:
        game: The game. Its objective is ignored.
        stuffing: The false votes at each station, in order or by id.
        tolerance: The relative error that each condition allows.

    Returns:
        Each of the `conditions` with its violation, and whether the theorem `holds`.

    Example:
        >>> from simulator import Stations
        >>> game = Game(Stations(mean=[0, 0], sd=1), budget=8, inspectors=1)
        >>> check_theorem(game, [2, 2]).holds, check_theorem(game, [1, 1]).holds
        (True, False)
    """
    require_game(game)
    require(game, "theorem")
    stations, tolerance = game.stations, real_number(tolerance, "tolerance", 0, 1)
    votes = frozen_floats(stations.by_position(stuffing, "stuffing"), "stuffing")
    if votes.shape != (len(stations),) or not (np.isfinite(votes) & (votes >= 0)).all():
        raise InputError(f"stuffing must be {len(stations):,} numbers, 0 or more")
    stations.refuse(votes > stations.costs.cap * (1 + tolerance), "the stuffing exceeds the cap")
    with np.errstate(all="ignore"):
        missed = _violations(game, votes, tolerance)

    conditions = zip(_STATEMENTS.items(), map(float, missed), strict=True)
    return TheoremCheck(tuple(Condition(*words, by <= tolerance, by) for words, by in conditions))


class _Violations(NamedTuple):
    """By how much, relatively, each condition is missed."""

    size: float = 0.0
    order: float = 0.0
    structure: float = 0.0
    budget: float = 0.0


def _in_yields(game: Game, votes: Floats) -> tuple[Costs, Floats]:
    """Return the convex cost of what each station yields, and what the votes yield."""
    if game.election.decided_by_total:
        return game.stations.costs, votes
    envelope = SeatCosts(game.stations, game.budget)
    return envelope, envelope.curve.gain(votes)


def _violations(game: Game, votes: Floats, tolerance: float) -> _Violations:
    costs, yields = _in_yields(game, votes)
    spent, slopes = game.stations.costs.total(votes), costs.slope(yields)

    def excess(values: Floats | float, limit: Floats | float) -> float:
        return float(np.max(np.fmax(1 - np.divide(limit, values), 0), initial=0))

    inspectors, overspent = game.inspectors, excess(spent, game.budget)
    if game.budget == 0 or inspectors == len(yields):
        return _Violations(budget=overspent)  # every feasible vector is worth 0
    ceiling = np.sort(costs.cap)[-inspectors - 1]
    if (yields >= np.minimum(costs.cap, ceiling) * (1 - tolerance)).all():
        return _Violations(budget=overspent)  # the caps stop the stuffer before the budget does
    classes, capped = partition(yields, tolerance), yields >= costs.cap * (1 - tolerance)
    in_a, in_b = classes == "A", classes == "B"
    missed_sum = max(overspent, excess(game.budget, spent))
    if in_a.sum() <= inspectors:
        return _Violations(1 - int(in_a.sum()) / (inspectors + 1), 1.0, 1.0, missed_sum)

    # A station at its cap may be given any slope above its own, so θ is then only bounded.
    least = float(slopes[in_a].sum() / (in_a.sum() - inspectors))
    free_a, free_b = in_a & ~capped, in_b & ~capped
    slope = least
    if (in_a & capped).any():
        spare = free_a.sum() - inspectors
        most = slopes[free_a].sum() / spare if spare > 0 else np.inf
        slope = float(np.clip(slopes[in_a | in_b].max(), least, max(least, most)))
    # A steep cost may put its optimum below the smallest float, so allow a nudge either way.
    nudge = _NUDGE * yields.max()
    nearer = np.fmin(slopes, costs.slope(np.maximum(yields - nudge, 0)))
    further = np.fmax(slopes, costs.slope(yields + nudge))
    order = max(excess(slopes[in_a], slope), excess(slope, further[(classes == "C") & ~capped]))
    structure = max(excess(nearer[in_b], slope), excess(slope, further[free_b]))
    return _Violations(order=order, structure=structure, budget=missed_sum)
