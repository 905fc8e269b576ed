"""How many inspectors hold a best-responding stuffer to a target?"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from scenarios.spelling import option
from scenarios.studies.line_up import for_any_number
from scenarios.studies.planning.answers import BudgetAnswer, InspectorsNeeded
from scenarios.studies.planning.points import (
    Point,
    guaranteed_against,
    narrowed,
    needed_by,
    needed_in_equilibrium,
    needed_to_win,
    point_task,
    rules_out,
    without_inspectors,
)
from scenarios.studies.planning.search import irregular, meets
from scenarios.studies.planning.sensitivity import other_assumptions, sensitivity_to
from simulator import Game, InputError, Inspector
from simulator.engine.parallel import one_blas_thread, running
from simulator.estimates import CONFIDENCE, at_confidence
from simulator.game import require_game
from simulator.numerics.arrays import as_list, real_number
from simulator.progress import Progress, as_callback
from strategies import EquilibriumInspector
from strategies.analyses import analysis_of
from strategies.equilibrium import TIME_LIMIT, TOLERANCE
from strategies.refusals import require

Key = TypeVar("Key")
Answer = TypeVar("Answer")

#: Up to this many stations, a plebiscite is also planned at half the effectiveness.
_MOST_FOR_HALF = 20_000
#: The points of a curve: each needs a double oracle, a search, or (in a small plebiscite) little.
_POINTS_BY_ORACLE, _POINTS_BY_SEARCH, _POINTS_IF_QUICK = 9, 17, 65
#: A stretch of the curve is level if it falls by less than this share of the whole.
_LEVEL = 0.01
#: A rough guess of one task's seconds, and in a plebiscite of those for each station.
_SECONDS, _SECONDS_A_STATION = 1.0, 2e-4
#: The keys of two tasks, beside the naive strategies' labels.
_FEWEST, _TO_WIN = object(), object()


def plan(
    game: Game,
    *,
    max_win: float | None = None,
    max_lift: float | None = None,
    budgets: Iterable[float] | float | None = None,
    false_votes: Iterable[float | str] | float | str | None = None,
    inspectors: Iterable[Inspector] | Mapping[str, Inspector] | None = None,
    tolerance: float = TOLERANCE,
    time_limit: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: Progress | bool | None = None,
    confidence: float = CONFIDENCE,
    sensitivity: bool = False,
) -> InspectorsNeeded:
    """Find the fewest inspectors that hold a best-responding stuffer to a target.

    The inspectors play the equilibrium of the game's objective, as `draw` deploys it, and the
    stuffer always answers in win probability.

    Args:
        game: What is played. Its own number of inspectors is ignored, and quotas go as in
            `Game.with_inspectors`.
        max_win: The highest win probability to allow.
        max_lift: In its place: the highest rise over the honest election's.
        budgets: The stuffer's budgets to plan for; by default the game's.
        false_votes: Further threats, each in votes or as a share such as "1%".
        inspectors: Strategies to assess beside the naive ones: a list, or a dict by label. A
            `FixedInspector`'s chances are scaled to each number of inspectors.
        tolerance, time_limit: As for `strategies.solve`, for each equilibrium in win probability.
        n_jobs: joblib's number of workers.
        progress: True shows a bar. A function is called with the tasks done and the tasks in all.
        confidence: The level of an estimate's interval, whose upper end must meet the target.
        sensitivity: Also plan for the largest budget under other costs, threats, effectiveness and
            margins, one at a time.

    Returns:
        The `inspectors` needed, None if no number was found enough. For each of the `budgets` also
        what is proved, what naive strategies need, and the curve of the win probability against K.
        For a parliament in expected seats, `playing_to_win` has those that the other objective
        needs.

    Example:
        >>> import scenarios
        >>> plan(scenarios.load("two-booths").game, max_win=0.1).inspectors
        2
    """
    require_game(game)
    if (max_win is None) == (max_lift is None):
        raise InputError(f"give one of {option('max_win')} and {option('max_lift')}")
    name, given = ("max_win", max_win) if max_lift is None else ("max_lift", max_lift)
    limit = real_number(given, f"{option(name)}, a probability,", 0, 1)
    require(game, "plan")
    game, count, most = game.without_rival(), len(game.stations), analysis_of(game).most_races
    if (seats := len(game.stations.races)) > most:
        raise InputError(
            f"plan handles parliaments of up to {most:,} stations or districts, not "
            f"{seats:,}; use batch with a sweep over inspectors and "
            f"{option('stuffer', 'best-response')}"
        )
    asked = [game.replace(budget=budget) for budget in as_list(() if budgets is None else budgets)]
    asked += [
        game.replace(false_votes=v) for v in as_list(() if false_votes is None else false_votes)
    ]
    by_budget = {each.budget: each for each in asked or [game]}
    games = [by_budget[budget] for budget in sorted(by_budget)]
    equilibrium = EquilibriumInspector(tolerance=tolerance, time_limit=time_limit)
    baselines = for_any_number(() if inspectors is None else inspectors, game)
    others = list(other_assumptions(games[-1])) if sensitivity else []
    with one_blas_thread, at_confidence(confidence):
        honest = analysis_of(game).honest_estimate()
        target_for = partial(_target, limit, max_lift is not None)
        target = target_for(honest.best)
        # A lift is measured from the honest election, however roughly that is known.
        attainable = max_lift is not None or meets(honest.high, target)
        planner = _Planner(games, target, equilibrium, n_jobs, as_callback(progress, "Planning"))
        conclusions, to_win = planner.answers(baselines, len(others), attainable=attainable)
        if not attainable and honest.exact is not None:  # no inspector gets below the honest chance
            conclusions = [replace(answer, fewest_proved=True) for answer in conclusions]
        half, hopeless = None, False
        if attainable and _is_quick(game) and count <= _MOST_FOR_HALF:
            weaker = games[-1].replace(effectiveness=game.mission.effectiveness / 2)
            half = {"inspectors": needed_in_equilibrium(weaker, equilibrium, target)}
            hopeless = not meets(guaranteed_against(weaker, weaker.possible_inspectors[-1]), target)
        first, interval = conclusions[-1].curve[0], (honest.low, honest.high)
        needed = InspectorsNeeded(
            game,
            honest.best,
            target,
            conclusions,
            honest_interval=None if honest.exact is not None else interval,
            half_effectiveness=half,
            half_is_hopeless=hopeless,
            playing_to_win=to_win,
            confidence=confidence,
            max_lift=None if max_lift is None else limit,
            unwatched=without_inspectors(games[-1], equilibrium)
            if first.inspectors
            else first.win_probability,
        )
        assess = partial(
            sensitivity_to, equilibrium=equilibrium, target_for=target_for, chosen=needed.chosen
        )
        assessed = planner.finish([partial(assess, each) for each in others])
    return replace(needed, sensitivity=assessed if sensitivity else None)


def _target(limit: float, is_a_lift: bool, honest: float) -> float:
    return min(1.0, limit + honest * is_a_lift)


def _is_quick(game: Game) -> bool:
    return game.election.decided_by_total and game.objective == "expected"


def _grid(game: Game) -> list[int]:
    """Return the K of the curve: all of them in a small game, else denser where it is steep."""
    possible = game.possible_inspectors
    count = len(possible) - 1
    if game.objective == "win-probability":
        points = _POINTS_BY_ORACLE
    elif _is_quick(game) and count < _POINTS_IF_QUICK:
        points = _POINTS_IF_QUICK
    else:
        points = _POINTS_BY_SEARCH
    if count < points:
        return list(possible)
    return sorted(
        {possible[round(count * share**2)] for share in np.linspace(0, 1, points).tolist()}
    )


def _is_level(game: Game, curve: dict[int, Point], inspectors: int) -> bool:
    """Say whether the curve of a slow game is so flat about a K that it needs no point there."""
    fewer, more = ([k for k in curve if side * (k - inspectors) > 0] for side in (-1, 1))
    if not fewer or not more or min(more) - max(fewer) <= 2 or _is_quick(game) or irregular(game):
        return False
    wins = {k: point.win_probability for k, point in curve.items()}
    return abs(wins[max(fewer)] - wins[min(more)]) < _LEVEL * float(np.ptp(list(wins.values())))


class _Planner:
    """Works out the curves in waves, so that a point can start from its neighbours' stuffings.

    The waves are the same for any number of workers, and so is the answer.
    """

    def __init__(
        self,
        games: list[Game],
        target: float,
        equilibrium: EquilibriumInspector,
        n_jobs: int | None,
        progress: Progress | None,
    ) -> None:
        self._games, self._target, self._equilibrium = games, target, equilibrium
        self._n_jobs, self._progress, self._done, self._total = n_jobs, progress, 0, 0
        self._curves: dict[float, dict[int, Point]] = {game.budget: {} for game in games}
        self._fewest: dict[float, int | None] = {}

    def answers(
        self, baselines: dict[str, Inspector], later: int, *, attainable: bool
    ) -> tuple[list[BudgetAnswer], dict[str, int | None] | None]:
        """Return each budget's answer, and `playing_to_win`.

        `attainable` says whether the honest election meets the target. So many tasks come `later`.
        """
        games, grid = self._games, _grid(self._games[0])
        compares = games[-1].objective == "expected" and analysis_of(games[-1]).objectives_differ
        self._total = len(games) * (len(grid) + attainable * (len(baselines) + 1)) + later + 1
        for wave in grid[::2], grid[1::2]:
            tasks = {
                (game.budget, k): point_task(
                    game, self._equilibrium, self._curves[game.budget], k, "sketch"
                )
                for game in games
                for k in wave
                if not _is_level(game, self._curves[game.budget], k)
            }
            for (budget, k), point in self._run(tasks).items():
                self._curves[budget][k] = point
        found = self._run(self._last_wave(baselines, to_win=compares) if attainable else {})
        answers = []
        for game in games:
            if (game.budget, _FEWEST) in found:
                self._fewest[game.budget], points = found[game.budget, _FEWEST]
                self._curves[game.budget] |= points
            naive = {label: found.get((game.budget, label)) for label in baselines}
            answers.append(self._conclude(game, naive))
        return answers, {"inspectors": found.get(_TO_WIN)} if compares else None

    def finish(self, tasks: list[Callable[[], Answer]]) -> list[Answer]:
        """Run the tasks that need the answer."""
        found = self._run(dict(enumerate(tasks)))
        self._advance(self._total)
        return list(found.values())

    def _last_wave(
        self, baselines: dict[str, Inspector], *, to_win: bool
    ) -> dict[object, Callable[[], Any]]:
        """Return the searches for each count: the slowest first."""
        tasks: dict[object, Callable[[], Any]] = {}
        for game in self._games:
            curve = self._curves[game.budget]
            tasks[game.budget, _FEWEST] = partial(
                narrowed, game, self._equilibrium, self._target, curve
            )
        unwatched = {b: curve[0].high for b, curve in self._curves.items() if 0 in curve}
        if to_win:
            tasks[_TO_WIN] = partial(
                needed_to_win,
                self._games[-1],
                self._equilibrium,
                self._target,
                unwatched.get(self._games[-1].budget),
            )
        for game, (label, baseline) in itertools.product(self._games, baselines.items()):
            tasks[game.budget, label] = partial(
                needed_by, baseline, game, self._target, unwatched.get(game.budget)
            )
        return tasks

    def _run(self, tasks: dict[Key, Callable[[], Answer]]) -> dict[Key, Answer]:
        game, answers = self._games[0], {}
        quick = _is_quick(game)
        seconds = len(tasks) * (_SECONDS_A_STATION * len(game.stations) if quick else _SECONDS)
        with running(tasks.values(), self._n_jobs, seconds) as finished:
            for key, answer in zip(tasks, finished, strict=True):
                answers[key] = answer
                self._advance(1)
        return answers

    def _advance(self, tasks: int) -> None:
        self._done = min(self._done + tasks, self._total)
        if self._progress:
            self._progress(self._done, self._total)

    def _conclude(self, game: Game, naive: dict[str, int | None]) -> BudgetAnswer:
        curve, fewest = self._curves[game.budget], self._fewest.get(game.budget)
        possible = game.possible_inspectors
        fewer = possible if fewest is None else range(possible[0], fewest)
        return BudgetAnswer(
            budget=game.budget,
            inspectors=fewest,
            enough_proved=fewest is not None and meets(curve[fewest].upper_bound, self._target),
            fewest_proved=rules_out(curve.values(), self._target, fewer),
            naive=naive,
            curve=[curve[inspectors] for inspectors in sorted(curve)],
            false_votes=game.false_votes,
        )
