"""The stuffer's best reply to p where stations share districts, taking each S_d for its mean.

The cheapest way to a mean S_d is water-filling within the district, which makes the district one
station with a convex cost. `SeatFiller` shares the budget among those, and knows which are worth
carrying. Their costs are interpolated, which loses next to nothing of the seats.
"""

import numpy as np

from simulator.costs import VoteCosts
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.numerics.roots import last_true, sign_change
from strategies.parliament.seat_curve import SeatCurve
from strategies.parliament.seat_filling import SeatFiller
from strategies.spending.water_filling import within_budget

#: A district's cost is known at these shares of the marginal cost that takes the whole budget.
_KNOTS = np.append(0, np.geomspace(1e-7, 1, 60))[:, None]


def fill_districts(game: Game, probabilities: Floats) -> Floats:
    """Return about the best stuffing against these chances of a visit."""
    races, costs = game.stations.races, _DistrictCosts(game, game.mission.survival(probabilities))
    filler = SeatFiller(SeatCurve(races, game.budget, costs), game.budget)
    means = filler.best(np.ones(len(races))).amounts
    return within_budget(game.stations.costs, costs.stuffing(means), game.budget)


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
        low, high = self._means[knot, district], self._means[knot + 1, district]
        least, most = self._slopes[knot, district], self._slopes[knot + 1, district]
        share = np.divide(means - low, high - low, out=np.zeros(knot.shape), where=high > low)
        return np.asarray(least + share * (most - least))

    def stuffing(self, means: Floats) -> Floats:
        """Return the cheapest votes that have these means."""
        stations = self._stations

        def excess(slopes: Floats) -> Floats:
            return stations.by_race(self._at_slopes(slopes) * self._survival) - means

        # Between two knots the votes are nearly straight, so this takes only a few steps.
        knot, district = self._knot_below(means), np.arange(len(self.cap))
        ends = sign_change(excess, self._slopes[knot, district], self._slopes[knot + 1, district])
        return self._at_slopes(ends[0])

    def _at_slopes(self, slopes: Floats) -> Floats:
        stations = self._stations
        return stations.costs.stuffing_at_slope(slopes[stations.race_of] * self._survival)

    def _knot_below(self, means: Floats) -> Indices:
        passed = (np.asarray(means)[..., None, :] > self._means[1:-1]).sum(axis=-2, dtype=np.int16)
        return np.asarray(passed, dtype=np.intp)
