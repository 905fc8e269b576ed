"""The stuffer's search in win probability: a local search from many starts.

The win probability has a peak for each way to gamble. So the search values many gambles and
coalitions, improves the best few, and then tries moving the best one's money between stations. It
finds deviations; it never proves that there is none.

Coalitions decide small games with little noise. The gambles on a guessed set, on the most promising
stations and on random splits each decide some such games of 20 stations or more, whose coalitions
cannot be listed. The moves gain up to a thousandth in about one such game in a hundred.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from simulator.elections import Chance
from simulator.numerics.arrays import Floats, largest
from simulator.referee import CheckedInspector
from strategies.spending.water_filling import water_fill
from strategies.winning.models.win_model import (
    InspectionMix,
    WinModel,
    tolerance_at,
    uninspected_by,
)
from strategies.winning.searches.local_search import Peak, best_first, local_peak
from strategies.winning.searches.sampled_sets import best_on_fresh_draws, stand_in
from strategies.winning.searches.win_analysis import WinAnalysis

#: Gambles of each kind. Valuing one costs about a twentieth of improving it.
_GAMBLES_OF_A_KIND = 24
#: In a very large game they are cut to so many entries (× J), though to no fewer than this.
_GAMBLE_ENTRIES, _FEWEST_GAMBLES = 50_000, 3
#: Up to this many stations, peaks are many and each search is quick, so more are tried.
_SMALL_GAME = 30
#: Beyond this many, one start of each kind will do, and no single station is worth a move.
_LARGE_GAME = 2000
#: The starts that are improved, in a small game and in a large one.
_MANY_STARTS, _FEW_STARTS = 10, 3
#: They are improved roughly. So many of the peaks are then improved to the end.
_ROUGH_ACCURACY, _FINALISTS = 1e-4, 3
#: A rough peak that is lower than the best by over this many times its accuracy will not catch up.
_CATCH_UP = 10
#: Random splits of the budget are Dirichlet with this parameter, which favours a few stations.
_CONCENTRATION = 0.5
#: Money is moved between so many stations with and without any, in at most so many rounds.
_MOVERS, _MOST_ROUNDS = 8, 5
#: A station with less than this share of the largest sum has no money to speak of.
_NO_MONEY = 0.01


def best_gamble(
    analysis: WinAnalysis,
    inspector: CheckedInspector,
    bound: Chance,
    leads: Sequence[Floats],
    rng: np.random.Generator,
    accuracy: float,
) -> Floats:
    """Return the best stuffing found against an inspector: the first lead, if it meets `bound`."""
    if (model := analysis.models.guide) is None:
        return leads[0]
    known = analysis.exact_chance(leads[0], inspector) or analysis.guaranteed_chance(leads[0])
    if known and bound.minus(known) <= tolerance_at(accuracy, known.rarer):
        return leads[0]
    mix, whole = stand_in(inspector, model, rng)
    peaks = search_stuffing(analysis, model, mix, leads, rng, accuracy)
    if not model.resolves(best := peaks[0].value):
        model = analysis.models.tail(near_one=model.chance(best).win > 0.5)
        mix, whole = stand_in(inspector, model, rng)
        peaks = search_stuffing(analysis, model, mix, [*leads, peaks[0].stuffing], rng, accuracy)
    if whole:
        return peaks[0].stuffing
    candidates = [*leads, *(peak.stuffing for peak in peaks)]
    return best_on_fresh_draws(candidates, inspector, model, rng, accuracy)


def search_stuffing(
    analysis: WinAnalysis,
    model: WinModel,
    mix: InspectionMix,
    leads: Sequence[Floats],
    rng: np.random.Generator,
    accuracy: float,
) -> list[Peak]:
    """Return the peaks reached from the `leads` and from the most promising gambles, best first."""
    game, rough = analysis.game, max(accuracy, _ROUGH_ACCURACY)
    small, large = len(game.stations) <= _SMALL_GAME, len(game.stations) > _LARGE_GAME

    def peaks_from(vectors: Iterable[Floats], most: int) -> list[Peak]:
        valued = best_first([Peak(model.value(stuffing, mix), stuffing) for stuffing in vectors])
        # Equal values are almost always the same gamble, or its mirror image.
        alike = itertools.groupby(valued, lambda start: f"{start.value:.7g}")
        starts = itertools.islice((next(same).stuffing for _, same in alike), most)
        return [local_peak(game, model, mix, start, rough) for start in starts]

    starts = _MANY_STARTS if small else 1 if large else _FEW_STARTS
    peaks = peaks_from(leads, 1 if large else len(leads))
    peaks += peaks_from(_gambles(analysis, mix, rng), starts)
    found = [peak.stuffing for peak in best_first(peaks)]
    peaks = best_first(peaks + peaks_from(analysis.coalitions(mix, found, rng), starts))
    for _ in range(0 if large else _MOST_ROUNDS):
        best = peaks[0]
        peaks = best_first(peaks + peaks_from(_moves(analysis, mix, best.stuffing), starts // 2))
        if peaks[0].value <= best.value + model.tolerance(rough, best.value):
            break

    # Only the peaks that may turn out highest are worth the slow last digits.
    margin = _CATCH_UP * model.tolerance(rough, peaks[0].value)
    close = [peak for peak in peaks[:_FINALISTS] if peak.value >= peaks[0].value - margin]
    peaks[: len(close)] = [local_peak(game, model, mix, peak.stuffing, accuracy) for peak in close]
    return best_first(peaks)


def _gambles(
    analysis: WinAnalysis, mix: InspectionMix, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield vectors that stake the budget on a few stations, or on one guess at the inspection."""
    game = analysis.game
    count, costs = len(game.stations), game.stations.costs
    each = int(np.clip(_GAMBLE_ENTRIES // count, _FEWEST_GAMBLES, _GAMBLES_OF_A_KIND))
    subsets = [mix.uninspected[guess] for guess in largest(mix.chances, each)]
    promise = _promise(analysis, mix)
    subsets += list(1 - uninspected_by(largest(promise, each)[:, None], count))
    for size in np.unique(np.geomspace(min(2, count), count, each).round().astype(int)):
        for order in (promise, promise * rng.exponential(size=count)):
            subsets.append(1 - uninspected_by(largest(order, size)[None], count)[0])
    for chosen in subsets:
        yield water_fill(costs, chosen * analysis.average_worth, game.budget).amounts
    for _ in range(each):
        yield costs.stuffing_for(game.budget * rng.dirichlet(np.full(count, _CONCENTRATION)))


def _moves(analysis: WinAnalysis, mix: InspectionMix, stuffing: Floats) -> Iterator[Floats]:
    """Yield the vector with one station dropped, one added, or one swapped for another."""
    costs, budget = analysis.game.stations.costs, analysis.game.budget
    money = costs.value(stuffing)
    has_money = money > _NO_MONEY * money.max()
    if not has_money.any():
        return
    promise, typical = _promise(analysis, mix), float(np.median(money[has_money]))
    movers = _MOVERS if len(money) <= _SMALL_GAME else _MOVERS // 2
    givers = [j for j in largest(np.where(has_money, -promise, -np.inf), movers) if has_money[j]]
    takers = [j for j in largest(np.where(has_money, -np.inf, promise), movers) if not has_money[j]]
    for giver, taker in itertools.product([None, *givers], [None, *takers]):
        moved = money.copy()
        if taker is not None:
            moved[taker] = typical if giver is None else money[giver]
        if giver is not None:
            moved[giver] = 0
        if (giver, taker) != (None, None) and moved.any():
            yield costs.stuffing_for(moved / moved.sum() * budget)


def _promise(analysis: WinAnalysis, mix: InspectionMix) -> Floats:
    """Return what each station would yield on average, if it got the whole budget."""
    all_in = analysis.game.yields(analysis.all_in)
    return np.asarray(all_in.inspected + all_in.caught * (mix.chances @ mix.uninspected))
