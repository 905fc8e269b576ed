"""The front of the solvers."""

import math
from functools import lru_cache
from typing import Literal

from simulator.engine.parallel import one_blas_thread
from simulator.errors import InputError
from simulator.game import Game, require_game
from simulator.numerics.arrays import real_number
from strategies.solution import Equilibrium
from strategies.solvers.double_oracle import solve_win_probability
from strategies.solvers.expected_payoff import solve_expected

TOLERANCE = 1e-4
MIN_TOLERANCE = 1e-7
TIME_LIMIT = 300.0


def solve(
    game: Game,
    *,
    algorithm: Literal["general", "paper"] = "general",
    tolerance: float = TOLERANCE,
    time_limit: float = TIME_LIMIT,
) -> Equilibrium:
    """Return the equilibrium for the game's model and objective.

    `algorithm="paper"` uses the paper's Algorithms 1 and 2, and refuses games outside their
    assumption. In win probability the search ends when its bounds are within `tolerance`, or after
    about `time_limit` seconds with `converged` false.
    """
    require_game(game)
    if algorithm not in ("general", "paper"):
        raise InputError(f"algorithm must be 'general' or 'paper', not {algorithm!r}")
    tolerance = real_number(tolerance, "tolerance", MIN_TOLERANCE, 1)
    time_limit = real_number(time_limit, "time_limit", 0, math.inf)
    with one_blas_thread:
        if game.objective == "expected" or algorithm == "paper":
            return solve_expected(game, algorithm)
        return solve_win_probability(game, tolerance, time_limit)


@lru_cache(maxsize=2)
def shared_solution(game: Game, tolerance: float, time_limit: float) -> Equilibrium:
    """Solve once for both players: besides the time saved, a time limit cannot split the pair."""
    return solve(game, tolerance=tolerance, time_limit=time_limit)
