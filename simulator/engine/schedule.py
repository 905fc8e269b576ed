"""How many trials to run, and how to split them into tasks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from simulator.elections import Majority
from simulator.engine.blocks import Stage, block_length
from simulator.engine.options import MAX_TRIALS, SimulationOptions
from simulator.engine.parallel import running
from simulator.engine.tally import Experiment, Moments, Tally, play_blocks
from simulator.errors import InputError
from simulator.estimates import UNSEEN, Z
from simulator.exact.convolution import convolution_work
from simulator.numerics.arrays import Floats, Indices
from simulator.result import QUANTITIES

#: Enough to estimate a variance to a few per cent.
_PILOT_TRIALS = 10_000
#: A pilot longer than this is preceded by a short one, which refuses what is out of reach.
_LONG_PILOT = 100 * _PILOT_TRIALS
#: The fewest trials, and the fewest events, on which the normal approximation is trusted.
_FEWEST_TRIALS, _FEWEST_EVENTS = 1000, 25
#: The run is lengthened by this many standard errors of the estimated variance.
_SAFETY = 5

#: Long enough to hide the cost of sending a task, and short enough for a quick Ctrl-C.
_TASK_SECONDS = 0.2
#: A larger game takes longer to send: its tasks grow by their length for each so many stations, up
#: to so many times.
_STATIONS_A_TASK_LENGTH, _LONGEST_TASK = 50_000, 5.0
#: Rough nanoseconds in a trial: for a race's margin, a station in a mixed stuffer's draw, an
#: uncertain station in an unlisted inspector's draw, a visit in one pair's score, and a pair.
_MARGIN, _MIXED_STUFFER, _UNLISTED_INSPECTOR, _VISIT, _PAIR = 0.8, 15, 2, 2, 10
#: The same for a margin from another distribution, and for one that a pair writes out.
_OTHER_MARGIN, _WRITTEN_MARGIN = 12, 4


def run_trials(
    experiment: Experiment, stage: Stage, trials: Indices, options: SimulationOptions
) -> Tally:
    """Play each pair's number of `trials`, of which the first pair has the most."""
    length, pace = block_length(len(experiment.stations)), _seconds_a_trial(experiment)
    blocks, seconds = range(-(-int(trials[0]) // length)), float(pace @ trials)
    stretch = min(_LONGEST_TASK, 1 + len(experiment.stations) / _STATIONS_A_TASK_LENGTH)
    step = max(1, round(_TASK_SECONDS * stretch / (pace.sum() * length)))
    tasks = (partial(play_blocks, experiment, stage, part, trials) for part in _split(blocks, step))
    tally = Tally()
    with running(tasks, options.n_jobs, seconds, thread_safe=experiment.thread_safe) as tallies:
        for part in tallies:
            tally.absorb(part)
            if options.progress:
                share = min(1.0, float(pace @ tally.moments[0].trials) / seconds)
                options.progress(round(share * int(trials[0])), int(trials[0]))
    for inspector, visits in zip(experiment.unlisted, tally.visits, strict=True):
        inspector.check_visits(visits, tally.audited)
    return tally


def trials_for_precision(
    precision: float, experiment: Experiment, options: SimulationOptions
) -> Indices:
    """Size each pair's run from a pilot on other draws: Stein's two-stage procedure.

    Stopping once the intervals look narrow would make them cover too seldom.
    """
    # A smaller pilot would take an event that matters at this precision for an impossible one.
    floor = math.ceil(1.05 * UNSEEN / precision)
    pilots = [_PILOT_TRIALS, floor] if floor > _LONG_PILOT else [max(_PILOT_TRIALS, floor)]
    experiment = replace(experiment, statistics={}, game=None)
    for size in pilots:
        pilot = run_trials(experiment, Stage.PILOT, np.full(len(experiment.pairs), size), options)
        needed = _needed(precision, pilot.moments[0], floor)
    # Only a pair that is convolved in every trial is slow enough to be stopped before the rest.
    # The first never is, for all are paired with it.
    stops_early = experiment.convolved
    stops_early[0] = False
    return np.asarray(np.ceil(np.where(stops_early, needed, needed.max())), dtype=np.intp)


def _needed(precision: float, pilot: Moments, floor: int) -> Floats:
    """Return n = (Z·sd / precision)² for each pair's noisiest win probability, with a margin."""
    columns = [QUANTITIES.index("plebiscite"), QUANTITIES.index("parliamentary")]
    variance = pilot.squares[..., columns].max(axis=(1, 2)) / pilot.trials
    least = Z * Z * variance / precision**2
    # Both runs' variances are noisy. Outcomes differ by about 1 at most, so a sum of squares is at
    # least as steady as a Poisson count.
    events = np.maximum(variance * np.minimum(pilot.trials, least), _FEWEST_EVENTS)
    needed = np.maximum(least * (1 + _SAFETY / np.sqrt(events)) + floor, _FEWEST_TRIALS)
    if needed.max() > MAX_TRIALS:
        raise InputError(
            f"precision {precision:g} needs about {needed.max():.1e} trials, and the limit is "
            f"{MAX_TRIALS:.0e}; ask for less, or use the conditional method"
        )
    return np.asarray(needed)


def _split(blocks: range, step: int) -> Iterator[range]:
    """Yield runs of `step` blocks, and shorter ones at the end, so that workers finish together."""
    while blocks:
        size = max(1, step // 16, min(step, len(blocks) // 4))
        yield blocks[:size]
        blocks = blocks[size:]


def _seconds_a_trial(experiment: Experiment) -> Floats:
    """Guess each pair's pace, to size tasks and skip a needless pool. It never affects a result."""
    stations, pairs = experiment.stations, experiment.pairs
    mixed = len({pair.stuffer for pair in pairs if pair.stuffer.pure is None})
    uncertain = sum(np.count_nonzero(each.probabilities % 1) for each in experiment.unlisted)
    drawing = _MARGIN * len(stations.races) + _MIXED_STUFFER * mixed * len(stations)
    drawing += _UNLISTED_INSPECTOR * int(uncertain)
    convolving = np.where(
        experiment.convolved, convolution_work(Majority(stations.races.weight).steps), 0.0
    )
    if experiment.distribution or experiment.statistics:
        each = _WRITTEN_MARGIN * len(pairs) + _OTHER_MARGIN * bool(experiment.distribution)
        drawing += each * len(stations.races) + _PAIR * len(pairs) * len(experiment.statistics)
    own = _PAIR + _VISIT * np.array([pair.inspector.count for pair in pairs]) + convolving
    return np.asarray((drawing / len(pairs) + own) * 1e-9)
