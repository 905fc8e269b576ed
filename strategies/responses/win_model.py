"""Win probabilities in the form that a search needs: many sets at once, with derivatives.

Throughout, `uninspected` has shape (sets, J) and holds 1 − y: 0 where a set inspects, else 1.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from simulator.numerics.arrays import Floats, Indices, Mask, as_masks


class VectorWins(Protocol):
    """The win probabilities of one stuffing vector."""

    def against(self, uninspected: Floats) -> Floats:
        """Return the win probability against each set, shape (sets,)."""

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        """Return the win probability against a mix of sets, and its derivative in each z_j."""

    def swaps(self, inspected: Mask) -> Floats:
        """Return the win probabilities, shape (K, J − K), after one inspector moves."""


#: Gives any stuffing vector's win probabilities.
WinModel = Callable[[Floats], VectorWins]


class InspectionMix(NamedTuple):
    """Some inspection sets, as `uninspected`, and their chances."""

    uninspected: Floats
    chances: Floats


def uninspected_by(sets: Indices, stations: int) -> Floats:
    """Return 1 − y for each set of positions."""
    return np.where(as_masks(sets, stations), 0.0, 1.0)
