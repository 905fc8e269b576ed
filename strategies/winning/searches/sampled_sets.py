"""Searching against a player whose choices cannot all be listed: on samples of them."""

from collections import Counter

import numpy as np

from simulator.game import Game
from simulator.mission import Yields
from simulator.numerics.arrays import Floats
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.winning.models.win_model import InspectionMix, WinModel, uninspected_by

#: A search sees as many sets as take this work to value, within these numbers.
_SEARCH_WORK, _FEWEST_SETS, _MOST_SETS = 8e5, 40, 5000
#: It takes this many times more if that is the inspector's whole list.
_FOR_A_LIST = 10
#: What it finds may fit the sample's accidents, so it is compared on up to so many fresh samples.
FRESH_SAMPLES = 8
#: A vector that trails by this many standard errors is dropped from that comparison.
_OUT_OF_THE_RACE = 3
#: The draws, and entries, that estimate the mean yields of a plan that cannot state them.
_MEAN_DRAWS, _MEAN_ENTRIES = 20_000, 4_000_000


def search_rng() -> np.random.Generator:
    """Return the searches' generator. Its key differs from every stream of the engine."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2, 0, 0)))


def some_vectors(stuffer: CheckedStuffer, rng: np.random.Generator) -> StuffingLottery:
    """Return a stuffer's vectors, or enough draws to estimate its mean yields."""
    draws = min(_MEAN_DRAWS, max(2, _MEAN_ENTRIES // stuffer.station_count))
    return stuffer.lottery or StuffingLottery(stuffer.draw(rng, draws))


def _sample_size(model: WinModel) -> int:
    return int(np.clip(_SEARCH_WORK / max(model.work, 1), _FEWEST_SETS, _MOST_SETS))


def stand_in(
    inspector: CheckedInspector, model: WinModel, rng: np.random.Generator
) -> tuple[InspectionMix, bool]:
    """Return the sets to search against, and whether they are the inspector's whole plan."""
    lottery, size = inspector.lottery, _sample_size(model)
    if lottery is None or len(lottery) > _FOR_A_LIST * size:
        # Rows as bytes: `np.unique` takes far longer over long ones.
        counts = Counter(row.tobytes() for row in np.sort(inspector.draw(rng, size)))
        sets = [np.frombuffer(row, np.intp) for row in counts]
        lottery = InspectionLottery(np.array(sets), np.divide(list(counts.values()), size))
    uninspected = uninspected_by(lottery.sets, len(inspector.probabilities))
    return InspectionMix(uninspected, lottery.chances), lottery is inspector.lottery


def best_on_fresh_draws(
    candidates: list[Floats],
    inspector: CheckedInspector,
    model: WinModel,
    rng: np.random.Generator,
    accuracy: float,
) -> Floats:
    """Race some vectors on the same draws, until none can be ahead by the `accuracy` unseen."""
    vectors, values = np.array(candidates), np.empty((len(candidates), 0))
    for _ in range(FRESH_SAMPLES):
        fresh = uninspected_by(inspector.draw(rng, _sample_size(model)), vectors.shape[1])
        values = np.hstack([values, [model(stuffing).against(fresh) for stuffing in vectors]])
        behind = values[values.mean(axis=1).argmax()] - values
        error = behind.std(axis=1) / np.sqrt(values.shape[1])
        racing = behind.mean(axis=1) <= _OUT_OF_THE_RACE * error
        vectors, values = vectors[racing], values[racing]
        if error[racing].max() <= model.tolerance(accuracy, float(values.mean())):
            break
    return np.asarray(vectors[values.mean(axis=1).argmax()])


def mean_yields(
    game: Game, stuffer: CheckedStuffer, rng: np.random.Generator
) -> tuple[Yields, bool]:
    """Return what a stuffer's votes yield on average, and whether that is exact."""
    if yields := stuffer.mean_yields(game.election):
        return yields, True
    lottery = some_vectors(stuffer, rng)
    return game.yields(lottery.vectors).mixed(lottery.chances), False
