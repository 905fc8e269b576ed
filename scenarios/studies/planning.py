"""How many inspectors hold a best-responding stuffer to a target?"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.spelling import option
from scenarios.studies.comparison import standard_players
from simulator import Game, InputError, Inspector, StuffingLottery
from simulator.engine.parallel import Progress, one_blas_thread, running
from simulator.game import require_game
from simulator.numerics.arrays import Floats, as_list, real_number
from simulator.plans import label_of
from simulator.records import ComparedByContent
from simulator.referee import Inspection
from strategies import INSPECTORS, EquilibriumInspector
from strategies.equilibrium import TIME_LIMIT, TOLERANCE, shared_solution
from strategies.responses import winning
from strategies.responses.bounds import most_for_stuffer
from strategies.responses.valuation import win_chance

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-12
MAX_PARLIAMENT = 2000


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
class BudgetPlan:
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
class Plan(ComparedByContent):
    """What `plan` found. `target` is the win probability that must not be exceeded."""

    game: Game
    honest: float
    target: float
    budgets: list[BudgetPlan]

    @property
    def inspectors(self) -> int | None:
        """The fewest that are enough for every budget; None if no number is."""
        needs = [plan.inspectors for plan in self.budgets if plan.inspectors is not None]
        return max(needs) if len(needs) == len(self.budgets) else None

    def to_frame(self) -> pd.DataFrame:
        """Return the curves: a row for each budget and K."""
        import pandas as pd

        return pd.DataFrame(
            {"budget": plan.budget, **point.to_dict()}
            for plan in self.budgets
            for point in plan.curve
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as JSON-ready data."""
        return {
            "inspectors": self.inspectors,
            "target": self.target,
            "honest": self.honest,
            "model": self.game.model,
            "objective": self.game.objective,
            "budgets": [
                vars(plan) | {"curve": [point.to_dict() for point in plan.curve]}
                for plan in self.budgets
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
) -> Plan:
    """Find the fewest inspectors that hold the stuffer to `max_win`, or to honest + `max_lift`.

    The inspectors play the equilibrium of the game's objective, and the stuffer always answers in
    win probability. The game's own number of inspectors is ignored.
    """
    require_game(game)
    if (max_win is None) == (max_lift is None):
        raise InputError(f"give one of {option('max_win')} and {option('max_lift')}")
    name, given = ("max_win", max_win) if max_lift is None else ("max_lift", max_lift)
    limit = real_number(given, f"{option(name)}, a probability,", 0, 1)
    count = len(game.stations)
    if game.model == "parliamentary" and count > MAX_PARLIAMENT:
        raise InputError(
            f"plan handles parliaments of up to {MAX_PARLIAMENT:,} stations, not {count:,}; "
            f"use batch with a sweep over inspectors and {option('stuffer', 'best-response')}"
        )
    asked = [game.replace(budget=budget) for budget in as_list(() if budgets is None else budgets)]
    by_budget = {each.budget: each for each in asked or [game]}
    games = [by_budget[budget] for budget in sorted(by_budget)]
    equilibrium = EquilibriumInspector(tolerance=tolerance, time_limit=time_limit)
    baselines = [p for p in standard_players(INSPECTORS, game) if label_of(p) != "none"]
    with one_blas_thread:
        nothing = StuffingLottery(np.zeros(count))
        everywhere = game.replace(inspectors=count, objective="expected")
        honest = win_chance(everywhere, nothing, EquilibriumInspector())[0]
        target = limit + (0.0 if max_lift is None else honest)
        grid, rivals = _grid(game), baselines if honest <= target + _ROUNDING else []
        tasks: list[Callable[[], Any]] = []
        for each in games:
            tasks += [partial(_point, each.replace(inspectors=k), equilibrium) for k in grid]
            tasks += [partial(_needed_by, rival, each, target) for rival in rivals]
        quick = (game.model, game.objective) == ("plebiscite", "expected")
        answers = []
        with running(tasks, n_jobs, len(tasks) * (2e-4 * count if quick else 1.0)) as finished:
            for answer in finished:
                answers.append(answer)
                if progress:
                    progress(len(answers), len(tasks))
        remaining, plans = iter(answers), []
        for each in games:
            points = {inspectors: next(remaining) for inspectors in grid}
            naive = {label_of(b): next(remaining) if rivals else None for b in baselines}
            plans.append(_conclude(each, target, equilibrium, points, naive))
    return Plan(game, honest, target, plans)


def _grid(game: Game) -> list[int]:
    """Return the K of the curve: all of them in a small game, else denser where it is steep."""
    count = len(game.stations)
    quick = count <= 64 and game.model == "plebiscite"
    points = 9 if game.objective == "win-probability" else 65 if quick else 17
    if count < points:
        return list(range(count + 1))
    return sorted({round(count * share**2) for share in np.linspace(0, 1, points).tolist()})


def _conclude(
    game: Game,
    target: float,
    equilibrium: EquilibriumInspector,
    points: dict[int, Point],
    naive: dict[str, int | None],
) -> BudgetPlan:
    """Bisect between the points of the curve on either side of the target."""

    def holds(inspectors: int) -> bool:
        if inspectors not in points:
            points[inspectors] = _point(game.replace(inspectors=inspectors), equilibrium)
        return points[inspectors].win_probability <= target + _ROUNDING

    fewest = min(filter(holds, points), default=None)
    if fewest is not None:
        fewest = _bisect(holds, max((k for k in points if k < fewest), default=-1), fewest)
    short = points.get(len(game.stations) if fewest is None else fewest - 1)
    return BudgetPlan(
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
    win, exact, bound, stuffing = _best_response(game, equilibrium)
    lower = None
    if game.objective == "win-probability":
        lower = solution.certificate.lower_bound if solution.certificate.lower_proved else None
        if solution.inspection_lottery:
            win = min(max(win, solution.upper_bound), bound)  # its own search may have found more
    elif game.model == "plebiscite":
        lower = float(game.stations.plebiscite_chance(solution.value))
    if game.inspectors == len(game.stations) and exact:
        lower = win
    return Point(game.inspectors, win, exact, bound, lower, solution.converged, stuffing)


def _best_response(game: Game, inspector: Inspector) -> tuple[float, bool, float, Floats]:
    """Return the best win probability found, whether it is exact, a bound, and the vector."""
    reply = winning.stuffer_response(game, Inspection(game, inspector), winning.search_rng(), 1e-6)
    win, exact = win_chance(game, StuffingLottery(reply.stuffing), inspector)
    return min(win, reply.upper_bound), exact, reply.upper_bound, reply.stuffing


def _needed_by(inspector: Inspector, game: Game, target: float) -> int:
    def holds(inspectors: int) -> bool:
        trial = game.replace(inspectors=inspectors)
        if most_for_stuffer(trial, Inspection(trial, inspector)) <= target + _ROUNDING:
            return True
        return _best_response(trial, inspector)[0] <= target + _ROUNDING

    return _bisect(holds, -1, len(game.stations))
