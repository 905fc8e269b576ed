"""The parliamentary rule: more than half of the weight wins, and a tie is no win."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.numerics.arrays import Floats, Indices, Mask

#: Whole weights up to this total are counted seat by seat; float32 adds them without error.
MAX_COUNTED_SEATS = 1 << 22
_BINS = 1000


class SeatRule:
    """Scores seat totals, and sorts them into a histogram."""

    def __init__(self, weight: Floats) -> None:
        self.total = float(weight.sum())
        self.whole = self.total <= MAX_COUNTED_SEATS and bool((np.rint(weight) == weight).all())
        self.weight: NDArray[Any] = weight.astype(np.float32) if self.whole else weight
        self.bin_width = 1.0 if self.whole else self.total / _BINS
        self.bins = round(self.total / self.bin_width) + 1
        # 0.1 + 0.2 against 0.3 is a tie, whatever binary arithmetic makes of it.
        self._rounding = 0.0 if self.whole else 1e-12 * self.total

    def outcome(self, seats: NDArray[Any]) -> tuple[Mask, Mask]:
        """Return which totals win, and which tie."""
        wins = seats > self.total / 2 + self._rounding
        return wins, (seats >= self.total / 2 - self._rounding) ^ wins

    def bin_of(self, seats: NDArray[Any]) -> Indices:
        """Return the histogram bin nearest to each total."""
        return (seats if self.whole else seats / self.bin_width + 0.5).astype(np.intp)
