"""Payoffs by Monte Carlo.

`precision` says how many trials to play. `schedule` splits them into tasks, which `parallel` runs.
A task (`tally`) plays some `blocks`, scored by the `sampled` method or by one of the `conditional`
method's `routes`, and returns sums. `summary` turns those into estimates with intervals. Where the
elections themselves are wanted, `margins` writes them out and `trials` shows them: to the
`statistics` within a task, or later in a `replay`.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from simulator.contest import Profile, net_stuffer
from simulator.distributions import CheckedDistribution, Distribution
from simulator.engine.blocks import Stage
from simulator.engine.options import MAX_TRIALS, TRIALS, Seed, SimulationOptions, as_seed
from simulator.engine.parallel import one_blas_thread
from simulator.engine.precision import trials_for_precision
from simulator.engine.replay import Replay
from simulator.engine.routes import Router
from simulator.engine.schedule import run_trials
from simulator.engine.statistics import Statistics
from simulator.engine.summary import summarise
from simulator.engine.tally import Experiment, Tally
from simulator.engine.trials import OUTCOMES, Trials, require_room
from simulator.errors import DataWarning, InputError
from simulator.estimates import CONFIDENCE, Estimate, at_confidence
from simulator.exact import value_pair
from simulator.exact.seat_chances import seat_chances, seats_gained
from simulator.game import Game, require_game
from simulator.numerics.arrays import Indices, as_list, whole_number
from simulator.plans import Inspector, NoInspection, Stuffer, StuffingLottery
from simulator.progress import Progress
from simulator.referee import CheckedInspector, CheckedStuffer, Pair
from simulator.result import Method, Payoffs, Result, about_statistics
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
    precision: float | str | None = None,
    progress: Progress | bool | None = None,
    statistics: Statistics = None,
    distribution: Distribution | None = None,
    confidence: float = CONFIDENCE,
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
        method: "sampled" draws every margin. "conditional" draws the strategies' choices, and
            integrates the margins as far as it can. It is far more precise, down to rare events.
        precision: If given, replaces `trials` by enough for this half-width of the intervals of
            both win probabilities. As text, such as "5%", it is a share of the chance of the rarer
            outcome, a win or a loss, in the election that the game is played for.
        progress: True shows a bar. A function is called with the trials done and the trials in all.
        statistics: Functions by name. Each takes some `Trials`, and returns a number for
            each trial, whose mean is estimated; NaN leaves a trial out. The built-in "flipped",
            "caught" and "caught-votes" may stand for a function, or be given in a list.
        distribution: What draws the honest margins, in place of the game's Gaussian: `StudentT`,
            `Empirical` or any `Distribution`. Only the surviving votes then have an exact value.
        confidence: The level of every interval.

    Returns:
        The stuffer's payoffs, each with an interval and, where one is known, its exact value.

    Example:
        >>> from simulator import Game, InspectionLottery, Stations, StuffingLottery
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=8, inspectors=1)
        >>> coin = InspectionLottery([[0], [1]])
        >>> win = simulate(game, StuffingLottery([2, 2]), coin, trials=10_000).plebiscite
        >>> win.exact, abs(win.estimate - 0.5) < 0.02
        (0.5, True)
    """
    options = SimulationOptions.of(
        trials, seed, n_jobs, method, precision, progress, statistics, distribution, confidence
    )
    require_game(game)
    return _told(play(game, [Profile.of(game, stuffer, inspector, rival)], options))[0]


def simulate_pairs(
    game: Game,
    pairs: Iterable[tuple[Stuffer, Inspector]],
    *,
    rival: Stuffer | None = None,
    trials: int = TRIALS,
    seed: Seed = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | str | None = None,
    progress: Progress | bool | None = None,
    statistics: Statistics = None,
    distribution: Distribution | None = None,
    confidence: float = CONFIDENCE,
) -> list[Result]:
    """Play several pairs of strategies on the same elections.

    Args:
        game: What is played.
        pairs: Each (stuffer, inspector). A strategy that is in several pairs plans only once.
        rival, trials, seed, n_jobs, method, progress, statistics, distribution, confidence: As for
            `simulate`.
        precision: As for `simulate`. Unless it is relative, it also covers the differences. It may
            give the pairs different numbers of trials.

    Returns:
        For each pair, the result that `simulate` would give, and its paired `difference` from the
        first pair.
    """
    options = SimulationOptions.of(
        trials, seed, n_jobs, method, precision, progress, statistics, distribution, confidence
    )
    listed: list[Any] = [tuple(as_list(pair)) for pair in as_list(pairs)]
    require_game(game)
    if {len(pair) for pair in listed} != {2}:
        raise InputError("pairs must list one or more (stuffer, inspector) pairs")
    profiles = [Profile.of(game, own, other, rival) for own, other in listed]
    return _told(play(game, profiles, options))


def sample(
    game: Game,
    stuffer: Stuffer,
    inspector: Inspector,
    *,
    rival: Stuffer | None = None,
    trials: int = 10_000,
    seed: Seed = 0,
    distribution: Distribution | None = None,
) -> Trials:
    """Return the very elections that `simulate` scores for the same arguments.

    Args:
        game, stuffer, inspector, rival, seed, distribution: As for `simulate`.
        trials: How many. They are held in memory, so trials × races may be about 130 million.

    Returns:
        Each election's margins, stuffing, visits and outcomes.

    Example:
        >>> from simulator import Game, InspectionLottery, Stations, StuffingLottery
        >>> game = Game(Stations(mean=[-3, 1], sd=0), budget=13, inspectors=1)
        >>> trials = sample(game, StuffingLottery([3, 2]), InspectionLottery([1]), trials=1)
        >>> trials.margins, trials.caught_votes, trials.flipped
        (array([[0., 1.]]), array([2.]), array([ True]))
    """
    trials, seed = whole_number(trials, "trials", 1, MAX_TRIALS), as_seed(seed)
    require_game(game)
    stations, profile = game.stations, Profile.of(game, stuffer, inspector, rival)
    width = len(stations.races) + len(OUTCOMES)
    require_room(trials, width, "the margins")
    with one_blas_thread:
        profile = profile.checked(game)
        pair = profile.pair
        drawn = len(stations) * sum(not each.lottery for each in {*profile.stuffers, pair.stuffer})
        drawn += game.inspectors * (not pair.inspector.lottery)
        require_room(trials, width + drawn, "the margins and the strategies' draws")
        margins = None if distribution is None else CheckedDistribution(stations, distribution)
        experiment = Experiment(stations, [], seed, "sampled", {}, distribution=margins)
        return Replay(game, experiment, pair, trials).whole()


def play(game: Game, profiles: Sequence[Profile], options: SimulationOptions) -> list[Result]:
    """Do the work of `simulate_pairs`. Strategies that are already checked do not plan again."""
    with one_blas_thread:
        profiles = _each_checked_once(game, profiles)
    with at_confidence(options.confidence):
        return _played(game, profiles, options)


def _played(game: Game, profiles: list[Profile], options: SimulationOptions) -> list[Result]:
    given, parties = options.distribution, game.parties[: len(profiles[0].stuffers)]
    margins = None if given is None else CheckedDistribution(game.stations, given)
    # The same elections are scored from each party's side, so that a tie is a win for neither.
    net, races, sides = cache(net_stuffer), game.stations.races, []
    one_pass = len(parties) > 1 and _one_pass_serves_both(races, options)
    # Neither a rival's change nor another distribution's honest election has a formula.
    beside_the_honest = len(parties) > 1 or margins is not None
    for number, (seen, _) in enumerate(parties):
        pairs = [Pair(net(each.seen_by(number).stuffers), each.inspector) for each in profiles]
        if beside_the_honest:
            nothing = StuffingLottery(np.zeros(len(seen.stations)))
            pairs.append(Pair.of(seen, nothing, NoInspection()))
        view = {"mirrored": number > 0, "both_sides": one_pass, "distribution": margins}
        sides.append(_Side(seen, pairs, options, len(profiles), **view))
    own, *others = sides
    if one_pass or not others:
        tallies = [tally := own.run(options)]
        tallies += [tally.for_rival(float(races.weight.sum())) for _ in others]
    else:
        tally = own.run(options.as_half(0))
        tallies = [tally, others[0].run(options.as_half(1), tally.moments[0].trials)]
    results, *rivals = (side.results(each) for side, each in zip(sides, tallies, strict=True))
    for theirs in rivals:
        results = [replace(ours, rival=rival) for ours, rival in zip(results, theirs, strict=True)]
    return results


def _told(results: list[Result]) -> list[Result]:
    """Warn of statistics that have no estimate."""
    for notice in about_statistics(results):
        warnings.warn(notice, DataWarning, stacklevel=3)
    return results


def _one_pass_serves_both(races: Stations, options: SimulationOptions) -> bool:
    """Say whether the rival's outcomes follow from the stuffer's, without a pass of their own.

    They do not if a race can be tied, or if a small chance would be taken as 1 less a large one.
    """
    gaussian_draws = options.method == "sampled" and options.distribution is None
    return gaussian_draws and bool(races.sd.all() and races.total_sd)


class _Side:
    """Checked pairs as one party sees them: the caller's, which are `shown`; and any honest one."""

    def __init__(
        self, game: Game, pairs: list[Pair], options: SimulationOptions, shown: int, **view: Any
    ) -> None:
        gaussian = options.distribution is None
        with one_blas_thread:
            values = [value_pair(game.stations, pair, gaussian=gaussian) for pair in pairs]
        self._game, self._values = game, values
        view |= {"shown": shown, "with_histogram": shown == 1}
        if options.statistics and not view["mirrored"]:
            view |= {"statistics": options.statistics, "game": game}
        stations = game.stations.without_names()
        routes, router = {}, Router(stations, options.seed, mirrored=view["mirrored"])
        if options.method == "conditional":
            with one_blas_thread:
                listed = {pair: value.parliament for pair, value in zip(pairs, values, strict=True)}
                routes = {pair: router.route(pair, each) for pair, each in listed.items()}
        self._experiment = Experiment(stations, pairs, options.seed, options.method, routes, **view)

    def run(self, options: SimulationOptions, trials: Indices | None = None) -> Tally:
        """Play each pair's `trials`; by default those that the options ask for."""
        if trials is None and options.precision is not None:
            exact = [value.payoffs for value in self._values]
            trials = trials_for_precision(self._experiment, exact, self._game.model, options)
        elif trials is None:
            trials = np.full(len(self._values), options.trials)
        return run_trials(self._experiment, Stage.MAIN, trials, options)

    def results(self, tally: Tally) -> list[Result]:
        """Return the result of each pair that is shown."""
        experiment = self._experiment
        with one_blas_thread:
            results = summarise(experiment, tally, self._values)
            results, honest = results[: experiment.shown], results[experiment.shown :]
            if honest:  # its difference from the first pair is minus that pair's `change`
                difference = results[0].difference if len(results) > 1 else None
                change = honest[0].paired.negated()
                results[0] = replace(results[0], change=change, difference=difference)
            pairs = zip(results, experiment.pairs, strict=False)
            return [self._completed(result, pair, results[0].change) for result, pair in pairs]

    def _completed(self, result: Result, pair: Pair, change: Payoffs | None) -> Result:
        """Add the game, the elections, the seats gained, and for a lone pair each seat's chance."""
        experiment, stations, chances = self._experiment, self._game.stations, None
        if experiment.distribution and change:
            beyond = result.difference.seats if result.difference else Estimate.exactly(0.0)
            gained = change.seats.minus(beyond.negated())
        else:
            gained = result.seats.shifted(-stations.honest_seats)
            if stations.districts and gained.exact is None:
                gained = seats_gained(stations, pair, result.seed)
            if experiment.with_histogram:
                chances = seat_chances(stations, pair, result.seed)
        replay = Replay(self._game, experiment, pair, result.trials)
        parts = {"seats_gained": gained, "seat_chances": chances, "game": self._game}
        return replace(result, replay=None if experiment.mirrored else replay, **parts)  # type: ignore[arg-type]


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
