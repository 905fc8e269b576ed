"""The equilibrium in win probability, by the double oracle of McMahan, Gordon and Blum (2003).

1. Start with the paper's equilibrium: its vector, and the sets of its q*.
2. Solve the matrix game between the vectors and the sets found so far.
3. Add each side's best responses to the other's mix (the two *oracles*), and go back to 2.

What the stuffer's mix wins against the best set is a lower bound on the value, and what the
inspector's mix concedes to the best vector is an upper bound. It ends when they are within the
tolerance. The oracles are local searches in step 3, and full ones before it may end.
"""

import time

import numpy as np

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, largest
from simulator.referee import CheckedInspector
from strategies.designs import Systematic
from strategies.responses.best_response import analysis_of, search_rng
from strategies.responses.frank_wolfe import frank_wolfe
from strategies.responses.inspector_search import search_inspection, swap_search
from strategies.responses.stuffer_search import search_stuffing
from strategies.responses.win_model import WinModel
from strategies.solution import Certificate, Equilibrium
from strategies.solvers.expected_payoff import solve_expected
from strategies.solvers.matrix_game import MatrixGame

MAX_STATIONS = 700
#: The share of the tolerance that is aimed at, which leaves room for a finer search to find more.
_AIM = 0.75
#: The known vectors, and sets, from which a quick oracle starts; and from which a full one does.
_QUICK_VECTORS, _QUICK_SETS, _FULL_STARTS = 2, 3, 3
#: How much finer than the gap the quick oracles work, and the full ones than the tolerance.
_QUICK_FINER, _FULL_FINER = 20, 50


def double_oracle(game: Game, tolerance: float, deadline: float) -> Equilibrium:
    """Solve to within `tolerance`, or return the best so far once `time.monotonic()` passes."""
    oracle = _DoubleOracle(game, tolerance)
    while True:
        out_of_time = time.monotonic() > deadline
        if oracle.gap <= _AIM * tolerance or out_of_time:
            oracle.ask_full_oracles()
            if oracle.gap <= _AIM * tolerance or out_of_time:
                return oracle.equilibrium()
        oracle.step()


def tractable_model(game: Game) -> WinModel:
    """Return the game's win model, or refuse a game that the double oracle does not handle."""
    try:
        if len(game.stations) > MAX_STATIONS:
            raise InputError(f"it has {len(game.stations):,} stations; the limit is {MAX_STATIONS}")
        return analysis_of(game).exact_model()
    except InputError as error:
        raise InputError(
            f"this game cannot be solved in win probability: {error}. Use objective 'expected'"
        ) from None


class _DoubleOracle:
    """Keeps the best mix of each side so far, always judged against every strategy found since."""

    def __init__(self, game: Game, tolerance: float) -> None:
        self._game, self._analysis, self._tolerance = game, analysis_of(game), tolerance
        self._model, self._rng = tractable_model(game), search_rng()
        start = solve_expected(game, mixing=False)
        q_star = Systematic(start.inspection_probabilities).listing()
        assert q_star is not None  # MAX_STATIONS² is below the listing's limit
        self._matrix = MatrixGame(self._model, start.stuffing, q_star.sets)
        self._row_mix, self._column_mix = np.ones(1), q_star.chances
        self._lower_proved = False
        self.ask_full_oracles()

    @property
    def gap(self) -> float:
        return self._concedes(self._column_mix) - self._guarantees(self._row_mix)

    def step(self) -> None:
        """Solve the matrix game, and answer its solution with quick local searches.

        The program's solutions zigzag. Also answering a steadier mix on each side takes far fewer
        steps: for the inspector the average with its best so far, for the stuffer its mean vector.
        """
        rows, columns = self._matrix.solve()
        steady_columns = columns / 2
        steady_columns[: len(self._column_mix)] += self._column_mix / 2
        mean_row = self._matrix.add_vector(rows @ self._matrix.vectors)
        steady_rows = np.where(np.arange(mean_row + 1) == mean_row, 1.0, 0.0)
        self._answer_inspector(columns)
        self._answer_inspector(steady_columns)
        self._answer_stuffer([rows, steady_rows])
        self._column_mix = min((self._column_mix, columns, steady_columns), key=self._concedes)
        self._row_mix = max((self._row_mix, rows, steady_rows), key=self._guarantees)

    def _answer_inspector(self, column_mix: Floats) -> None:
        matrix, mix = self._matrix, self._matrix.inspection_mix(column_mix)
        for row in largest(matrix.row_values(column_mix), _QUICK_VECTORS):
            accuracy = max(self.gap, self._tolerance) / _QUICK_FINER
            peak = frank_wolfe(self._game, self._model, mix, matrix.vectors[row], accuracy)
            matrix.add_vector(peak.stuffing)

    def _answer_stuffer(self, row_mixes: list[Floats]) -> None:
        matrix = self._matrix
        matrix.add_sets(
            [
                swap_search(self._model, matrix.stuffing_lottery(mix), matrix.sets[column]).stations
                for mix in row_mixes
                for column in largest(-matrix.column_values(mix), _QUICK_SETS)
            ]
        )

    def ask_full_oracles(self) -> None:
        """Answer the best mixes with the full searches that `verify` uses."""
        matrix, mix = self._matrix, self._matrix.inspection_mix(self._column_mix)
        probabilities = np.clip(1 - mix.chances @ mix.uninspected, 0, 1)
        leads = [
            self._analysis.best_stuffing(probabilities).amounts,
            *matrix.vectors[largest(matrix.row_values(self._column_mix), _FULL_STARTS)],
        ]
        accuracy = self._tolerance / _FULL_FINER
        peaks = search_stuffing(self._analysis, self._model, mix, leads, self._rng, accuracy)
        for stuffing in peaks[:_FULL_STARTS]:
            matrix.add_vector(stuffing)

        known = list(matrix.sets[largest(-matrix.column_values(self._row_mix), _FULL_STARTS)])
        lottery = matrix.stuffing_lottery(self._row_mix)
        best = search_inspection(self._game, self._model, lottery, known, self._rng)
        self._lower_proved = best.proved
        matrix.add_sets([best.stations])

    def equilibrium(self) -> Equilibrium:
        """Return the best mixes so far, with their bounds."""
        stuffer = self._matrix.stuffing_lottery(self._row_mix)
        inspector = CheckedInspector(self._game, self._matrix.inspection_lottery(self._column_mix))
        value = self._row_mix @ self._matrix.row_values(self._column_mix)[: len(self._row_mix)]
        lower, upper = self._guarantees(self._row_mix), self._concedes(self._column_mix)
        bound = self._analysis.win_bound(inspector)
        upper_proved = bound - lower <= self._tolerance
        upper = max(upper, bound) if upper_proved else upper
        lower, value, upper = np.clip([lower, value, upper], 0, 1).tolist()
        uninspected_set = np.where(stuffer.vectors.any(axis=0), "B", "C")
        return Equilibrium(
            game=self._game,
            method="double-oracle",
            value=value,
            certificate=Certificate(lower, upper, self._lower_proved, upper_proved),
            stuffing_lottery=stuffer,
            inspection_probabilities=inspector.probabilities,
            sets=np.where(inspector.probabilities > 0, "A", uninspected_set),
            inspection_lottery=inspector.lottery,
            converged=self.gap <= self._tolerance,
        )

    def _concedes(self, column_mix: Floats) -> float:
        return float(self._matrix.row_values(column_mix).max())

    def _guarantees(self, row_mix: Floats) -> float:
        return float(self._matrix.column_values(row_mix).min())
