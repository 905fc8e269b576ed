"""The stuffer's best reply to p where stations share districts, taking each S_d for its mean.

The cheapest way to a mean S_d is water-filling within the district, which makes the district one
station with a convex cost. `SeatFiller` shares the budget among those, and knows which are worth
carrying. Their costs are only interpolated, so the answer is then refined by its own prices.
"""

import numpy as np

from simulator.costs import VoteCosts
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.numerics.roots import last_true
from strategies.allocation.district_seats import DistrictSeats, PriceSteps
from strategies.allocation.seat_curve import SeatCurve
from strategies.allocation.seat_filling import SeatFiller
from strategies.allocation.water_filling import water_fill, within_budget

#: A district's cost is known at these shares of the marginal cost that takes the whole budget.
_KNOTS = np.append(0, np.geomspace(1e-7, 1, 60))[:, None]
_MOST_REFINEMENTS, _SETTLED = 30, 1e-6


class DistrictFiller:
    """Best replies to one p."""

    def __init__(self, game: Game, probabilities: Floats) -> None:
        self._game, self._survival = game, game.mission.survival(probabilities)
        self._seats = DistrictSeats(game.stations.races)
        self._costs = _DistrictCosts(game, self._survival)
        self._filler = SeatFiller(
            SeatCurve(game.stations.races, game.budget, self._costs), game.budget
        )

    def carrying(self, worth: Floats) -> Floats:
        """Return about the best stuffing, where each district's seats have this worth."""
        means = self._filler.best(worth).amounts
        return within_budget(
            self._game.stations.costs, self._costs.stuffing(means), self._game.budget
        )

    def best(self) -> Floats:
        """Return the best stuffing found."""
        stations, seats = self._game.stations, self._seats
        best = self.carrying(np.ones(len(stations.races)))
        steps = PriceSteps(seats.prices(means := stations.by_race(best * self._survival)))
        most = seats.gain(means).sum()
        for _ in range(_MOST_REFINEMENTS):
            worth = steps.prices[stations.race_of] * self._survival
            stuffing = water_fill(stations.costs, worth, self._game.budget).amounts
            gains = seats.gain(means := stations.by_race(stuffing * self._survival))
            if gains.sum() > most:
                best, most = stuffing, gains.sum()
            if steps.towards(seats.prices(means), gains) < _SETTLED:
                break
        return best


class _DistrictCosts(VoteCosts):
    """The least money for each district's mean S. Its slope is linear between the knots."""

    def __init__(self, game: Game, survival: Floats) -> None:
        stations, count = game.stations, len(game.stations.races)
        self._stations, self._survival = stations, survival
        with np.errstate(all="ignore"):
            first = np.full(count, np.inf)
            starts = stations.costs.slope(np.zeros(len(stations))) / survival
            np.fmin.at(first, stations.race_of, starts)
        first = np.where(np.isfinite(first), first, 0.0)
        everything = stations.by_race(np.where(survival > 0, stations.costs.cap, 0))

        def has_room(slopes: Floats) -> Mask:
            votes = self._at_slopes(slopes)
            spent = stations.by_race(stations.costs.value(votes))
            return np.asarray((spent < game.budget) & (stations.by_race(votes) < everything))

        last = last_true(has_room, first, np.finfo(np.float64).max)
        self._slopes = first + _KNOTS * (last - first)
        self._means = np.array(
            [stations.by_race(self._at_slopes(row) * survival) for row in self._slopes]
        )
        steps = np.diff(self._means, axis=0) * (self._slopes[1:] + self._slopes[:-1]) / 2
        self._money = np.vstack([np.zeros(count), np.cumsum(steps, axis=0)])
        self.cap = self._means[-1]

    def value(self, means: Floats) -> Floats:
        knot, district = self._knot_below(means), np.arange(len(self.cap))
        average = (self._slopes[knot, district] + self.slope(means)) / 2
        return np.asarray(
            self._money[knot, district] + (means - self._means[knot, district]) * average
        )

    def slope(self, means: Floats) -> Floats:
        knot, district = self._knot_below(means), np.arange(len(self.cap))
        (low, high), (least, most) = (
            (table[knot, district], table[knot + 1, district])
            for table in (self._means, self._slopes)
        )
        share = np.divide(means - low, high - low, out=np.zeros(knot.shape), where=high > low)
        return np.asarray(least + share * (most - least))

    def stuffing(self, means: Floats) -> Floats:
        """Return the cheapest votes that have these means."""
        stations = self._stations

        def fall_short(slopes: Floats) -> Mask:
            return np.asarray(stations.by_race(self._at_slopes(slopes) * self._survival) < means)

        return self._at_slopes(last_true(fall_short, self._slopes[0], self._slopes[-1]))

    def _at_slopes(self, slopes: Floats) -> Floats:
        stations = self._stations
        return stations.costs.stuffing_at_slope(slopes[stations.race_of] * self._survival)

    def _knot_below(self, means: Floats) -> Indices:
        passed = (np.asarray(means)[..., None, :] > self._means[1:-1]).sum(axis=-2)
        return np.asarray(passed, dtype=np.intp)
