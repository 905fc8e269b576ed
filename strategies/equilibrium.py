"""The front of the solvers."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Literal

from simulator.engine.parallel import one_blas_thread
from simulator.errors import InputError
from simulator.estimates import CONFIDENCE, at_confidence, widening
from simulator.game import Game, require_game
from simulator.numerics.arrays import real_number
from simulator.progress import Progress, as_callback
from strategies.analyses import analysis_of
from strategies.analyses.plebiscite import PlebisciteAnalysis
from strategies.deadline import limited_to, time_is_up
from strategies.refusals import require
from strategies.solution import Equilibrium


class _Unstated(float):
    """A tolerance that the user did not ask for, and that a game may therefore widen."""


TOLERANCE: float = _Unstated(1e-4)
MIN_TOLERANCE = 1e-7
TIME_LIMIT = 300.0


def solve(
    game: Game,
    *,
    algorithm: Literal["general", "paper"] = "general",
    tolerance: float = TOLERANCE,
    time_limit: float = TIME_LIMIT,
    progress: Progress | bool | None = None,
    confidence: float = CONFIDENCE,
) -> Equilibrium:
    """Find the equilibrium for the game's model and objective.

    Args:
        game: The game to solve.
        algorithm: "paper" uses the paper's Algorithms 1 and 2, and refuses a game outside their
            assumption.
        tolerance: The answer has `converged` if no player can gain more. In win probability the
            search ends there, and where the rarer outcome's chance is below 0.002 the tolerance
            shrinks in proportion. In expected payoff it is relative, and among districts it is
            0.02 unless one is given.
        time_limit: After about this many seconds, the best answer so far is returned.
        progress: True shows a bar during that search. A function is called with a rough
            percentage done, and 100.
        confidence: The level of the margins of any bounds that are estimates. It changes no plan.

    Returns:
        Both sides' plans, the value, and bounds on it that are computed apart from the solver.

    Example:
        >>> from simulator import Stations
        >>> stations = Stations(mean=[0, 0, 0], sd=1, cost=[1, 2, 4])
        >>> equilibrium = solve(Game(stations, budget=21, inspectors=1))
        >>> equilibrium.stuffing.round(3), equilibrium.inspection_probabilities.round(3)
        (array([2. , 2. , 1.5]), array([0.667, 0.333, 0.   ]))
    """
    require_game(game)
    if algorithm not in ("general", "paper"):
        raise InputError(f"algorithm must be 'general' or 'paper', not {algorithm!r}")
    stated = not isinstance(tolerance, _Unstated)
    tolerance = real_number(tolerance, "tolerance", MIN_TOLERANCE, 1)
    time_limit = real_number(time_limit, "time_limit", 0, math.inf)
    report = as_callback(progress, "Solving")
    require(game, "equilibrium")
    analysis = analysis_of(game)
    with at_confidence(confidence):
        wider = widening()
    # The searches weigh their estimates at one level, so that a draw never depends on the user's.
    with one_blas_thread, limited_to(time_limit), at_confidence(CONFIDENCE):
        if algorithm == "paper":
            require(game, "paper")
            solution = PlebisciteAnalysis(game).by_the_papers_algorithms()
        elif game.objective == "expected":
            solution = analysis.in_expectation()
        else:
            solution = analysis.in_probability(tolerance, report)
            return replace(
                solution, tolerance=tolerance, certificate=solution.certificate.widened(wider)
            )
        # A search that was cut short may have missed a gain, and a bound cannot.
        trusted = solution.certificate.upper_proved or not time_is_up()
    tolerance = tolerance if stated else max(tolerance, analysis.tolerance)
    converged = bool(trusted and analysis.remaining_gain(solution) <= tolerance)
    solution = replace(solution, converged=converged, tolerance=tolerance)
    return solution.beside_an_idle_rival() if game.rival_budget == 0 else solution


@lru_cache(maxsize=2, typed=True)
def shared_solution(game: Game, tolerance: float, time_limit: float) -> Equilibrium:
    """Solve once for both players: besides the time saved, a time limit cannot split the pair."""
    return solve(game, tolerance=tolerance, time_limit=time_limit)
