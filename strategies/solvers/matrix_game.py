"""The finite game between the strategies that a double oracle has found so far."""

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices
from simulator.plans import InspectionLottery, StuffingLottery
from strategies.responses.search import spared_by
from strategies.responses.win_model import Odds


class MatrixGame:
    """Stuffing vectors (rows) against inspection sets (columns).

    A mix is an array of chances over the rows or columns that existed when it was made.
    """

    def __init__(self, odds: Odds, stuffing: Floats, sets: Indices) -> None:
        self._odds = odds
        self.vectors, self.sets = stuffing[None], sets
        self.spared = spared_by(sets, len(stuffing))
        self.table = odds(stuffing).against(self.spared)[None]

    def add_vector(self, stuffing: Floats) -> int:
        """Add a row unless it is there, and return its number."""
        known = np.flatnonzero((self.vectors == stuffing).all(axis=1))
        if len(known):
            return int(known[0])
        self.vectors = np.vstack([self.vectors, stuffing])
        self.table = np.vstack([self.table, self._odds(stuffing).against(self.spared)])
        return len(self.vectors) - 1

    def add_sets(self, sets: list[Indices]) -> None:
        """Add the columns that are not there."""
        new = [s for s in np.unique(sets, axis=0) if not (self.sets == s).all(axis=1).any()]
        if new:
            spared = spared_by(np.array(new), self.vectors.shape[1])
            columns = [self._odds(stuffing).against(spared) for stuffing in self.vectors]
            self.sets, self.spared = np.vstack([self.sets, new]), np.vstack([self.spared, spared])
            self.table = np.hstack([self.table, np.array(columns)])

    def row_values(self, inspector: Floats) -> Floats:
        """Return each vector's win probability against a mix of sets."""
        return self.table[:, : len(inspector)] @ inspector

    def column_values(self, stuffer: Floats) -> Floats:
        """Return a mix of vectors' win probability against each set."""
        return stuffer @ self.table[: len(stuffer)]

    def stuffings(self, mix: Floats) -> StuffingLottery:
        """Return a mix of rows as a plan."""
        return StuffingLottery(self.vectors[: len(mix)], mix, "equilibrium")

    def inspections(self, mix: Floats) -> InspectionLottery:
        """Return a mix of columns as a plan."""
        return InspectionLottery(self.sets[: len(mix)], mix, "equilibrium")

    def solve(self) -> tuple[Floats, Floats]:
        """Return both sides' optimal mixes: a linear program and its dual."""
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
    kept = np.where(weights > 1e-10, weights, 0.0)
    return np.asarray(kept / kept.sum())
