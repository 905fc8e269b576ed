"""Votes, expected seats and money at each station of a parliament, before any envelope is taken.

    seats   f(z) = w·[Φ((μ + z)/σ) − Φ(μ/σ)]
    money   g(z)
    slope   g'(z) / f'(z) = g'(z)·σ / (w·φ((μ + z)/σ)),   the cost of one more expected seat

Arrays have the stations on their last axis.
"""

import copy
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, ndtri

from simulator.costs import VoteCosts
from simulator.numerics.arrays import Floats, Indices
from simulator.numerics.gaussian import chance_gained, density
from simulator.stations import Stations

#: A station this many sd ahead has less than 1e-13 of its weight left to give.
_SATURATED = 7.5
#: A certain margin is a step, which has no slope. It gets this share of the margin as its sd.
_STEP_WIDTH = 1e-9
#: A gain below this share of the largest weight would overflow the slopes, and counts as none.
_HOPELESS = 1e-150
#: Below this many sd, the series for the inverse of f is more accurate than the formula.
_SHORT_STEP = 2e-4
#: Newton's method in log z: its longest step, the step that ends it, and room to bisect instead.
_LONGEST_STEP, _LAST_STEP, _MOST_STEPS = 30.0, 1e-7, 100
_ULPS = 4 * np.finfo(np.float64).eps
#: The step in log z by which the rise of the marginal cost is measured.
_NUDGE = 1e-5
#: Among more entries than this, it pays to set aside those that have settled.
_MANY = 1000


class SeatCurve:
    """f, its inverse and the slope, for votes from 0 to `reach`."""

    def __init__(self, stations: Stations, budget: float, money: VoteCosts | None = None) -> None:
        self.money, self.certain = money or stations.costs, stations.sd == 0
        reach = self.money.stuffing_for(budget)
        scale = np.where(stations.mean != 0, np.abs(stations.mean), np.where(reach == 0, 1, reach))
        step_sd = _STEP_WIDTH * scale
        self.weight, self.sd = stations.weight, np.where(self.certain, step_sd, stations.sd)
        # The softened step lies wholly beyond the true one, so that it never promises too much.
        self.mean = stations.mean - np.where(self.certain, _SATURATED * step_sd, 0)
        self.affordable = reach
        self._end_at(np.minimum(reach, np.maximum(-self.mean, 0) + _SATURATED * self.sd))

    def some(self, positions: Indices) -> "SeatCurve":
        """Return the curves of some of the stations, which may repeat."""
        part = copy.copy(self)
        part.money = self.money.some(positions)
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                setattr(part, name, values[positions])
        return part

    def limited(self, limit: Floats) -> "SeatCurve":
        """Return the curves with tighter caps."""
        part = copy.copy(self)
        part._end_at(np.minimum(self.reach, limit))
        return part

    def _end_at(self, reach: Floats) -> None:
        #: The most votes that are allowed, affordable and of any use; and the seats that they gain.
        self.reach = np.where(self.gain(reach) > _HOPELESS * self.weight.max(), reach, 0.0)
        self.most = self.gain(self.reach)

    @property
    def ties(self) -> list[Floats]:
        """The votes, within reach, that bring the margin to 0. Beyond the last, the slope rises."""
        return [np.clip(-self.mean, 0, self.reach)]

    @property
    def traits(self) -> list[Floats]:
        """What two stations must share, besides their costs, to be alike."""
        return [self.mean, self.sd, self.weight, self.reach]

    def step_below(self, votes: Floats) -> Floats:
        """Return, for a certain margin, the most votes short of these that just gain something."""
        return np.zeros_like(votes)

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
        """Return the cost of one more expected seat."""
        score = (self.mean + votes) / self.sd
        return self.money.slope(votes) * self.sd / (self.weight * density(score))

    def log_slope(self, votes: Floats) -> Floats:
        """Return the slope's logarithm, up to a constant. It does not overflow in the tail."""
        return np.asarray(
            np.log(self.money.slope(votes)) + ((self.mean + votes) / self.sd) ** 2 / 2
        )

    def slope_growth(self, votes: Floats) -> Floats:
        """Return the derivative of `log_slope` in log z."""
        return np.asarray(self._growth_of_money(votes) + (self.mean + votes) * votes / self.sd**2)

    def _growth_of_money(self, votes: Floats) -> Floats | float:
        if self.money.shared_power:
            return self.money.shared_power - 1
        rise = self.money.slope(votes * (1 + _NUDGE)) / self.money.slope(votes)
        return np.asarray(np.log(rise) / np.log1p(_NUDGE))

    def votes_at_slope(
        self, slope: Floats | float, low: Floats, high: Floats, guess: Floats | None = None
    ) -> Floats:
        """Return where the slope reaches a value, within a range in which it rises.

        This is Newton's method in log z, where a power cost is a straight line. A step that leaves
        the bracket is replaced by bisection.
        """
        with np.errstate(all="ignore"):
            target = np.log(self.weight / self.sd / np.sqrt(2 * np.pi) * slope)
            below, above = self.log_slope(low) < target, self.log_slope(high) > target
            going = below & above
            votes = (low + high) / 2
            if guess is not None:
                votes = np.where((guess > low) & (guess < high), guess, votes)
            votes = np.where(going, votes, np.where(below, high, low))
            return self._newton(_MOST_STEPS, *np.broadcast_arrays(target, low, high, votes, going))

    def _newton(
        self, steps: int, target: Floats, low: Floats, high: Floats, votes: Floats, going: Any
    ) -> Floats:
        for done in range(steps):
            if not going.any():
                break
            if going.size > max(_MANY, 2 * np.count_nonzero(going)):
                unsettled, votes = going.nonzero(), votes.copy()
                parts = [part[unsettled] for part in (target, low, high, votes, going)]
                votes[unsettled] = self.some(unsettled[-1])._newton(steps - done, *parts)
                break
            short = target - self.log_slope(votes)
            low, high = np.where(short > 0, votes, low), np.where(short > 0, high, votes)
            step = (short / self.slope_growth(votes)).clip(-_LONGEST_STEP, _LONGEST_STEP)
            moved = votes * np.exp(step)
            if (outside := ~((moved >= low) & (moved <= high))).any():
                middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 4)
                moved = np.where(outside, middle, moved)
            enough = np.maximum(_LAST_STEP * np.minimum(votes, self.sd), _ULPS * votes)
            votes, going = np.where(going, moved, votes), going & ~(np.abs(moved - votes) <= enough)
        return votes

    def chord(self, start: Floats, end: Floats) -> Floats:
        """Return the money per expected seat between two numbers of votes."""
        money = self.money.value(end) - self.money.value(start)
        return money / (self.gain(end) - self.gain(start))


class WatchedCurve(SeatCurve):
    """The curve against given chances p of an inspector who leaves a share m of the votes:

        seats   (1 − p)·f(z) + p·f(m·z)

    A visit also adds `relief` to the margin, where it cancels a rival's votes. The curve has no
    inverse here, so it serves best responses and not the envelope.
    """

    def __init__(
        self, curve: SeatCurve, probabilities: Floats, missed: Floats, relief: Floats | float = 0.0
    ) -> None:
        vars(self).update(vars(curve))
        self._chance, self._missed, self._watched_mean = probabilities, missed, self.mean + relief
        self._end_at(np.minimum(self.affordable, self._to_lead_by(_SATURATED).max(axis=0)))

    @property
    def ties(self) -> list[Floats]:
        return list(np.minimum(np.sort(self._to_lead_by(0), axis=0), self.reach))

    @property
    def traits(self) -> list[Floats]:
        return [*super().traits, self._chance, self._missed, self._watched_mean]

    def step_below(self, votes: Floats) -> Floats:
        lower, upper = np.sort(self._to_lead_by(_SATURATED), axis=0)
        return np.where(votes > upper, upper, np.where(votes > lower, lower, 0.0))

    def gain(self, votes: Floats) -> Floats:
        inspected = self.weight * chance_gained(self._watched_mean, self.sd, votes * self._missed)
        return (1 - self._chance) * super().gain(votes) + self._chance * inspected

    def _to_lead_by(self, score: float) -> Floats:
        """Return the votes that put a race so many sd ahead: if left alone, and if inspected."""
        alone, watched = (
            np.maximum(-mean, 0) + score * self.sd for mean in (self.mean, self._watched_mean)
        )
        counts = (self._missed > 0) & (self._chance > 0)
        return np.array([alone, np.divide(watched, self._missed, out=alone.copy(), where=counts)])

    def log_slope(self, votes: Floats) -> Floats:
        return np.asarray(np.log(self.money.slope(votes)) - np.logaddexp(*self._log_terms(votes)))

    def slope_growth(self, votes: Floats) -> Floats:
        alone, inspected = self._log_terms(votes)
        share, left = expit(inspected - alone), votes * self._missed
        fading = (1 - share) * (self.mean + votes) * votes
        fading += share * (self._watched_mean + left) * left
        return np.asarray(self._growth_of_money(votes) + fading / self.sd**2)

    def _log_terms(self, votes: Floats) -> tuple[Floats, Floats]:
        """Return the logarithms of the two terms of the seats' derivative, up to a constant."""
        alone = (self.mean + votes) / self.sd
        inspected = (self._watched_mean + votes * self._missed) / self.sd
        return (
            np.log1p(-self._chance) - alone**2 / 2,
            np.log(self._chance * self._missed) - inspected**2 / 2,
        )
