"""Rows that equal the sum of others, in a list of (for, against) votes in file order.

The rows that are not known to be totals are the *leaves*. Two kinds of coincidence are looked for:

    a match    one row equals a *run* of neighbouring leaves, wherever it stands: above the run,
               below it, inside it or apart from it
    a level    some rows together equal all the other leaves, or a multiple of them: the largest
               rows, or a block at either end

Either can come about by chance. A run of m rows hits a given size n = a + b about m/n of the time,
and then splits it as (a, b) at most 1/sqrt(2π·ab/n) of the time, which is the peak of a binomial
distribution. The product, times the runs that lie as near to the row, is the match's *chance*.
`subtotals.py` decides what to believe.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Indices, Mask, largest, row_sums

#: So many runs are tried in all, shared among up to so many of the largest rows.
_MOST_RUNS, _MOST_ROWS = 1_000_000, 100_000
#: The most levels of totals that a list is taken to have.
MOST_LEVELS = 6


class Match(NamedTuple):
    """A row, and the run from `start` up to `stop` that it equals."""

    row: int
    start: int
    stop: int
    #: The leaves in that run. With one, the two rows are *twins*.
    leaves: int
    chance: float
    side: Literal["above", "below", "elsewhere"]


class Sums:
    """The running sums of some leaves. `votes` has shape (rows, 2)."""

    def __init__(self, votes: Floats, leaf: Mask) -> None:
        self._votes, self._leaf, self._leaves = votes, leaf, np.flatnonzero(leaf)
        self._size = row_sums(votes)
        self._running = np.vstack([np.zeros(2), np.cumsum(votes[leaf], axis=0)])
        # Whole votes add up exactly; fractions need a little room.
        self._room = 1e-6 + 1e-13 * float(votes.sum())

    def matches(self, rows: Indices, *, anywhere: bool) -> list[Match]:
        """Return the matches of these rows: with a run beside each, or else `anywhere` in reach."""
        sizes, count = row_sums(self._running), len(self._leaves)
        rows = rows[largest(self._size[rows], _MOST_ROWS)] if anywhere else rows
        size, is_leaf = self._size[rows], self._leaf[rows]
        place = np.searchsorted(self._leaves, rows)
        firsts = np.array(
            [np.searchsorted(sizes, sizes[place] - size - self._room), place + is_leaf]
        )
        if anywhere:
            reach = min(_MOST_RUNS // (2 * len(rows) + 1), count)
            firsts = np.vstack([firsts[:1], place + np.arange(-reach, reach + 1)[:, None]])
        firsts = firsts.clip(0, count)
        # A run that passes over its own row must hold it once more.
        wanted = sizes[firsts] + size
        around = is_leaf & (firsts <= place) & (wanted > sizes[place] + self._room)
        wanted += size * around
        ends = np.minimum(np.searchsorted(sizes, wanted - self._room), count)
        # Few runs have the right size, and only those need a look at each side.
        found = np.nonzero((np.abs(sizes[ends] - wanted) <= 4 * self._room) & (ends > firsts))
        which, first, end, around = found[1], firsts[found], ends[found], around[found]
        own = self._votes[rows[which]] * (1 + around[:, None])
        equal = self._equal(self._running[end] - self._running[first], own)
        first = first + (around & (first == place[which]))
        which, first, end = np.unique(np.array([which, first, end])[:, equal], axis=1)
        row, at, after = rows[which], place[which], (place + is_leaf)[which]
        inside = (first <= at) & (at < end)
        leaves = end - first - (inside & is_leaf[which])
        side = np.select([first == after, end == at], ["above", "below"], "elsewhere")
        runs = np.where(side != "elsewhere", 1, np.where(inside, leaves, len(firsts)))
        chance = runs * chance_of_a_sum(self._votes[row], leaves)
        columns = row, self._leaves[first], self._leaves[end - 1] + 1, leaves, chance, side
        return list(map(Match, *(column.tolist() for column in columns)))

    def levels(self) -> Iterator[tuple[Indices, float]]:
        """Yield each few rows that equal all the others, once or several times, and its chance."""
        leaves, few, everything = self._leaves, len(self._leaves) // 3, self._running[-1]
        top = self.largest(few + 1)
        tied = np.diff(self._size[top]) == 0  # either twin could be the total
        for order, no_end in (top[:few], tied), (leaves[:few], False), (leaves[::-1][:few], False):
            size = np.cumsum(self._size[order])
            left = everything.sum() - size
            times = np.rint(size / left).clip(1, MOST_LEVELS)
            for last in np.flatnonzero((np.abs(size - times * left) <= 4 * self._room) > no_end):
                held = self._votes[order[: last + 1]].sum(axis=0)
                if self._equal(held, times[last] * (rest := everything - held)):
                    yield order[: last + 1], float(chance_of_a_sum(rest, len(leaves)))

    def times_counted(self, totals: Floats) -> Indices:
        """Return how many times all the leaves make each of these totals; 0 if no whole number."""
        times = np.rint(self._running[-1].sum() / totals.sum(axis=1)).clip(1, MOST_LEVELS + 1)
        return np.asarray(times * self._equal(times[:, None] * totals, self._running[-1]), np.intp)

    def largest(self, count: int) -> Indices:
        """Return so many leaves, from the largest down."""
        chosen = self._leaves[largest(self._size[self._leaves], count)]
        return chosen[np.argsort(-self._size[chosen])]

    def _equal(self, votes: Floats, others: Floats) -> Mask:
        return np.asarray((np.abs(votes - others) <= self._room).all(axis=-1))


def chance_of_a_sum(votes: Floats, leaves: Indices | int) -> Floats:
    """Return the chance that a given run of about so many leaves equals these votes by accident."""
    size = votes.sum(axis=-1)
    splits = np.sqrt(2 * np.pi * votes.prod(axis=-1) / size)
    return np.asarray(np.minimum(leaves / size, 1) / np.maximum(splits, 1))
