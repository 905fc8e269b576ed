"""From a model of the races to a model of the stations.

An `Outcome` is any function of the votes that survive in each race. Stations reach it by `by_race`,
and its slopes come back by `at_stations`. That serves booths in districts, and stations that are
their own races.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats, Mask, row_slices
from simulator.numerics.gaussian import chance_gained, density, standard_score
from simulator.stations import Stations
from strategies.winning.models.win_model import VectorWins, WinModel

#: Takes surviving votes of shape (sets, D), and whether slopes are wanted. Gives the values, shape
#: (sets,), and their derivatives in those votes or else None.
Outcome = Callable[[Floats, bool], tuple[Floats, Floats | None]]

#: Sets are valued in batches of about this much work, to bound the memory.
_BATCH_WORK = 4_000_000
#: The work of one race's chance, and of adding one station's votes, in multiplications.
RACE_WORK, _STATION_WORK = 20, 2


def on_stations(
    stations: Stations, missed: Floats | float, outcome: Outcome, work: float
) -> WinModel:
    """Return the exact model of an outcome that takes this `work` for one set.

    An inspector leaves the share `missed` of a station's votes.
    """
    wins_of = partial(_RaceWins, stations, missed, outcome, max(1, round(work)))
    return WinModel(wins_of, True, work + _STATION_WORK * len(stations))


def seats_model(game: Game, sd: Floats | None = None) -> WinModel:
    """Return the expected seats gained, as a share of all, so that the same searches serve.

    An `sd` replaces the races' own, for a search that starts from a smoother game.
    """
    races = game.stations.races
    shares, spread = races.weight / races.weight.sum(), races.sd if sd is None else sd

    def outcome(votes: Floats, with_slopes: bool) -> tuple[Floats, Floats | None]:
        values = chance_gained(races.lead, spread, votes) @ shares
        if not with_slopes:
            return values, None
        heights = shares * density(standard_score(races.lead + votes, spread))
        return values, heights / np.where(spread > 0, spread, 1)

    return on_stations(game.stations, game.mission.missed, outcome, RACE_WORK * len(races))


def by_votes(noise: Floats, by_chance: Floats, scores: Floats, weights: Floats) -> Floats:
    """Turn derivatives in each race's chance into derivatives in its votes, shape (sets, D).

    `by_chance` and the standard `scores` have shape (nodes, sets, D). `weights` are the nodes', and
    `noise` is each race's sd given the swing.
    """
    slopes = np.tensordot(weights, by_chance * density(scores), 1)
    return np.asarray(slopes / np.where(noise > 0, noise, 1))


class _RaceWins(VectorWins):
    def __init__(
        self,
        stations: Stations,
        missed: Floats | float,
        outcome: Outcome,
        work: int,
        stuffing: Floats,
    ) -> None:
        self._stations, self._missed, self._stuffing = stations, missed, stuffing
        self._outcome, self._work = outcome, work

    def against(self, uninspected: Floats) -> Floats:
        parts = self._batches(self._counting(uninspected))
        return np.concatenate([self._outcome(votes, False)[0] for votes in parts])

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        counting = self._counting(uninspected)
        values, prices = self._values_and_prices(counting)
        return float(values @ chances), chances @ (prices * counting)

    def swaps(self, inspected: Mask) -> Floats:
        """Estimate the values after one inspector moves: among many booths, to first order."""
        if self._stations.districts is None:
            return super().swaps(inspected)
        counting = self._counting(np.where(inspected, 0.0, 1.0)[None])
        values, prices = self._values_and_prices(counting)
        worth = prices[0] * self._stuffing * (1 - self._missed)
        return np.asarray(values + worth[inspected, None] - worth[~inspected])

    def _values_and_prices(self, counting: Floats) -> tuple[Floats, Floats]:
        parts = [self._outcome(votes, True) for votes in self._batches(counting)]
        values, slopes = (np.concatenate(each) for each in zip(*parts, strict=True))
        return values, self._stations.at_stations(slopes)

    def _counting(self, uninspected: Floats) -> Floats:
        """Return the share of each station's votes that counts, against each set."""
        return np.maximum(uninspected, self._missed) if np.any(self._missed) else uninspected

    def _batches(self, counting: Floats) -> list[Floats]:
        votes = self._stations.by_race(counting * self._stuffing)
        return [votes[rows] for rows in row_slices(len(votes), self._work, _BATCH_WORK)]
