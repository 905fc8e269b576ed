"""A local maximum of the stuffer's win probability, within the budget and the caps.

A few stations are searched by SciPy's SLSQP, a quasi-Newton method, which follows the narrow ridges
of a game with little noise. Its work is cubic in the stations, so more are searched by the method
of Frank and Wolfe (1956): take the affordable vector that is best for the linear approximation,
which is water-filling on the gradient, and move some step towards it.

A station with sd 0 has no slope. It keeps the votes that carry it, or gets none.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.costs import VoteCosts
from simulator.game import Game
from simulator.numerics.arrays import Floats
from strategies.spending.slsqp import minimise, money_left
from strategies.spending.water_filling import water_fill, within_budget
from strategies.winning.models.win_model import SMALLEST_CHANCE, InspectionMix, WinModel

#: Up to this many stations, a step of SLSQP costs less than the model's gradient.
_FEW_STATIONS = 30
#: Both methods slow down near a peak; what is left after so many steps is below any tolerance used.
_MOST_STEPS = 60
#: A step that does not gain is cut by this factor, at most so many times.
_SHRINK, _MOST_SHRINKS = 3, 8
#: The share above a certain deficit that is sure to carry the station.
_BEYOND_A_TIE = 1e-12
#: A smaller share of what the budget buys is what SLSQP leaves of 0.
_NO_SHARE = 1e-9


class Peak(NamedTuple):
    """A stuffing, and its value."""

    value: float
    stuffing: Floats


def best_first(peaks: list[Peak]) -> list[Peak]:
    """Return the peaks from the highest down."""
    return sorted(peaks, key=lambda peak: -peak.value)


def votes_to_carry(game: Game) -> Floats:
    """Return the votes that just lift each station's mean margin above 0."""
    stations = game.stations
    some = np.where(stations.mean == 0, stations.costs.stuffing_for(game.budget), -stations.mean)
    return np.where(stations.mean > 0, 0.0, np.maximum(-stations.mean, 0) + _BEYOND_A_TIE * some)


def local_peak(
    game: Game, model: WinModel, mix: InspectionMix, start: Floats, accuracy: float
) -> Peak:
    """Improve on `start` until less than about `accuracy` is left, or that share in a tail."""
    stations, costs = game.stations, game.stations.costs
    floor = np.zeros_like(start)
    if not (stations.districts or stations.sd.all() or game.election.decided_by_total):
        for share in (np.ones_like(start), game.mission.missed):  # left alone, or inspected
            carried = (stations.sd == 0) & (stations.lead + start * share > 0) & (share > 0)
            needed = np.divide(votes_to_carry(game), share, out=floor.copy(), where=carried)
            floor = np.minimum(needed, start)
        costs = _Beyond(costs, floor)
    problem = _Problem(costs, game.budget - stations.costs.total(floor), floor, model, mix)
    method = _quasi_newton if len(start) <= _FEW_STATIONS else _frank_wolfe
    peak = method(problem, start - floor, accuracy)
    return Peak(peak.value, np.minimum(floor + peak.stuffing, stations.costs.cap))


class _Problem(NamedTuple):
    """The votes beyond a floor: their costs, the money for them, and their value."""

    costs: VoteCosts
    budget: float
    floor: Floats
    model: WinModel
    mix: InspectionMix

    def gradient(self, votes: Floats) -> tuple[float, Floats]:
        return self.model(self.floor + votes).gradient(*self.mix)


def _frank_wolfe(problem: _Problem, start: Floats, accuracy: float) -> Peak:
    votes, step, guess = start, 1.0, None
    value, slopes = problem.gradient(votes)
    for _ in range(_MOST_STEPS):
        best = water_fill(problem.costs, slopes, max(problem.budget, 0), guess)
        direction, guess = best.amounts - votes, best.slope
        rise = float(slopes @ direction)
        if not rise > problem.model.tolerance(accuracy, value):
            break
        for _ in range(_MOST_SHRINKS):
            trial = np.maximum(votes + step * direction, 0)
            trial_value, trial_slopes = problem.gradient(trial)
            if trial_value > value:
                break
            step /= _SHRINK
        else:
            break
        # The next step is the one that would have been best on a parabola with these two slopes.
        bend = rise - float(trial_slopes @ direction)
        step = min(1.0, step * rise / bend) if bend > 0 else 1.0
        votes, value, slopes = trial, trial_value, trial_slopes
    return Peak(value, votes)


def _quasi_newton(problem: _Problem, start: Floats, accuracy: float) -> Peak:
    """Work on the value's logarithm and on shares of what the budget buys, so nothing has units."""

    costs, budget = problem.costs, problem.budget
    value, slopes = problem.gradient(start)
    if budget <= 0 or not slopes.any():
        return Peak(value, start)
    reach, sign = costs.stuffing_for(budget), -1.0 if problem.model.near_one else 1.0
    least = max(problem.model.error / 100, SMALLEST_CHANCE)

    def minus_log(shares: Floats) -> tuple[float, Floats]:
        trial, trial_slopes = problem.gradient(shares.clip(0, 1) * reach)
        size = max(sign * trial, least)
        return -sign * math.log(size), -trial_slopes * reach / size

    relative = problem.model.tolerance(accuracy, value) / max(abs(value), least)
    shares = np.divide(start, reach, out=np.zeros_like(start), where=reach > 0).clip(0, 1)
    bounds, rules = [(0, 1)] * len(start), [money_left(costs, reach, budget)]
    shares = minimise(minus_log, shares, bounds, rules, min(relative, 1e-3) / 10, _MOST_STEPS)
    votes = within_budget(costs, np.where(shares > _NO_SHARE, shares, 0.0) * reach, budget)
    return max(Peak(value, start), Peak(problem.gradient(votes)[0], votes), key=lambda p: p.value)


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
