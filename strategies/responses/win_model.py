"""Win probabilities in the form that a search needs: many sets at once, with derivatives.

`spared` is a (sets, J) array of 1 − y throughout.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import numpy as np

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density, standard_score
from simulator.stations import Stations
from strategies.responses.fourier import FourierParliament

_CACHE_ENTRIES = 6_000_000
_PROXY_SEATS = 600


class VectorOdds(Protocol):
    """The win probabilities of one stuffing vector."""

    def against(self, spared: Floats) -> Floats:
        """Return the win probability against each set."""

    def gradient(self, spared: Floats, chances: Floats) -> tuple[float, Floats]:
        """Return the win probability against a mix of sets, and its derivative in each z_j."""

    def swaps(self, inspected: Mask) -> Floats:
        """Return the (K, J − K) win probabilities after one inspector moves."""


Odds = Callable[[Floats], VectorOdds]


class _PlebisciteOdds:
    def __init__(self, stations: Stations, stuffing: Floats) -> None:
        self._stations, self._stuffing = stations, stuffing

    def against(self, spared: Floats) -> Floats:
        return self._stations.plebiscite_chance(spared @ self._stuffing)

    def gradient(self, spared: Floats, chances: Floats) -> tuple[float, Floats]:
        stations, votes = self._stations, spared @ self._stuffing
        heights = density(standard_score(stations.total_mean + votes, stations.total_sd))
        slopes = (chances * heights) @ spared / (stations.total_sd or 1.0)
        return float(chances @ stations.plebiscite_chance(votes)), slopes

    def swaps(self, inspected: Mask) -> Floats:
        caught, free = self._stuffing[inspected], self._stuffing[~inspected]
        return self._stations.plebiscite_chance(free.sum() + caught[:, None] - free)


def exact_odds(game: Game) -> Odds:
    """Return the game's odds, or raise `InputError` saying why they are not tractable."""
    return _odds(game, game.stations)


def approximate_odds(game: Game) -> Odds | None:
    """Return odds that can guide a search whose finding is then valued apart; None if too large.

    Weights are rounded, and the swing is reduced to one mild factor, or failing that to none.
    """
    stations = game.stations
    weight = stations.weight
    if (weight % 1).any() or weight.sum() > max(_PROXY_SEATS, len(stations)):
        weight = np.rint(weight / weight.sum() * max(_PROXY_SEATS, len(stations)))
    national = stations.swing @ stations.total_swing / (stations.total_sd or 1.0)
    for swing in (np.clip(national, -0.9 * stations.sd, 0.9 * stations.sd), None):
        try:
            return _odds(game, Stations(stations.mean, stations.sd, weight=weight, swing=swing))
        except InputError:
            continue
    return None


def _odds(game: Game, stations: Stations) -> Odds:
    if game.model == "plebiscite":
        return lambda stuffing: _PlebisciteOdds(stations, stuffing)
    parliament = FourierParliament(stations, game.stations.costs.stuffing_for(game.budget))

    @lru_cache(maxsize=max(2, _CACHE_ENTRIES // max(parliament.size, 1000)))
    def transform(stuffing: bytes) -> VectorOdds:
        return parliament.odds(np.frombuffer(stuffing))

    return lambda stuffing: transform(stuffing.tobytes())
