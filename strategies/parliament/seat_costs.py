"""The parliamentary relaxation's costs: money as a convex function of the expected seats gained.

The paper solves a parliament as a plebiscite whose "votes" are expected seats v = f_j(z), at the
composite cost g_j(f_j⁻¹(v)). That is convex unless the stuffer trails far behind at station j.
There this takes its convex envelope, which follows the curve (`seat_curve.py`) except on its
bridges (`common_tangents.py`). The envelope never exceeds the true cost, so an optimum on it is an
upper bound on what the stuffer can get.
"""

import numpy as np

from simulator.costs import Costs
from simulator.numerics.arrays import Floats
from simulator.stations import Stations
from strategies.parliament.common_tangents import find_bridges
from strategies.parliament.seat_curve import SeatCurve

#: A station within this share of a bridge's far end has crossed it.
ACROSS = 1e-12


class SeatCosts(Costs):
    """Costs whose amounts are expected seats gained."""

    def __init__(self, stations: Stations, budget: float) -> None:
        self.curve = SeatCurve(stations, budget)
        self.cap, self._money = self.curve.most, self.curve.money
        self._bridges, self._last = find_bridges(self.curve), [self.curve.reach]

    def limited(self, limit: Floats) -> "SeatCosts":
        """Return the costs with tighter caps on the votes, none of which lies on a bridge."""
        curve, bridges = self.curve.limited(limit), [each.within(limit) for each in self._bridges]
        return self._with(curve=curve, cap=curve.most, _bridges=bridges)

    def value(self, seats: Floats) -> Floats:
        money = self._money.value(self.curve.votes(seats))
        for bridge in self._bridges:
            with np.errstate(invalid="ignore"):
                along = bridge.slope * (seats - bridge.start_seats)
                money = np.where(
                    bridge.holds(seats), self._money.value(bridge.start) + along, money
                )
        return money

    def slope(self, seats: Floats) -> Floats:
        with np.errstate(all="ignore"):
            slope = self.curve.slope(self.curve.votes(seats))
        for bridge in self._bridges:
            ahead = (seats >= bridge.start_seats) & (seats < bridge.end_seats)
            slope = np.where(ahead, bridge.slope, slope)
        return slope

    def amount_at_slope(self, slope: Floats | float) -> Floats:
        # Cross every bridge that is cheaper than the slope; the answer is on the curve beyond.
        low, high = np.zeros_like(self.curve.reach), self.curve.reach
        for bridge in self._bridges:
            exists, crossed = bridge.start < bridge.end, bridge.slope < slope
            low = np.where(exists & crossed, np.maximum(low, bridge.end), low)
            high = np.where(exists & ~crossed, np.minimum(high, bridge.start), high)
        # A search asks for ever closer slopes, so the last answer is the best guess at this one.
        votes = self.curve.votes_at_slope(slope, low, np.maximum(low, high), self._last[0])
        self._last[0] = votes
        return self.curve.gain(votes)

    def amount_for(self, money: Floats | float) -> Floats:
        seats = self.curve.gain(np.minimum(self._money.stuffing_for(money), self.curve.reach))
        for bridge in self._bridges:
            with np.errstate(all="ignore"):
                along = (money - self._money.value(bridge.start)) / bridge.slope
                straight = bridge.start_seats + along
            seats = np.where(bridge.holds(straight), straight, seats)
        return seats

    def jumps(self) -> Floats:
        return np.reshape([bridge.slope for bridge in self._bridges], (-1, len(self.cap)))

    def bridge_under(self, seats: Floats) -> tuple[Floats, Floats]:
        """Return the votes at both ends of the bridge that each station is on; else its votes."""
        near = far = self.curve.votes(seats)
        for bridge in self._bridges:
            on = (seats > bridge.start_seats) & (seats < bridge.end_seats * (1 - ACROSS))
            near, far = np.where(on, bridge.start, near), np.where(on, bridge.end, far)
        return near, far
