"""The parliamentary relaxation's costs: money as a function of the expected seats gained.

The composite g_j(f_j⁻¹(v)) is convex unless the stuffer trails far behind at station j. There this
uses its convex envelope, which crosses each non-convex stretch on a straight *bridge*.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from simulator.costs import Costs
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import chance_gained, density
from simulator.numerics.roots import last_true
from simulator.stations import Stations

#: A station this many sd ahead has less than 1e-13 of its weight left to give.
_SATURATED = 7.5
_GRID = np.linspace(0, 1, 65) ** 2


@dataclass(frozen=True)
class Bridge:
    """One straight stretch of each station's envelope, in votes; empty where start = end."""

    start: Floats
    end: Floats
    slope: Floats


class _Beyond(Costs):
    """The cost of the votes beyond a floor that is already paid for."""

    def __init__(self, costs: Costs, floor: Floats) -> None:
        self._costs, self._floor, self._paid = costs, floor, costs.value(floor)
        self.cap = np.maximum(costs.cap - floor, 0)

    def value(self, stuffing: Floats) -> Floats:
        return self._costs.value(self._floor + stuffing) - self._paid

    def slope(self, stuffing: Floats) -> Floats:
        return self._costs.slope(self._floor + stuffing)

    def stuffing_for(self, money: Floats | float) -> Floats:
        return np.maximum(self._costs.stuffing_for(self._paid + money) - self._floor, 0)


class SeatCosts(Costs):
    """Costs whose "stuffing" is expected seats gained; `money` is the cost in votes.

    `limit` tightens the caps. With a `floor`, votes, seats and budget all count from there.
    """

    def __init__(
        self,
        stations: Stations,
        budget: float,
        limit: Floats | float = np.inf,
        floor: Floats | float = 0.0,
    ) -> None:
        self.money = stations.costs
        if isinstance(floor, np.ndarray) and floor.any():
            self.money = _Beyond(stations.costs, floor)
        reach = np.minimum(self.money.stuffing_for(budget), np.maximum(limit - floor, 0))
        # A certain margin is a step, which has no slope: give it a hair's width.
        hair = 1e-9 * np.where(stations.mean != 0, np.abs(stations.mean), reach + (reach == 0))
        self._weight, self._sd = stations.weight, np.where(stations.sd > 0, stations.sd, hair)
        self._mean = stations.mean + floor - np.where(stations.sd > 0, 0, _SATURATED * hair)
        reach = np.minimum(reach, np.maximum(-self._mean, 0) + _SATURATED * self._sd)
        self.reach = np.where(self.gain(reach) > 1e-150 * self._weight.max(), reach, 0.0)
        self.cap = self.gain(self.reach)
        with np.errstate(all="ignore"):
            self.bridges = self._find_bridges()
        self._footings = [(self.gain(b.start), self.gain(b.end)) for b in self.bridges]

    def gain(self, votes: Floats) -> Floats:
        """Return the expected seats that votes add: f_j."""
        return self._weight * chance_gained(self._mean, self._sd, votes)

    def votes(self, seats: Floats) -> Floats:
        """Return the votes that add these expected seats: the inverse of f_j."""
        before = self._mean / self._sd
        side = np.where(before > 0, -1.0, 1.0)
        with np.errstate(all="ignore"):
            share = seats / self._weight
            width = side * ndtri(ndtr(side * before) + side * share) - before
            # A tiny gain loses its digits in that subtraction; a series keeps them.
            first = share / density(before)
            series = first * (1 + first * (before / 2 + first * (2 * before**2 + 1) / 6))
            width = np.where(first * (1 + np.abs(before)) < 2e-4, series, width)
            votes = np.fmax(np.fmin(width * self._sd, self.reach), 0)
        return np.where(seats >= self.cap, self.reach, np.where(seats > 0, votes, 0.0))

    def value(self, stuffing: Floats) -> Floats:
        money = self.money.value(self.votes(stuffing))
        for bridge, (start, end) in zip(self.bridges, self._footings, strict=True):
            with np.errstate(invalid="ignore"):
                straight = self.money.value(bridge.start) + bridge.slope * (stuffing - start)
            money = np.where((stuffing > start) & (stuffing < end), straight, money)
        return money

    def slope(self, stuffing: Floats) -> Floats:
        with np.errstate(all="ignore"):
            slope = self._true_slope(self.votes(stuffing))
        for bridge, (start, end) in zip(self.bridges, self._footings, strict=True):
            slope = np.where((stuffing >= start) & (stuffing < end), bridge.slope, slope)
        return slope

    def stuffing_at_slope(self, slope: Floats | float) -> Floats:
        low, high = np.zeros_like(self.reach), self.reach
        for bridge in self.bridges:
            real, crossed = bridge.start < bridge.end, bridge.slope < slope
            low = np.where(real & crossed, np.maximum(low, bridge.end), low)
            high = np.where(real & ~crossed, np.minimum(high, bridge.start), high)
        return self.gain(self._votes_at_slope(slope, low, np.maximum(low, high)))

    def jumps(self) -> Floats:
        return np.reshape([bridge.slope for bridge in self.bridges], (-1, len(self.cap)))

    def stuffing_for(self, money: Floats | float) -> Floats:
        seats = self.gain(np.minimum(self.money.stuffing_for(money), self.reach))
        for bridge, (start, end) in zip(self.bridges, self._footings, strict=True):
            with np.errstate(all="ignore"):
                straight = start + (money - self.money.value(bridge.start)) / bridge.slope
            seats = np.where((straight > start) & (straight < end), straight, seats)
        return seats

    def bridge_under(self, seats: Floats) -> tuple[Floats, Floats]:
        """Return the votes at both ends of the bridge that each station is on; else its votes."""
        near = far = self.votes(seats)
        for bridge, (start, end) in zip(self.bridges, self._footings, strict=True):
            on = (seats > start) & (seats < end * (1 - 1e-12))
            near, far = np.where(on, bridge.start, near), np.where(on, bridge.end, far)
        return near, far

    def _true_slope(self, votes: Floats) -> Floats:
        score = (self._mean + votes) / self._sd
        return self.money.slope(votes) * self._sd / (self._weight * density(score))

    def _votes_at_slope(self, slope: Floats | float, low: Floats, high: Floats) -> Floats:
        return last_true(lambda votes: self._true_slope(votes) < slope, low, high)

    def _convex_stretches(self) -> tuple[Floats, Floats]:
        """Return the starts and ends, shape (stretches, J), of the ranges where the slope rises.

        Once the station is level the slope always rises. Stations with fewer stretches are padded
        with the single point `reach`.
        """
        level = np.clip(-self._mean, 0, self.reach)
        starts, ends = [np.zeros_like(level)], [self.reach.copy()]
        stretch = np.zeros(len(level), dtype=np.intp)
        was_falling = np.zeros(len(level), dtype=np.bool_)
        previous, previous_height = starts[0], np.full(len(level), -np.inf)
        for fraction in _GRID:
            votes = level * fraction
            height = np.log(self.money.slope(votes)) + ((self._mean + votes) / self._sd) ** 2 / 2
            falling = height < previous_height
            stretch += falling & ~was_falling
            if stretch.max() == len(starts):
                starts.append(self.reach.copy())
                ends.append(self.reach.copy())
            for number in range(1, len(starts)):
                here = falling & (stretch == number)
                ends[number - 1] = np.where(here & ~was_falling, previous, ends[number - 1])
                starts[number] = np.where(here, votes, starts[number])
            previous, previous_height, was_falling = votes, height, falling
        return np.array(starts), np.array(ends)

    def _find_bridges(self) -> list[Bridge]:
        starts, ends = self._convex_stretches()
        return [self._bridge(starts, ends, gap) for gap in range(1, len(starts))]

    def _bridge(self, starts: Floats, ends: Floats, gap: int) -> Bridge:
        """Find the line that touches the cost both before and after the `gap`-th concave range.

        The chord between the points that touch at one slope gives the next: Newton's method,
        kept within a bracket.
        """

        def chord(start: Floats, end: Floats) -> Floats:
            money = self.money.value(end) - self.money.value(start)
            return money / (self.gain(end) - self.gain(start))

        real = ends[gap - 1] < starts[gap]
        slope = chord(np.zeros_like(self.reach), self.reach)
        low, high = np.full_like(slope, 1e-300), np.full_like(slope, 1e300)
        for _ in range(100):
            touching = self._votes_at_slope(slope, starts, ends)
            profit = slope * self.gain(touching) - self.money.value(touching)
            start = np.choose(profit[:gap].argmax(axis=0), touching[:gap])
            end = np.choose(profit[gap:].argmax(axis=0), touching[gap:])
            better = chord(start, end)
            settled = ~real | (np.abs(better - slope) <= 1e-10 * slope) | (high < low * (1 + 1e-12))
            if settled.all():
                break
            low, high = np.where(better > slope, slope, low), np.where(better < slope, slope, high)
            inside = (better > low) & (better < high)
            moved = np.where(inside, better, np.sqrt(low) * np.sqrt(high))
            slope = np.where(settled, slope, moved)
        real &= np.isfinite(better) & (better > 0)
        return Bridge(np.where(real, start, 0), np.where(real, end, 0), np.where(real, better, 0))
