"""What is left of a stuffing after an inspection, and the plebiscite's chance that follows."""

import numpy as np

from simulator.elections import Chance, Plebiscite
from simulator.mission import Yields
from simulator.numerics.arrays import Floats, Indices, row_sums
from simulator.referee import CheckedInspector, Pair
from simulator.stations import Stations

#: A remainder, or a difference in stuffing, below these shares is rounding.
NOTHING_LEFT, _EQUAL = 1e-14, 1e-13


def expected_surviving(yields: Yields | None, probabilities: Floats) -> float | None:
    """Return the expected total of the yields, or None if they are not known."""
    return None if yields is None else float(yields.against(probabilities))


def what_is_left(total: Floats | float, lost: Floats | float, gross: Floats | float) -> Floats:
    """Return total − lost, where the terms' sizes sum to `gross`.

    When all cancels, rounding must not leave a vote that breaks a tie.
    """
    left = total - lost
    return np.asarray(left * (np.abs(left) > NOTHING_LEFT * gross))


def surviving_by_set(yields: Yields, sets: Indices) -> Floats:
    """Return what is left of yields, shape (vectors, J), after each of `sets`: (vectors, sets)."""
    return np.array(
        [
            what_is_left(alone.sum(), row_sums(caught.take(sets)), np.abs(alone).sum())
            for alone, caught in zip(yields.alone, yields.caught, strict=True)
        ]
    )


def surviving_by_race(stations: Stations, votes: Yields, options: Indices, sets: Indices) -> Floats:
    """Return what is left in each race, shape (rows, D), given each row's option and set.

    `votes` has shape (any, J). A single option, or a single set, serves all rows.
    """
    caught, races = votes.caught[options[:, None], sets], len(stations.races)
    cells = stations.race_of[sets] + races * np.arange(len(caught))[:, None]
    lost = np.bincount(cells.ravel(), caught.ravel(), races * len(caught)).reshape(-1, races)
    totals, gross = (stations.by_race(each)[options] for each in (votes.alone, np.abs(votes.alone)))
    return what_is_left(totals, lost.astype(np.float64, copy=False), gross)


def exact_plebiscite(stations: Stations, pair: Pair) -> Chance | None:
    """Return the chance of winning the plebiscite, if the surviving votes can be listed."""
    lottery, inspector = pair.stuffer.lottery, pair.inspector
    if not lottery:
        return None
    plebiscite = Plebiscite(stations)
    votes = pair.stuffer.votes(lottery.vectors)
    if inspector.lottery:
        left = surviving_by_set(votes, inspector.lottery.sets)
        by_vector = inspector.lottery.chances @ plebiscite.chances(left)
    elif _always_cancels_the_same(votes.caught, inspector):
        by_vector = plebiscite.chances(
            what_is_left(
                votes.against(inspector.probabilities), 0.0, np.abs(votes.alone).sum(axis=1)
            )
        )
    else:
        return None
    return Chance(*np.minimum(lottery.chances @ by_vector, 1).tolist())


def _always_cancels_the_same(caught: Floats, inspector: CheckedInspector) -> bool:
    """Say whether, within each region, as much is caught wherever inspection is uncertain."""
    p, limits = inspector.probabilities, inspector.limits
    uncertain = np.flatnonzero((p > 0) & (p < 1))
    region = limits.regions.of_station[uncertain] if limits else np.zeros_like(uncertain)
    _, first, own = np.unique(region, return_index=True, return_inverse=True)
    values = caught[:, uncertain]
    return bool((np.abs(values - values[:, first[own]]) <= _EQUAL * np.abs(values)).all())
