"""Vectors that buy just enough, for a game with so little noise that slopes lead nowhere.

With little noise the win probability is a staircase in the votes, and a local search stays on its
step. These two searches choose the step first. Their vectors are only starts for `stuffer_search`.

**A parliament** (`carrying_vectors`) is won by a *coalition*: a set of stations to carry.
1. List the coalitions: all of them, if there are few useful stations; else greedy ones, by seats
   for money in shaken orders, as for a knapsack.
2. Lift each coalition's margins to one standard score, z_j = score·sd_j − mean_j, as high as the
   budget allows.
3. Rank them by a normal approximation to the seats, which is exact where every sd is 0.

**A plebiscite** (`clearing_vectors`) is won against a *family* of the inspector's sets: those that
leave more votes than the deficit. Whether one vector can beat a family is a convex problem, and the
likeliest family is found by depth-first branch and bound (Land and Doig, 1960). It stops when no
branch can beat the best so far, or after a fixed number of those problems. Where the sets are too
many for that, a local search is led to a good family by blurring the total, less and less.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats, Mask, largest, row_slices
from simulator.numerics.roots import last_true
from strategies.spending.slsqp import Constraint, minimise, money_left
from strategies.spending.water_filling import within_budget
from strategies.winning.models.house import without_swing
from strategies.winning.models.normal_seats import NormalParliament
from strategies.winning.models.plebiscite import PlebisciteModels
from strategies.winning.models.win_model import InspectionMix
from strategies.winning.searches.local_search import local_peak, votes_to_carry

#: Every coalition of this many stations is tried, and every family of this many sets.
_MOST_ENUMERATED = 16
#: A coalition is of interest if it can come within this many sd of carrying its stations. Beyond
#: the second figure, more votes gain nothing.
_WITHIN_SD, _SURE_SD = 2.5, 8.0
#: Coalitions are screened in batches of about this many entries (× sets).
_BATCH_ENTRIES = 1 << 21
#: In a larger parliament, the random orders in which stations are added while the money lasts.
_ORDERS, _DISORDER = 200, 0.4
#: The coalitions that are then valued by the search's own model, in those two cases.
_MANY_COALITIONS, _FEW_COALITIONS = 200, 10
#: The search among families stops after solving so many.
_MOST_FAMILIES = 1500
#: A plebiscite is *sharp* if the sd of its total is below this share of the deficit.
_SHARP = 0.15
#: A sharp one is also searched with these shares of the deficit as its sd, one after the other.
_BLURS = (0.2, 0.06, 0.02, 0.005)
#: The peaks from which that starts, and how accurate it is.
_BLURRED_STARTS, _BLURRED_ACCURACY = 3, 1e-3
#: The votes to beat are the deficit and these multiples of the sd.
_CLEARANCES = (-1.0, 0.5, 2.0)
#: Blurring is too slow beyond so many stations.
_MOST_BLURRED = 200


def carrying_vectors(game: Game, mix: InspectionMix, rng: np.random.Generator) -> Floats:
    """Return the most promising vectors that lift a coalition to a common number of sd.

    A *member* is a station with one way to carry it: as long as it is left alone, or even if an
    imperfect inspector comes. Arrays of members have shape (coalitions, ways × J).
    """
    stations, costs, count = game.stations, game.stations.costs, len(game.stations)
    deficit = np.where(stations.sd > 0, -stations.mean, votes_to_carry(game))
    missed, spared = np.broadcast_to(game.mission.missed, count), mix.chances @ mix.uninspected
    ways = 1 if game.mission.perfect else 2
    counted = np.array([np.ones(count), np.where(missed > 0, missed, 1.0)])[:ways]
    # How often a member's votes carry it.
    carried = np.array([spared, (missed > 0) & (mix.probabilities > 0)])[:ways].ravel()

    def votes_at(score: Floats) -> Floats:
        """Return shape (scores, ways, J)."""
        lifted = np.maximum(deficit + score[:, None, None] * stations.sd, 0) / counted
        return np.asarray(np.where(stations.sd > 0, np.minimum(lifted, costs.cap), lifted))

    def vectors_of(members: Mask, score: Floats) -> Floats:
        return np.asarray((members.reshape(-1, ways, count) * votes_at(score)).max(axis=1))

    reach = costs.stuffing_for(game.budget)
    least, sure, usual = votes_at(np.array([-_WITHIN_SD, _SURE_SD, 1.0]))
    useful = ((least <= reach) & (sure > 0) & (stations.weight > 0)).ravel() & (carried > 0)
    if useful.sum() <= _MOST_ENUMERATED:
        members = np.zeros((1 << int(useful.sum()), len(useful)), dtype=np.bool_)
        members[:, useful] = np.arange(len(members))[:, None] >> np.arange(useful.sum()) & 1
        members = members[members.reshape(-1, ways, count).sum(axis=1).max(axis=1) <= 1]
    else:
        usual = np.minimum(usual, reach)
        seats = stations.seats_gained(usual * counted).ravel() * carried * useful
        members = _greedy_coalitions(game, costs.value(usual).ravel(), seats, rng)
    members = members[members @ costs.value(least).ravel() <= game.budget]
    if not len(members):
        return np.empty((0, count))

    # The money of each member on a grid of scores gives each coalition's score by interpolation.
    scores = np.linspace(-_WITHIN_SD, _SURE_SD, 43)
    money = members @ costs.value(votes_at(scores)).reshape(len(scores), -1).T
    above = (money <= game.budget).sum(axis=1).clip(1, len(scores) - 1)
    low, high = (money[np.arange(len(money)), index] for index in (above - 1, above))
    share = np.divide(game.budget - low, high - low, out=np.ones_like(low), where=high > low)
    score = scores[above - 1] + np.minimum(share, 1) * (scores[1] - scores[0])
    most = _MANY_COALITIONS if useful.sum() <= _MOST_ENUMERATED else _FEW_COALITIONS
    best = members[largest(_rough_chances(game, mix, vectors_of(members, score)), most)]
    lift = last_true(
        lambda lift: costs.value(vectors_of(best, lift - _WITHIN_SD)).sum(axis=1) <= game.budget,
        np.zeros(len(best)),
        _WITHIN_SD + _SURE_SD,
    )
    return vectors_of(best, lift - _WITHIN_SD)


def _greedy_coalitions(game: Game, money: Floats, seats: Floats, rng: np.random.Generator) -> Mask:
    """Take members by seats for money, in shaken orders, up to somewhat more or less than G."""
    merit = np.divide(seats, money, out=np.zeros_like(seats), where=money > 0)
    shaking = np.linspace(0, 2 * _DISORDER, _ORDERS)[:, None]
    order = np.argsort(-merit * np.exp(shaking * rng.normal(size=(_ORDERS, len(merit)))), axis=1)
    limits = game.budget * np.exp(_DISORDER * rng.normal(size=_ORDERS) * (game.stations.sd.any()))
    members, rows = np.zeros(order.shape, dtype=np.bool_), np.arange(_ORDERS)
    for column in order.T[: np.count_nonzero(merit)]:
        other_way = (column + len(game.stations)) % len(money)
        members[rows, column] = fits = (money[column] <= limits) & ~members[rows, other_way]
        limits = limits - money[column] * fits
    return np.unique(members, axis=0)


def _rough_chances(game: Game, mix: InspectionMix, vectors: Floats) -> Floats:
    """Return win probabilities that take the seats to be normal. With sd 0 they are exact."""
    parliament = NormalParliament(without_swing(game.stations))
    batches = row_slices(len(vectors), max(mix.uninspected.shape), _BATCH_ENTRIES)
    wins = (parliament.wins(vectors[rows], game.mission.missed) for rows in batches)
    return np.concatenate([each.against(mix.uninspected) @ mix.chances for each in wins])


def clearing_vectors(game: Game, mix: InspectionMix, peaks: Sequence[Floats]) -> Iterator[Floats]:
    """Yield vectors that clear a sharp plebiscite's deficit against many of the sets."""
    deficit, sd = -game.stations.total_lead, game.stations.total_sd
    if deficit <= 0 or sd >= _SHARP * deficit:
        return
    if len(mix.chances) <= _MOST_ENUMERATED:
        for votes in {deficit + clearance * sd for clearance in _CLEARANCES}:
            yield from _beating_vectors(game, mix, votes)
    if len(game.stations) > _MOST_BLURRED:
        return
    for stuffing in peaks[:_BLURRED_STARTS]:
        for blur in (share * deficit for share in _BLURS if share * deficit > sd):
            blurred = PlebisciteModels(game, blur).tail(near_one=False)
            stuffing = local_peak(game, blurred, mix, stuffing, _BLURRED_ACCURACY).stuffing
            yield stuffing


def _beating_vectors(game: Game, mix: InspectionMix, votes: float) -> list[Floats]:
    """Return the vectors tried in a search for the likeliest sets that `votes` can all survive."""
    order = np.argsort(-mix.chances, kind="stable")
    # The share of each station's votes that counts, against each set.
    counting, chances = game.mission.survival(1 - mix.uninspected[order]), mix.chances[order]
    found: list[Floats] = []
    best = 0.0

    def extend(family: list[int], stuffing: Floats, candidates: list[int]) -> None:
        nonlocal best
        best = max(best, float(chances @ (counting @ stuffing > votes)))
        # A set that cannot join this family cannot join a larger one either.
        joining: dict[int, Floats] = {}
        for position, other in enumerate(candidates):
            at_most = chances[[*family, *joining, *candidates[position:]]].sum()
            if at_most <= best or len(found) > _MOST_FAMILIES:
                return
            trial = stuffing
            if not counting[other] @ stuffing > votes:
                found.append(trial := _most_against_all(game, counting[[*family, other]]))
            if (counting[[*family, other]] @ trial > votes).all():
                joining[other] = trial
        members = list(joining)
        for position, other in enumerate(members):
            if chances[[*family, *members[position:]]].sum() > best:
                extend([*family, other], joining[other], members[position + 1 :])

    extend([], np.zeros(len(game.stations)), list(range(len(chances))))
    return found


def _most_against_all(game: Game, counting: Floats) -> Floats:
    """Return the vector whose least surviving total, over some sets, is greatest."""

    costs, budget = game.stations.costs, game.budget
    reach = costs.stuffing_for(budget)
    start = within_budget(costs, reach * counting.mean(axis=0), budget)
    if not start.any():
        return start
    surviving = np.column_stack([counting * reach / start.sum(), -np.ones(len(counting))])
    # The variables are the shares of `reach`, and then that least total.
    below_each = Constraint("ineq", lambda x: surviving @ x, lambda x: surviving)
    downhill = np.append(np.zeros(len(reach)), -1.0)
    found = minimise(
        lambda x: (-x[-1], downhill),
        np.append(np.divide(start, reach, out=np.zeros_like(start), where=reach > 0), 0),
        [(0, 1)] * len(reach) + [(0, None)],
        [below_each, money_left(costs, reach, budget)],
        accuracy=1e-11,
    )
    return within_budget(costs, found[:-1].clip(0, 1) * reach, budget)
