"""The engine against plain NumPy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import scenarios
from scripts.benchmark.common import Row, at_least, at_most, country, peak_megabytes, race, require
from simulator import Game, simulate
from simulator.numerics.arrays import Floats
from strategies import EquilibriumInspector, EquilibriumStuffer, solve

PAIR = EquilibriumStuffer(), EquilibriumInspector()
#: Margins drawn in a timed run. The slow rivals draw an eighth as many; rates are compared.
MARGINS = 800_000_000


def plain_method(game: Game, stuffing: Floats, p: Floats, trials: int) -> tuple[float, float]:
    """Simulate the obvious way: float64 normals, 500,000 at a time, and a dense mask."""
    stations, rng = game.stations, np.random.default_rng(1)
    boundaries = np.cumsum(p) * (game.inspectors / p.sum())
    rows, wins = max(1, 500_000 // len(stations)), np.zeros(2)
    for done in range(0, trials, rows):
        shape = min(rows, trials - done), len(stations)
        points = rng.random(shape[0])[:, None] + np.arange(game.inspectors)
        caught = np.zeros(shape)
        np.put_along_axis(caught, boundaries.searchsorted(points), 1, axis=1)
        counted = rng.normal(stations.mean, stations.sd, shape) + stuffing * (1 - caught)
        seats = (counted > 0) @ stations.weight
        wins += (counted.sum(axis=1) > 0).sum(), (seats > stations.weight.sum() / 2).sum()
    return wins[0] / trials, wins[1] / trials


def normals_only(count: int) -> None:
    """Draw normals with NumPy's default generator into one reused buffer, and nothing else."""
    rng, buffer = np.random.default_rng(1), np.empty(500_000)
    for _ in range(count // len(buffer)):
        rng.standard_normal(out=buffer)


def measure() -> Iterator[Row]:
    """Yield the engine's rows."""
    us = scenarios.load("us-2020").game
    simulate(us, *PAIR, trials=20_000_000, n_jobs=2)  # starts the pool, which is then reused
    for game in (us, country(650), country(10_000), country(100_000)):
        solution, trials = solve(game), MARGINS // len(game.stations)
        seconds, (plain, _, one, two) = race(
            partial(
                plain_method,
                game,
                solution.stuffing,
                solution.inspection_probabilities,
                trials // 8,
            ),
            partial(normals_only, MARGINS // 8),
            *(partial(simulate, game, *PAIR, trials=trials, n_jobs=jobs) for jobs in (1, 2)),
            rounds=3,
        )
        require(one.to_dict() == two.to_dict(), "one core and two")
        for theirs, ours in zip(plain, (one.plebiscite, one.parliamentary), strict=True):
            # Their standard error is √8 times ours, so the difference's is 3 times.
            require(abs(theirs - ours.estimate) < 3 * (ours.high - ours.low), f"{theirs}, {ours}")
        slow, bare, single, double = np.multiply(seconds, [8, 8, 1, 1]) / MARGINS * 1e9
        name = "`us-2020`" if game is us else f"{len(game.stations):,} stations"
        detail = "{:.2f} against {:.1f} ns a margin".format
        yield at_least(
            f"Simulating {name}, one core, against the plain method",
            slow / single,
            4,
            detail(single, slow),
        )
        yield at_least("The same on two cores", slow / double, 6.5, detail(double, slow))
        yield Row(
            "One core, against NumPy drawing only the normals",
            f"{bare / single:.1f}× ({detail(single, bare)})",
        )

    few, many = (
        peak_megabytes(
            f"import scenarios; scenarios.load('us-2020', trials={trials}).run(n_jobs=1)"
        )
        for trials in (10**6, 10**8)
    )
    yield at_most(
        "Peak memory at 100× the trials", many / few, 1.2, f"{many:.0f} against {few:.0f} MB"
    )
