"""Each side's best reply in expected seats: which of this folder's methods it takes, and when."""

from collections.abc import Sequence

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.districts.bounds import conceded, guarantee
from strategies.districts.filling import fill_districts
from strategies.districts.mixing import MOST_BOOTHS
from strategies.districts.search import search_seats
from strategies.replies import Reply
from strategies.winning.models.race_wins import seats_model
from strategies.winning.searches import sampled_sets
from strategies.winning.searches.inspector_search import search_inspection
from strategies.winning.searches.local_search import local_peak

#: Up to so many booths, the search runs if the first reply is this far below its bound.
_WORTH_SEARCHING = {300: 1e-6, 30_000: 0.1}
#: Where it sees only a sample of the sets, so many of its peaks are compared on fresh draws.
_FINALISTS, _ACCURACY = 30, 1e-8


def best_stuffing(game: Game, inspector: CheckedInspector, leads: Sequence[Floats]) -> Reply:
    """Return the reply to the mean votes if it is near the bound, and else search further."""
    p, uncorrelated = inspector.probabilities, inspector.promises.uncorrelated
    stuffing = fill_districts(game, p)
    bound = conceded(game, p, stuffing, uncorrelated=uncorrelated)
    model, rng = seats_model(game), sampled_sets.search_rng()
    mix, whole = sampled_sets.stand_in(inspector, model, rng)
    near = next((gap for most, gap in _WORTH_SEARCHING.items() if len(p) <= most), 1.0)
    if model.value(stuffing, mix) * game.stations.races.weight.sum() >= bound * (1 - near):
        if whole and len(mix.chances) > 1:  # a design of few sets may give away half a per cent
            stuffing = local_peak(game, model, mix, stuffing, _ACCURACY).stuffing
        return Reply(stuffing, bound)
    peaks = [peak.stuffing for peak in search_seats(game, mix, [stuffing, *leads])]
    best, finalists = peaks[0], [stuffing, *leads, *peaks[:_FINALISTS]]
    if not whole:
        best = sampled_sets.best_on_fresh_draws(finalists, inspector, model, rng, _ACCURACY)
    return Reply(best, min(bound, conceded(game, p, best, uncorrelated=uncorrelated)))


def best_seats(game: Game, inspector: CheckedInspector) -> float:
    """Return the best reply's seats; in a large game, those of each district's mean votes."""
    stations, p, model = game.stations, inspector.probabilities, seats_model(game)
    if len(stations) > MOST_BOOTHS:
        left = fill_districts(game, p) * game.mission.survival(p)
        return float(stations.races.seats_gained(stations.by_race(left)).sum())
    mix, _ = sampled_sets.stand_in(inspector, model, sampled_sets.search_rng())
    share = model.value(best_stuffing(game, inspector, ()).choice, mix)
    return share * float(stations.races.weight.sum())


def best_visits(game: Game, stuffer: CheckedStuffer, rng: np.random.Generator) -> Reply:
    """Return the inspector's reply. Against a stuffer who mixes, a small game tries every set.

    A larger one goes where one visit alone would take most seats.
    """
    stations, mission = game.stations, game.mission
    if stuffer.pure is not None:
        sure, probabilities = guarantee(game, stuffer.pure)
        return Reply(probabilities, sure)
    if stuffer.lottery and len(stations) <= MOST_BOOTHS and not mission.fractional:
        best = search_inspection(game, seats_model(game), stuffer.lottery, [], rng)
        visited = np.bincount(best.stations, minlength=len(stations)).astype(np.float64)
        return Reply(visited, best.value * float(stations.races.weight.sum()))
    lottery = sampled_sets.some_vectors(stuffer, rng)
    totals = stations.at_stations(stations.by_race(lottery.vectors))
    left = np.maximum(totals - lottery.vectors * mission.effectiveness, 0)
    caught = lottery.chances @ (stations.seats_gained(totals) - stations.seats_gained(left))
    return Reply(mission.best_against(caught))
