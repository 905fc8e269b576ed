"""The engine against plain NumPy."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import scenarios
from scripts.benchmark.common import (
    Row,
    against,
    at_least,
    at_most,
    command,
    country,
    peak_megabytes,
    plain_method,
    race,
    require,
)
from simulator import Game, Inspector, simulate
from simulator.engine import kernel
from simulator.numerics.compiling import aligned_empty, compiled
from simulator.numerics.random_bits import Seeds, new_seeds
from strategies import EquilibriumInspector, EquilibriumStuffer, UniformInspector, solve

#: Margins drawn in a timed run. The plain method's run is so many times shorter.
MARGINS, _SHORTER = 1_600_000_000, 16


@compiled
def _bits_only(seeds: Seeds, words: kernel.Words, margins: kernel.Positions) -> None:
    """Draw the random bits of so many margins, and do nothing with them."""
    for step in range(margins[0] // kernel.BATCH):
        kernel.draw_words(seeds, step, words)


def _draw_bits(margins: int) -> None:
    seeds = aligned_empty(3 * kernel.LANES, np.uint64)
    seeds[:] = new_seeds(np.random.default_rng(0), kernel.LANES)
    _bits_only(seeds, aligned_empty(kernel.BATCH, np.uint32), np.array([margins]))


def _speed_up(game: Game, inspector: Inspector) -> tuple[float, str]:
    """Return the ratio to the plain method on one core, and the times behind it."""
    solution, trials = solve(game), MARGINS // len(game.stations)
    plain = partial(plain_method, game, solution.stuffing, solution.inspection_probabilities)
    ours = partial(simulate, game, EquilibriumStuffer(), inspector, trials=trials, n_jobs=1)
    (slow, fast), (wins, result) = race(partial(plain, trials // _SHORTER), ours, rounds=3)
    if isinstance(inspector, UniformInspector):  # the plain method cannot play it
        wins, votes = (result.plebiscite.best, result.parliamentary.best), result.surviving_votes
        require(abs(votes.estimate - votes.exact) < votes.high - votes.low, "surviving votes")
    for theirs, own in zip(wins, (result.plebiscite, result.parliamentary), strict=True):
        # Their standard error is 4 times ours, which is a quarter of the interval.
        require(abs(theirs - own.estimate) < 4 * (own.high - own.low), f"{theirs}, {own}")
    own_pace, pace = fast / MARGINS * 1e9, slow * _SHORTER / MARGINS * 1e9
    return pace / own_pace, f"{own_pace:.2f} against {pace:.1f} ns a margin"


def _with_a_statistic(game: Game) -> Row:
    """Time a statistic that reads every margin against the plain method, which has none."""
    solution, pair = solve(game), (EquilibriumStuffer(), EquilibriumInspector())
    seats = {"won": lambda trials: (trials.margins > 0) @ game.stations.weight}
    (slow, fast), (_, result) = race(
        partial(plain_method, game, solution.stuffing, solution.inspection_probabilities, 10**6),
        partial(simulate, game, *pair, n_jobs=1, statistics=seats),
    )
    require(result.statistics["won"].estimate == result.seats.estimate, "the seats, counted again")
    work = "`us-2020` with a statistic of the margins, against the plain method"
    return at_least(work, slow / fast, 3, against(fast, slow))


def _second_core(game: Game) -> tuple[float, str]:
    """Return what it gives a simulation, as a share of what it gives to drawing random bits."""
    pair, trials = (EquilibriumStuffer(), EquilibriumInspector()), MARGINS // len(game.stations)
    with ThreadPoolExecutor(2) as pool:
        (one, two, alone, shared), (first, second, *_) = race(
            *(partial(simulate, game, *pair, trials=trials, n_jobs=n) for n in (1, 2)),
            partial(_draw_bits, 4 * MARGINS),
            lambda: list(pool.map(_draw_bits, [2 * MARGINS] * 2)),
        )
    require(first == second, "one core and two")
    return one / two / (alone / shared), f"{one / two:.2f}× against {alone / shared:.2f}×"


def _cost_of_a_rival(game: Game) -> Iterator[tuple[float, str]]:
    """Yield the time with a rival over that without: for `blotto run`, and for `simulate`."""
    trials, rival, stuffer = MARGINS // len(game.stations), game.budget / 2, EquilibriumStuffer()
    play = partial(simulate, stuffer=stuffer, inspector=EquilibriumInspector(), trials=trials)
    with tempfile.TemporaryDirectory() as folder:
        game.stations.to_frame().to_csv(table := Path(folder, "stations.csv"), index=False)
        run = "run", table, "--budget", game.budget, "--inspectors", game.inspectors
        seconds, _ = race(
            command(*run, "--trials", trials, "--rival-budget", rival),
            command(*run, "--trials", trials),
            partial(play, game.replace(rival_budget=rival), rival=stuffer),
            partial(play, game),
            rounds=3,
        )
    for both, alone in (seconds[:2], seconds[2:]):
        yield both / alone, against(both, alone)


def measure() -> Iterator[Row]:
    """Yield the engine's rows."""
    us, systematic = scenarios.load("us-2020").game, EquilibriumInspector()
    games = [us, country(650), country(10_000), country(100_000)]
    for game in games:
        ratio, detail = _speed_up(game, systematic)
        name = "`us-2020`" if game is us else f"{len(game.stations):,} stations"
        yield at_least(f"Simulating {name}, one core, against the plain method", ratio, 18, detail)
    swung = [
        each.replace(stations=each.stations.replace(swing=each.stations.sd / 2)) for each in games
    ]
    for name, some, inspector, target in (
        ("one swing", swung, systematic, 15),
        ("the `pivotal` inspector", games, EquilibriumInspector("pivotal"), 10),
        ("the `uniform` inspector", games, UniformInspector(), 10),
    ):
        ratio, detail = min(_speed_up(game, inspector) for game in some)
        yield at_least(f"With {name}, the worst of those four", ratio, target, detail)
    share, detail = min(map(_second_core, games))
    work = "What a second core gives the worst of them, against work that shares nothing"
    yield Row(work, f"{share:.0%} ({detail})", "at least 90%", share >= 0.9)
    (run, detail), (inside, times) = map(max, zip(*map(_cost_of_a_rival, games), strict=True))
    yield at_most("`blotto run` with a rival against without, the worst of them", run, 1.3, detail)
    yield Row("The same for `simulate` on one core", f"{inside:.2f}× ({times})")
    (bits,), _ = race(partial(_draw_bits, MARGINS))
    yield Row("The limit: the random bits alone", f"{bits / MARGINS * 1e9:.2f} ns a margin")

    yield _with_a_statistic(us)
    for work, statistics in (
        ("Peak memory at 100× the trials", None),
        ("The same with that statistic", "{'lead': lambda trials: trials.margins.max(axis=1)}"),
    ):
        few, many = (
            peak_megabytes(
                "import scenarios, simulator; us = scenarios.load('us-2020'); simulator.simulate("
                f"us.game, us.stuffer, us.inspector, trials={trials}, statistics={statistics})"
            )
            for trials in (10**6, 10**8)
        )
        yield at_most(work, many / few, 1.2, f"{many:.0f} against {few:.0f} MB")
