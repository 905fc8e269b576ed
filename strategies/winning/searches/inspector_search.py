"""The inspector's search in win probability: every set if there are few, else local search.

The local search moves one inspector at a time, always by the move that lowers the win probability
most, from several starts. The shaken ones decide a few games of 16 stations or more.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.elections import Chance
from simulator.errors import InputError
from simulator.game import Game
from simulator.mission import Mission
from simulator.numerics.arrays import Floats, Indices, Mask, as_masks
from simulator.plans import StuffingLottery
from simulator.referee import CheckedStuffer
from strategies.deadline import check_time
from strategies.designs.simple_random import every_set
from strategies.winning.models.win_model import WinModel, uninspected_by
from strategies.winning.searches.sampled_sets import FRESH_SAMPLES
from strategies.winning.searches.win_analysis import WinAnalysis

#: Up to this many sets, trying them all takes no longer than a local search.
MAX_ENUMERATED = 20_000
#: The table of possible moves, K × (J − K), is not built beyond this size.
_MOST_SWAPS = 1_000_000
#: The starts differ from the best set in a few stations, so these moves are far more than enough.
_MOST_MOVES = 100
_RANDOM_STARTS = 8
#: A smaller gain, as a tolerance, is the model's rounding.
_LEAST_GAIN = 1e-10
#: A search sees up to so many of a random stuffer's vectors, with at most so many entries (× J).
_SAMPLED_VECTORS, _SAMPLED_ENTRIES = 32, 2_000_000


class BestSet(NamedTuple):
    """The best set found, the win probability against it, and whether no set does better."""

    value: float
    stations: Indices
    proved: bool


def best_set(
    analysis: WinAnalysis, stuffer: CheckedStuffer, leads: list[Indices], rng: np.random.Generator
) -> tuple[Indices, Chance]:
    """Return the best set found against any stuffer, and chances that no set gets below."""
    game, floor = analysis.game, analysis.honest_chance() or Chance.of(0.0)
    if (model := analysis.models.guide) is None:
        return leads[0], floor
    most = max(2, min(_SAMPLED_VECTORS, _SAMPLED_ENTRIES // len(game.stations)))
    lottery = stuffer.lottery or StuffingLottery(stuffer.draw(rng, most))
    if stuffer.lottery and tries_every_set(game):
        with contextlib.suppress(InputError):  # for a proof
            model = analysis.models.exact
    best = search_inspection(game, model, lottery, leads, rng)
    if not model.resolves(best.value):
        model = analysis.models.tail(near_one=model.chance(best.value).win > 0.5)
        best = search_inspection(game, model, lottery, [*leads, best.stations], rng)
    if stuffer.lottery:
        return best.stations, model.chance(best.value) if best.proved else floor
    candidates = np.array([*leads, best.stations])
    uninspected = uninspected_by(candidates, len(game.stations))
    fresh = (stuffing for _ in range(FRESH_SAMPLES) for stuffing in stuffer.draw(rng, most))
    values = sum(model(stuffing).against(uninspected) for stuffing in fresh)
    return candidates[int(np.argmin(values))], floor


def tries_every_set(game: Game) -> bool:
    """Say whether the sets are few enough to try them all."""
    count = len(game.stations)
    fewer = min(game.inspectors, count - game.inspectors)
    return fewer < MAX_ENUMERATED.bit_length() and math.comb(count, fewer) <= MAX_ENUMERATED


def swap_search(
    mission: Mission, model: WinModel, lottery: StuffingLottery, start: Indices, tolls: Floats
) -> BestSet:
    """Return a set that no move of one inspector improves."""
    mix = list(zip(lottery.chances, map(model, lottery.vectors), strict=True))

    def value_of(inspected: Mask) -> float:
        uninspected = np.where(inspected, 0.0, 1.0)[None]
        value = sum(chance * wins.against(uninspected)[0] for chance, wins in mix)
        return float(value + tolls[inspected].sum())

    inspected = as_masks(start[None], lottery.vectors.shape[1])[0]
    value = value_of(inspected)
    if not 0 < inspected.sum() * (~inspected).sum() <= _MOST_SWAPS:
        return BestSet(value, np.flatnonzero(inspected), proved=False)
    for _ in range(_MOST_MOVES):
        check_time()
        after = np.sum([chance * wins.swaps(inspected) for chance, wins in mix], axis=0)
        after += tolls[~inspected] - tolls[inspected, None]
        if not mission.free:
            region = mission.regions.of_station
            allowed = (mission.least[inspected, None] < 1) & (mission.most[~inspected] > 0)
            after = np.where(
                allowed & (region[inspected, None] == region[~inspected]), after, np.inf
            )
        leaves, enters = np.unravel_index(after.argmin(), after.shape)
        if np.isinf(after[leaves, enters]):
            break
        moved = inspected.copy()
        moved[[np.flatnonzero(inspected)[leaves], np.flatnonzero(~inspected)[enters]]] = False, True
        # A model may only estimate its swaps.
        if (lower := value_of(moved)) >= value - model.tolerance(_LEAST_GAIN, value):
            break
        value, inspected = lower, moved
    return BestSet(value, np.flatnonzero(inspected), proved=False)


def search_inspection(
    game: Game,
    model: WinModel,
    lottery: StuffingLottery,
    leads: Sequence[Indices],
    rng: np.random.Generator,
    tolls: Floats | None = None,
) -> BestSet:
    """Return the set against which a lottery wins least often, as far as it can be found.

    It keeps to the limits that bind each set. Those that bind only a mix enter as `tolls`, which a
    set's value gains for each station that it visits: see `winning/matrix_game.py`.
    """
    count, mission = len(game.stations), game.mission.of_each_set()
    tolls = np.zeros(count) if tolls is None else tolls
    caught = game.yields(lottery.vectors).mixed(lottery.chances).caught
    richest = np.flatnonzero(mission.best_against(caught))
    # Against one vector, cancelling the most votes is best if their total is all that counts.
    evident = game.election.decided_by_total and len(lottery) == 1 and not tolls.any()
    sets = richest[None] if evident else every_set(count, game.inspectors, MAX_ENUMERATED)
    if sets is not None:
        sets = sets[mission.allows(sets)]
        uninspected = uninspected_by(sets, count)
        wins = np.array([model(stuffing).against(uninspected) for stuffing in lottery.vectors])
        values = lottery.chances @ wins + tolls[sets].sum(axis=1)
        return BestSet(float(values.min()), sets[values.argmin()], proved=model.exact)
    shaken = [
        np.flatnonzero(mission.best_against(caught * rng.exponential(size=count)))
        for _ in range(_RANDOM_STARTS)
    ]
    ends = (
        swap_search(mission, model, lottery, start, tolls) for start in (richest, *leads, *shaken)
    )
    return min(ends, key=lambda end: end.value)
