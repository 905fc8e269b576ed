"""The Monte-Carlo engine: splits trials into tasks, and gathers their tallies."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import get_args

import numpy as np

from simulator.engine.blocks import Stage, block_length
from simulator.engine.parallel import Progress, one_blas_thread, running
from simulator.engine.tally import Experiment, Method, Moments, Tally, play_blocks
from simulator.errors import InputError
from simulator.estimates import UNSEEN, Z
from simulator.exact import solve_pair
from simulator.exact.convolution import convolution_work
from simulator.game import Game, require_game
from simulator.numerics.arrays import Floats, Indices, as_list, real_number, whole_number
from simulator.plans import Inspector, Stuffer
from simulator.referee import Inspection, Stuffing
from simulator.result import QUANTITIES, Result, summarise

MAX_TRIALS = 10**12
MAX_SEED = 2**63 - 1
MIN_PRECISION = 1e-9
_PILOT_TRIALS = 10_000
_TASK_SECONDS = 0.2


def simulate(
    game: Game,
    stuffer: Stuffer,
    inspector: Inspector,
    *,
    trials: int = 1_000_000,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Play `trials` elections, and return the stuffer's payoffs with 95% intervals.

    `method="conditional"` draws only the strategies' choices and integrates the margins.
    `precision` replaces `trials` by enough for that half-width on both win probabilities.
    `n_jobs` is joblib's; it never changes the result. `progress(done, total)` counts trials.
    """
    return simulate_pairs(
        game,
        [(stuffer, inspector)],
        trials=trials,
        seed=seed,
        n_jobs=n_jobs,
        method=method,
        precision=precision,
        progress=progress,
    )[0]


def simulate_pairs(
    game: Game,
    pairs: Iterable[tuple[Stuffer, Inspector]],
    *,
    trials: int = 1_000_000,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Play several pairs on the same elections; the options are those of `simulate`.

    Each result has the estimates that `simulate` would give, and its paired `difference` from the
    first pair. `precision` covers those differences too, and may give pairs different `trials`.
    """
    require_game(game)
    trials = whole_number(trials, "trials", 2, MAX_TRIALS)
    seed = whole_number(seed, "seed", 0, MAX_SEED)
    if method not in get_args(Method):
        raise InputError(f"method must be 'sampled' or 'conditional', not {method!r}")
    if precision is not None:
        precision = real_number(precision, "precision", MIN_PRECISION, 1)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {progress!r}")
    pairs = [tuple(as_list(pair)) for pair in as_list(pairs)]
    if {len(pair) for pair in pairs} != {2}:
        raise InputError("pairs must list one or more (stuffer, inspector) pairs")
    with one_blas_thread:
        stuffings = {key: Stuffing(game, s) for key, s in {id(s): s for s, _ in pairs}.items()}
        inspections = {key: Inspection(game, i) for key, i in {id(i): i for _, i in pairs}.items()}
        plans = [(stuffings[id(s)], inspections[id(i)]) for s, i in pairs]
        solved = [solve_pair(game.stations, *pair) for pair in plans]
    tables = {
        pair: parliament.outcomes
        for pair, (_, parliament) in zip(plans, solved, strict=True)
        if parliament and method == "conditional"
    }
    experiment = Experiment(game.stations.without_names(), plans, seed, method, tables)
    lengths = np.full(len(plans), trials)
    if precision is not None:
        lengths = _trials_for(precision, experiment, n_jobs, progress)
    tally = _play(experiment, Stage.MAIN, lengths, n_jobs, progress)
    return summarise(experiment, tally.moments[0], tally.histogram, [exact for exact, _ in solved])


def _trials_for(
    precision: float, experiment: Experiment, n_jobs: int | None, progress: Progress | None
) -> Indices:
    """Size each pair's run from a pilot on other draws.

    Stopping once the intervals look narrow would make them cover too seldom.
    """
    # A smaller pilot would take an event that matters at this precision for an impossible one.
    floor = math.ceil(1.05 * UNSEEN / precision)
    # Before a long pilot, a short one refuses what is out of reach.
    for size in [_PILOT_TRIALS] * (floor > 100 * _PILOT_TRIALS) + [max(_PILOT_TRIALS, floor)]:
        pilot = _play(
            experiment, Stage.PILOT, np.full(len(experiment.pairs), size), n_jobs, progress
        )
        needed = _needed(precision, pilot.moments[0], floor)
    # Only a pair that is convolved in every trial is dear enough to be stopped before the rest.
    # The first never is, for all are paired with it.
    dear = experiment.convolved
    dear[0] = False
    return np.asarray(np.ceil(np.where(dear, needed, needed.max())), dtype=np.intp)


def _needed(precision: float, pilot: Moments, floor: int) -> Floats:
    columns = [QUANTITIES.index("plebiscite"), QUANTITIES.index("parliamentary")]
    variance = pilot.squares[..., columns].max(axis=(1, 2)) / pilot.trials
    least = Z * Z * variance / precision**2
    # Both runs' variances are noisy. Outcomes differ by about 1 at most, so a sum of squares is at
    # least as steady as a Poisson count.
    count = np.maximum(variance * np.minimum(pilot.trials, least), 25)
    needed = np.maximum(least * (1 + 5 / np.sqrt(count)) + floor, 1000)
    if needed.max() > MAX_TRIALS:
        raise InputError(
            f"precision {precision:g} needs about {needed.max():.1e} trials, and the limit is "
            f"{MAX_TRIALS:.0e}; ask for less, or use the conditional method"
        )
    return np.asarray(needed)


def _play(
    experiment: Experiment,
    stage: Stage,
    trials: Indices,
    n_jobs: int | None,
    progress: Progress | None,
) -> Tally:
    length, pace = block_length(len(experiment.stations)), _seconds_a_trial(experiment)
    blocks, seconds = range(-(-int(trials[0]) // length)), float(pace @ trials)
    # A large game takes longer to send to a worker, so its tasks are longer.
    a_task = _TASK_SECONDS * min(5.0, 1 + len(experiment.stations) / 50_000)
    step = max(1, round(a_task / (pace.sum() * length)))
    tasks = (partial(play_blocks, experiment, stage, part, trials) for part in _split(blocks, step))
    tally = Tally()
    with running(tasks, n_jobs, seconds) as tallies:
        for part in tallies:
            tally.absorb(part)
            if progress:
                share = min(1.0, float(pace @ tally.moments[0].trials) / seconds)
                progress(round(share * int(trials[0])), int(trials[0]))
    for inspection, visits in zip(experiment.unlisted, tally.visits, strict=True):
        inspection.check_visits(visits, tally.audited)
    return tally


def _split(blocks: range, step: int) -> Iterator[range]:
    """Yield runs of `step` blocks, and shorter ones at the end, so that workers finish together."""
    while blocks:
        size = max(1, step // 4, min(step, len(blocks) // 4))
        yield blocks[:size]
        blocks = blocks[size:]


def _seconds_a_trial(experiment: Experiment) -> Floats:
    """Guess each pair's pace, to size tasks and skip a needless pool. It never affects a result."""
    stations, pairs = experiment.stations, experiment.pairs
    mixed = len({stuffing for stuffing, _ in pairs if stuffing.pure is None})
    shared = len(stations) * (4.0 + 20 * mixed + 2 * len(experiment.unlisted))
    own = 20 + 0.4 * len(stations) + experiment.convolved * convolution_work(stations.weight)
    return np.asarray(shared / len(pairs) + own) * 1e-9
