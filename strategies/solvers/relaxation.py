"""Turns an optimum on the convex envelope of the seat costs into votes that the budget buys."""

from collections.abc import Callable, Iterator

import numpy as np

from simulator.arrays import Floats
from simulator.costs import Costs
from simulator.game import Game
from simulator.roots import straddle
from strategies.solvers.seat_costs import SeatCosts

_RETREATS = 3


def realise(
    game: Game,
    envelope: SeatCosts,
    seats: Floats,
    optimise: Callable[[Costs], Floats],
    worth: Callable[[Floats], float],
) -> Floats:
    """Return feasible votes for the optimum `seats`; exact unless it stands on a bridge.

    A station on a bridge costs more than the envelope says. Several repairs are then tried, and
    the one whose per-station seats have most `worth` is kept. `optimise` solves the problem again
    under other costs.
    """
    candidates = _repairs(game, envelope, seats, optimise)
    return max(candidates, key=lambda votes: worth(game.stations.seats_gained(votes)))


def _repairs(
    game: Game, envelope: SeatCosts, seats: Floats, optimise: Callable[[Costs], Floats]
) -> Iterator[Floats]:
    costs = game.stations.costs
    for retreats_left in reversed(range(_RETREATS + 1)):
        yield _shrunk_to_budget(game, envelope, seats)
        near, far = envelope.bridge_under(seats)
        stranded = near < far
        if not stranded.any():
            return
        # Keep each station's money; or pool it, to carry some stations right across.
        money, floor = envelope.value(seats), costs.value(near)
        yield np.where(stranded, costs.stuffing_for(money), near)
        toll = costs.value(far) - floor
        pooled = np.clip((money - floor)[stranded].sum() - (np.cumsum(toll) - toll), 0, toll)
        yield np.where(stranded, costs.stuffing_for(floor + pooled), near)
        if retreats_left:
            # Or keep those that did not get across off their bridges, and spend elsewhere.
            limit = np.where(stranded & (pooled < toll), near, envelope.reach)
            envelope = SeatCosts(game.stations, game.budget, limit)
            seats = optimise(envelope)


def _shrunk_to_budget(game: Game, envelope: SeatCosts, seats: Floats) -> Floats:
    def spend(share: float) -> float:
        return game.stations.costs.total(envelope.votes(seats * share))

    if spend(1.0) <= game.budget * (1 + 1e-12):
        return envelope.votes(seats)
    if game.stations.costs.total(envelope.votes(seats * 1e-100)) > game.budget:
        return np.zeros_like(seats)  # even the first sliver of these seats costs too much
    return envelope.votes(seats * straddle(spend, game.budget, 1.0)[0])
