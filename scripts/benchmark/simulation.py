"""The engine against plain NumPy."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import scenarios
from scripts.benchmark.common import Row, at_least, at_most, country, peak_megabytes, race, require
from simulator import Game, Inspector, simulate
from simulator.engine import kernel
from simulator.numerics.arrays import Floats
from simulator.numerics.compiling import aligned_empty, compiled
from simulator.numerics.random_bits import Seeds, new_seeds
from strategies import EquilibriumInspector, EquilibriumStuffer, UniformInspector, solve

#: Margins drawn in a timed run. The plain method's run is so many times shorter.
MARGINS, _SHORTER = 800_000_000, 16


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
        counted = rng.normal(stations.mean, stations.residual_sd, shape) + stuffing * (1 - caught)
        for swing in stations.swing.T:
            counted += rng.standard_normal((shape[0], 1)) * swing
        seats = (counted > 0) @ stations.weight
        wins += (counted.sum(axis=1) > 0).sum(), (seats > stations.weight.sum() / 2).sum()
    return wins[0] / trials, wins[1] / trials


@compiled
def _bits_only(seeds: Seeds, words: kernel.Words, margins: kernel.Positions) -> None:
    """Draw the random bits of so many margins, and do nothing with them."""
    for step in range(margins[0] // kernel.BATCH):
        kernel.draw_words(seeds, step, words)


def _draw_bits(margins: int) -> None:
    seeds = aligned_empty(3 * kernel.LANES, np.uint64)
    seeds[:] = new_seeds(np.random.default_rng(0), kernel.LANES)
    _bits_only(seeds, aligned_empty(kernel.BATCH, np.uint32), np.array([margins]))


def _speed_ups(game: Game, inspector: Inspector, *jobs: int) -> Iterator[tuple[float, str]]:
    """Yield the ratio to the plain method, and the times behind it, for each number of workers."""
    solution, trials = solve(game), MARGINS // len(game.stations)
    plain = partial(plain_method, game, solution.stuffing, solution.inspection_probabilities)
    ours = partial(simulate, game, EquilibriumStuffer(), inspector, trials=trials)
    (slow, *seconds), (wins, *results) = race(
        partial(plain, trials // _SHORTER), *(partial(ours, n_jobs=n) for n in jobs), rounds=3
    )
    require(all(result == results[0] for result in results), "one core and two")
    if isinstance(inspector, UniformInspector):  # the plain method cannot play it
        wins = results[0].plebiscite.best, results[0].parliamentary.best
        votes = results[0].surviving_votes
        require(abs(votes.estimate - votes.exact) < votes.high - votes.low, "surviving votes")
    for theirs, own in zip(wins, (results[0].plebiscite, results[0].parliamentary), strict=True):
        # Their standard error is 4 times ours, which is a quarter of the interval.
        require(abs(theirs - own.estimate) < 4 * (own.high - own.low), f"{theirs}, {own}")
    for time in seconds:
        own_pace, pace = time / MARGINS * 1e9, slow * _SHORTER / MARGINS * 1e9
        yield pace / own_pace, f"{own_pace:.2f} against {pace:.1f} ns a margin"


def measure() -> Iterator[Row]:
    """Yield the engine's rows."""
    us, systematic = scenarios.load("us-2020").game, EquilibriumInspector()
    games = [us, country(650), country(10_000), country(100_000)]
    for game in games:
        (one, detail), (two, both) = _speed_ups(game, systematic, 1, 2)
        name = "`us-2020`" if game is us else f"{len(game.stations):,} stations"
        yield at_least(f"Simulating {name}, one core, against the plain method", one, 14, detail)
        yield at_least("The same on two cores", two, 24, both)
    swung = [
        each.replace(stations=each.stations.replace(swing=each.stations.sd / 2)) for each in games
    ]
    for name, some, inspector, target in (
        ("one swing", swung, systematic, 12),
        ("the `pivotal` inspector", games, EquilibriumInspector("pivotal"), 6),
        ("the `uniform` inspector", games, UniformInspector(), 6),
    ):
        ratio, detail = min(next(_speed_ups(game, inspector, 1)) for game in some)
        yield at_least(f"With {name}, one core, the worst of those four", ratio, target, detail)

    with ThreadPoolExecutor(2) as pool:
        (alone, shared), _ = race(
            partial(_draw_bits, 4 * MARGINS), lambda: list(pool.map(_draw_bits, [2 * MARGINS] * 2))
        )
    pace = alone / (4 * MARGINS) * 1e9
    yield Row("The limit: the random bits alone", f"{pace:.2f} ns a margin")
    yield Row("What the second core gives them, with nothing shared", f"{alone / shared:.2f}×")

    few, many = (
        peak_megabytes(
            f"import scenarios; scenarios.load('us-2020', trials={trials}).run(n_jobs=1)"
        )
        for trials in (10**6, 10**8)
    )
    yield at_most(
        "Peak memory at 100× the trials", many / few, 1.2, f"{many:.0f} against {few:.0f} MB"
    )
