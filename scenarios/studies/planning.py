"""How many inspectors hold a best-responding stuffer to a target?"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scenarios.spelling import option
from scenarios.studies.comparison import standard_players
from simulator import Game, InputError, Inspector
from simulator.engine.parallel import Progress, one_blas_thread, running
from simulator.game import require_game
from simulator.numerics.arrays import Floats, as_list, real_number
from simulator.records import ComparedByContent
from simulator.referee import CheckedInspector
from strategies import INSPECTORS, EquilibriumInspector
from strategies.equilibrium import TIME_LIMIT, TOLERANCE, shared_solution
from strategies.responses.analysis import WinChance
from strategies.responses.best_response import analysis_of, search_rng, stuffer_reply

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-12
MAX_PARLIAMENT = 2000
#: The best response is searched for to this accuracy, which is finer than any target.
_ACCURACY = 1e-6
#: The points of a curve: each needs a double oracle, a search, or (in a small plebiscite) little.
_POINTS_BY_ORACLE, _POINTS_BY_SEARCH, _POINTS_IF_QUICK = 9, 17, 65
#: A rough guess of one task's seconds, and in a plebiscite of those for each station.
_SECONDS, _SECONDS_A_STATION = 1.0, 2e-4


@dataclass(frozen=True)
class Point:
    """The equilibrium inspector with K inspectors, against the best response found."""

    inspectors: int
    #: Exact, or else the upper end of a 95% interval.
    win_probability: float
    exact: bool
    #: Proved: no stuffer wins more often against this inspector.
    upper_bound: float
    #: Proved: the stuffer wins this often against any K inspectors. None if not known.
    lower_bound: float | None
    converged: bool
    #: The best response found.
    stuffing: Floats = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plain numbers."""
        return {name: value for name, value in vars(self).items() if name != "stuffing"}


@dataclass(frozen=True)
class BudgetAnswer:
    """The answer for one budget. None means that no number of inspectors is enough."""

    budget: float
    inspectors: int | None
    #: Whether a bound, and not only a search, shows that so many are enough.
    enough_proved: bool
    #: Whether a bound shows that one fewer is not enough, however they are deployed.
    fewest_proved: bool
    #: The inspectors that each naive strategy needs.
    naive: dict[str, int | None]
    curve: list[Point]


@dataclass(frozen=True, eq=False)
class InspectorsNeeded(ComparedByContent):
    """What `plan` found. `target` is the win probability that must not be exceeded."""

    game: Game
    honest: float
    target: float
    budgets: list[BudgetAnswer]

    @property
    def inspectors(self) -> int | None:
        """The fewest that are enough for every budget; None if no number is."""
        needs = [answer.inspectors for answer in self.budgets if answer.inspectors is not None]
        return max(needs) if len(needs) == len(self.budgets) else None

    def to_frame(self) -> pd.DataFrame:
        """Return the curves: a row for each budget and K."""
        import pandas as pd

        return pd.DataFrame(
            {"budget": answer.budget, **point.to_dict()}
            for answer in self.budgets
            for point in answer.curve
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the answers as JSON-ready data."""
        return {
            "inspectors": self.inspectors,
            "target": self.target,
            "honest": self.honest,
            "model": self.game.model,
            "objective": self.game.objective,
            "budgets": [
                vars(answer) | {"curve": [point.to_dict() for point in answer.curve]}
                for answer in self.budgets
            ],
        }


def plan(
    game: Game,
    *,
    max_win: float | None = None,
    max_lift: float | None = None,
    budgets: Iterable[float] | float | None = None,
    tolerance: float = TOLERANCE,
    time_limit: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> InspectorsNeeded:
    """Find the fewest inspectors that hold a best-responding stuffer to a target.

    The inspectors play the equilibrium of the game's objective, and the stuffer always answers in
    win probability.

    Args:
        game: What is played. Its own number of inspectors is ignored.
        max_win: The highest win probability to allow.
        max_lift: In its place: the highest rise over the honest election's.
        budgets: The stuffer's budgets to plan for; by default the game's.
        tolerance, time_limit: As for `strategies.solve`, for each equilibrium in win probability.
        n_jobs: joblib's number of workers.
        progress: Called with the tasks done and the tasks in all.

    Returns:
        The `inspectors` needed, None if no number is enough. For each of the `budgets` also what is
        proved, what naive strategies need, and the curve of the win probability against K.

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
    count = len(game.stations)
    if not game.election.decided_by_total and count > MAX_PARLIAMENT:
        raise InputError(
            f"plan handles parliaments of up to {MAX_PARLIAMENT:,} stations, not {count:,}; "
            f"use batch with a sweep over inspectors and {option('stuffer', 'best-response')}"
        )
    asked = [game.replace(budget=budget) for budget in as_list(() if budgets is None else budgets)]
    by_budget = {each.budget: each for each in asked or [game]}
    games = [by_budget[budget] for budget in sorted(by_budget)]
    equilibrium = EquilibriumInspector(tolerance=tolerance, time_limit=time_limit)
    baselines = {p.label: p for p in standard_players(INSPECTORS, game) if p.label != "none"}
    with one_blas_thread:
        honest = _honest_chance(game)
        target = limit + (0.0 if max_lift is None else honest)
        grid, attainable = _grid(game), honest <= target + _ROUNDING
        # Each task answers a question about a budget: a K of its curve, or a baseline's label.
        tasks: dict[tuple[float, int | str], Callable[[], Any]] = {}
        for each in games:
            for k in grid:
                tasks[each.budget, k] = partial(_point, each.replace(inspectors=k), equilibrium)
            for label, baseline in baselines.items() if attainable else ():
                tasks[each.budget, label] = partial(_needed_by, baseline, each, target)
        quick = game.election.decided_by_total and game.objective == "expected"
        seconds = len(tasks) * (_SECONDS_A_STATION * count if quick else _SECONDS)
        answers = {}
        with running(tasks.values(), n_jobs, seconds) as finished:
            for question, answer in zip(tasks, finished, strict=True):
                answers[question] = answer
                if progress:
                    progress(len(answers), len(tasks))
        conclusions = [
            _conclude(
                each,
                target,
                equilibrium,
                points={k: answers[each.budget, k] for k in grid},
                naive={label: answers.get((each.budget, label)) for label in baselines},
            )
            for each in games
        ]
    return InspectorsNeeded(game, honest, target, conclusions)


def _honest_chance(game: Game) -> float:
    count = len(game.stations)
    everywhere = game.replace(inspectors=count, objective="expected")
    inspector = CheckedInspector(everywhere, EquilibriumInspector())
    return analysis_of(everywhere).win_chance(np.zeros(count), inspector).value


def _grid(game: Game) -> list[int]:
    """Return the K of the curve: all of them in a small game, else denser where it is steep."""
    count = len(game.stations)
    if game.objective == "win-probability":
        points = _POINTS_BY_ORACLE
    elif game.election.decided_by_total and count < _POINTS_IF_QUICK:
        points = _POINTS_IF_QUICK
    else:
        points = _POINTS_BY_SEARCH
    if count < points:
        return list(range(count + 1))
    return sorted({round(count * share**2) for share in np.linspace(0, 1, points).tolist()})


def _conclude(
    game: Game,
    target: float,
    equilibrium: EquilibriumInspector,
    points: dict[int, Point],
    naive: dict[str, int | None],
) -> BudgetAnswer:
    """Bisect between the points of the curve on either side of the target."""

    def holds(inspectors: int) -> bool:
        if inspectors not in points:
            points[inspectors] = _point(game.replace(inspectors=inspectors), equilibrium)
        return points[inspectors].win_probability <= target + _ROUNDING

    fewest = min(filter(holds, points), default=None)
    if fewest is not None:
        fewest = _bisect(holds, max((k for k in points if k < fewest), default=-1), fewest)
    short = points.get(len(game.stations) if fewest is None else fewest - 1)
    return BudgetAnswer(
        budget=game.budget,
        inspectors=fewest,
        enough_proved=fewest is not None and points[fewest].upper_bound <= target + _ROUNDING,
        fewest_proved=short is None or (short.lower_bound or 0) > target + _ROUNDING,
        naive=naive,
        curve=[points[inspectors] for inspectors in sorted(points)],
    )


def _bisect(holds: Callable[[int], bool], too_few: int, enough: int) -> int:
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if holds(middle) else (middle, enough)
    return enough


def _point(game: Game, equilibrium: EquilibriumInspector) -> Point:
    solution = shared_solution(game, equilibrium.tolerance, equilibrium.time_limit)
    reply = _best_reply(game, CheckedInspector(game, equilibrium))
    win = reply.win.value
    if game.objective == "win-probability":
        lower = solution.certificate.lower_bound if solution.certificate.lower_proved else None
        if solution.inspection_lottery:  # its own search may have found more
            win = min(max(win, solution.upper_bound), reply.upper_bound)
    else:
        lower = analysis_of(game).guaranteed_chance(solution.value)
    if game.inspectors == len(game.stations) and reply.win.exact:
        lower = win
    return Point(
        inspectors=game.inspectors,
        win_probability=win,
        exact=reply.win.exact,
        upper_bound=reply.upper_bound,
        lower_bound=lower,
        converged=solution.converged,
        stuffing=reply.stuffing,
    )


class _ValuedReply(NamedTuple):
    stuffing: Floats
    win: WinChance
    upper_bound: float


def _best_reply(game: Game, inspector: CheckedInspector) -> _ValuedReply:
    reply = stuffer_reply(game, inspector, search_rng(), _ACCURACY)
    win = analysis_of(game).win_chance(reply.stuffing, inspector)
    bounded = WinChance(min(win.value, reply.upper_bound), win.exact)
    return _ValuedReply(reply.stuffing, bounded, reply.upper_bound)


def _needed_by(inspector: Inspector, game: Game, target: float) -> int:
    def holds(inspectors: int) -> bool:
        trial = game.replace(inspectors=inspectors)
        checked = CheckedInspector(trial, inspector)
        if analysis_of(trial).win_bound(checked) <= target + _ROUNDING:
            return True
        return _best_reply(trial, checked).win.value <= target + _ROUNDING

    return _bisect(holds, -1, len(game.stations))
