"""Votes, expected seats and money at each station of a parliament, before any envelope is taken.

    seats   f(z) = w·[Φ((μ + z)/σ) − Φ(μ/σ)]
    money   g(z)
    slope   g'(z) / f'(z) = g'(z)·σ / (w·φ((μ + z)/σ)),   the price of one more expected seat

Arrays have the stations on their last axis.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from simulator.costs import VoteCosts
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import chance_gained, density
from simulator.numerics.roots import last_true
from simulator.stations import Stations

#: A station this many sd ahead has less than 1e-13 of its weight left to give.
_SATURATED = 7.5
#: A certain margin is a step, which has no slope. It gets this share of the margin as its sd.
_STEP_WIDTH = 1e-9
#: A gain below this share of the largest weight would overflow the slopes, and counts as none.
_HOPELESS = 1e-150
#: Below this many sd, the series for the inverse of f is more accurate than the formula.
_SHORT_STEP = 2e-4


class SeatCurve:
    """f, its inverse and the slope, for votes from 0 to `reach`.

    `limit` tightens the caps. With a `floor`, votes, seats and budget all count from there.
    """

    def __init__(
        self, stations: Stations, budget: float, limit: Floats | float, floor: Floats | float
    ) -> None:
        self.money = stations.costs
        if isinstance(floor, np.ndarray) and floor.any():
            self.money = _Beyond(stations.costs, floor)
        reach = np.minimum(self.money.stuffing_for(budget), np.maximum(limit - floor, 0))
        scale = np.where(stations.mean != 0, np.abs(stations.mean), np.where(reach == 0, 1, reach))
        certain, step_sd = stations.sd == 0, _STEP_WIDTH * scale
        self.weight, self.sd = stations.weight, np.where(certain, step_sd, stations.sd)
        # The softened step lies wholly beyond the true one, so that it never promises too much.
        self.mean = stations.mean + floor - np.where(certain, _SATURATED * step_sd, 0)
        reach = np.minimum(reach, np.maximum(-self.mean, 0) + _SATURATED * self.sd)
        #: The most votes that are allowed, affordable and of any use; and the seats that they gain.
        self.reach = np.where(self.gain(reach) > _HOPELESS * self.weight.max(), reach, 0.0)
        self.most = self.gain(self.reach)

    def gain(self, votes: Floats) -> Floats:
        """Return the expected seats that votes add: f."""
        return self.weight * chance_gained(self.mean, self.sd, votes)

    def votes(self, seats: Floats) -> Floats:
        """Return the votes that add these expected seats: the inverse of f."""
        before = self.mean / self.sd
        side = np.where(before > 0, -1.0, 1.0)  # invert in the smaller tail
        with np.errstate(all="ignore"):
            share = seats / self.weight
            width = side * ndtri(ndtr(side * before) + side * share) - before
            # A tiny gain loses its digits in that subtraction; Taylor's series of Φ⁻¹ keeps them.
            first = share / density(before)
            series = first * (1 + first * (before / 2 + first * (2 * before**2 + 1) / 6))
            width = np.where(first * (1 + np.abs(before)) < _SHORT_STEP, series, width)
            votes = np.fmax(np.fmin(width * self.sd, self.reach), 0)
        return np.where(seats >= self.most, self.reach, np.where(seats > 0, votes, 0.0))

    def slope(self, votes: Floats) -> Floats:
        """Return the price of one more expected seat."""
        score = (self.mean + votes) / self.sd
        return self.money.slope(votes) * self.sd / (self.weight * density(score))

    def log_slope(self, votes: Floats) -> Floats:
        """Return the slope's logarithm, up to a constant. It does not overflow in the tail."""
        return np.asarray(
            np.log(self.money.slope(votes)) + ((self.mean + votes) / self.sd) ** 2 / 2
        )

    def votes_at_slope(self, slope: Floats | float, low: Floats, high: Floats) -> Floats:
        """Return where the slope reaches a value, within a range in which it rises."""
        return last_true(lambda votes: self.slope(votes) < slope, low, high)

    def chord(self, start: Floats, end: Floats) -> Floats:
        """Return the money per expected seat between two numbers of votes."""
        money = self.money.value(end) - self.money.value(start)
        return money / (self.gain(end) - self.gain(start))


class _Beyond(VoteCosts):
    """The cost of the votes beyond a floor that is already paid for."""

    def __init__(self, costs: VoteCosts, floor: Floats) -> None:
        self._costs, self._floor, self._paid = costs, floor, costs.value(floor)
        self.cap = np.maximum(costs.cap - floor, 0)

    def value(self, stuffing: Floats) -> Floats:
        return self._costs.value(self._floor + stuffing) - self._paid

    def slope(self, stuffing: Floats) -> Floats:
        return self._costs.slope(self._floor + stuffing)

    def amount_for(self, money: Floats | float) -> Floats:
        return np.maximum(self._costs.stuffing_for(self._paid + money) - self._floor, 0)
