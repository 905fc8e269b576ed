"""Best responses in win probability, against any strategy.

A plan that cannot be listed is stood in for by a sample of its draws, and an intractable parliament
by an approximation. So the search's own value is never reported: callers value the deviation apart.
"""

from dataclasses import dataclass

import numpy as np

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.referee import Inspection, Stuffing
from strategies.responses import expected
from strategies.responses.bounds import honest_chance, most_for_stuffer
from strategies.responses.search import search_inspection, search_stuffing, spared_by
from strategies.responses.win_model import Odds, approximate_odds, exact_odds

_MAX_ENTRIES = 2_000_000
_SAMPLED_SETS, _SAMPLED_VECTORS = 400, 32


@dataclass(frozen=True)
class StufferReply:
    """The best stuffing found, and a win probability that no stuffing exceeds."""

    stuffing: Floats
    upper_bound: float


@dataclass(frozen=True)
class InspectorReply:
    """The best set found, and a win probability below which no set gets."""

    stations: Indices
    lower_bound: float


def search_rng() -> np.random.Generator:
    """Return the searches' generator. Its key differs from every stream of the engine."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2, 0, 0)))


def stuffer_response(
    game: Game,
    inspection: Inspection,
    rng: np.random.Generator,
    accuracy: float = 1e-8,
    lead: Floats | None = None,
) -> StufferReply:
    """Search for the stuffing that wins most often. `lead` is the best in expected payoff."""
    if lead is None:
        lead = expected.stuffer_response(game, inspection.probabilities).stuffing
    bound = most_for_stuffer(game, inspection)
    odds, _ = _guide(game)
    if odds is None or (game.model == "plebiscite" and inspection.pure is not None):
        return StufferReply(lead, bound)
    count, sets = len(game.stations), inspection.lottery
    most = max(2, min(_SAMPLED_SETS, _MAX_ENTRIES // count))
    if sets is None or len(sets) > most:
        sets = InspectionLottery(inspection.draw(rng, most))
    spared = spared_by(sets.sets, count)
    if sets is inspection.lottery and odds(lead).against(spared) @ sets.chances > bound - accuracy:
        return StufferReply(lead, bound)
    peaks = search_stuffing(game, odds, spared, sets.chances, [lead], rng, accuracy)
    if sets is inspection.lottery:
        return StufferReply(peaks[0], bound)
    # A peak may fit the sample's accidents, so choose between peaks and the lead on more draws.
    candidates = [lead, *peaks]
    values = np.zeros(len(candidates))
    for _ in range(10):
        fresh = spared_by(inspection.draw(rng, most), count)
        values += [odds(stuffing).against(fresh).sum() for stuffing in candidates]
    return StufferReply(candidates[int(values.argmax())], bound)


def inspector_response(game: Game, stuffing: Stuffing, rng: np.random.Generator) -> InspectorReply:
    """Search for the set against which the stuffer wins least often."""
    lead, floor = expected.inspector_response(game, stuffing, rng), honest_chance(game) or 0.0
    odds, exact = _guide(game)
    if odds is None:
        return InspectorReply(lead, floor)
    most = max(2, min(_SAMPLED_VECTORS, _MAX_ENTRIES // len(game.stations)))
    vectors = stuffing.lottery or StuffingLottery(stuffing.draw(rng, most))
    value, best, exhaustive = search_inspection(game, odds, vectors, [lead], rng)
    if stuffing.lottery:
        return InspectorReply(best, value if exhaustive and exact else floor)
    spared = spared_by(np.array([lead, best]), len(game.stations))
    values = sum(odds(z).against(spared) for _ in range(10) for z in stuffing.draw(rng, most))
    return InspectorReply((lead, best)[int(np.argmin(values))], floor)


def _guide(game: Game) -> tuple[Odds | None, bool]:
    """Return the odds to search with, and whether they are the game's own."""
    try:
        return exact_odds(game), True
    except InputError:
        return approximate_odds(game), False
