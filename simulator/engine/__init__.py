"""Payoffs by Monte Carlo.

`schedule` splits the trials into tasks, which `parallel` runs. A task (`tally`) plays some
`blocks`, scored by the `sampled` or the `conditional` method, and returns sums. `summary` turns
those into estimates with intervals.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from simulator.contest import Profile, net_stuffer
from simulator.engine.blocks import Stage
from simulator.engine.options import TRIALS, Seed, SimulationOptions
from simulator.engine.parallel import one_blas_thread
from simulator.engine.schedule import run_trials, trials_for_precision
from simulator.engine.summary import summarise
from simulator.engine.tally import Experiment, Tally
from simulator.errors import InputError
from simulator.exact import value_pair
from simulator.exact.seat_chances import seat_chances, seats_gained
from simulator.game import Game, require_game
from simulator.numerics.arrays import Indices, as_list
from simulator.plans import Inspector, NoInspection, Stuffer, StuffingLottery
from simulator.progress import Progress
from simulator.referee import CheckedInspector, CheckedStuffer, Pair
from simulator.result import Method, Result
from simulator.stations import Stations


def simulate(
    game: Game,
    stuffer: Stuffer,
    inspector: Inspector,
    *,
    rival: Stuffer | None = None,
    trials: int = TRIALS,
    seed: Seed = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | bool | None = None,
) -> Result:
    """Play many elections between two strategies.

    Args:
        game: What is played. Both elections are scored, whatever its model.
        stuffer: The party's strategy.
        inspector: The commission's strategy.
        rival: The other party's strategy, in a game with a `rival_budget`. It is any stuffer, and
            plans for `game.mirror`.
        trials: How many elections to play.
        seed: The same seed gives the same result. A NumPy `Generator` or `SeedSequence` gives a
            whole number, which the result records.
        n_jobs: joblib's number of workers; -1 is one a core. It never changes the result.
        method: "sampled" draws every margin. "conditional" draws only the strategies' choices, and
            integrates the margins.
        precision: If given, replaces `trials` by enough for this half-width of the intervals of
            both win probabilities.
        progress: True shows a bar. A function is called with the trials done and the trials in all.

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
    options = SimulationOptions.of(trials, seed, n_jobs, method, precision, progress)
    require_game(game)
    return play(game, [Profile.of(game, stuffer, inspector, rival)], options)[0]


def simulate_pairs(
    game: Game,
    pairs: Iterable[tuple[Stuffer, Inspector]],
    *,
    rival: Stuffer | None = None,
    trials: int = TRIALS,
    seed: Seed = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | bool | None = None,
) -> list[Result]:
    """Play several pairs of strategies on the same elections.

    Args:
        game: What is played.
        pairs: Each (stuffer, inspector). A strategy that is in several pairs plans only once.
        rival, trials, seed, n_jobs, method, progress: As for `simulate`.
        precision: As for `simulate`. It also covers the differences, and may give the pairs
            different numbers of trials.

    Returns:
        For each pair, the result that `simulate` would give, and its paired `difference` from the
        first pair.
    """
    options = SimulationOptions.of(trials, seed, n_jobs, method, precision, progress)
    listed: list[Any] = [tuple(as_list(pair)) for pair in as_list(pairs)]
    require_game(game)
    if {len(pair) for pair in listed} != {2}:
        raise InputError("pairs must list one or more (stuffer, inspector) pairs")
    return play(game, [Profile.of(game, own, other, rival) for own, other in listed], options)


def play(game: Game, profiles: Sequence[Profile], options: SimulationOptions) -> list[Result]:
    """Do the work of `simulate_pairs`. Strategies that are already checked do not plan again."""
    with one_blas_thread:
        profiles = _each_checked_once(game, profiles)
    if len(profiles[0].stuffers) == 1:
        side = _Side(game, [each.pair for each in profiles], options, len(profiles))
        return side.results(side.run(options))
    # The same elections are scored from each party's side, so that a tie is a win for neither.
    net, races, sides = cache(net_stuffer), game.stations.races, []
    one_pass = _one_pass_serves_both(races, options)
    for number, (seen, _) in enumerate(game.parties):
        pairs = [Pair(net(each.seen_by(number).stuffers), each.inspector) for each in profiles]
        honest = Pair.of(seen, StuffingLottery(np.zeros(len(seen.stations))), NoInspection())
        view = {"mirrored": number > 0, "both_sides": one_pass}
        sides.append(_Side(seen, [*pairs, honest], options, len(pairs), **view))
    own, other = sides
    if one_pass:
        tally = own.run(options)
        mirrored = tally.for_rival(float(races.weight.sum()))
    else:
        tally = own.run(options.as_half(0))
        mirrored = other.run(options.as_half(1), tally.moments[0].trials)
    results = _less_the_honest(own.results(tally)), _less_the_honest(other.results(mirrored))
    return [replace(result, rival=rival) for result, rival in zip(*results, strict=True)]


def _one_pass_serves_both(races: Stations, options: SimulationOptions) -> bool:
    """Say whether the rival's outcomes follow from the stuffer's, without a pass of their own.

    They do not if a race can be tied, or if a small chance would be taken as 1 less a large one.
    """
    return options.method == "sampled" and bool(races.sd.all() and races.total_sd)


class _Side:
    """Checked pairs as one party sees them. The first `shown` are the caller's."""

    def __init__(
        self, game: Game, pairs: list[Pair], options: SimulationOptions, shown: int, **view: bool
    ) -> None:
        with one_blas_thread:
            self._game, self._values = game, [value_pair(game.stations, pair) for pair in pairs]
        tables = {
            pair: value.parliament.outcomes
            for pair, value in zip(pairs, self._values, strict=True)
            if value.parliament and options.method == "conditional"
        }
        stations, alone = game.stations.without_names(), shown == 1
        self._experiment = Experiment(
            stations, pairs, options.seed, options.method, tables, with_histogram=alone, **view
        )

    def run(self, options: SimulationOptions, trials: Indices | None = None) -> Tally:
        """Play each pair's `trials`; by default those that the options ask for."""
        if trials is None and options.precision is not None:
            trials = trials_for_precision(options.precision, self._experiment, options)
        elif trials is None:
            trials = np.full(len(self._values), options.trials)
        return run_trials(self._experiment, Stage.MAIN, trials, options)

    def results(self, tally: Tally) -> list[Result]:
        """Return each pair's result."""
        game, experiment = self._game, self._experiment
        with one_blas_thread:
            results = zip(summarise(experiment, tally, self._values), experiment.pairs, strict=True)
            by_seat = experiment.with_histogram
            return [
                _with_seats(game.stations, replace(result, game=game), pair, by_seat=by_seat)
                for result, pair in results
            ]


def _less_the_honest(results: list[Result]) -> list[Result]:
    """Turn the last result, the honest election's, into the first one's `change`."""
    first, *others, honest = results
    difference = first.difference if others else None
    return [replace(first, change=honest.paired.negated(), difference=difference), *others]


def _with_seats(stations: Stations, result: Result, pair: Pair, *, by_seat: bool) -> Result:
    """Add the seats gained, and if asked each seat's chance."""
    gained = result.seats.shifted(-stations.honest_seats)
    if stations.districts and gained.exact is None:
        gained = seats_gained(stations, pair, result.seed)
    chances = seat_chances(stations, pair, result.seed) if by_seat else None
    return replace(result, seats_gained=gained, seat_chances=chances)


def _each_checked_once(game: Game, profiles: Sequence[Profile]) -> list[Profile]:
    """Check each distinct object once. A user's strategy need not be hashable or comparable."""
    known: dict[tuple[type, Game, int], Any] = {}

    def once(kind: Any, side: Game, strategy: object) -> Any:
        if (key := (kind, side, id(strategy))) not in known:
            known[key] = kind.of(side, strategy)
        return known[key]

    def checked(stuffers: tuple[Stuffer, ...], inspector: Inspector) -> Profile:
        sides = zip(game.parties, stuffers, strict=False)
        own = tuple(once(CheckedStuffer, party.game, stuffer) for party, stuffer in sides)
        return Profile(own, once(CheckedInspector, game, inspector))

    return [checked(*profile) for profile in profiles]
