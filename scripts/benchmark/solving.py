"""The solver against cvxpy, and against itself at ten times the size."""

import itertools
from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np

from scripts.benchmark.common import (
    Row,
    against,
    at_least,
    at_most,
    country,
    peak_megabytes,
    race,
    require,
    under,
)
from simulator import Game
from simulator.costs import PowerCosts
from strategies import solve


def with_cvxpy(game: Game) -> float:
    """Return the value by Clarabel, in the compact form. The game is already well scaled."""
    costs = game.stations.costs
    assert isinstance(costs, PowerCosts)
    z = cp.Variable(len(game.stations), nonneg=True)
    spend = costs.linear @ z
    for power in np.unique(costs.power):
        group = np.flatnonzero(costs.power == power)
        if power == 2:  # one cone for the group, not one a station
            spend += cp.sum_squares(cp.multiply(np.sqrt(costs.cost[group]), z[group]))
        else:
            spend += costs.cost[group] @ cp.power(z[group], power)
    kept = cp.sum_smallest(z, len(game.stations) - game.inspectors)
    return float(cp.Problem(cp.Maximize(kept), [spend <= game.budget]).solve(solver="CLARABEL"))


def measure() -> Iterator[Row]:
    """Yield the solver's rows."""
    for kind, mixed, target in (
        ("quadratic costs", False, 500),
        ("mixed powers and linear terms", True, 300),
    ):
        game, large = country(100_000, mixed=mixed), country(1_000_000, mixed=mixed)
        (ours, theirs), (solution, value) = race(
            partial(solve, game), partial(with_cvxpy, game), rounds=3
        )
        require(abs(solution.value / value - 1) < 1e-5, f"{solution.value} and cvxpy's {value}")
        work = f"`solve`, 100,000 stations, {kind}, against cvxpy"
        yield at_least(work, theirs / ours, target, against(ours, theirs))

        (small, big), solutions = race(partial(solve, game), partial(solve, large), rounds=9)
        require(all(s.certificate.relative_gap <= 1e-9 for s in solutions), "a certificate is open")
        yield at_most(
            "The same at 1,000,000 stations, against 100,000", big / small, 15, against(big, small)
        )
        peak = peak_megabytes(
            "from scripts.benchmark.common import country; from strategies import solve\n"
            f"solve(country(1_000_000, mixed={mixed}))"
        )
        yield Row("Its peak memory", f"{peak:.0f} MB", "under 1,000 MB", peak < 1000)

    parliament = country(100_000, model="parliamentary")
    (seconds,), (solution,) = race(partial(solve, parliament))
    require(solution.certificate.relative_gap < 1e-4, "the parliament's bounds")
    yield under("`solve`, a parliament of 100,000 stations", seconds, 2)

    times = []
    for mixed in (False, True):
        free = country(100_000, mixed=mixed)
        caps = np.random.default_rng(0).uniform(0, 2, 100_000) * (solve(free).level or 1)
        field = free.replace(
            regions=np.arange(100_000) % 100, effectiveness=0.6, min_inspection=0.02
        )
        for game in (field, field.replace(stations=field.stations.replace(cap=caps))):
            (seconds,), (solution,) = race(partial(solve, game))
            require(solution.certificate.relative_gap <= 1e-9, "a certificate is open")
            times.append(seconds)
    yield under(
        "`solve`, 100,000 stations in 100 regions, worst of four kinds of cost", max(times), 1
    )

    game, times = country(100_000), []
    costs = game.stations.costs.value(np.ones(100_000)) * np.random.default_rng(1).lognormal(
        0, 1, 100_000
    )
    for share, commission in itertools.product((0.1, 0.5, 0.6, 0.8), ("outcome", "fraud")):
        rivals = game.replace(
            rival_budget=share * game.budget, rival_cost=costs, commission=commission
        )
        (seconds,), (solution,) = race(partial(solve, rivals), rounds=3)
        require(solution.rivalry.best_proved, "the commission's plan is not proved")
        times.append(seconds)
    yield under("`solve`, 100,000 stations with a rival, worst of eight games", max(times), 2)
