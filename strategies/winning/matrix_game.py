"""The finite game between the strategies that a double oracle has found so far.

Limits between 0 and 1 are linear constraints on the inspector's mix q: least_j ≤ Σ_{S∋j} q_S ≤
most_j. Their multipliers in the linear program are *tolls* t_j: positive at a ceiling, and negative
at a floor. By weak duality, no mix within the limits holds the stuffer below

    min over sets S of [value(S) + Σ_{j∈S} t_j]  −  max over legal p of Σ_j p_j·t_j

for any tolls. So the search for a new set adds them, and is otherwise the same.
"""

from typing import NamedTuple

import numpy as np
import scipy

from simulator.errors import InputError
from simulator.mission import Mission
from simulator.numerics.arrays import Floats, Indices
from simulator.plans import InspectionLottery, StuffingLottery
from strategies.winning.models.win_model import InspectionMix, WinModel, uninspected_by

#: A smaller chance is the solver's rounding.
_NEGLIGIBLE = 1e-10
#: An entry this many times a bound on the value would swamp the others in a linear program.
_TOO_LARGE = 1e5


#: A limit's row is scaled up, so that HiGHS keeps to it more closely than the referee asks.
_LIMIT_SCALE = 1e3


class RowMix(NamedTuple):
    """The stuffer's chances, and the tolls that show what they are sure of."""

    chances: Floats
    tolls: Floats


class MatrixGame:
    """Stuffing vectors (rows) against inspection sets (columns).

    A mix is an array of chances over the rows or columns that existed when it was made.
    """

    def __init__(self, model: WinModel, vectors: Floats, sets: Indices, mission: Mission) -> None:
        self.model, self._mission = model, mission
        self.vectors, self.sets = vectors, sets
        self.uninspected = uninspected_by(sets, vectors.shape[1])
        self.table = np.array([model(stuffing).against(self.uninspected) for stuffing in vectors])

    def add_vector(self, stuffing: Floats) -> int:
        """Add a row unless it is there, and return its number."""
        known = np.flatnonzero((self.vectors == stuffing).all(axis=1))
        if len(known):
            return int(known[0])
        self.table = np.vstack([self.table, self.model(stuffing).against(self.uninspected)])
        self.vectors = np.vstack([self.vectors, stuffing])
        return len(self.vectors) - 1

    def add_sets(self, sets: list[Indices]) -> None:
        """Add the columns that are not there."""
        new = [s for s in np.unique(sets, axis=0) if not (self.sets == s).all(axis=1).any()]
        if new:
            uninspected = uninspected_by(np.array(new), self.vectors.shape[1])
            columns = [self.model(stuffing).against(uninspected) for stuffing in self.vectors]
            self.sets = np.vstack([self.sets, new])
            self.uninspected = np.vstack([self.uninspected, uninspected])
            self.table = np.hstack([self.table, np.array(columns)])

    def row_values(self, column_mix: Floats) -> Floats:
        """Return each vector's value against a mix of sets."""
        return self.table[:, : len(column_mix)] @ column_mix

    def column_values(self, row_mix: RowMix) -> Floats:
        """Return a mix of vectors' value against each set, with the tolls."""
        chances, tolls = row_mix
        due = (1 - self.uninspected) @ tolls - self._mission.best_against(tolls) @ tolls
        return np.asarray(chances @ self.table[: len(chances)] + due)

    def stuffing_lottery(self, mix: RowMix) -> StuffingLottery:
        """Return a mix of rows as a plan."""
        return StuffingLottery(self.vectors[: len(mix.chances)], mix.chances, "equilibrium")

    def inspection_lottery(self, mix: Floats) -> InspectionLottery:
        """Return a mix of columns as a plan."""
        return InspectionLottery(self.sets[: len(mix)], mix, "equilibrium")

    def inspection_mix(self, mix: Floats) -> InspectionMix:
        """Return a mix of columns as a search takes it."""
        used = np.flatnonzero(mix)
        return InspectionMix(self.uninspected[used], mix[used])

    def solve(self, lower: float, upper: float) -> tuple[RowMix, Floats]:
        """Return both sides' optimal mixes, the rows' and then the columns', given bounds on it."""
        mission, visits = self._mission, 1 - self.uninspected.T
        tolls = np.zeros(len(visits))
        if mission.fractional:
            ceilings, floors = np.flatnonzero(mission.most % 1), np.flatnonzero(mission.least % 1)
            beyond = (
                (visits - mission.most[:, None])[ceilings],
                (mission.least[:, None] - visits)[floors],
            )
            rows, columns, multipliers = _linear_program(self.table, np.vstack(beyond))
            tolls[ceilings] += multipliers[: len(ceilings)]
            tolls[floors] -= multipliers[len(ceilings) :]
        elif self.model.near_one:  # the stuffer minimises the chance of a loss
            columns, rows = _optimal_mixes(-self.table.T, -lower)
        else:
            rows, columns = _optimal_mixes(self.table, max(upper, self.model.floor))
        return RowMix(rows, tolls), columns


def _optimal_mixes(table: Floats, most: float) -> tuple[Floats, Floats]:
    """Solve a game of chances, whose value is at `most` some number, however small.

    A column with a far larger entry can hardly be played, so it is left out. A sliver of the row
    with that entry then keeps it unplayable.
    """
    too_large = (
        table.max(axis=0) > _TOO_LARGE * most if most > 0 else np.zeros(table.shape[1], bool)
    )
    columns = np.zeros(table.shape[1])
    kept = table[:, ~too_large]
    rows, columns[~too_large], _ = _linear_program(kept, kept[:0])
    rows[np.unique(table[:, too_large].argmax(axis=0))] += 1 / _TOO_LARGE
    return rows / rows.sum(), columns


def _linear_program(table: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns' mix q minimises v subject to table·q ≤ v and limits·q ≤ 0.

    Return the rows' mix, which is the first constraints' duals; q; and the others' duals.
    """
    rows, columns = table.shape
    # Entries may differ only in their fourth digit; spread them out for HiGHS's tolerances.
    spread = np.ptp(table) or 1.0
    left = np.vstack([(table - table.min()) / spread, _LIMIT_SCALE * limits])
    # The simplex method can stall on nearly equal rows, where interior points do not.
    for method in ("highs", "highs-ipm"):
        program = scipy.optimize.linprog(
            np.append(np.zeros(columns), 1.0),
            A_ub=np.column_stack([left, np.where(np.arange(len(left)) < rows, -1.0, 0.0)]),
            b_ub=np.where(np.arange(len(left)) < rows, 0.0, _LIMIT_SCALE * _NEGLIGIBLE),
            A_eq=np.append(np.ones(columns), 0.0)[None],
            b_eq=[1.0],
            bounds=[(0, None)] * columns + [(None, None)],
            method=method,
        )
        if program.success and program.x is not None:
            duals = -program.ineqlin.marginals
            multipliers = duals[rows:] * _LIMIT_SCALE * spread
            return _as_mix(duals[:rows]), _as_mix(program.x[:-1]), multipliers
    raise InputError(
        f"HiGHS could not solve the game between the strategies found ({program.message}); "
        "try a larger tolerance"
    )


def _as_mix(weights: Floats) -> Floats:
    kept = np.where(weights > _NEGLIGIBLE, weights, 0.0)
    return np.asarray(kept / kept.sum())
