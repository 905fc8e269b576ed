"""A search for the commission's best p in a small game, where no family is known to hold it.

From each of several starts, SLSQP first lowers Δ. If that reaches 0, it then lowers V₁ + V₂ along
Δ = 0. It is a local method on a problem that is not convex, so what it finds is no proof.
"""

import warnings
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from simulator.numerics.arrays import Floats
from strategies.allocation.parties import Parties, Play

#: SLSQP's work is cubic in the stations.
MAX_STATIONS = 60
_RANDOM_STARTS, _MOST_STEPS = 14, 100
#: It stops this short of a limit where it means to reach it.
_CRUMB = 1e-9


def improved(parties: Parties, fair: Play, best: Play) -> Play:
    """Return the best play found. The first party is ahead in `fair`, the one of least fraud."""
    for start in _starts(parties, fair, best):
        found = parties.against(start)
        if found.net > 0:
            found = _descend(parties, found, fair.total, along_the_level=False)
        if found.net <= 0:
            found = parties.level_between(fair, found)
            further = _descend(parties, found, fair.total, along_the_level=True)
            further = parties.level_between(fair, further) if further.net < 0 else further
            found = further if further.beats(found) else found
        best = found if found.beats(best) else best
    return best


def _starts(parties: Parties, fair: Play, best: Play) -> Iterator[Floats]:
    """Yield the known plays, and corners that favour the stations where the first party leads."""
    mission, rng = parties.mission, np.random.default_rng(0)
    z, u = parties.against(mission.least).votes
    yield from (best.probabilities, fair.probabilities)
    for shaking in np.linspace(0, 3, _RANDOM_STARTS):
        noise = shaking * np.std(z - u) * rng.normal(size=len(z))
        yield (
            0.9 * mission.best_against(mission.effectiveness * (z - u) + noise)
            + 0.1 * fair.probabilities
        )


def _descend(parties: Parties, start: Play, scale: float, *, along_the_level: bool) -> Play:
    from scipy.optimize import minimize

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
    rules = [
        {
            "type": "eq",
            "fun": lambda p: regions @ p - mission.quotas[free],
            "jac": lambda p: regions,
        }
    ]
    if along_the_level:
        rules.append(
            {"type": "ineq", "fun": lambda p: -value(p, -1), "jac": lambda p: -slopes(p, -1)}
        )
    with warnings.catch_warnings(action="ignore"):  # about steps that it cuts to the bounds
        found = minimize(  # type: ignore[call-overload]
            value,
            start.probabilities,
            args=(0 if along_the_level else -1,),
            jac=slopes,
            method="SLSQP",
            bounds=np.column_stack([mission.least, mission.most]),
            constraints=rules,
            options={"maxiter": _MOST_STEPS, "ftol": 1e-13},
        )
    p = np.where(found.x < mission.least + _CRUMB, mission.least, found.x)
    p = mission.unrounded(np.where(p > mission.most - _CRUMB, mission.most, p))
    return (
        parties.against(p)
        if np.abs(mission.regions.totals(p) - mission.quotas).max() < _CRUMB / 100
        else start
    )
