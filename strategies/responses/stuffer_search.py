"""The stuffer's search in win probability: a local search from many starts.

The win probability has a peak for each way to gamble, so the search values many gambles, and
improves the best few. It finds deviations; it never proves that there is none.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from simulator.numerics.arrays import Floats, largest
from strategies.responses.analysis import ElectionAnalysis
from strategies.responses.frank_wolfe import Peak, frank_wolfe
from strategies.responses.win_model import InspectionMix, WinModel, uninspected_by

#: Gambles of each of the four kinds. Valuing one costs about a twentieth of improving it.
_GAMBLES_OF_A_KIND = 24
#: The gambles that are improved roughly, and the peaks that are then improved to the end.
_STARTS, _FINALISTS = 6, 3
_ROUGH_ACCURACY = 1e-4
#: A rough peak that is lower than the best by over this many times its accuracy will not catch up.
_CATCH_UP = 10
#: Random splits of the budget are Dirichlet with this parameter, which favours a few stations.
_CONCENTRATION = 0.5


def search_stuffing(
    analysis: ElectionAnalysis,
    model: WinModel,
    mix: InspectionMix,
    leads: Sequence[Floats],
    rng: np.random.Generator,
    accuracy: float,
) -> list[Floats]:
    """Return the peaks reached from the `leads` and from the most promising gambles, best first."""
    game = analysis.game
    gambles = _best_first(
        [
            Peak(float(model(stuffing).against(mix.uninspected) @ mix.chances), stuffing)
            for stuffing in _gambles(analysis, mix, rng)
        ]
    )
    # Equal values are almost always the same gamble, or its mirror image.
    alike = itertools.groupby(gambles, lambda gamble: f"{gamble.value:.7g}")
    starts = [*leads, *[next(same).stuffing for _, same in alike][:_STARTS]]
    rough = max(accuracy, _ROUGH_ACCURACY)
    peaks = _best_first([frank_wolfe(game, model, mix, start, rough) for start in starts])
    # Only the peaks that may turn out highest are worth the slow last digits.
    close = [peak for peak in peaks[:_FINALISTS] if peak.value > peaks[0].value - _CATCH_UP * rough]
    peaks[: len(close)] = [frank_wolfe(game, model, mix, peak.stuffing, accuracy) for peak in close]
    return [peak.stuffing for peak in _best_first(peaks)]


def _best_first(peaks: list[Peak]) -> list[Peak]:
    return sorted(peaks, key=lambda peak: -peak.value)


def _gambles(
    analysis: ElectionAnalysis, mix: InspectionMix, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield vectors that stake the budget on a few stations, or on one guess at the inspection."""
    game = analysis.game
    count, costs = len(game.stations), game.stations.costs
    subsets = [mix.uninspected[guess] for guess in largest(mix.chances, _GAMBLES_OF_A_KIND)]
    if 2**count <= 4 * _GAMBLES_OF_A_KIND:
        subsets += [np.array(flags) for flags in itertools.product((0.0, 1.0), repeat=count)]
    else:
        promise = game.payoffs(costs.stuffing_for(game.budget)) * (mix.chances @ mix.uninspected)
        subsets += list(1 - uninspected_by(largest(promise, _GAMBLES_OF_A_KIND)[:, None], count))
        for size in np.geomspace(2, count, _GAMBLES_OF_A_KIND).astype(int):
            favourites = largest(promise * rng.exponential(size=count), size)
            subsets.append(1 - uninspected_by(favourites[None], count)[0])
    for subset in subsets:
        yield from analysis.gambles_on(subset)
    for _ in range(_GAMBLES_OF_A_KIND):
        yield costs.stuffing_for(game.budget * rng.dirichlet(np.full(count, _CONCENTRATION)))
