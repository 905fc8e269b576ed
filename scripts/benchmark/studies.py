"""compare, sweeps and start-up."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import scenarios
from scenarios.reading.bundled import FOLDER
from scripts.benchmark.common import (
    Row,
    against,
    at_most,
    command,
    in_baselines,
    race,
    require,
    under,
)
from simulator import Game, Result, simulate
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies import (
    INSPECTORS,
    STUFFERS,
    BestResponseInspector,
    BestResponseStuffer,
    EquilibriumInspector,
    EquilibriumStuffer,
    exploitability,
)

_BUDGETS, _INSPECTORS, _TRIALS = [1e5 * n for n in range(1, 101)], list(range(1, 11)), 10_000


def pairs_one_by_one(game: Game) -> list[Result]:
    """Simulate each of `compare`'s pairs on its own."""
    stuffers = [EquilibriumStuffer(), *STUFFERS.baselines(game)]
    inspectors = [EquilibriumInspector(), *INSPECTORS.baselines(game)]
    pairs = [(stuffer, inspector) for stuffer in stuffers for inspector in inspectors]
    pairs += [(stuffer, BestResponseInspector(stuffer)) for stuffer in stuffers]
    pairs += [(BestResponseStuffer(inspector), inspector) for inspector in inspectors]
    return [simulate(game, *pair, n_jobs=1) for pair in pairs]


def sweep_by_hand(game: Game) -> list[float]:
    """Run the sweep's cells in a Python loop."""
    pair = EquilibriumStuffer(), EquilibriumInspector()
    games = (game.replace(budget=g, inspectors=k) for g in _BUDGETS for k in _INSPECTORS)
    return [simulate(each, *pair, trials=_TRIALS).plebiscite.estimate for each in games]


def sweep_by_batch(jobs: int) -> list[float]:
    """Run the same cells as a batch, in a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sweep.toml")
        file.write_text(
            f"trials = {_TRIALS}\n[sweep]\nbudget = {_BUDGETS}\ninspectors = {_INSPECTORS}"
        )
        batch = scenarios.batch(
            file, Path(folder, "out"), n_jobs=jobs, stations=FOLDER / "us-2020.csv"
        )
        return list(batch.table["plebiscite"])


def seconds_to_stop(blotto: Path) -> float:
    """Press Ctrl-C on a long parallel run, and time it until every process is gone."""
    command: list[str | Path] = [blotto, "run", "us-2020", "--trials", "1e11"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job ignores it
    ) as run:
        time.sleep(4)
        start = time.perf_counter()
        os.killpg(run.pid, signal.SIGINT)
        run.communicate()
    return time.perf_counter() - start


def first_run() -> bytes:
    """Run the command with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as cache:
        return command("run", "us-2020", NUMBA_CACHE_DIR=cache)()


def deviating(us: Game) -> Iterator[Row]:
    """Yield the rows of the exploitability, given the plans, and of the commands that use it."""
    stuffers = [CheckedStuffer(us, each) for each in STUFFERS.baselines(us)]
    inspectors = [CheckedInspector(us, each) for each in INSPECTORS.baselines(us)]
    seconds, _ = race(*(partial(exploitability, us, s, i) for s in stuffers for i in inspectors))
    work, slowest = "`exploitability` in `us-2020`, the worst pair of baselines", 1e3 * max(seconds)
    yield Row(work, f"{slowest:.1f} ms", "under 5 ms", slowest < 5)

    def countries() -> None:
        with tempfile.TemporaryDirectory() as folder:
            command("batch", "random-countries", "--out", folder)()

    yield under("`blotto repeat us-2020`", race(command("repeat", "us-2020"), rounds=3)[0][0], 10)
    yield under("`blotto batch random-countries`", race(countries, rounds=3)[0][0], 15)


def measure() -> Iterator[Row]:
    """Yield the studies' rows."""
    us = scenarios.load("us-2020").game
    (together, apart), (table, results) = race(
        partial(scenarios.compare, us, n_jobs=1), partial(pairs_one_by_one, us), rounds=3
    )
    cells = [*table.cells, *(case.result for case in table.worst_cases)]
    require([c.to_row() for c in cells] == [r.to_row() for r in results], "compare and its pairs")
    work = f"`compare us-2020`, against its {len(cells)} pairs one by one"
    yield at_most(work, together / apart, 0.2, against(together, apart))

    (loop, every, single), answers = race(
        partial(sweep_by_hand, us),
        partial(sweep_by_batch, -1),
        partial(sweep_by_batch, 1),
        rounds=3,
    )
    require(answers[0] == answers[1] == answers[2], "the sweep")
    yield at_most(
        "A 1,000-cell sweep, against a Python loop", every / loop, 1, against(every, loop)
    )
    yield Row("The same with `--jobs 1`", f"{single / loop:.2f}× ({against(single, loop)})")

    yield from deviating(us)

    importing = partial(subprocess.check_output, [sys.executable, "-c", "import numpy"])
    (helped, imported), _ = race(command("--help"), importing, rounds=15)
    yield at_most(
        "`blotto --help`, against importing NumPy", helped / imported, 2, against(helped, imported)
    )
    (compiled, first), outputs = race(command("run", "us-2020"), first_run)
    require(outputs[0] == outputs[1], "the first run and the next")
    yield under("`blotto run us-2020`", compiled, 1.5)
    yield under("What compiling adds to the first run", first - compiled, 6)
    yield in_baselines("`blotto compare us-2020`", command("compare", "us-2020"), 1.7)
    slowest = max(seconds_to_stop(Path(sys.executable).with_name("blotto")) for _ in range(3))
    yield under("Ctrl-C on a parallel run, slowest of 3", slowest, 1)
