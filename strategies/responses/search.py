"""Local searches in win probability. They find deviations; they never prove there is none."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, as_masks, largest
from simulator.plans import StuffingLottery
from strategies.allocation.water_filling import water_fill
from strategies.designs.simple_random import every_set
from strategies.responses.win_model import Odds

#: Up to this many sets, the inspector's best response is found by trying them all.
MAX_ENUMERATED = 20_000
_MAX_SWAPS = 1_000_000
_ROUGH_ACCURACY = 1e-4
_CLIMBS, _DESCENTS, _STARTS_OF_A_KIND = 6, 8, 24


def spared_by(sets: Indices, stations: int) -> Floats:
    """Return 1 − y for each set."""
    return np.where(as_masks(sets, stations), 0.0, 1.0)


def climb(
    game: Game, odds: Odds, spared: Floats, chances: Floats, start: Floats, accuracy: float
) -> tuple[float, Floats]:
    """Return a local maximum of the win probability, and its stuffing.

    Frank and Wolfe's method: water-filling on the gradient gives the best feasible direction, so
    any convex costs and caps will do.
    """
    stuffing, step = start, 1.0
    value, slopes = odds(stuffing).gradient(spared, chances)
    for _ in range(60):
        direction = water_fill(game.stations.costs, slopes, game.budget).stuffing - stuffing
        rise = float(slopes @ direction)
        # Deep in a tail a tiny rise may still lead somewhere.
        if not rise > min(accuracy, 1e-3 * value):
            break
        for _ in range(8):
            trial = np.maximum(stuffing + step * direction, 0)
            trial_value, trial_slopes = odds(trial).gradient(spared, chances)
            if trial_value > value:
                break
            step /= 3
        else:
            break
        bend = rise - float(trial_slopes @ direction)
        step = min(1.0, step * rise / bend) if bend > 0 else 1.0
        stuffing, value, slopes = trial, trial_value, trial_slopes
    return value, stuffing


def search_stuffing(
    game: Game,
    odds: Odds,
    spared: Floats,
    chances: Floats,
    leads: Sequence[Floats],
    rng: np.random.Generator,
    accuracy: float,
) -> list[Floats]:
    """Climb from the `leads` and from the most promising gambles; best first."""
    scored = sorted(
        (
            (float(odds(z).against(spared) @ chances), z)
            for z in _gambles(game, spared, chances, rng)
        ),
        key=lambda pair: -pair[0],
    )
    # Equal values are almost always the same gamble, or its mirror image.
    distinct = [next(same)[1] for _, same in itertools.groupby(scored, lambda p: f"{p[0]:.7g}")]
    starts = [*leads, *distinct[:_CLIMBS]]
    rough = max(accuracy, _ROUGH_ACCURACY)
    peaks = [climb(game, odds, spared, chances, start, rough) for start in starts]
    peaks.sort(key=lambda peak: -peak[0])
    # Only the peaks that may turn out highest are worth the slow last digits.
    close = [z for value, z in peaks[:3] if value > peaks[0][0] - 10 * rough]
    peaks[: len(close)] = [climb(game, odds, spared, chances, z, accuracy) for z in close]
    return [stuffing for _, stuffing in sorted(peaks, key=lambda peak: -peak[0])]


def _gambles(
    game: Game, spared: Floats, chances: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield vectors that stake the budget on a few stations, or on one guess at the inspection."""
    count, costs = len(game.stations), game.stations.costs
    reach = costs.stuffing_for(game.budget)
    all_in = game.payoffs(reach)
    worth = np.divide(all_in, reach, out=np.zeros(count), where=reach > 0)
    promise = all_in * (chances @ spared)
    subsets = [spared[guess] for guess in largest(chances, _STARTS_OF_A_KIND)]
    if 2**count <= 4 * _STARTS_OF_A_KIND:
        subsets += [np.array(flags) for flags in itertools.product((0.0, 1.0), repeat=count)]
    else:
        subsets += list(1 - spared_by(largest(promise, _STARTS_OF_A_KIND)[:, None], count))
        for size in np.geomspace(2, count, _STARTS_OF_A_KIND).astype(int):
            favourites = largest(promise * rng.exponential(size=count), size)
            subsets.append(1 - spared_by(favourites[None], count)[0])
    for subset in subsets:
        yield water_fill(costs, subset * worth, game.budget).stuffing
        if game.model == "parliamentary" and subset.any():
            yield costs.stuffing_for(game.budget * subset / subset.sum())
    for _ in range(_STARTS_OF_A_KIND):
        yield costs.stuffing_for(game.budget * rng.dirichlet(np.full(count, 0.5)))


def descend(odds: Odds, stuffing: StuffingLottery, start: Indices) -> tuple[float, Indices]:
    """Return a set that no move of one inspector improves, and the win probability against it."""
    mix = list(zip(stuffing.chances, map(odds, stuffing.vectors), strict=True))
    inspected = as_masks(start[None], stuffing.vectors.shape[1])[0]
    value = float(sum(chance * own.against(1.0 - inspected[None])[0] for chance, own in mix))
    for _ in range(100 if 0 < inspected.sum() * (~inspected).sum() <= _MAX_SWAPS else 0):
        after = np.sum([chance * own.swaps(inspected) for chance, own in mix], axis=0)
        leaves, enters = np.unravel_index(after.argmin(), after.shape)
        if after[leaves, enters] >= value - 1e-12:
            break
        value = float(after[leaves, enters])
        moved = [np.flatnonzero(inspected)[leaves], np.flatnonzero(~inspected)[enters]]
        inspected[moved] = False, True
    return value, np.flatnonzero(inspected)


def search_inspection(
    game: Game,
    odds: Odds,
    stuffing: StuffingLottery,
    leads: Sequence[Indices],
    rng: np.random.Generator,
) -> tuple[float, Indices, bool]:
    """Return the lowest win probability found, its set, and whether no set does better."""
    count, inspectors = len(game.stations), game.inspectors
    payoffs = stuffing.chances @ game.payoffs(stuffing.vectors)
    starts = [largest(payoffs, inspectors), *leads]
    # Against one vector in a plebiscite, cancelling the most votes is all that matters.
    obvious = game.model == "plebiscite" and len(stuffing) == 1
    sets = starts[0][None] if obvious else every_set(count, inspectors, MAX_ENUMERATED)
    if sets is not None:
        spared = spared_by(sets, count)
        values = stuffing.chances @ np.array([odds(z).against(spared) for z in stuffing.vectors])
        return float(values.min()), sets[values.argmin()], True
    starts += [largest(payoffs * rng.exponential(size=count), inspectors) for _ in range(_DESCENTS)]
    value, best = min((descend(odds, stuffing, start) for start in starts), key=lambda end: end[0])
    return value, best, False
