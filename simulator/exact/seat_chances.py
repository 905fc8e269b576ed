"""Each race's chance of being won, without and with stuffing."""

from collections.abc import Iterator

import numpy as np

from simulator import estimates
from simulator.elections import Parliament
from simulator.estimates import Estimate
from simulator.exact.surviving import surviving_by_race
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import chance_above_zero, chance_gained
from simulator.referee import Pair
from simulator.result import SeatChances
from simulator.stations import Stations

#: Listed plans are gone through if that takes at most this many entries.
_MOST_ENTRIES = 20_000_000
#: Otherwise the plans are drawn from, up to so many times and entries, so many entries at once.
_MOST_DRAWS, _DRAWN_ENTRIES, _BATCH_ENTRIES = 20_000, 20_000_000, 1 << 20


def exact_gains(stations: Stations, pair: Pair) -> Floats | None:
    """Return the expected seats gained in each race, or None if only draws can give them."""
    (stuffer, inspector), races = pair, stations.races
    if yields := stuffer.mean_yields(Parliament(stations)):
        p = inspector.probabilities
        return np.asarray((1 - p) * yields.alone + p * yields.inspected)
    if not stuffer.lottery:
        return None
    if not stuffer.lottery.vectors.any():
        return np.zeros(len(races))
    listed = inspector.lottery
    if (
        not listed
        or len(stuffer.lottery) * (len(listed) * len(races) + listed.sets.size) > _MOST_ENTRIES
    ):
        return None
    votes, gains = stuffer.votes(stuffer.lottery.vectors), np.zeros(len(races))
    for row, chance in enumerate(stuffer.lottery.chances):
        left = surviving_by_race(stations, votes, np.array([row]), listed.sets)
        gains += chance * (listed.chances @ races.seats_gained(left))
    return gains


def seat_chances(stations: Stations, pair: Pair, seed: int) -> SeatChances:
    """Return them by formula; or else by formula given the strategies' choices, which are drawn."""
    races, gains = stations.races, exact_gains(stations, pair)
    honest = chance_above_zero(races.lead, races.sd)
    if gains is not None and races.weight.all():
        return SeatChances(races, honest, np.clip(honest + gains / races.weight, 0, 1), None)
    batches = [gained.mean(axis=0) for gained in _drawn_chances(stations, pair, seed)]
    with_stuffing = np.clip(honest + np.mean(batches, axis=0), 0, 1)
    return SeatChances(races, honest, with_stuffing, _batch_rows(stations) * len(batches))


def seats_gained(stations: Stations, pair: Pair, seed: int) -> Estimate:
    """Estimate the expected seats gained in that way. Drawn margins would hide a small gain."""
    batches = _drawn_chances(stations, pair, seed)
    return estimates.of_draws(np.concatenate([each @ stations.races.weight for each in batches]))


def expected_gain(stations: Stations, pair: Pair) -> Estimate:
    """Return the expected seats gained: by formula, or else on draws of the strategies."""
    if (gains := exact_gains(stations, pair)) is None:
        return seats_gained(stations, pair, 0)
    return Estimate.exactly(float(gains.sum()))


def _batch_rows(stations: Stations) -> int:
    return int(np.clip(_BATCH_ENTRIES // len(stations), 2, _MOST_DRAWS))


def _drawn_chances(stations: Stations, pair: Pair, seed: int) -> Iterator[Floats]:
    """Yield what the stuffing adds to each race's chance, shape (draws, D), batch by batch."""
    (stuffer, inspector), races, rows = pair, stations.races, _batch_rows(stations)
    rng = np.random.default_rng([seed, 1])
    for _ in range(max(1, min(_MOST_DRAWS, _DRAWN_ENTRIES // len(stations)) // rows)):
        votes = stuffer.votes(
            stuffer.draw(rng, rows) if stuffer.pure is None else stuffer.pure[None]
        )
        left = surviving_by_race(
            stations, votes, np.arange(len(votes.alone)), inspector.draw(rng, rows)
        )
        yield chance_gained(races.lead, races.sd, left)
