"""The plebiscite's win model: s surviving votes win with chance Φ((Σμ + s) / sd)."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from simulator.game import Game
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density, standard_score
from strategies.winning.models.win_model import VectorWins, WinModel, WinModels

#: The work of one value of Φ, and of reading and adding one station's votes, in multiplications.
_SET_WORK, _STATION_WORK = 40, 2


class PlebisciteModels(WinModels):
    """The models in which the total margin has some `sd`. With its own sd, they are exact."""

    def __init__(self, game: Game, sd: float) -> None:
        self._stations, self._missed, self._sd = game.stations, game.mission.missed, sd

    @property
    def exact(self) -> WinModel:
        return self.tail(near_one=False)

    def tail(self, *, near_one: bool) -> WinModel:
        stations, side = self._stations, -1.0 if near_one else 1.0
        wins_of = partial(_PlebisciteWins, stations.total_lead, self._sd, side, self._missed)
        work = _SET_WORK + _STATION_WORK * len(stations)
        return WinModel(wins_of, self._sd == stations.total_sd, work, near_one=near_one)


class _PlebisciteWins(VectorWins):
    def __init__(
        self, lead: float, sd: float, side: float, missed: Floats | float, stuffing: Floats
    ) -> None:
        # What an inspector would miss counts anyway, like the honest lead.
        self._lead, self._sd, self._side = lead + (stuffing * missed).sum(), sd, side
        self._missed, self._at_stake = missed, stuffing * (1 - missed)

    def against(self, uninspected: Floats) -> Floats:
        return self._values(uninspected @ self._at_stake)

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        votes = uninspected @ self._at_stake
        heights = (
            chances * density(standard_score(self._lead + votes, self._sd)) / (self._sd or 1.0)
        )
        slopes = heights @ uninspected * (1 - self._missed) + heights.sum() * self._missed
        return float(chances @ self._values(votes)), slopes

    def swaps(self, inspected: Mask) -> Floats:
        caught, free = self._at_stake[inspected], self._at_stake[~inspected]
        return self._values(free.sum() + caught[:, None] - free)

    def _values(self, votes: Floats) -> Floats:
        return np.asarray(
            self._side * ndtr(self._side * standard_score(self._lead + votes, self._sd))
        )
