"""The equilibrium in win probability, by McMahan, Gordon and Blum's double oracle.

Solve the matrix game of the strategies found so far, add best responses to its solution, and repeat
until neither side gains more than the tolerance. It starts from the paper's equilibrium.
"""

import dataclasses
import time

import numpy as np

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, largest
from simulator.plans import InspectionLottery
from simulator.referee import Inspection
from strategies.designs import Systematic
from strategies.responses import expected
from strategies.responses.bounds import most_for_stuffer
from strategies.responses.search import climb, descend, search_inspection, search_stuffing
from strategies.responses.win_model import Odds, exact_odds
from strategies.responses.winning import search_rng
from strategies.solution import Equilibrium
from strategies.solvers.certificate import Certificate
from strategies.solvers.expected_payoff import solve_expected
from strategies.solvers.matrix_game import MatrixGame

MAX_STATIONS = 700


def solve_win_probability(game: Game, tolerance: float, time_limit: float) -> Equilibrium:
    """Solve to within `tolerance`, or return the best so far after `time_limit` seconds."""
    deadline = time.monotonic() + time_limit
    if proved := proved_by_bound(game, tolerance):
        return proved
    odds, start = tractable_odds(game), solve_expected(game)
    sets = Systematic(start.inspection_probabilities).listing()
    assert sets is not None  # MAX_STATIONS² is below the listing's limit
    oracle = _DoubleOracle(game, odds, start.stuffing, sets, tolerance)
    aim = 0.75 * tolerance  # leaves room for a later, finer search to find a little more
    while True:
        out_of_time = time.monotonic() > deadline
        if oracle.gap <= aim or out_of_time:
            oracle.search_widely()
            if oracle.gap <= aim or out_of_time:
                return oracle.equilibrium()
        oracle.step()


def proved_by_bound(game: Game, tolerance: float) -> Equilibrium | None:
    """Return the paper's equilibrium where Jensen's bound proves it in win probability too."""
    if game.model != "plebiscite":
        return None
    start = solve_expected(game)
    lower = float(game.stations.plebiscite_chance(start.value))
    upper = most_for_stuffer(game, Inspection(game, Systematic(start.inspection_probabilities)))
    if upper - lower > tolerance:
        return None
    return dataclasses.replace(
        start,
        method="bound",
        value=lower,
        certificate=Certificate(lower, max(lower, upper)),
        level=None,
        structure_slope=None,
    )


def tractable_odds(game: Game) -> Odds:
    """Return the game's odds, or refuse a game that the double oracle does not handle."""
    try:
        if len(game.stations) > MAX_STATIONS:
            raise InputError(f"it has {len(game.stations):,} stations; the limit is {MAX_STATIONS}")
        return exact_odds(game)
    except InputError as error:
        raise InputError(
            f"this game cannot be solved in win probability: {error}. Use objective 'expected'"
        ) from None


class _DoubleOracle:
    """Keeps the best mix of each side so far, always judged against every strategy found since."""

    def __init__(
        self, game: Game, odds: Odds, stuffing: Floats, sets: InspectionLottery, tolerance: float
    ) -> None:
        self._game, self._odds, self._tolerance = game, odds, tolerance
        self._rng = search_rng()
        self._matrix = MatrixGame(odds, stuffing, sets.sets)
        self._stuffer, self._inspector = np.ones(1), sets.chances
        self._lower_proved = False
        self.search_widely()

    @property
    def gap(self) -> float:
        return self._concedes(self._inspector) - self._guarantees(self._stuffer)

    def step(self) -> None:
        """Solve the matrix game, and answer its solution with quick local searches."""
        matrix = self._matrix
        stuffer, inspector = matrix.solve()
        # The program's solutions zigzag; also answering averages of them needs far fewer steps.
        calmer = inspector / 2
        calmer[: len(self._inspector)] += self._inspector / 2
        mean = np.zeros(matrix.add_vector(stuffer @ matrix.vectors) + 1)
        mean[-1] = 1
        for mix in (inspector, calmer):
            used = np.flatnonzero(mix)
            for row in largest(matrix.row_values(mix), 2):
                start, accuracy = matrix.vectors[row], max(self.gap, self._tolerance) / 20
                peak = climb(
                    self._game, self._odds, matrix.spared[used], mix[used], start, accuracy
                )
                matrix.add_vector(peak[1])
        matrix.add_sets(
            [
                descend(self._odds, matrix.stuffings(mix), matrix.sets[column])[1]
                for mix in (stuffer, mean)
                for column in largest(-matrix.column_values(mix), 3)
            ]
        )
        self._inspector = min((self._inspector, inspector, calmer), key=self._concedes)
        self._stuffer = max((self._stuffer, stuffer, mean), key=self._guarantees)

    def search_widely(self) -> None:
        """Answer the best mixes with the full searches that `verify` uses."""
        game, odds, matrix = self._game, self._odds, self._matrix
        used = np.flatnonzero(self._inspector)
        spared, chances = matrix.spared[used], self._inspector[used]
        leads = [
            expected.stuffer_response(game, np.clip(1 - chances @ spared, 0, 1)).stuffing,
            *matrix.vectors[largest(matrix.row_values(self._inspector), 3)],
        ]
        accuracy = self._tolerance / 50
        for peak in search_stuffing(game, odds, spared, chances, leads, self._rng, accuracy)[:3]:
            matrix.add_vector(peak)
        known = list(matrix.sets[largest(-matrix.column_values(self._stuffer), 3)])
        stuffings = matrix.stuffings(self._stuffer)
        _, best, self._lower_proved = search_inspection(game, odds, stuffings, known, self._rng)
        matrix.add_sets([best])

    def equilibrium(self) -> Equilibrium:
        game, matrix = self._game, self._matrix
        stuffings, inspections = (
            matrix.stuffings(self._stuffer),
            matrix.inspections(self._inspector),
        )
        inspection = Inspection(game, inspections)
        value = self._stuffer @ matrix.row_values(self._inspector)[: len(self._stuffer)]
        lower, upper = self._guarantees(self._stuffer), self._concedes(self._inspector)
        bound = most_for_stuffer(game, inspection)
        upper_proved = bound - lower <= self._tolerance
        upper = max(upper, bound) if upper_proved else upper
        lower, value, upper = np.clip([lower, value, upper], 0, 1).tolist()
        probabilities = inspection.probabilities
        return Equilibrium(
            game=game,
            method="double-oracle",
            value=value,
            certificate=Certificate(lower, upper, self._lower_proved, upper_proved),
            stuffing_lottery=stuffings,
            inspection_probabilities=probabilities,
            sets=np.where(
                probabilities > 0, "A", np.where(stuffings.vectors.any(axis=0), "B", "C")
            ),
            inspection_lottery=inspections,
            converged=self.gap <= self._tolerance,
        )

    def _concedes(self, inspector: Floats) -> float:
        return float(self._matrix.row_values(inspector).max())

    def _guarantees(self, stuffer: Floats) -> float:
        return float(self._matrix.column_values(stuffer).min())
