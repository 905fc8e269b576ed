"""Turns an optimum on the convex envelope of the seat costs into votes that the budget buys.

A station on a bridge costs more than the envelope says, so there something has to give.
"""

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import straddle
from strategies.allocation.level import level_out
from strategies.allocation.seat_costs import SeatCosts
from strategies.solvers.certificate import guarantee

_RETREATS = 3


def realise(game: Game, envelope: SeatCosts, seats: Floats) -> Floats:
    """Return the feasible votes, of several tried, that guarantee the most expected seats."""
    candidates = affordable_versions(envelope, seats, game.budget)
    for _ in range(_RETREATS):
        near, far = envelope.bridge_under(seats)
        # Keep the stations that pooled money does not get across off their bridges; solve again.
        stranded = (near < far) & (candidates[-1] < far * (1 - 1e-12))
        if not stranded.any():
            break
        envelope = SeatCosts(game.stations, game.budget, np.where(stranded, near, envelope.reach))
        seats = level_out(envelope, game.budget, game.inspectors).stuffing
        candidates += affordable_versions(envelope, seats, game.budget)
    return max(candidates, key=lambda votes: guarantee(game.payoffs(votes), game.inspectors))


def affordable_versions(envelope: SeatCosts, seats: Floats, budget: float) -> list[Floats]:
    """Return `seats` in votes; if that is too dear: scaled down, at the same money, and pooled."""
    costs, versions = envelope.money, [_shrunk_to_budget(envelope, seats, budget)]
    near, far = envelope.bridge_under(seats)
    if (on_bridge := near < far).any():
        money, floor = envelope.value(seats), costs.value(near)
        toll = costs.value(far) - floor
        pooled = np.clip((money - floor)[on_bridge].sum() - (np.cumsum(toll) - toll), 0, toll)
        versions += [
            np.where(on_bridge, costs.stuffing_for(m), near) for m in (money, floor + pooled)
        ]
    return versions


def _shrunk_to_budget(envelope: SeatCosts, seats: Floats, budget: float) -> Floats:
    def spend(share: float) -> float:
        return envelope.money.total(envelope.votes(seats * share))

    if spend(1.0) <= budget * (1 + 1e-12):
        return envelope.votes(seats)
    if spend(1e-100) >= budget:
        return np.zeros_like(seats)  # even the first sliver of these seats costs too much
    return envelope.votes(seats * straddle(spend, budget, 1.0)[0])
