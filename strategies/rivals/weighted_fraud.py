"""The p that minimises V₁ + λ·V₂, in two families: for one shared power, and for any costs.

    w_j = 1 − e_j·p_j    the share of a station's false votes that survives on average
    z, u                 the first and the second party's best replies to p
    V₁, V₂               their surviving votes, w·z and w·u; each is convex in p
    λ                    the weight of the second party's, from −1 to 1: see `commission.py`

Both families turn this into the paper's one-sided game, which `regional_levels.py` solves.

**One power q** (`SharedPower`). With k = 1/(q − 1), water-filling has a closed form:
V₁^(k+1) = Σ_j α_j·w_j^(k+1), where α_j = (G/cost_j)^k, and likewise V₂ with β. So minimising
V₁^(k+1) + κ·V₂^(k+1) is the one-sided game with α + κ·β in place of α, and it gives the p for
λ = κ·(V₂/V₁)^k. Where α + κ·β is negative a visit does harm, so those stations come last. Each κ
takes one levelling.

**Any costs** (`AnyCosts`). For λ > 0 it is the one-sided game on `JointCosts`. A root search finds
the exchange rate r between the two parties' money at which both spend their budgets. For λ < 0 the
problem is a difference of convex functions. Then fix u, level z + λ·u, and repeat: the
convex-concave procedure of Yuille and Rangarajan (2003). It stops when p does, or after a fixed
number of rounds, at a p that no small change improves.
"""

import math
from collections.abc import Callable

import numpy as np

from simulator.costs import PowerCosts
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import sign_change
from strategies.deadline import time_is_up
from strategies.rivals.joint_costs import JointCosts
from strategies.rivals.parties import Play, Spenders
from strategies.spending.regional_levels import Stakes, level_within
from strategies.spending.water_filling import not_overspending, typical_slope, within_budget

#: A logarithm is searched this far from its guess. Beyond, one party's money is as good as free.
_FARTHEST = 60.0
#: A search ends at this error, which is about what the searches within it leave.
_SOLVED = 1e-12
#: The cost that keeps the inspectors from a station as long as they have anywhere else to go.
_PROHIBITIVE = 1e100
_MOST_ROUNDS, _SETTLED = 60, 1e-9


def crossing(rising: Callable[[float], float], first: float, second: float) -> tuple[float, float]:
    """Return two nearly equal points, between two others, where a function changes its sign."""

    def snapped(points: Floats) -> Floats:
        value = 0.0 if time_is_up() else rising(float(points[0]))
        return np.array([0.0 if abs(value) < _SOLVED else value])

    low, high = sign_change(snapped, np.array([first]), np.array([second]))
    return float(low[0]), float(high[0])


def crossing_near(rising: Callable[[float], float], guess: float) -> tuple[float, float]:
    """Return two nearly equal points about the root of a rising function of a logarithm."""
    near, step = guess, -math.copysign(0.5, start := rising(guess))
    while abs(start) >= _SOLVED and rising(near + step) * start > 0:
        near, step = near + step, 3 * step
        if abs(near - guess) > _FARTHEST or time_is_up():
            return near, near
    return crossing(rising, near, near + step) if abs(start) >= _SOLVED else (guess, guess)


class SharedPower:
    """The family for two parties with one power, no linear terms and no caps."""

    def __init__(self, parties: Spenders, power: float) -> None:
        self._parties, self._power, self.exponent = parties, power, 1 / (power - 1)
        ones = np.ones(len(parties.mission.least))
        ease = np.array([party.budget / party.costs.value(ones) for party in parties[:2]])
        self._alpha, self._beta = (ease / ease.max()) ** self.exponent
        self._known: dict[float, Play] = {}
        #: The weights κ whose p is not known to be the best, since it took a choice among harms.
        self.doubtful: set[float] = set()

    def at(self, weight: float) -> Play:
        """Return the play for one κ."""
        if weight not in self._known:
            self._known[weight] = self._solve(weight)
        return self._known[weight]

    def _solve(self, weight: float) -> Play:
        parties, mission = self._parties, self._parties.mission
        harmful = (joint := self._alpha + weight * self._beta) <= 0
        room = mission.most - mission.least
        spare = mission.quotas - mission.regions.totals(mission.least)
        if harmful.any() and (mission.regions.totals(np.where(harmful, 0, room)) <= spare).any():
            # Some inspectors must go where they do harm, so they go where it is least.
            regions, power = mission.regions, self.exponent + 1
            fall = (
                mission.survival(mission.least) ** power - mission.survival(mission.most) ** power
            )
            harm = np.divide(-joint * fall, room, out=np.zeros_like(room), where=room > 0)
            greedy = mission.best_against(np.where(harmful, -harm, 1.0))
            doing_harm = regions.totals(np.where(harmful, greedy - mission.least, 0))
            forced = doing_harm[regions.of_station] > 0
            if ((greedy > mission.least) & (greedy < mission.most) & (harm > 0) & harmful).any():
                self.doubtful.add(weight)
            mission = mission.holding(harmful | forced, greedy)
        with np.errstate(all="ignore"):
            ease = np.maximum(joint, 0) / np.abs(joint).max()
            cost = np.fmin(ease ** (1 - self._power), _PROHIBITIVE)
        ones = np.ones_like(cost)
        costs = PowerCosts(cost, self._power * ones, 0 * ones, np.inf * ones)
        level = level_within(costs, 1.0, mission)
        if weight <= 0 or not level.amounts.any():
            return parties.against(level.probabilities)
        # Where 1 − p has few digits left, the level still has them all.
        z, u = (
            within_budget(party.costs, level.amounts * share / joint, party.budget)
            for party, share in zip(parties[:2], (self._alpha, self._beta), strict=True)
        )
        return parties.against(level.probabilities, (z, u))


class AnyCosts:
    """The family for any costs."""

    def __init__(self, parties: Spenders) -> None:
        self._parties = parties
        first, second = (typical_slope(party.costs, party.budget) for party in parties[:2])
        self._log_ratio, self._slope = math.log(second / first), first

    def convex(self, weight: float) -> Play:
        """Return the play for a λ of 0 or more."""
        parties, (first, second, mission) = self._parties, self._parties
        if weight == 0:
            return parties.against(level_within(first.costs, first.budget, mission).probabilities)
        known: dict[float, tuple[Floats, Floats, Floats]] = {}

        def imbalance(log_ratio: float) -> float:
            """Return how much more of its budget the second party spends than the first."""
            if log_ratio not in known:
                ratio = math.exp(log_ratio)
                costs = JointCosts(first.costs, second.costs, weight, ratio)
                budget = first.budget + weight / ratio * second.budget
                level = level_within(costs, budget, mission, guess=self._slope)
                self._slope = level.structure_slope or self._slope
                known[log_ratio] = level.probabilities, *costs.split(level.amounts)
            _, z, u = known[log_ratio]
            spent = first.costs.total(z) / first.budget, second.costs.total(u) / second.budget
            return (spent[1] - spent[0]) / (sum(spent) or 1.0)

        imbalance(log_ratio := crossing_near(imbalance, self._log_ratio)[0])
        p, z, u = known[log_ratio]
        z = not_overspending(first.costs, z, first.budget)
        return parties.against(p, (z, not_overspending(second.costs, u, second.budget)))

    def stationary(self, weight: float, start: Play, rounds: int = _MOST_ROUNDS) -> Play:
        """Return a play for a λ below 0, from a start."""
        (first, _, mission), play, slope = self._parties, start, None
        for _ in range(rounds):
            stakes = Stakes(mission.effectiveness, weight * mission.effectiveness * play.votes[1])
            level = level_within(first.costs, first.budget, mission, stakes, slope)
            moved = np.abs(level.probabilities - play.probabilities).max()
            play, slope = self._parties.against(level.probabilities), level.structure_slope
            if moved < _SETTLED or (weight == -1 and play.net <= 0) or time_is_up():
                break
        return play
