"""The parliament's win probability, taking the seats to be normal given the swing.

With q_d the chance of winning race d at one value of the swing, the seats have mean Σ w_d·q_d and
variance Σ w_d²·q_d·(1 − q_d). It is good to about 1e-5 where hundreds of races are open, poor where
a few heavy ones decide, and exact where every sd is 0.

Where each station is a race, both moments are linear in which stations are inspected, so `wins`
values many sets by two matrix products.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from simulator.exact.swing import scores_given
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density, standard_score
from strategies.winning.models.house import House
from strategies.winning.models.needed_nodes import needed_nodes
from strategies.winning.models.race_wins import by_votes
from strategies.winning.models.win_model import VectorWins

#: Leaving out swing nodes may add this error, which is well below the approximation's own.
_NODE_ERROR = 2e-7


class NormalParliament:
    """What all stuffing vectors share. `near_one` gives values as `WinModel` has them there.

    `probes` are some votes by race, from the least to the most, that show which nodes are needed.
    """

    def __init__(
        self, house: House, probes: Sequence[Floats] = (), *, near_one: bool = False
    ) -> None:
        self.races, self.seats, self.nodes, self.weights, _ = house
        self.side, self.constant = -1.0 if near_one else 1.0, 0.0
        if probes:
            totals = np.array([self.moments(self.scores(votes)) for votes in probes]).sum(axis=3)
            values = self._at_nodes(totals[:, 0], totals[:, 1])
            self.nodes, self.weights, self.constant = needed_nodes(
                self.nodes, self.weights, values, _NODE_ERROR
            )
        self.honest = self.moments(self.scores(np.zeros(len(self.races))))

    def scores(self, votes: Floats) -> Floats:
        """Return the races' standard scores at each node, shape (…, nodes, D)."""
        return scores_given(self.races, votes[..., None, :], self.nodes)

    def moments(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return what each race adds to the seats' mean, and to their variance."""
        tail, steps = ndtr(-np.abs(scores)), self.seats.steps
        return np.where(scores > 0, 1 - tail, tail) * steps, tail * (1 - tail) * steps**2

    def values(self, mean: Floats, variance: Floats) -> Floats:
        """Return each set's value, from its seats' moments of shape (…, nodes, sets)."""
        return np.asarray(self.weights @ self._at_nodes(mean, variance) + self.constant)

    def derivatives(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of each node's value in the seats' mean, and in their variance."""
        lead, sd = mean - self.seats.threshold, np.sqrt(np.where(variance > 0, variance, np.inf))
        by_mean = density(lead / sd) / sd
        return by_mean, -by_mean * lead / sd / (2 * sd)

    def by_chance(self, by_mean: Floats, by_variance: Floats, scores: Floats) -> Floats:
        """Turn those derivatives into the derivatives in each race's chance."""
        steps = self.seats.steps
        return np.asarray(by_mean * steps + by_variance * steps**2 * (1 - 2 * ndtr(scores)))

    def __call__(self, votes: Floats, with_slopes: bool) -> tuple[Floats, Floats | None]:
        """Value some sets' surviving votes, as an `Outcome` does."""
        scores = self.scores(votes).swapaxes(0, 1)
        mean, variance = (part.sum(axis=2) for part in self.moments(scores))
        if not with_slopes:
            return self.values(mean, variance), None
        by_mean, by_variance = (part[..., None] for part in self.derivatives(mean, variance))
        by_chance = self.by_chance(by_mean, by_variance, scores)
        slopes = by_votes(self.races.residual_sd, by_chance, scores, self.weights)
        return self.values(mean, variance), slopes

    def wins(self, stuffing: Floats, missed: Floats | float) -> VectorWins:
        """Return the values of a vector, of which an inspector leaves the share `missed`.

        `against` also takes several vectors at once, and then has a row for each.
        """
        return _NormalWins(self, stuffing, missed)

    def heaviest_share(self, votes: Floats, least: Floats, most: Floats) -> float:
        """Return the largest share of the seats' variance that one race may hold.

        That race may have any votes from `least` to `most`, and the others have their `votes`. It
        is averaged over the swing by the chance of a close house, since only there does it matter.
        """
        mean, variance = (part.sum(axis=1) for part in self.moments(self.scores(votes)))
        heaviest = self.moments(np.clip(0, self.scores(least), self.scores(most)))[1].max(axis=1)
        spread = np.maximum(variance, heaviest) + self.seats.steps.max() ** 2 * 1e-12
        closeness = np.log(self.weights) - (mean - self.seats.threshold) ** 2 / spread / 2
        closeness = np.exp(closeness - closeness.max())
        shares = np.where(heaviest > spread / 2, 1.0, heaviest / spread)
        return float(shares @ closeness / closeness.sum())

    def _at_nodes(self, mean: Floats, variance: Floats) -> Floats:
        scores = standard_score(mean - self.seats.threshold, np.sqrt(np.maximum(variance, 0)))
        return np.asarray(self.side * ndtr(self.side * scores))


class _NormalWins(VectorWins):
    """Arrays have the axes (swing node, station or set)."""

    def __init__(
        self, parliament: NormalParliament, stuffing: Floats, missed: Floats | float
    ) -> None:
        self._parliament, self._stuffing, self._missed = parliament, stuffing, missed
        # The seats if every station were inspected, and what each adds when it is not.
        watched = parliament.honest
        if np.any(missed):
            watched = parliament.moments(parliament.scores(stuffing * missed))
        alone = parliament.moments(parliament.scores(stuffing))
        self._watched = [part.sum(axis=-1, keepdims=True) for part in watched]
        self._more = [after - before for after, before in zip(alone, watched, strict=True)]

    def against(self, uninspected: Floats) -> Floats:
        return self._parliament.values(*self._seats(uninspected))

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        parliament, seats = self._parliament, self._seats(uninspected)
        by_mean, by_variance = (part * chances for part in parliament.derivatives(*seats))

        def slopes_where(flags: Floats, votes: Floats) -> Floats:
            scores = parliament.scores(votes)
            by_chance = parliament.by_chance(by_mean @ flags, by_variance @ flags, scores)
            return by_votes(parliament.races.residual_sd, by_chance, scores, parliament.weights)

        slopes = slopes_where(uninspected, self._stuffing)
        if np.any(self._missed):
            slopes += self._missed * slopes_where(1 - uninspected, self._stuffing * self._missed)
        return float(parliament.values(*seats) @ chances), slopes

    def swaps(self, inspected: Mask) -> Floats:
        """Estimate the values after one inspector moves, to first order."""
        parliament = self._parliament
        if not parliament.races.sd.any():
            return super().swaps(inspected)
        seats = self._seats(np.where(inspected, 0.0, 1.0)[None])
        by_mean, by_variance = (
            parliament.weights * part[:, 0] for part in parliament.derivatives(*seats)
        )
        worth = by_mean @ self._more[0] + by_variance @ self._more[1]
        return np.asarray(parliament.values(*seats) + worth[inspected, None] - worth[~inspected])

    def _seats(self, uninspected: Floats) -> tuple[Floats, Floats]:
        """Return the seats' mean and variance against each set."""
        (mean, variance), (more_mean, more_variance) = self._watched, self._more
        return mean + more_mean @ uninspected.T, variance + more_variance @ uninspected.T
