"""The equilibrium in win probability, by the double oracle of McMahan, Gordon and Blum (2003).

The stuffer mixes vectors and the inspector mixes sets, and both are far too many to list. So the
game is solved on short lists, which grow by each side's best response (its *oracle*).

    row, column    a stuffing vector; a set of K stations. An entry is the chance of a win
    model          what computes those entries: see `models/win_model.py`
    tolls          the prices of limits between 0 and 1: see `matrix_game.py`

1. Start with the equilibrium of a simpler game: its vector, and the sets of its q*.
2. Solve the matrix game between the vectors (rows) and the sets (columns) found so far.
3. Add each side's best responses to the other's mix, and go back to 2.

What the stuffer's mix wins against the best set is a lower bound on the value, and what the
inspector's mix concedes to the best vector is an upper bound. Step 3 uses quick local searches.
Whenever those leave the bounds within the tolerance, the full searches of `verify` are asked too.
It stops when they also do, when the gap has long ceased to narrow, or at the time limit.

All this is done with a quick model first, the *guide*. What that finds is then valued by the exact
model, and the search goes on if need be; and likewise with the tail model, if one outcome is rare.
Where a game has no exact model, the bounds are the guide's, and the caller must value the answer.
"""

import math
from collections.abc import Callable

import numpy as np

from simulator.elections import Chance
from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, largest
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.progress import Progress
from simulator.referee import CheckedInspector
from strategies.deadline import OutOfTimeError
from strategies.designs import Systematic
from strategies.solution import Certificate, Equilibrium
from strategies.winning.matrix_game import MatrixGame, RowMix
from strategies.winning.models.win_model import InspectionMix, WinModel, tolerance_at
from strategies.winning.searches.inspector_search import (
    search_inspection,
    swap_search,
    tries_every_set,
)
from strategies.winning.searches.local_search import Peak, local_peak
from strategies.winning.searches.sampled_sets import search_rng
from strategies.winning.searches.stuffer_search import search_stuffing
from strategies.winning.searches.win_analysis import WinAnalysis
from strategies.winning.time_limit import TimeLimit

MOST_FOR_THE_ORACLE = 700
#: The share of the tolerance that is aimed at, which leaves room for a finer search to find more.
_AIM = 0.75
#: The known vectors, and sets, from which a quick oracle starts; and from which a full one does.
_QUICK_VECTORS, _QUICK_SETS, _FULL_STARTS = 2, 3, 3
#: How much finer than the gap the quick oracles work, and the full ones than the tolerance.
_QUICK_FINER, _FULL_FINER = 20, 50
#: The smallest tolerance to which a guide is followed.
_GUIDE_TOLERANCE = 2e-5
#: A model that takes more work for a set than this only values what its guide finds.
_MOST_SEARCH_WORK = 250_000
#: Besides those in the mixes, so many of the best vectors and sets pass to the next model.
_BEST_REPLIES = 5
#: It gives up after so many rounds in which the gap did not narrow.
_MOST_IDLE_ROUNDS = 100


#: The stuffer's full search: from a model, a mix, known vectors and an accuracy, its best peaks.
FullSearch = Callable[[WinModel, InspectionMix, list[Floats], float], list[Peak]]


def double_oracle(
    analysis: WinAnalysis, start: Equilibrium, tolerance: float, progress: Progress | None
) -> Equilibrium:
    """Solve to within `tolerance`, or return the best so far once the time is up."""
    closest, rng = tractable_model(analysis), search_rng()

    def search(
        model: WinModel, mix: InspectionMix, known: list[Floats], accuracy: float
    ) -> list[Peak]:
        leads = [analysis.best_stuffing(mix.probabilities).amounts, *known]
        return search_stuffing(analysis, model, mix, leads, rng, accuracy)[:_FULL_STARTS]

    guide = analysis.models.guide or closest
    oracle = DoubleOracle(analysis.game, start, guide, search, rng, progress)
    if closest.exact and not guide.exact:
        oracle.leave_time_for(closest)
        oracle.search(max(tolerance, _GUIDE_TOLERANCE))
        search_again = not guide.holds and closest.work <= _MOST_SEARCH_WORK
        oracle.change_model(closest, full_model=closest if search_again else None)
    oracle.search(tolerance if closest.exact else max(tolerance, _GUIDE_TOLERANCE))
    if not closest.resolves(oracle.value):
        tail = analysis.models.tail(near_one=closest.chance(oracle.value).win > 0.5)
        oracle.change_model(tail if tail.exact else closest, full_model=tail)
        oracle.search(tolerance)
    return oracle.equilibrium(analysis, tolerance)


def tractable_model(analysis: WinAnalysis) -> WinModel:
    """Return the game's closest win model, or refuse a game that is out of reach."""
    try:
        if (count := len(analysis.game.stations)) > MOST_FOR_THE_ORACLE:
            raise InputError(f"it has {count:,} stations; the limit is {MOST_FOR_THE_ORACLE}")
        return analysis.models.closest
    except InputError as error:
        raise InputError(
            f"this game cannot be solved in win probability: {error}. Use objective 'expected'"
        ) from None


class DoubleOracle:
    """Keeps the best mix of each side so far, always judged against every strategy found since."""

    def __init__(
        self,
        game: Game,
        start: Equilibrium,
        model: WinModel,
        search: FullSearch,
        rng: np.random.Generator,
        progress: Progress | None = None,
    ) -> None:
        self._game, self._full_search, self._rng = game, search, rng
        self._limit, self._progress, self._done = TimeLimit(), progress, 0
        q_star = CheckedInspector(game, Systematic(start.inspection_probabilities)).lottery
        assert q_star is not None  # MAX_STATIONS² is below the listing's limit
        self._matrix = MatrixGame(model, start.stuffing[None], q_star.sets, game.mission)
        self._row_mix = RowMix(np.ones(1), np.zeros(len(game.stations)))
        self._column_mix, self._of_each_set = q_star.chances, game.mission.of_each_set()
        #: The models that value strategies, that search in full, and that search locally.
        self._model = self._full_model = self._local_model = self._limit.guarding(model)
        #: Whether the best mixes have met the full oracles, and the inspector's tried every set.
        self.searched = self.lower_proved = False
        self._last_searched: tuple[RowMix, Floats] | None = None
        self._matrix.model = self._model

    @property
    def value(self) -> float:
        """The value of the best mixes against each other."""
        values = self._matrix.row_values(self._column_mix)
        return float(self._row_mix.chances @ values[: len(self._row_mix.chances)])

    @property
    def plans(self) -> tuple[StuffingLottery, InspectionLottery]:
        """The best mixes."""
        matrix = self._matrix
        return matrix.stuffing_lottery(self._row_mix), matrix.inspection_lottery(self._column_mix)

    def leave_time_for(self, model: WinModel) -> None:
        """End searches early enough to value their findings by a slower model."""
        with self._limit.timing("vector"):
            model(self._matrix.vectors[0]).against(self._matrix.uninspected)

    def search(self, tolerance: float) -> None:
        """Go on until the full oracles leave the bounds within the tolerance, or time is up."""
        if self.searched and self._gap_in(tolerance) <= 1:
            return
        try:
            if not self.searched:
                self._ask_full_oracles(tolerance)
            narrowest, idle = math.inf, 0
            while self._gap_in(tolerance) > _AIM and idle < _MOST_IDLE_ROUNDS:
                if not self._limit.allows_a_step:
                    break
                self._step(tolerance)
                if self._gap_in(tolerance) <= _AIM:
                    self._ask_full_oracles(tolerance)
                narrowest, idle = (self._gap, 0) if self._gap < narrowest else (narrowest, idle + 1)
                self._report(tolerance)
            if not self.searched:
                self._ask_full_oracles(tolerance)
        except OutOfTimeError:
            if self._last_searched:
                (self._row_mix, self._column_mix), self.searched = self._last_searched, True
                self.lower_proved = False

    def change_model(self, model: WinModel, full_model: WinModel | None = None) -> None:
        """Value the mixes, and the best replies to them, by another model.

        A new model for the full searches sees what the last could not, so those are made again.
        """
        matrix = self._matrix

        def kept(mix: Floats, merits: Floats) -> tuple[Indices, Floats]:
            mix = np.append(mix, np.zeros(len(merits) - len(mix)))
            numbers = np.union1d(np.flatnonzero(mix), largest(merits, _BEST_REPLIES))
            return numbers, mix[numbers]

        rows, chances = kept(self._row_mix.chances, matrix.row_values(self._column_mix))
        row_mix = self._row_mix._replace(chances=chances)
        columns, column_mix = kept(self._column_mix, -matrix.column_values(self._row_mix))
        self._matrix = MatrixGame(
            model, matrix.vectors[rows], matrix.sets[columns], self._game.mission
        )
        self._row_mix, self._column_mix, self.lower_proved = row_mix, column_mix, False
        self._model = self._limit.guarding(model)
        if full_model:
            self._full_model, self.searched = self._limit.guarding(full_model), False
        self._matrix.model, self._local_model = self._model, self._full_model
        self._limit.vectors_are_valued()
        self._last_searched = (row_mix, column_mix) if self.searched else None
        if model is full_model or model.work <= _MOST_SEARCH_WORK:
            self._local_model, self.searched = self._model, False

    @property
    def bounds(self) -> tuple[float, float]:
        """What the best mixes guarantee and concede, against the strategies found so far."""
        return self._guarantees(self._row_mix), self._concedes(self._column_mix)

    @property
    def _gap(self) -> float:
        lower, upper = self.bounds
        return upper - lower

    def _gap_in(self, tolerance: float) -> float:
        """Return the gap as a multiple of what the tolerance allows at these bounds."""
        rarer = max(self._model.chance(bound).rarer for bound in self.bounds)
        if not self._model.exact:
            rarer = max(rarer, self._model.floor)
        return self._gap / max(tolerance_at(tolerance, rarer), 2 * self._model.error)

    def _report(self, tolerance: float) -> None:
        """Report the progress by the gap's digits, since it falls about geometrically."""
        if self._progress:
            left = math.log(max(self._gap_in(tolerance) / _AIM, 1)) / math.log(2 / tolerance)
            self._done = max(self._done, round(99 * (1 - left)))
            self._progress(self._done, 100)

    def _step(self, tolerance: float) -> None:
        """Solve the matrix game, and answer its solution with quick local searches.

        The program's solutions zigzag, so each side also answers a steadier mix. For the inspector
        that is the average with its best so far, without which some games of little noise do not
        converge. For the stuffer it is its mean vector, which saves the US college many steps.
        """
        rows, columns = self._matrix.solve(*self.bounds)
        steady_columns = columns / 2
        steady_columns[: len(self._column_mix)] += self._column_mix / 2
        mean_row = self._matrix.add_vector(rows.chances @ self._matrix.vectors)
        steady_rows = rows._replace(chances=np.where(np.arange(mean_row + 1) == mean_row, 1.0, 0.0))
        self._answer_inspector(columns, tolerance)
        self._answer_inspector(steady_columns, tolerance)
        self._answer_stuffer([rows, steady_rows])
        self._column_mix = min((self._column_mix, columns, steady_columns), key=self._concedes)
        self._row_mix = max((self._row_mix, rows, steady_rows), key=self._guarantees)
        self.lower_proved = self.searched = False
        self._limit.vectors = int(np.count_nonzero(self._row_mix.chances)) + _BEST_REPLIES

    def _answer_inspector(self, column_mix: Floats, tolerance: float) -> None:
        """Add the peaks that the best known vectors climb to against a mix of sets."""
        matrix, mix = self._matrix, self._matrix.inspection_mix(column_mix)
        accuracy = tolerance * max(self._gap_in(tolerance), 1) / _QUICK_FINER
        for row in largest(matrix.row_values(column_mix), _QUICK_VECTORS):
            peak = local_peak(self._game, self._local_model, mix, matrix.vectors[row], accuracy)
            matrix.add_vector(peak.stuffing)

    def _answer_stuffer(self, row_mixes: list[RowMix]) -> None:
        """Add the sets that the best known ones improve to against each mix of vectors."""
        matrix, found = self._matrix, []
        for mix in row_mixes:
            lottery = matrix.stuffing_lottery(mix)
            for start in matrix.sets[largest(-matrix.column_values(mix), _QUICK_SETS)]:
                found.append(self._improved(lottery, start, mix.tolls))
        matrix.add_sets(found)

    def _improved(self, lottery: StuffingLottery, start: Indices, tolls: Floats) -> Indices:
        return swap_search(self._of_each_set, self._local_model, lottery, start, tolls).stations

    def _ask_full_oracles(self, tolerance: float) -> None:
        """Answer the best mixes with the full searches that `verify` uses."""
        with self._limit.timing("search"):
            self._ask_inspector()
            self._ask_stuffer(tolerance)
        self.searched, self._last_searched = True, (self._row_mix, self._column_mix)

    def _ask_stuffer(self, tolerance: float) -> None:
        matrix, mix = self._matrix, self._matrix.inspection_mix(self._column_mix)
        known = list(matrix.vectors[largest(matrix.row_values(self._column_mix), _FULL_STARTS)])
        accuracy = tolerance / _FULL_FINER
        for peak in self._full_search(self._full_model, mix, known, accuracy):
            improved = local_peak(self._game, self._local_model, mix, peak.stuffing, accuracy)
            matrix.add_vector(improved.stuffing)

    def _ask_inspector(self) -> None:
        matrix = self._matrix
        known = list(matrix.sets[largest(-matrix.column_values(self._row_mix), _FULL_STARTS)])
        lottery = matrix.stuffing_lottery(self._row_mix)
        model = self._local_model if tries_every_set(self._game) else self._full_model
        best = search_inspection(self._game, model, lottery, known, self._rng, self._row_mix.tolls)
        matrix.add_sets([self._improved(lottery, best.stations, self._row_mix.tolls)])
        self.lower_proved = best.proved

    def equilibrium(self, analysis: WinAnalysis, tolerance: float) -> Equilibrium:
        """Return the best mixes so far, with their bounds in win probability."""
        model, (stuffer, sets) = self._model, self.plans
        inspector = CheckedInspector(self._game, sets)
        doubt = 0.0 if model.resolves(self.value) else model.error
        least, most = self.bounds
        lower, upper = model.chance(least - doubt), model.chance(most + doubt)
        bound = analysis.win_bound(inspector)
        upper_proved = bound.minus(lower) <= tolerance_at(tolerance, lower.rarer)
        if not self.searched:  # what is known so far would flatter both sides
            upper_proved = True
            if not self.lower_proved:
                lower, self.lower_proved = analysis.honest_chance() or Chance.of(0.0), True
        most = max(upper.win, bound.win) if upper_proved else upper.win
        return Equilibrium.of(
            self._game,
            stuffer,
            inspector.probabilities,
            Certificate(lower.win, most, self.lower_proved, upper_proved),
            method="double-oracle",
            value=model.chance(self.value).win,
            inspection_lottery=inspector.lottery,
            converged=self.searched and self._full_model.holds and self._gap_in(tolerance) <= 1,
        )

    def _concedes(self, column_mix: Floats) -> float:
        return float(self._matrix.row_values(column_mix).max())

    def _guarantees(self, row_mix: RowMix) -> float:
        return float(self._matrix.column_values(row_mix).min())
