"""Payoffs by Monte Carlo.

`schedule` splits the trials into tasks, which `parallel` runs. A task (`tally`) plays some
`blocks`, scored by the `sampled` or the `conditional` method, and returns sums. `summary` turns
those into estimates with intervals.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from simulator.engine.blocks import Stage
from simulator.engine.options import TRIALS, SimulationOptions
from simulator.engine.parallel import Progress, one_blas_thread
from simulator.engine.schedule import run_trials, trials_for_precision
from simulator.engine.summary import summarise
from simulator.engine.tally import Experiment
from simulator.errors import InputError
from simulator.exact import value_pair
from simulator.exact.seat_chances import seat_chances, seats_gained
from simulator.game import Game, require_game
from simulator.numerics.arrays import as_list
from simulator.plans import Inspector, Stuffer
from simulator.referee import CheckedInspector, CheckedStuffer, Pair
from simulator.result import Method, Result
from simulator.stations import Stations

T = TypeVar("T")


def simulate(
    game: Game,
    stuffer: Stuffer,
    inspector: Inspector,
    *,
    trials: int = TRIALS,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Play many elections between two strategies.

    Args:
        game: What is played. Both elections are scored, whatever its model.
        stuffer: The party's strategy.
        inspector: The commission's strategy.
        trials: How many elections to play.
        seed: The same seed gives the same result.
        n_jobs: joblib's number of workers; -1 is one a core. It never changes the result.
        method: "sampled" draws every margin. "conditional" draws only the strategies' choices, and
            integrates the margins.
        precision: If given, replaces `trials` by enough for this half-width of the intervals of
            both win probabilities.
        progress: Called with the trials done and the trials in all, whenever a task ends.

    Returns:
        The stuffer's payoffs, each with a 95% interval and, where one is known, its exact value.

    Example:
        >>> from simulator import Game, InspectionLottery, Stations, StuffingLottery
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=8, inspectors=1)
        >>> coin = InspectionLottery([[0], [1]])
        >>> win = simulate(game, StuffingLottery([2, 2]), coin, trials=10_000).plebiscite
        >>> win.exact, abs(win.estimate - 0.5) < 0.02
        (0.5, True)
    """
    options = SimulationOptions(trials, seed, n_jobs, method, precision, progress)
    return play_pairs(game, [(stuffer, inspector)], options)[0]


def simulate_pairs(
    game: Game,
    pairs: Iterable[tuple[Stuffer, Inspector]],
    *,
    trials: int = TRIALS,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Play several pairs of strategies on the same elections.

    Args:
        game: What is played.
        pairs: Each (stuffer, inspector). A strategy that is in several pairs plans only once.
        trials, seed, n_jobs, method, progress: As for `simulate`.
        precision: As for `simulate`. It also covers the differences, and may give the pairs
            different numbers of trials.

    Returns:
        For each pair, the result that `simulate` would give, and its paired `difference` from the
        first pair.
    """
    options = SimulationOptions(trials, seed, n_jobs, method, precision, progress)
    listed: list[Any] = [tuple(as_list(pair)) for pair in as_list(pairs)]
    require_game(game)
    if {len(pair) for pair in listed} != {2}:
        raise InputError("pairs must list one or more (stuffer, inspector) pairs")
    return play_pairs(game, listed, options)


def play_pairs(
    game: Game, pairs: Sequence[tuple[Stuffer, Inspector]], options: SimulationOptions
) -> list[Result]:
    """Do the work of `simulate_pairs`. Strategies that are already checked do not plan again."""
    with one_blas_thread:
        stuffers = _each_once(game, [stuffer for stuffer, _ in pairs], CheckedStuffer.of)
        inspectors = _each_once(game, [inspector for _, inspector in pairs], CheckedInspector.of)
        checked = list(map(Pair, stuffers, inspectors))
        values = [value_pair(game.stations, pair) for pair in checked]
    tables = {
        pair: value.parliament.outcomes
        for pair, value in zip(checked, values, strict=True)
        if value.parliament and options.method == "conditional"
    }
    stations = game.stations.without_names()
    experiment = Experiment(stations, checked, options.seed, options.method, tables)
    if options.precision is None:
        trials = np.full(len(checked), options.trials)
    else:
        trials = trials_for_precision(options.precision, experiment, options)
    tally = run_trials(experiment, Stage.MAIN, trials, options)
    with one_blas_thread:
        results = zip(summarise(experiment, tally, values), checked, strict=True)
        return [_with_seats(game.stations, result, pair) for result, pair in results]


def _with_seats(stations: Stations, result: Result, pair: Pair) -> Result:
    """Add the seats gained; and each seat's chance, unless the pair is one of a table."""
    gained = result.seats.shifted(-stations.honest_seats)
    if stations.districts and gained.exact is None:
        gained = seats_gained(stations, pair, result.seed)
    chances = None if result.difference else seat_chances(stations, pair, result.seed)
    return replace(result, seats_gained=gained, seat_chances=chances)


def _each_once(game: Game, strategies: list[Any], check: Callable[[Game, Any], T]) -> list[T]:
    """Check each distinct object once. A user's strategy need not be hashable or comparable."""
    distinct = {id(strategy): strategy for strategy in strategies}
    checked = {identity: check(game, strategy) for identity, strategy in distinct.items()}
    return [checked[id(strategy)] for strategy in strategies]
