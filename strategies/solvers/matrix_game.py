"""The finite game between the strategies that a double oracle has found so far."""

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices
from simulator.plans import InspectionLottery, StuffingLottery
from strategies.responses.win_model import InspectionMix, WinModel, uninspected_by

#: A smaller chance is the solver's rounding.
_NEGLIGIBLE = 1e-10


class MatrixGame:
    """Stuffing vectors (rows) against inspection sets (columns).

    A mix is an array of chances over the rows or columns that existed when it was made.
    """

    def __init__(self, model: WinModel, stuffing: Floats, sets: Indices) -> None:
        self._model = model
        self.vectors, self.sets = stuffing[None], sets
        self.uninspected = uninspected_by(sets, len(stuffing))
        self.table = model(stuffing).against(self.uninspected)[None]

    def add_vector(self, stuffing: Floats) -> int:
        """Add a row unless it is there, and return its number."""
        known = np.flatnonzero((self.vectors == stuffing).all(axis=1))
        if len(known):
            return int(known[0])
        self.vectors = np.vstack([self.vectors, stuffing])
        self.table = np.vstack([self.table, self._model(stuffing).against(self.uninspected)])
        return len(self.vectors) - 1

    def add_sets(self, sets: list[Indices]) -> None:
        """Add the columns that are not there."""
        new = [s for s in np.unique(sets, axis=0) if not (self.sets == s).all(axis=1).any()]
        if new:
            uninspected = uninspected_by(np.array(new), self.vectors.shape[1])
            columns = [self._model(stuffing).against(uninspected) for stuffing in self.vectors]
            self.sets, self.uninspected = (
                np.vstack([self.sets, new]),
                np.vstack([self.uninspected, uninspected]),
            )
            self.table = np.hstack([self.table, np.array(columns)])

    def row_values(self, column_mix: Floats) -> Floats:
        """Return each vector's win probability against a mix of sets."""
        return self.table[:, : len(column_mix)] @ column_mix

    def column_values(self, row_mix: Floats) -> Floats:
        """Return a mix of vectors' win probability against each set."""
        return row_mix @ self.table[: len(row_mix)]

    def stuffing_lottery(self, mix: Floats) -> StuffingLottery:
        """Return a mix of rows as a plan."""
        return StuffingLottery(self.vectors[: len(mix)], mix, "equilibrium")

    def inspection_lottery(self, mix: Floats) -> InspectionLottery:
        """Return a mix of columns as a plan."""
        return InspectionLottery(self.sets[: len(mix)], mix, "equilibrium")

    def inspection_mix(self, mix: Floats) -> InspectionMix:
        """Return a mix of columns as a search takes it."""
        used = np.flatnonzero(mix)
        return InspectionMix(self.uninspected[used], mix[used])

    def solve(self) -> tuple[Floats, Floats]:
        """Return both sides' optimal mixes: the rows', then the columns'.

        The columns' mix q minimises v subject to table·q ≤ v; the rows' mix is that program's dual.
        """
        from scipy.optimize import linprog

        rows, columns = self.table.shape
        # Entries may differ only in their fourth digit; spread them out for HiGHS's tolerances.
        table = (self.table - self.table.min()) / (np.ptp(self.table) or 1.0)
        # The simplex method can stall on nearly equal rows, where interior points do not.
        for method in ("highs", "highs-ipm"):
            program = linprog(
                np.append(np.zeros(columns), 1.0),
                A_ub=np.hstack([table, -np.ones((rows, 1))]),
                b_ub=np.zeros(rows),
                A_eq=np.append(np.ones(columns), 0.0)[None],
                b_eq=[1.0],
                bounds=[(0, None)] * columns + [(None, None)],
                method=method,
            )
            if program.success and program.x is not None:
                return _as_mix(-program.ineqlin.marginals), _as_mix(program.x[:-1])
        raise InputError(
            f"HiGHS could not solve the game between the strategies found ({program.message}); "
            "try a larger tolerance"
        )


def _as_mix(weights: Floats) -> Floats:
    kept = np.where(weights > _NEGLIGIBLE, weights, 0.0)
    return np.asarray(kept / kept.sum())
