"""Conditional Poisson sampling: the design of greatest entropy with the given probabilities.

A set's chance is proportional to the product of its stations' weights w_j (Chen, Dempster and Liu,
1994). Let e(j, k) be the total weight of all sets of k stations from j on:

    e(j, k) = e(j + 1, k) + w_j·e(j + 1, k − 1)

Going through the stations with k inspectors left, j gets one with chance
w_j·e(j + 1, k − 1)/e(j, k). That table, shape (stations, K + 1), gives both the draws and the
inclusion probabilities. The weights are fitted by moving each log-weight by its station's error
in log-odds. Where a region begins, e(j, k) is 0 unless k is the sum of the quotas from there on.
"""

import numpy as np
from scipy.special import expit

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices
from simulator.regions import Regions
from simulator.roster import PerStation
from strategies.designs.design import ONE, Design

#: The most entries in the table of uncertain stations × inspectors.
MAX_TABLE = 5_000_000
#: A full step overshoots, by a factor of 2 when two stations share one inspector.
_DAMPING = 0.7
#: The fit takes some tens of steps to come this close, which is ten units of 1/ONE.
_FITTED, _MOST_STEPS = 1e-11, 500


class MaxEntropy(Design):
    """The design that is hardest to predict.

    Args:
        probabilities: Each station's chance of a visit, in order or by id. They sum to K.
        regions: Those whose quotas every draw meets. A game passes its own.
    """

    label = "max-entropy"
    concentrated = uncorrelated = True

    def __init__(self, probabilities: PerStation, regions: Regions | None = None) -> None:
        super().__init__(probabilities, regions)
        if len(self._units) * self._free_inspectors > MAX_TABLE:
            raise InputError(
                f"the max-entropy design handles up to {MAX_TABLE:,} for uncertain stations × "
                f"inspectors, not {len(self._units):,} × {self._free_inspectors:,}; "
                "use the pivotal design"
            )
        if self._free_inspectors:
            self._take = self._fit()

    def _fit(self) -> Floats:
        target = np.log(self._units) - np.log(ONE - self._units)
        log_weights, ahead = target.copy(), np.cumsum(self._units[::-1])[::-1] // ONE
        still_to_place = {start: int(ahead[start]) for start in self._bounds[:-1].tolist()}
        for _ in range(_MOST_STEPS):
            log_odds = _log_odds_of_taking(log_weights, still_to_place)
            take, leave = expit(log_odds), expit(-log_odds)
            taken, left = _inclusion(take, leave)
            if np.abs(taken - self._units / ONE).max() < _FITTED:
                return np.asarray(take)
            log_weights += _DAMPING * (target - np.log(taken) + np.log(left))
        raise InputError("the max-entropy weights did not converge; use the pivotal design")

    def _draw_open(self, rng: np.random.Generator, trials: int) -> Indices:
        chosen = np.empty((len(self._units), trials), dtype=np.bool_)
        remaining = np.full(trials, self._free_inspectors)
        for take, points, row in zip(self._take, rng.random(chosen.shape), chosen, strict=True):
            np.less(points, take.take(remaining), out=row)
            remaining -= row
        return self._open.take(np.flatnonzero(chosen.T).reshape(trials, -1) % len(chosen))


def _log_odds_of_taking(log_weights: Floats, still_to_place: dict[int, int]) -> Floats:
    """Return, for station j with k inspectors still to place, the log-odds that it gets one.

    `still_to_place` gives k at the first station of each region.
    """
    inspectors = still_to_place[0]
    log_odds = np.full((len(log_weights), inspectors + 1), -np.inf)
    # The log of the total weight of all sets of k later stations.
    later = np.full(inspectors + 1, -np.inf)
    later[0] = 0
    with np.errstate(invalid="ignore"):
        for station in reversed(range(len(log_weights))):
            with_it = later[:-1] + log_weights[station]
            log_odds[station, 1:] = with_it - later[1:]
            later[1:] = np.logaddexp(later[1:], with_it)
            if station in still_to_place:
                later[np.arange(len(later)) != still_to_place[station]] = -np.inf
    return np.where(np.isnan(log_odds), np.inf, log_odds)  # states that cannot be reached are NaN


def _inclusion(take: Floats, leave: Floats) -> tuple[Floats, Floats]:
    """Return each station's chances of being taken and left, both without cancellation."""
    taken, left = np.empty((2, len(take)))
    remaining = np.zeros(take.shape[1])
    remaining[-1] = 1
    for station in range(len(take)):
        taking, remaining = remaining * take[station], remaining * leave[station]
        taken[station], left[station] = taking.sum(), remaining.sum()
        remaining[:-1] += taking[1:]
    return taken, left
