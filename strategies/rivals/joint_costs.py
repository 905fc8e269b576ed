"""Two parties' costs as one: the least money for s = z + λ·u votes at each station.

A unit of the second party's money counts as λ/r of the first's. The cheapest split then has
g₁'(z) = g₂'(u)/r, and that is the joint marginal cost. (It is an infimal convolution.)
"""

import numpy as np

from simulator.costs import Costs, VoteCosts
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import sign_change


class JointCosts(Costs):
    """The cost of s, for a `weight` λ and a `ratio` r."""

    def __init__(self, first: VoteCosts, second: VoteCosts, weight: float, ratio: float) -> None:
        self._first, self._second, self._weight, self._ratio = first, second, weight, ratio
        self.cap = first.cap + weight * second.cap

    def split(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Return z and u. Taking them from the slope keeps the digits of the smaller."""
        return self._at_slope(self.slope(amounts))

    def value(self, amounts: Floats) -> Floats:
        z, u = self.split(amounts)
        return self._first.value(z) + self._weight / self._ratio * self._second.value(u)

    def slope(self, amounts: Floats) -> Floats:
        amounts = np.minimum(amounts, self.cap)

        def slopes(z: Floats) -> tuple[Floats, Floats]:
            u = np.maximum(amounts - z, 0) / self._weight
            return self._first.slope(z), self._second.slope(u) / self._ratio

        with np.errstate(all="ignore"):
            most = np.minimum(amounts, self._first.cap)
            least = np.minimum(np.fmax(amounts - self._weight * self._second.cap, 0), most)
            z = sign_change(lambda z: np.subtract(*slopes(z)), least, most)[0]
            ours, theirs = slopes(z)
            first_full = z >= self._first.cap
            second_full = z <= amounts - self._weight * self._second.cap
        # The next vote is the cheaper of those that a cap still allows.
        cheaper = np.where(
            first_full, theirs, np.where(second_full, ours, np.minimum(ours, theirs))
        )
        at_an_end = np.where(amounts >= self.cap, np.maximum(ours, theirs), cheaper)
        return np.where(
            (z > least) & (z < most), np.where(2 * z > amounts, ours, theirs), at_an_end
        )

    def amount_at_slope(self, slope: Floats | float) -> Floats:
        z, u = self._at_slope(slope)
        return z + self._weight * u

    def amount_for(self, money: Floats | float) -> Floats:
        """Only roughly, to start a search from: what the better of the two buys alone."""
        theirs = self._second.amount_for(money * self._ratio / self._weight)
        return np.maximum(self._first.amount_for(money), self._weight * theirs)

    def _at_slope(self, slope: Floats | float) -> tuple[Floats, Floats]:
        return self._first.amount_at_slope(slope), self._second.amount_at_slope(self._ratio * slope)
