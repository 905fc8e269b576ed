"""How trials are split into tasks, and run."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from simulator.engine.blocks import Stage, block_length
from simulator.engine.options import SimulationOptions
from simulator.engine.parallel import running
from simulator.engine.tally import Experiment, Tally, play_blocks
from simulator.numerics.arrays import Floats, Indices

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
    length, pace = block_length(len(experiment.stations)), seconds_a_trial(experiment)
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


def _split(blocks: range, step: int) -> Iterator[range]:
    """Yield runs of `step` blocks, and shorter ones at the end, so that workers finish together."""
    while blocks:
        size = max(1, step // 16, min(step, len(blocks) // 4))
        yield blocks[:size]
        blocks = blocks[size:]


def seconds_a_trial(experiment: Experiment) -> Floats:
    """Guess each pair's pace, to size tasks and skip a needless pool. No estimate rests on it."""
    stations, pairs = experiment.stations, experiment.pairs
    mixed = len({pair.stuffer for pair in pairs if pair.stuffer.pure is None})
    uncertain = sum(np.count_nonzero(each.probabilities % 1) for each in experiment.unlisted)
    drawing = _MARGIN * len(stations.races) + _MIXED_STUFFER * mixed * len(stations)
    drawing += _UNLISTED_INSPECTOR * int(uncertain)
    integrating = np.array([each.work if each else 0.0 for each in experiment.integrals])
    if experiment.distribution or experiment.statistics:
        each = _WRITTEN_MARGIN * len(pairs) + _OTHER_MARGIN * bool(experiment.distribution)
        drawing += each * len(stations.races) + _PAIR * len(pairs) * len(experiment.statistics)
    own = _PAIR + _VISIT * np.array([pair.inspector.count for pair in pairs]) + integrating
    return np.asarray((drawing / len(pairs) + own) * 1e-9)
