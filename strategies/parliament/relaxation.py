"""The relaxed parliament's optimum, and from it votes that the budget really buys.

On a bridge of the convex envelope, a station's expected seats cost more than the envelope says. So
an optimum that leaves stations on bridges overspends, and something has to give. Three repairs are
tried:

    scaled       every station's seats are cut by one factor
    same money   each station keeps the money that the envelope gave it, and gets fewer seats
    pooled       the stations on bridges share their money, so that as many as possible get across

Then those that did not get across are held to the near end of their bridges, and the relaxed
problem is solved again. None of this is sure to find the best vector; the bounds show what is lost.
The repairs and the second solving matter where the stuffer is kept to one vector: in a house too
large for mixing, and in the tied election.
"""

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import bracket_root
from strategies.deadline import time_is_up
from strategies.parliament.seat_costs import ACROSS, SeatCosts
from strategies.spending.level import Levelling
from strategies.spending.regional_levels import Stakes, level_within
from strategies.spending.water_filling import not_overspending

#: Solving again moves at most a few stations onto other bridges, so a few rounds will do.
_MOST_ROUNDS = 3
#: The tangents settle by a steady factor each time, unless stations keep changing bridges.
_MOST_TANGENTS, _SETTLED, _MOST_IDLE = 30, 1e-8, 3
#: A tangent is at least this share as steep as the line from 0.
_FLATTEST = 0.05
#: Overspending by this share is rounding.
_ROUNDING = 1e-12
#: If even this share of the seats costs too much, so does any.
_SLIVER = 1e-100


def relaxed_optimum(game: Game, envelope: SeatCosts) -> Levelling:
    """Level out the expected seats on the envelope.

    An imperfect inspector catches f(z) − f((1 − e)·z), which is not linear in the seats f(z). It is
    replaced by its tangent at the last answer, until that settles.
    """
    budget, mission = game.budget, game.mission
    best = optimum = level_within(envelope, budget, mission)
    if mission.perfect:
        return optimum
    seats, least_move, idle = optimum.amounts, np.inf, 0
    for _ in range(_MOST_TANGENTS):
        stakes = _tangent_stakes(game, envelope, seats)
        optimum = level_within(envelope, budget, mission, stakes, optimum.structure_slope)
        move = float(np.abs(optimum.amounts - seats).sum())
        idle += 1
        if move < least_move:
            best, least_move, idle = optimum, move, 0
        if move <= _SETTLED * seats.sum() or idle == _MOST_IDLE or time_is_up():
            break
        seats = seats + (optimum.amounts - seats) / (1 + idle)
    return best


def _tangent_stakes(game: Game, envelope: SeatCosts, seats: Floats) -> Stakes:
    """Return what is caught as a linear function of the seats; along a bridge, the chord."""
    curve, missed = envelope.curve, game.mission.missed
    near, far = envelope.bridge_under(seats)
    alone = curve.gain(np.array([near, far]))
    caught = alone - curve.gain(np.array([near, far]) * missed)
    with np.errstate(all="ignore"):
        scores = (curve.mean + np.array([near, near * missed])) / curve.sd
        tangent = 1 - missed * np.exp((scores[0] ** 2 - scores[1] ** 2) / 2)
        share = np.where(near < far, (caught[1] - caught[0]) / (alone[1] - alone[0]), tangent)
        # Far beyond a tie the catch falls as votes are added, which no level can follow.
        share = np.fmin(np.fmax(share, np.fmax(_FLATTEST * caught[1] / alone[1], 0)), 1)
    return Stakes(share, caught[0] - share * alone[0])


def feasible_stuffing(game: Game, envelope: SeatCosts, seats: Floats) -> Floats:
    """Return the affordable votes, of several tried, that guarantee the most expected seats."""
    candidates = _repairs(envelope, seats, game.budget)
    for _ in range(_MOST_ROUNDS):
        near, far = envelope.bridge_under(seats)
        pooled = candidates[-1]
        stranded = (near < far) & (pooled < far * (1 - ACROSS))
        if not stranded.any() or time_is_up():
            break
        envelope = envelope.limited(np.where(stranded, near, envelope.curve.reach))
        stakes = None if game.mission.perfect else _tangent_stakes(game, envelope, seats)
        seats = level_within(envelope, game.budget, game.mission, stakes).amounts
        candidates += _repairs(envelope, seats, game.budget)
    # Near a station's last seats, their digits no longer tell votes apart, and so nor money.
    affordable = (not_overspending(game.stations.costs, votes, game.budget) for votes in candidates)
    return max(affordable, key=lambda votes: game.mission.guarantee(game.yields(votes)))


def _repairs(envelope: SeatCosts, seats: Floats, budget: float) -> list[Floats]:
    """Return affordable votes near `seats`: scaled; and, with any on a bridge, the other two."""
    scaled = _scaled_to_budget(envelope, seats, budget)
    near, far = envelope.bridge_under(seats)
    on_bridge = near < far
    if not on_bridge.any():
        return [scaled]
    costs, same_money = envelope.curve.money, envelope.value(seats)
    to_near_end = costs.value(near)
    crossing = costs.value(far) - to_near_end
    # The pool pays for one whole crossing after another, until it runs out.
    pool, paid_before = (same_money - to_near_end)[on_bridge].sum(), np.cumsum(crossing) - crossing
    pooled = to_near_end + np.clip(pool - paid_before, 0, crossing)
    others = [
        np.where(on_bridge, costs.stuffing_for(money), near) for money in (same_money, pooled)
    ]
    return [scaled, *others]


def _scaled_to_budget(envelope: SeatCosts, seats: Floats, budget: float) -> Floats:
    curve = envelope.curve

    def spend(share: float) -> float:
        return curve.money.total(curve.votes(seats * share))

    if spend(1.0) <= budget * (1 + _ROUNDING):
        return curve.votes(seats)
    if spend(_SLIVER) >= budget:
        return np.zeros_like(seats)
    return curve.votes(seats * bracket_root(spend, budget, 1.0)[0])
