"""The stuffer's best reply in expected seats, where a district's false votes rival its sd.

Against inspection sets s with chances q_s, the expected seats are a sum over the districts:

    F(z) = Σ_d Σ_s q_s·f_d(Σ_{j in d} c_sj·z_j),      c_sj the share of j's votes that s leaves

F has a peak for each choice of districts to carry, and within a district for each way to gamble:
heap the votes on a few booths and hope that none is visited, or spread them so that a visit does no
harm. But the districts share only the budget, so the search is a multiple-choice knapsack:

1. Each district makes *offers*: the money and the seats of many shapes and sizes of stuffing. In a
   small game it then takes the family of sets that each good offer beats, adds or drops one set,
   and offers the cheapest votes that beat the new family.
2. The offers are merged district by district, keeping those that no cheaper one beats (a dynamic
   program on the Pareto front). A little overspending is allowed, since step 3 may save it.
3. The best merged offers are improved by a local search. A step has no slope, so that search starts
   with every sd widened, and narrows it by stages (graduated optimisation).
4. In a small game the same is done from the best peak with one booth changed.

Which games need which part:

    offers just past a deficit   districts of many booths with little noise
    growing the families         small games with little noise
    the runners-up as starts     small games whose best offer does not climb highest
    the widened sd               games of ten booths or more, whose offers are coarse
    skipping its first stage     small games, where that stage can blur the right peak away
    one booth changed            a few small games, whose best stuffing is near no offer

It ends after those steps. It is a search: `bounds.py` says how much it may have missed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, Mask, largest
from simulator.numerics.gaussian import chance_gained
from strategies.spending.water_filling import within_budget
from strategies.winning.models.race_wins import seats_model
from strategies.winning.models.win_model import InspectionMix
from strategies.winning.searches.local_search import Peak, best_first, local_peak

#: A district of up to so many booths tries every subset of them; a larger one, so many sizes.
_EVERY_SUBSET, _SUBSET_SIZES = 8, 12
#: Each shape is offered at these shares of the most that the budget buys of it.
_SIZES = np.linspace(0, 1, 49)[1:]
#: It is also lifted just past the deficit against each set, for up to so many offers in all.
_MOST_THRESHOLDS, _JUST_PAST = 20_000, 1 + 1e-9
#: Families grow for so many rounds, with so many entries (× sets) in each. Their cheapest votes are
#: found in steps of these powers of the shortfall; the shorter ones suit nearly linear costs.
_FAMILY_ROUNDS, _FAMILY_ENTRIES, _DUAL_PACES = 8, 40_000, (1.0,) * 50 + (0.4,) * 20
#: The merged offers that are kept, and the multiples of the budget at which starts are taken.
_KEPT_OFFERS, _OVERSPENDING = 2000, (1.0, 1.04, 1.1, 1.2, 1.35)
#: Up to this many booths a local search is quick, and so many more of the best offers start one.
SMALL_GAME, _RUNNERS_UP = 30, 5
#: The best peak is then tried with one booth changed, for so many booths.
_MOVERS = 8
#: The stages' least sd, as a share of each district's deficit. A start is tried from the first two.
_BLURS = (0.15, 0.03, 6e-3, 1e-3, 1e-4)
_ROUGH_ACCURACY, _ACCURACY = 1e-5, 1e-8


class _Offers(NamedTuple):
    """Ways to spend, with rising money and seats."""

    money: Floats
    seats: Floats
    #: For one district its stuffings, shape (offers, booths). For a merger, each offer's place
    #: among the earlier districts' offers and among the last one's, shape (offers, 2).
    how: Floats | Indices


def search_seats(game: Game, mix: InspectionMix, leads: Sequence[Floats]) -> list[Peak]:
    """Return the peaks reached from the `leads` and from the best offers, best first."""
    model, small, races = seats_model(game), len(game.stations) <= SMALL_GAME, game.stations.races
    deficit = np.maximum(-races.lead, 0)
    stages = [
        seats_model(game, np.maximum(races.sd, blur * deficit))
        for blur in _BLURS
        if (blur * deficit > races.sd).any()
    ]

    routes = [stages, stages[1:]] if small and stages else [stages]

    def valued(stuffing: Floats) -> Peak:
        return Peak(model.value(stuffing, mix), stuffing)

    def climbs(start: Floats) -> Iterator[Peak]:
        yield valued(start)
        for route in routes:
            stuffing = start
            for stage in (*route, model):
                stuffing = local_peak(game, stage, mix, stuffing, _ROUGH_ACCURACY).stuffing
                yield valued(stuffing)

    starts = [peak.stuffing for peak in best_first(list(map(valued, leads)))[:2]]
    starts += list(np.unique(list(best_offers(game, mix)), axis=0))
    if not small:
        starts = [peak.stuffing for peak in best_first(list(map(valued, starts)))[:2]]
    peaks = best_first([peak for start in starts for peak in climbs(start)])
    if small:
        nearby = _one_booth_changed(game, peaks[0].stuffing)
        peaks = best_first(peaks + [peak for start in nearby for peak in climbs(start)])
    return [local_peak(game, model, mix, peaks[0].stuffing, _ACCURACY), *peaks[1:]]


def _one_booth_changed(game: Game, stuffing: Floats) -> Iterator[Floats]:
    """Yield the stuffing with a booth dropped, or raised to the most that its district has."""
    race_of = game.stations.race_of
    for booth in largest(game.stations.by_race(stuffing)[race_of], _MOVERS):
        most, changed = stuffing[race_of == race_of[booth]].max(), stuffing.copy()
        changed[booth] = 0 if stuffing[booth] > most / 2 else most or stuffing.max()
        yield within_budget(game.stations.costs, changed, game.budget)


def best_offers(game: Game, mix: InspectionMix) -> Iterator[Floats]:
    """Yield the stuffings of the best merged offers near the budget, each scaled to spend it."""
    small = len(game.stations) <= SMALL_GAME
    counting, race_of = game.mission.survival(1 - mix.uninspected), game.stations.race_of
    members = [np.flatnonzero(race_of == district) for district in np.unique(race_of)]
    own = [
        _District(game, booths, counting[:, booths], mix.chances).offers(thorough=small)
        for booths in members
    ]
    mergers = [_Offers(np.zeros(1), np.zeros(1), np.zeros((1, 2), dtype=np.intp))]
    for offers in own:
        money = np.add.outer(mergers[-1].money, offers.money)
        seats = np.add.outer(mergers[-1].seats, offers.seats)
        kept = _undominated(money.ravel(), seats.ravel(), game.budget)
        places = np.column_stack(np.unravel_index(kept, money.shape))
        mergers.append(_Offers(money.ravel()[kept], seats.ravel()[kept], places))
    ends = np.searchsorted(mergers[-1].money, game.budget * np.array(_OVERSPENDING), "right") - 1
    if small:
        cheaper = game.budget * np.linspace(0.5, 1, _RUNNERS_UP, endpoint=False)
        ends = np.append(ends, np.searchsorted(mergers[-1].money, cheaper, "right") - 1)
        ends = np.append(ends, np.minimum(ends[0] + np.arange(1, _RUNNERS_UP), ends.max()))
    for place in np.unique(ends):
        stuffing = np.zeros(len(race_of))
        for booths, offers, merger in reversed(list(zip(members, own, mergers[1:], strict=True))):
            place, chosen = merger.how[place]
            stuffing[booths] = offers.how[chosen]
        yield within_budget(game.stations.costs, stuffing, game.budget)


class _District:
    """Makes one district's offers. A *pattern* is a row of c, which several sets may share."""

    def __init__(self, game: Game, booths: Indices, counting: Floats, chances: Floats) -> None:
        races, own = game.stations.races, game.stations.race_of[booths[0]]
        self._lead, self._sd, self._weight = races.lead[own], races.sd[own], races.weight[own]
        self._costs, self._budget = game.stations.costs.some(booths), game.budget
        self._reach = self._costs.stuffing_for(game.budget * _OVERSPENDING[-1])
        self._patterns, which = np.unique(counting, axis=0, return_inverse=True)
        self._chances = np.bincount(which.ravel(), chances).astype(np.float64)
        #: The votes that beat a pattern: they put the district one sd ahead.
        self._needed = max(self._sd - self._lead, 0) * _JUST_PAST

    def offers(self, *, thorough: bool) -> _Offers:
        """Return the offers that no cheaper one beats."""
        reach, shapes = self._reach, _shapes(self._reach, self._chances @ self._patterns)
        # A shape on n booths takes the budget at a size between 1/n and 1.
        sizes = _SIZES, _SIZES / np.count_nonzero(shapes, axis=1)[:, None] ** 0.75
        likeliest = largest(self._chances, max(1, _MOST_THRESHOLDS // max(1, shapes.size)))
        offers = self._best_of(
            *(size[..., None] * shapes[:, None] for size in sizes),
            _lifted(shapes[:, None], self._patterns[likeliest], reach, self._needed),
            0 * reach,
        )
        if thorough and self._sd < _BLURS[0] * self._needed:
            offers = self._grown(offers)
        return offers

    def _best_of(self, *stuffings: Floats | Indices) -> _Offers:
        votes = np.vstack([each.reshape(-1, len(self._reach)) for each in stuffings]).astype(float)
        money = self._costs.value(votes).sum(axis=1)
        affordable = money <= self._budget * _OVERSPENDING[-1]
        votes, money = votes[affordable], money[affordable]
        gains = chance_gained(self._lead, self._sd, votes @ self._patterns.T)
        seats = self._weight * gains @ self._chances
        kept = _undominated(money, seats, self._budget)
        return _Offers(money[kept], seats[kept], votes[kept])

    def _grown(self, offers: _Offers) -> _Offers:
        """Add the cheapest votes for each offer's family, and for those one pattern away."""
        count, tried = len(self._patterns), set[bytes]()
        if count**2 > _FAMILY_ENTRIES:
            return offers
        changes = np.eye(count + 1, count, dtype=np.bool_)
        for _ in range(_FAMILY_ROUNDS):
            beaten = offers.how[::-1] @ self._patterns.T * _JUST_PAST >= self._needed
            near = {
                family.tobytes(): family
                for family in (beaten[:, None] ^ changes).reshape(-1, count)
            }
            fresh = [key for key in near if key not in tried][: _FAMILY_ENTRIES // count]
            if not fresh:
                break
            tried.update(fresh)
            offers = self._best_of(
                offers.how, self._cheapest(np.array([near[key] for key in fresh]))
            )
        return offers

    def _cheapest(self, families: Mask) -> Floats:
        """Return about the cheapest votes that beat each family, shape (families, booths).

        At the optimum g_j'(z_j) = Σ_s λ_s·c_sj. Each λ_s is scaled by its pattern's shortfall.
        """
        patterns, costs, reach = self._patterns, self._costs, self._reach
        slope = costs.slope(np.minimum(reach, self._needed)).mean()
        duals = families * slope / np.maximum(families.sum(axis=1, keepdims=True), 1)
        for pace in _DUAL_PACES:
            votes = np.minimum(costs.stuffing_at_slope(duals @ patterns), reach)
            shortfall = self._needed / np.maximum(votes @ patterns.T, self._needed / 2)
            duals *= np.maximum(shortfall, 0.5) ** pace
        hardest = np.where(families, votes @ patterns.T, np.inf).argmin(axis=1)
        return _lifted(votes, patterns[hardest], reach, self._needed)


def _shapes(reach: Floats, survival: Floats) -> Floats:
    """Return directions to stuff in: on some booths, the same votes, or more where they are cheap.

    `reach` is what the budget buys at each booth, and `survival` the mean share that counts.
    """
    count = len(reach)
    if count <= _EVERY_SUBSET:
        subsets = np.arange(1, 1 << count)[:, None] >> np.arange(count) & 1
    else:
        sizes = np.unique(np.geomspace(1, count, _SUBSET_SIZES).round())
        ranks = [np.argsort(np.argsort(-merit)) for merit in (reach * survival, reach, survival)]
        subsets = np.vstack([rank < sizes[:, None] for rank in ranks])
    profiles = (np.sign(reach), reach, reach**2 * survival)
    shapes = np.vstack([subsets * profile for profile in profiles])
    shapes = shapes[shapes.any(axis=1)]
    # Each is scaled so that its last booth just gets all that the budget buys there.
    share = np.divide(shapes, reach, out=np.zeros_like(shapes), where=shapes > 0)
    return np.unique(shapes / share.max(axis=1, keepdims=True), axis=0)


def _lifted(shapes: Floats, patterns: Floats, reach: Floats, votes: float) -> Floats:
    """Return the multiple of each shape, cut at `reach`, that leaves `votes` under its pattern."""
    lifted = np.zeros(np.broadcast_shapes(shapes.shape, patterns.shape))
    # Newton's method on a concave, piecewise linear function: each step passes a cap, or ends.
    for _ in range(min(len(reach), _EVERY_SUBSET)):
        growing = shapes * (lifted < reach)
        slope = (growing * patterns).sum(axis=-1)
        lacking = np.maximum(votes - (lifted * patterns).sum(axis=-1), 0)
        step = np.divide(lacking, slope, out=np.zeros_like(slope), where=slope > 0)
        lifted = np.minimum(lifted + step[..., None] * growing, reach)
    return lifted


def _undominated(money: Floats, seats: Floats, budget: float) -> Indices:
    """Return the offers that no cheaper one beats, by rising money; of close ones, the best."""
    order = np.flatnonzero(money <= budget * _OVERSPENDING[-1])
    order = order[np.lexsort((-seats[order], money[order]))]
    order = order[np.append(True, np.diff(np.maximum.accumulate(seats[order])) > 0)]
    step = np.ceil(money[order] / budget * _KEPT_OFFERS)
    return np.asarray(order[np.append(np.diff(step) > 0, True)])
