"""A search for the commission's best p in a small game, where no family is known to hold it.

From each of several starts, SLSQP first lowers Δ. If that reaches 0, it then lowers V₁ + V₂ along
Δ = 0. It is a local method on a problem that is not convex, so what it finds is no proof.
About one game in fifty needs it, and some of those need its shaken corners, or the second descent.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from simulator.numerics.arrays import Floats
from strategies.deadline import time_is_up
from strategies.rivals.parties import Play, Spenders
from strategies.spending.slsqp import Constraint, minimise

#: SLSQP's work is cubic in the stations.
MOST_FOR_SLSQP = 60
_RANDOM_STARTS = 14
#: It stops this short of a limit where it means to reach it.
_NEAR_A_LIMIT = 1e-9


def improved(parties: Spenders, least_fraud: Play, best: Play) -> Play:
    """Return the best play found. The first party is ahead in that of `least_fraud`."""
    for start in _starts(parties, least_fraud, best):
        if time_is_up():
            break
        found = parties.against(start)
        if found.net > 0:
            found = _descend(parties, found, least_fraud.total, balanced=False)
        if found.net <= 0:
            found = parties.balance_between(least_fraud, found)
            further = _descend(parties, found, least_fraud.total, balanced=True)
            further = parties.balance_between(least_fraud, further) if further.net < 0 else further
            found = further if further.beats(found) else found
        best = found if found.beats(best) else best
    return best


def _starts(parties: Spenders, least_fraud: Play, best: Play) -> Iterator[Floats]:
    """Yield the known plays, and corners that favour the stations where the first party leads."""
    mission, rng = parties.mission, np.random.default_rng(0)
    z, u = parties.against(mission.least).votes
    yield from (best.probabilities, least_fraud.probabilities)
    for shaking in np.linspace(0, 3, _RANDOM_STARTS):
        noise = shaking * np.std(z - u) * rng.normal(size=len(z))
        corner = mission.best_against(mission.effectiveness * (z - u) + noise)
        yield 0.9 * corner + 0.1 * least_fraud.probabilities


def _descend(parties: Spenders, start: Play, scale: float, *, balanced: bool) -> Play:

    mission = parties.mission

    @lru_cache(maxsize=2)
    def play(p: bytes) -> Play:
        return parties.against(np.frombuffer(p).clip(mission.least, mission.most))

    def value(p: Floats, sign: int) -> float:
        first, second = play(p.tobytes()).values
        return (first + sign * second) / scale

    def slopes(p: Floats, sign: int) -> Floats:
        z, u = play(p.tobytes()).votes
        return -mission.effectiveness * (z + sign * u) / scale

    free = np.unique(mission.regions.of_station[mission.least < mission.most])
    regions = (mission.regions.of_station == free[:, None]).astype(float)
    rules = [Constraint("eq", lambda p: regions @ p - mission.quotas[free], lambda p: regions)]
    if balanced:
        rules.append(Constraint("ineq", lambda p: -value(p, -1), lambda p: -slopes(p, -1)))
    sign, bounds = 0 if balanced else -1, np.column_stack([mission.least, mission.most])
    p = minimise(
        lambda p: (value(p, sign), slopes(p, sign)), start.probabilities, bounds, rules, 1e-13
    )
    tidy = mission.snapped(p, _NEAR_A_LIMIT)
    return start if tidy is None else parties.against(tidy)
