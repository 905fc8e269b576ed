"""The front of the solvers."""

import math
import time
from functools import lru_cache
from typing import Literal

from simulator.engine.parallel import one_blas_thread
from simulator.errors import InputError
from simulator.game import Game, require_game
from simulator.numerics.arrays import real_number
from simulator.progress import Progress, as_callback
from strategies.responses.rivalry import require_replies
from strategies.solution import Equilibrium
from strategies.solvers.double_oracle import double_oracle
from strategies.solvers.expected_payoff import solve_expected
from strategies.solvers.jensen_bound import proved_by_bound
from strategies.solvers.rivals import solve_rivals

TOLERANCE = 1e-4
MIN_TOLERANCE = 1e-7
TIME_LIMIT = 300.0


def solve(
    game: Game,
    *,
    algorithm: Literal["general", "paper"] = "general",
    tolerance: float = TOLERANCE,
    time_limit: float = TIME_LIMIT,
    progress: Progress | bool | None = None,
) -> Equilibrium:
    """Find the equilibrium for the game's model and objective.

    Args:
        game: The game to solve.
        algorithm: "paper" uses the paper's Algorithms 1 and 2, and refuses a game outside their
            assumption.
        tolerance: In win probability, the search ends when its bounds are this close. Where the
            rarer outcome's chance is below 0.002, the tolerance shrinks in proportion.
        time_limit: Or after about this many seconds, with `converged` false.
        progress: True shows a bar during that search. A function is called with a rough
            percentage done, and 100.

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
    tolerance = real_number(tolerance, "tolerance", MIN_TOLERANCE, 1)
    time_limit = real_number(time_limit, "time_limit", 0, math.inf)
    report = as_callback(progress, "Solving")
    require_solvable(game)
    with one_blas_thread:
        if game.rival_budget is not None and game.objective == "expected":
            if game.contested and algorithm == "paper":
                raise InputError("the paper's algorithms allow no rival; use the general method")
            return solve_rivals(game, algorithm)
        if game.objective == "expected" or algorithm == "paper":
            return solve_expected(game, algorithm)
        deadline = time.monotonic() + time_limit
        proved = proved_by_bound(game, tolerance)
        return proved or double_oracle(game, tolerance, deadline, report)


def require_solvable(game: Game) -> None:
    """Refuse a combination of features for which no equilibrium is computed."""
    if game.contested:
        require_replies(game)
    if game.objective == "win-probability" and not game.mission.free:
        raise InputError(
            "the equilibrium in win probability does not support min_inspection, max_inspection, "
            "regions or quotas. Use objective 'expected'"
        )
    if game.objective == "win-probability" and not game.election.additive:
        raise InputError(
            "the equilibrium in win probability does not support a parliament of districts. Use "
            "objective 'expected'"
        )


@lru_cache(maxsize=2)
def shared_solution(game: Game, tolerance: float, time_limit: float) -> Equilibrium:
    """Solve once for both players: besides the time saved, a time limit cannot split the pair."""
    return solve(game, tolerance=tolerance, time_limit=time_limit)
