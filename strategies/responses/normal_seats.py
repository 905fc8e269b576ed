"""The parliament's win probability, taking the seats to be normal given the swing.

With q_j the chance of winning station j at one value of the swing, the seats have mean Σ w_j·q_j
and variance Σ w_j²·q_j·(1 − q_j). Both are linear in which stations are inspected, so many sets
cost two matrix products. It is good to about 1e-5 where hundreds of races are open, poor where a
few heavy ones decide, and exact where every sd is 0.

Arrays have the axes (swing node, station or set).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from simulator.elections import Majority
from simulator.exact.swing import scores_given
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density, standard_score
from simulator.stations import Stations
from strategies.responses.needed_nodes import needed_nodes
from strategies.responses.win_model import VectorWins

#: Leaving out swing nodes may add this error, which is well below the approximation's own.
_NODE_ERROR = 2e-7


class NormalParliament:
    """What all stuffing vectors share. `near_one` gives values as `WinModel` has them there.

    `probes` are some stuffings, from none to the most possible, that show which nodes are needed.
    """

    def __init__(
        self,
        stations: Stations,
        quadrature: tuple[Floats, Floats],
        probes: Sequence[Floats],
        *,
        near_one: bool,
    ) -> None:
        self.stations, (self.nodes, self.weights), self.constant = stations, quadrature, 0.0
        self.majority, self.side = Majority(stations.weight), -1.0 if near_one else 1.0
        if probes:
            totals = np.array([self.moments(stuffing) for stuffing in probes]).sum(axis=3)
            values = self.values(totals[:, 0] - self.majority.threshold, totals[:, 1])
            self.nodes, self.weights, self.constant = needed_nodes(*quadrature, values, _NODE_ERROR)
        self.honest = self.moments(np.zeros(len(stations)))

    def values(self, lead: Floats, variance: Floats) -> Floats:
        """Return the values of normal seats with this mean beyond a majority."""
        scores = standard_score(lead, np.sqrt(np.maximum(variance, 0)))
        return np.asarray(self.side * ndtr(self.side * scores))

    def moments(self, stuffing: Floats) -> tuple[Floats, Floats]:
        """Return what each station adds to the seats' mean and variance."""
        scores, weight = scores_given(self.stations, stuffing, self.nodes), self.majority.steps
        tail = ndtr(-np.abs(scores))
        return np.where(scores > 0, 1 - tail, tail) * weight, tail * (1 - tail) * weight**2

    def wins(self, stuffing: Floats, missed: Floats) -> VectorWins:
        """Return the values of one vector, of which an inspector leaves the share `missed`."""
        return _NormalWins(self, stuffing, missed)


class _NormalWins(VectorWins):
    def __init__(self, parliament: NormalParliament, stuffing: Floats, missed: Floats) -> None:
        self._parliament, self._stuffing, self._missed = parliament, stuffing, missed
        # The seats if every station were inspected, and what each adds when it is not.
        mean, variance = (
            parliament.moments(stuffing * missed) if missed.any() else parliament.honest
        )
        self._lead = mean.sum(axis=1, keepdims=True) - parliament.majority.threshold
        self._variance = variance.sum(axis=1, keepdims=True)
        self._more_mean, self._more_variance = np.subtract(
            parliament.moments(stuffing), (mean, variance)
        )

    def against(self, uninspected: Floats) -> Floats:
        return self._values(*self._seats(uninspected))

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        parliament, stations = self._parliament, self._parliament.stations
        lead, variance = self._seats(uninspected)
        by_mean, by_variance = (part * chances for part in self._derivatives(lead, variance))
        weight, noise = parliament.majority.steps, stations.residual_sd

        def slopes_where(flags: Floats, votes: Floats) -> Floats:
            scores = scores_given(stations, votes, parliament.nodes)
            by_chance = (by_mean @ flags) * weight
            by_chance += (by_variance @ flags) * weight**2 * (1 - 2 * ndtr(scores))
            return np.asarray(
                (by_chance * density(scores)).sum(axis=0) / np.where(noise > 0, noise, 1)
            )

        slopes = slopes_where(uninspected, self._stuffing)
        if self._missed.any():
            slopes += self._missed * slopes_where(1 - uninspected, self._stuffing * self._missed)
        return float(self._values(lead, variance) @ chances), slopes

    def swaps(self, inspected: Mask) -> Floats:
        """To first order: a swap's two halves nearly cancel."""
        uninspected = np.where(inspected, 0.0, 1.0)[None]
        if not self._parliament.stations.sd.any():
            return super().swaps(inspected)
        lead, variance = self._seats(uninspected)
        by_mean, by_variance = self._derivatives(lead, variance)
        worth = by_mean[:, 0] @ self._more_mean + by_variance[:, 0] @ self._more_variance
        return np.asarray(self._values(lead, variance) + worth[inspected, None] - worth[~inspected])

    def _seats(self, uninspected: Floats) -> tuple[Floats, Floats]:
        """Return the mean seats beyond a majority, and their variance."""
        return (
            self._lead + self._more_mean @ uninspected.T,
            self._variance + self._more_variance @ uninspected.T,
        )

    def _values(self, lead: Floats, variance: Floats) -> Floats:
        parliament = self._parliament
        return np.asarray(
            parliament.weights @ parliament.values(lead, variance) + parliament.constant
        )

    def _derivatives(self, lead: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return each node's part of the value's derivatives in the seats' mean and variance."""
        sd = np.sqrt(np.where(variance > 0, variance, np.inf))
        by_mean = self._parliament.weights[:, None] * density(lead / sd) / sd
        return by_mean, -by_mean * lead / sd / (2 * sd)
