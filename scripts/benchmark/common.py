"""Timing, result rows, and the made-up countries that the benchmark plays on."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import scenarios
from simulator import Booths, Game, Stations
from simulator.numerics.arrays import Floats
from strategies import solve


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def race(*jobs: Callable[[], Any], rounds: int = 5) -> tuple[list[float], list[Any]]:
    """Return each job's median seconds and last answer. Taking turns evens out drift."""
    seconds: list[list[float]] = [[] for _ in jobs]
    answers: list[Any] = [None] * len(jobs)
    for _ in range(rounds):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            answers[number] = job()
            seconds[number].append(time.perf_counter() - start)
    return [statistics.median(times) for times in seconds], answers


def command(*words: object, **environment: str) -> Callable[[], bytes]:
    """Return a job that runs `blotto`, with Python's own cache at work as in an installed copy."""
    program = [str(Path(sys.executable).with_name("blotto")), *map(str, words)]
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    return lambda: subprocess.check_output(program, stderr=subprocess.DEVNULL, env=variables)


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


def in_baselines(work: str, job: Callable[[], Any], target: float, rounds: int = 5) -> Row:
    """Time a job against the *baseline*: a million US elections by the plain method."""
    us = solve(scenarios.load("us-2020").game)
    baseline = partial(plain_method, us.game, us.stuffing, us.inspection_probabilities, 10**6)
    # Until a large array has been freed, glibc maps fresh memory for each of the baseline's. That
    # makes it half as slow again, which would flatter the job.
    np.empty(30_000_000, np.uint8)
    (before, seconds, after), _ = race(baseline, job, baseline, rounds=rounds)
    unit = (before + after) / 2
    return at_most(f"{work}, against the baseline", seconds / unit, target, against(seconds, unit))


def require(agree: Any, what: str) -> None:
    """Stop if the answers differ: the speed of a wrong answer means nothing."""
    if not agree:
        raise SystemExit(f"the answers differ: {what}")


def at_least(work: str, ratio: float, target: float, detail: str) -> Row:
    """Return a row for a speed-up."""
    shown = f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.1f}"
    return Row(work, f"{shown}× ({detail})", f"at least {target:g}×", ratio >= target)


def at_most(work: str, ratio: float, target: float, detail: str) -> Row:
    """Return a row for a cost."""
    return Row(work, f"{ratio:.2f}× ({detail})", f"at most {target:g}×", ratio <= target)


def against(ours: float, theirs: float) -> str:
    """Write two times."""
    return f"{ours:.3g} s against {theirs:.3g} s"


def country(count: int, *, mixed: bool = False, **settings: Any) -> Game:
    """Return a close election with K = J/10; `mixed` has powers, linear terms and G = J."""
    rng = np.random.default_rng(count)
    size = rng.lognormal(0, 0.5, count)
    lead = rng.normal(0, 1, count // 2 + 1)
    stations = Stations(
        mean=(np.append(lead, -lead)[:count] - 0.1) * size,
        sd=size,
        size=size,
        cost=rng.lognormal(0, 0.5, count) / size,
        power=rng.choice([1.5, 2.0, 3.0, 4.0], count) if mixed else 2.0,
        linear=rng.uniform(0, 3, count) if mixed else 0.0,
    )
    return Game(stations, count if mixed else 0.015 * count, count // 10, **settings)


def peak_megabytes(code: str) -> float:
    """Return the peak resident memory of a new process that runs the code (Linux only)."""
    # Unlike ru_maxrss, VmHWM does not start from the parent's.
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True)
    return int(output.split()[-1]) / 1000


def under(work: str, seconds: float, limit: float) -> Row:
    """Return a row for a time."""
    return Row(work, f"{seconds:.2f} s", f"under {limit:g} s", seconds < limit)


def country_of_booths(booths: int, districts: int) -> Game:
    """Return a close parliament like `au-2019`: capped booths, false votes of 0.5%, K = J/20."""
    rng = np.random.default_rng(booths)
    size, inside = rng.lognormal(6, 0.8, booths), 1 + rng.permutation(booths) % districts
    voters = np.bincount(inside - 1, size)
    seats = Stations(rng.normal(0, 0.15, districts) * voters, 0.08 * voters, swing=0.06 * voters)
    cost = rng.lognormal(0, 0.5, booths) / size
    stations = Booths(seats, inside, size=size, cost=cost, cap=size / 10)
    return Game(stations, 0, booths // 20, "parliamentary").replace(false_votes="0.5%")
