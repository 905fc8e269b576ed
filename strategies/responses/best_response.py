"""Each side's best response to any strategy, in expected payoff and in win probability.

In win probability a plan that cannot be listed is stood in for by a sample of its draws, and an
intractable parliament by an approximation. So the search's own value is never reported: callers
value the deviation apart.
"""

from typing import NamedTuple

import numpy as np

from simulator.elections import Election, Parliament, Plebiscite
from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, largest
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.responses.analysis import ElectionAnalysis
from strategies.responses.inspector_search import search_inspection
from strategies.responses.parliament import ParliamentAnalysis
from strategies.responses.plebiscite import PlebisciteAnalysis
from strategies.responses.stuffer_search import search_stuffing
from strategies.responses.win_model import InspectionMix, WinModel, uninspected_by

_ANALYSES: dict[type[Election], type[ElectionAnalysis]] = {
    Plebiscite: PlebisciteAnalysis,
    Parliament: ParliamentAnalysis,
}
#: A search sees a sample of at most so many sets or vectors, and so many entries (× J).
_SAMPLED_SETS, _SAMPLED_VECTORS, _SAMPLED_ENTRIES = 400, 32, 2_000_000
#: What it finds may fit the sample's accidents, so it is compared on this many fresh samples.
_FRESH_SAMPLES = 10
#: The draws, and entries, that estimate the mean yields of a plan that cannot state them.
_MEAN_DRAWS, _MEAN_ENTRIES = 20_000, 4_000_000


class StufferReply(NamedTuple):
    """The best stuffing found, and a win probability that no stuffing exceeds."""

    stuffing: Floats
    upper_bound: float


class InspectorReply(NamedTuple):
    """The best set found, and a win probability below which no set gets."""

    stations: Indices
    lower_bound: float


def analysis_of(game: Game) -> ElectionAnalysis:
    """Return the game as its election rule has it."""
    return _ANALYSES[type(game.election)](game)


def search_rng() -> np.random.Generator:
    """Return the searches' generator. Its key differs from every stream of the engine."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2, 0, 0)))


def richest_stations(game: Game, stuffer: CheckedStuffer, rng: np.random.Generator) -> Indices:
    """Return the inspector's best response in expected payoff: the K stations that yield most."""
    yields = stuffer.mean_yields(game.election)
    if yields is None:
        draws = min(_MEAN_DRAWS, max(1, _MEAN_ENTRIES // len(game.stations)))
        yields = game.payoffs(stuffer.draw(rng, draws)).mean(axis=0)
    return largest(yields, game.inspectors)


def stuffer_reply(
    game: Game,
    inspector: CheckedInspector,
    rng: np.random.Generator,
    accuracy: float = 1e-8,
    lead: Floats | None = None,
) -> StufferReply:
    """Search for the stuffing that wins most often. `lead` is the best in expected payoff."""
    analysis = analysis_of(game)
    if lead is None:
        lead = analysis.best_stuffing(inspector.probabilities).amounts
    bound, (model, _) = analysis.win_bound(inspector), _guide(analysis)
    # Against one set, the most surviving votes are best if their total is all that counts.
    if model is None or (game.election.decided_by_total and inspector.pure is not None):
        return StufferReply(lead, bound)
    count, lottery = len(game.stations), inspector.lottery
    most = max(2, min(_SAMPLED_SETS, _SAMPLED_ENTRIES // count))
    if lottery is None or len(lottery) > most:
        lottery = InspectionLottery(inspector.draw(rng, most))
    mix, whole = (
        InspectionMix(uninspected_by(lottery.sets, count), lottery.chances),
        lottery is inspector.lottery,
    )
    if whole and model(lead).against(mix.uninspected) @ mix.chances > bound - accuracy:
        return StufferReply(lead, bound)
    peaks = search_stuffing(analysis, model, mix, [lead], rng, accuracy)
    if whole:
        return StufferReply(peaks[0], bound)
    candidates = [lead, *peaks]
    values = np.zeros(len(candidates))
    for _ in range(_FRESH_SAMPLES):
        fresh = uninspected_by(inspector.draw(rng, most), count)
        values += [model(stuffing).against(fresh).sum() for stuffing in candidates]
    return StufferReply(candidates[int(values.argmax())], bound)


def inspector_reply(
    game: Game, stuffer: CheckedStuffer, rng: np.random.Generator
) -> InspectorReply:
    """Search for the set against which the stuffer wins least often."""
    analysis = analysis_of(game)
    lead, floor = richest_stations(game, stuffer, rng), analysis.honest_chance() or 0.0
    model, exact = _guide(analysis)
    if model is None:
        return InspectorReply(lead, floor)
    most = max(2, min(_SAMPLED_VECTORS, _SAMPLED_ENTRIES // len(game.stations)))
    lottery = stuffer.lottery or StuffingLottery(stuffer.draw(rng, most))
    best = search_inspection(game, model, lottery, [lead], rng)
    if stuffer.lottery:
        return InspectorReply(best.stations, best.value if best.proved and exact else floor)
    candidates = np.array([lead, best.stations])
    uninspected = uninspected_by(candidates, len(game.stations))
    fresh = (stuffing for _ in range(_FRESH_SAMPLES) for stuffing in stuffer.draw(rng, most))
    values = sum(model(stuffing).against(uninspected) for stuffing in fresh)
    return InspectorReply(candidates[int(np.argmin(values))], floor)


def _guide(analysis: ElectionAnalysis) -> tuple[WinModel | None, bool]:
    """Return the model to search with, and whether it is the game's own."""
    try:
        return analysis.exact_model(), True
    except InputError:
        return analysis.approximate_model(), False
