"""How many trials a precision takes: Stein's two-stage procedure.

A pilot on other draws measures the variance, and the run's length is then fixed. Stopping once the
intervals look narrow would make them cover too seldom. An interval's half-width is h after

    n = (z·sd / h)² + unseen·step / h

trials: see `estimates.mean`. The second term is the *floor*. A shorter pilot would take an event
that matters at this precision for an impossible one.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulator import estimates
from simulator.engine.blocks import Stage
from simulator.engine.options import MAX_TRIALS, SimulationOptions
from simulator.engine.rare_events import largest_steps
from simulator.engine.schedule import run_trials, seconds_a_trial
from simulator.engine.tally import Experiment, Moments
from simulator.errors import InputError
from simulator.exact import ExactPayoffs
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
#: A relative precision needs the chance itself. Pilots grow by a factor until they have seen so
#: many events' worth of it, or would take about so many seconds.
_GROWTH, _ENOUGH_EVENTS, _LONGEST_LOOK = 4, 200, 10.0
#: And it is taken to be so many standard errors less than they find.
_CAUTION = 3
_ELECTIONS = ("plebiscite", "parliamentary")


def trials_for_precision(
    experiment: Experiment, exact: list[ExactPayoffs], model: str, options: SimulationOptions
) -> Indices:
    """Return each pair's trials, given its exact values and the election that is played for."""
    experiment, pairs = replace(experiment, statistics={}, game=None), len(experiment.pairs)
    pilots: dict[int, Moments] = {}

    def pilot(trials: int) -> Moments:
        if trials not in pilots:
            tally = run_trials(experiment, Stage.PILOT, np.full(pairs, trials), options)
            pilots[trials] = tally.moments[0]
        return pilots[trials]

    # Like the moments, these have shape (pairs, own value and difference, elections).
    assert options.precision
    steps, goals = _steps(experiment), np.full((pairs, 2, len(_ELECTIONS)), options.precision)
    if options.relative:
        shown, own = experiment.shown, _ELECTIONS.index(model)
        goals[:] = np.inf
        chances = _rarer_chances(experiment, exact[:shown], model, steps[:shown, 0, own], pilot)
        goals[:shown, 0, own] = options.precision * chances
    floors = np.ceil(1.05 * estimates.unseen() * steps / goals)
    floor = int(min(floors.max(), MAX_TRIALS))
    for size in [_PILOT_TRIALS, floor] if floor > _LONG_PILOT else [max(_PILOT_TRIALS, floor)]:
        needed = _needed(goals, pilot(max([size, *pilots])), steps, floors)
        if needed.max() > MAX_TRIALS:
            asked = (
                f"{100 * options.precision:g}%" if options.relative else f"{options.precision:g}"
            )
            raise InputError(
                f"precision {asked} needs about {needed.max():.1e} trials, and the limit is "
                f"{MAX_TRIALS:.0e}; ask for less{_or_conditional(experiment)}"
            )
    # Only a pair that is integrated in every trial is slow enough to be stopped before the rest.
    # The first never is, for all are paired with it.
    stops_early = [False, *map(bool, experiment.integrals[1:])]
    return np.asarray(np.ceil(np.where(stops_early, needed, needed.max())), dtype=np.intp)


def _steps(experiment: Experiment) -> Floats:
    """Return how far one trial can move each win probability, and each difference."""
    if experiment.method == "sampled":
        return np.ones((len(experiment.pairs), 2, len(_ELECTIONS)))
    known = [largest_steps(experiment, pair) for pair in experiment.pairs]
    own = np.array([[steps[name] for name in _ELECTIONS] for steps in known])
    paired = own + own[0]
    paired[0] = 0
    return np.stack([own, paired], axis=1)


def _needed(goals: Floats, pilot: Moments, steps: Floats, floors: Floats) -> Floats:
    """Return the trials for each pair's most demanding goal, with a margin."""
    trials, columns = pilot.trials[0], [QUANTITIES.index(name) for name in _ELECTIONS]
    variance = pilot.squares[..., columns] / trials
    least = estimates.score() ** 2 * variance / goals**2
    # Both runs' variances are noisy. Outcomes differ by about a step at most, so a sum of squares
    # is at least as steady as a Poisson count.
    in_steps = variance / np.where(steps > 0, np.minimum(steps, 1), 1) ** 2
    events = np.maximum(in_steps * np.minimum(trials, least), _FEWEST_EVENTS)
    needed = least * (1 + _SAFETY / np.sqrt(events)) + floors
    return np.asarray(np.maximum(needed.max(axis=(1, 2)), _FEWEST_TRIALS))


def _rarer_chances(
    experiment: Experiment,
    exact: list[ExactPayoffs],
    model: str,
    steps: Floats,
    pilot: Callable[[int], Moments],
) -> Floats:
    """Return each pair's chance of the rarer outcome: exact, or else a little under a pilot's.

    It is infinite where no trial can differ from another, so that any number of them will do.
    """
    trials, column, shown = _PILOT_TRIALS, QUANTITIES.index(model), len(exact)
    known = np.array(
        [
            math.nan if (win := getattr(each, model)) is None else min(win, each.losses[model])
            for each in exact
        ]
    )
    while True:
        moments = pilot(trials)
        wins = moments.sums[:shown, 0, column] / trials
        errors = np.sqrt(moments.squares[:shown, 0, column]) / trials
        trials, rarer = _GROWTH * trials, np.minimum(wins, 1 - wins)
        last = (known == 0).any() or seconds_a_trial(experiment).sum() * trials > _LONGEST_LOOK
        events = _FEWEST_EVENTS if last else _ENOUGH_EVENTS
        found = np.where(rarer > math.sqrt(events) * errors, rarer - _CAUTION * errors, 0)
        chances = np.where(steps > 0, np.where(np.isnan(known), found, known), np.inf)
        if chances.all():
            return chances
        if last:
            stuffer, inspector = experiment.pairs[int(chances.argmin())]
            raise InputError(
                f"a relative precision is a share of the chance of the rarer outcome. With "
                f"{stuffer.label} against {inspector.label}, that is 0 or too small for "
                f"{trials // _GROWTH:,} trials to measure; give an absolute precision"
                f"{_or_conditional(experiment)}"
            )


def _or_conditional(experiment: Experiment) -> str:
    return ", or use the conditional method" if experiment.method == "sampled" else ""
