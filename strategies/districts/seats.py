"""A district's expected seats f_d(S), as a function of all the votes S that survive in it.

    f(S) = w·[Φ(x) − Φ(μ/σ)]      f'(S) = w·φ(x)/σ      f''(S) = −w·x·φ(x)/σ²      x = (μ + S)/σ

f' is the *price* of a vote there. Arrays have the districts on their last axis.
"""

from typing import NamedTuple

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import density, standard_score
from simulator.stations import Stations

#: The best average price is looked for this many sd beyond a tie.
_BEYOND = np.array([1e-6, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4])[:, None]
#: A price counts as at least this share of the highest, so that no booth is worth exactly nothing.
_LOWEST_PRICE = 1e-12
#: The normal density underflows before this many sd.
_FARTHEST = 40.0


class DistrictSeats:
    """f, its slopes, and its distance from straight lines. Each station has those of its race."""

    def __init__(self, stations: Stations) -> None:
        races, self.gain = stations.races, stations.seats_gained
        own = map(stations.at_stations, (races.lead, races.sd, races.weight))
        self._lead, self._sd, self._weight = own

    def prices(self, votes: Floats, blur: float = 0.0) -> Floats:
        """Return f'. `blur` adds that share of each margin to its sd, which widens a sharp step."""
        sd = np.hypot(self._sd, blur * self._lead)
        heights = self._weight * density(standard_score(self._lead + votes, sd))
        return _floored(np.divide(heights, sd, out=np.zeros_like(heights), where=sd > 0))

    def average_prices(self, most: Floats) -> Floats:
        """Return about the greatest f(S)/S for S up to `most`: the best average price."""
        beyond = _BEYOND * np.where(
            self._sd > 0, self._sd, np.where(self._lead < 0, -self._lead, most)
        )
        votes = np.minimum(np.maximum(-self._lead, 0) + beyond, most)
        averages = np.divide(self.gain(votes), votes, out=np.zeros_like(votes), where=votes > 0)
        return _floored(averages.max(axis=0))

    def curvature(self, most: Floats) -> Floats:
        """Return the greatest f'' for S up to `most`, or 0 if f is concave; inf at a step."""
        with np.errstate(all="ignore"):
            score = np.clip(-1, self._lead / self._sd, (self._lead + most) / self._sd)
            smooth = np.maximum(-self._weight * score * density(score) / self._sd**2, 0)
        return np.where(self._sd > 0, smooth, np.inf)

    def most_above(self, prices: Floats, low: Floats | float, high: Floats) -> Floats:
        """Return the maximum of f(S) − price·S from `low` to `high`."""
        peak = np.nextafter(self._half_width(prices) - self._lead, np.inf)
        return np.asarray(self._above(prices, peak, low, high).max(axis=0))

    def least_above(self, prices: Floats, low: Floats, high: Floats) -> Floats:
        """Return the minimum of f(S) − price·S from `low` to `high`."""
        trough = -self._half_width(prices) - self._lead
        return np.asarray(self._above(prices, trough, low, high).min(axis=0))

    def _above(self, prices: Floats, turn: Floats, low: Floats | float, high: Floats) -> Floats:
        places = np.broadcast_arrays(low, np.clip(turn, low, high), high)
        return np.array([self.gain(votes) - prices * votes for votes in places])

    def _half_width(self, prices: Floats) -> Floats:
        """Return how far from a tie f' equals the price; 0 if it never does."""
        with np.errstate(all="ignore"):
            square = -2 * np.log(prices * self._sd * np.sqrt(2 * np.pi) / self._weight)
            return np.asarray(self._sd * np.sqrt(np.fmin(np.fmax(square, 0), _FARTHEST**2)))


def _floored(prices: Floats) -> Floats:
    return np.asarray(np.maximum(prices, _LOWEST_PRICE * prices.max()))


class Visits(NamedTuple):
    """The expected seats that some votes gain, and what a visit to each station takes of them."""

    seats: float
    caught: Floats
    #: Shape (2, J): the votes in each station's race, if it is left alone and if it is inspected.
    totals: Floats


def visits_to(game: Game, votes: Floats, p: Floats) -> Visits:
    """The seats are exact where each station is its own race, and else to second order."""
    stations, left = game.stations, votes * game.mission.survival(p)
    means = stations.by_race(left)
    totals = stations.at_stations(means) - left + np.array([votes, votes * game.mission.missed])
    (alone, inspected), at_the_mean = (
        stations.seats_gained(totals),
        stations.races.seats_gained(means),
    )
    spread = (1 - p) * alone + p * inspected - stations.at_stations(at_the_mean)
    return Visits(float(at_the_mean.sum() + spread.sum()), alone - inspected, totals)
