"""Recognising subtotals by arithmetic, in a list of (for, against) votes in file order.

Published returns often have rows that sum a district, with nothing to mark them. Such a subtotal
equals the sum of a *run* of rows just above or just below it. The rows that are not yet known to be
subtotals are the *leaves*, and a row that equals a run of leaves is a *match*.

A booth can also equal its neighbours' sum by chance. A run of m rows hits a given size n = a + b
about m/n of the time, and then splits it as (a, b) at most 1/sqrt(2π·ab/n) of the time, which is
the peak of a binomial distribution. The product is the match's *chance*. Each pass goes as follows.

1. Find every row's match at once, by a binary search in the leaves' running sums.
2. Believe matches by the first of these rules that takes any:
   - their chance, times the rows that could have produced one, is small (Bonferroni's bound), and
     so many matches together are too unlikely (Poisson's);
   - without them a larger total, which is itself convincing, does not come out;
   - the file is known to have subtotals, so that a weaker match will do;
   - one row, or a block at either end, holds half of all the votes.
3. Remove the believed rows. That brings the next level of nesting next to its leaves.

It stops at the first pass that believes nothing. A row inside a believed run is a real station,
whatever it matches itself. Weak matches and near sums are returned as doubts. The rules are this
project's own; docs/fitting.md has them for users.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simulator.numerics.arrays import Floats, Indices, Mask

#: The risk that a file without subtotals loses a station.
RISK = 1e-3
#: The risk for one more match, in a file whose subtotals are beyond doubt.
_RISK_AMONG_SUBTOTALS = 0.1
#: How much likelier a row is to be a total if it has no id, or "total" in it.
_SUSPICION = 1e3
#: A row this close to the sum of others may be a total that counts some further votes.
_NEAR = 0.1
_MOST_PASSES = 200


@dataclass(frozen=True)
class Subtotals:
    """What the search found. Every array has an entry a row."""

    found: Mask
    #: Rows that may be subtotals, but not surely enough to drop them.
    doubtful: Mask
    #: The chance of each row's match; inf where it has none, or is surely a station.
    chance: Floats
    #: Shape (rows, 2): the first row that it sums, and the one after the last.
    span: Indices


@dataclass(frozen=True)
class _Match:
    row: int
    start: int
    stop: int
    #: The leaves in its run. With one, the two rows are *twins*.
    leaves: int
    chance: float

    @property
    def below(self) -> bool:
        return self.row >= self.stop


def find_subtotals(votes: Floats, known: Mask, suspect: Mask) -> Subtotals:
    """Search votes of shape (rows, 2). `known` rows are totals by name; `suspect` ones may be."""
    search = _Search(votes, known, suspect)
    for _ in range(_MOST_PASSES):
        matches = search.matches(search.leaf)
        if not (
            search.believe(matches, RISK)
            or search.believe_for_a_larger_total(matches)
            or search.believe(matches, _RISK_AMONG_SUBTOTALS)
            or search.believe_half()
        ):
            break
    doubtful, rows = search.nearly_sums(), int(search.open.sum())
    for match in matches:
        if match.leaves > 1 and search.open[match.row]:
            search.chance[match.row] = min(search.chance[match.row], match.chance)
            search.span[match.row] = match.start, match.stop
            doubtful[match.row] |= match.chance * rows <= _RISK_AMONG_SUBTOTALS
    return Subtotals(search.found, doubtful, search.chance, search.span)


def _chance(votes: Floats, leaves: Indices | int) -> Floats:
    size = votes.sum(axis=-1)
    splits = np.sqrt(2 * np.pi * votes.prod(axis=-1) / size)
    return np.asarray(np.minimum(leaves / size, 1) / np.maximum(splits, 1))


class _Search:
    def __init__(self, votes: Floats, known: Mask, suspect: Mask) -> None:
        self._votes, self._size, self._known, self._suspect = votes, votes.sum(1), known, suspect
        # Whole votes add up exactly; fractions need a little room.
        self._room = 1e-6 + 1e-13 * float(self._size.sum())
        self.leaf = (self._size > 0) & ~known
        #: The leaves that no believed run holds.
        self.open = self.leaf.copy()
        self.found = np.zeros(len(votes), dtype=np.bool_)
        self.chance = np.full(len(votes), np.inf)
        self.span = np.zeros((len(votes), 2), dtype=np.intp)
        #: Each row's widest believed run; the row alone if it is in none.
        self._widest = np.arange(len(votes))[:, None] + np.arange(2)
        #: Whether subtotals of several rows were found below their rows, above them, or both.
        self._sides: set[bool] = set()

    def matches(self, leaf: Mask) -> list[_Match]:
        """Return each row that equals a run of leaves beside it, the least likely first."""
        leaves = np.flatnonzero(leaf)
        running = np.vstack([np.zeros(2), np.cumsum(self._votes[leaves], axis=0)])
        sizes = running.sum(axis=1)
        rows = np.flatnonzero(leaf | (self._known & ~self.found & (self._size > 0)))
        before = np.searchsorted(leaves, rows)
        matches: list[_Match] = []
        for sign, near in ((-1, before), (1, before + leaf[rows])):
            wanted = sizes[near] + sign * self._size[rows]
            far = np.minimum(np.searchsorted(sizes, wanted - self._room), len(leaves))
            # Few runs have the right size, and only those need a look at each side.
            sized = np.flatnonzero((np.abs(sizes[far] - wanted) <= 4 * self._room) & (far != near))
            missed = sign * (running[far[sized]] - running[near[sized]]) - self._votes[rows[sized]]
            equal = sized[(np.abs(missed) <= self._room).all(axis=1)]
            row, (first, end) = rows[equal], np.sort([near[equal], far[equal]], axis=0)
            chance = _chance(self._votes[row], end - first)
            chance /= np.where(self._suspect[row] | self._known[row], _SUSPICION, 1)
            columns = (row, leaves[first], leaves[end - 1] + 1, end - first, chance)
            matches += map(_Match, *(column.tolist() for column in columns))
        return sorted(filter(self._possible, matches), key=lambda match: match.chance)

    def believe(self, matches: list[_Match], risk: float) -> bool:
        """Take the least likely matches, as many as chance does not explain."""
        unexplained, found = int(self.open.sum()), int(self.found.sum())
        taken, believed, still_open = [], 0, self.open.copy()
        for match in self._compatible(filter(self._expected, matches)):
            if match.chance > _RISK_AMONG_SUBTOTALS:
                break
            taken.append(match)
            rows = np.r_[match.row, match.start : match.stop]
            unexplained -= int(np.count_nonzero(still_open[rows]))
            still_open[rows] = False
            # So many matches as unlikely as this one have a Poisson probability of λ^k / k!.
            count = found + len(taken)
            rate = match.chance * (unexplained + len(taken))
            together = count * math.log(rate) - math.lgamma(count + 1) <= math.log(RISK)
            if self._known[match.row] or (together and match.chance * (unexplained + 1) <= risk):
                believed = len(taken)
        return self._take(taken[:believed])

    def believe_for_a_larger_total(self, matches: list[_Match]) -> bool:
        """Take the weak matches without which a convincing one does not come out.

        Either of two twins would do. The one on the larger total's side is taken for the subtotal.
        """
        weak_sums = list(self._compatible(match for match in matches if match.leaves > 1))
        in_a_sum = {row for match in weak_sums for row in range(match.start, match.stop)}
        for below, same_side in ((True, True), (False, True), (True, False)):
            twins = (match for match in matches if match.leaves == 1 and match.below == below)
            weak = {match.row: match for match in twins if match.row not in in_a_sum}
            weak |= {match.row: match for match in weak_sums}
            leaf, needed = self.leaf.copy(), np.zeros_like(self.leaf)
            leaf[list(weak)] = False
            rows = int(self.open.sum()) - len(weak)
            for total in self.matches(leaf) if weak else ():
                convincing = total.leaves > 1 and total.chance * max(1, rows - total.leaves) <= RISK
                if convincing and (total.below == below or not same_side):
                    needed[min(total.start, total.row) : max(total.stop, total.row)] = True
            if self._take([m for m in weak.values() if needed[m.start] or needed[m.row]]):
                return True
        return False

    def believe_half(self) -> bool:
        """Take totals that stand apart from their rows: one row, or a block at either end.

        They hold half of all the votes.
        """
        leaves = np.flatnonzero(self.leaf)
        if len(leaves) < 4 or not self.open.any():
            return False
        votes = self._votes[leaves]
        half = votes.sum(axis=0) / 2
        blocks = [leaves[(np.abs(votes - half) <= self._room).all(axis=1)]]
        if _chance(half, len(leaves)) <= RISK:
            ends = np.flatnonzero(
                (np.abs(np.cumsum(votes, axis=0) - half) <= self._room).all(axis=1)
            )
            blocks += [block for end in ends + 1 for block in (leaves[:end], leaves[end:])]
        for block in blocks:
            if 0 < 3 * len(block) <= len(leaves):
                chance = float(_chance(half, len(leaves)))
                return self._take([_Match(row, 0, len(self.leaf), 0, chance) for row in block])
        return False

    def nearly_sums(self) -> Mask:
        """Flag the largest row of each stretch of open leaves, if it is about the others' sum."""
        flags, leaves = np.zeros_like(self.open), np.flatnonzero(self.leaf)
        # Where subtotals are the rule, a stretch without one lacks a row or a number.
        usual = bool(self._sides) and 2 * self.open.sum() <= len(leaves) + 2
        stretches = np.split(leaves, np.flatnonzero(np.diff(self.open[leaves])) + 1)
        for rows in (*stretches, leaves):
            if len(rows) >= (2 if usual and rows is not leaves else 4):
                top = rows[self._size[rows].argmax()]
                rest = self._votes[rows].sum(axis=0) - self._votes[top]
                at_least = (self._votes[top] >= (1 - _NEAR) * rest).all()
                at_most = (self._votes[top] <= (1 + _NEAR) * rest).all()
                flags[top] |= self.open[top] and at_least and (at_most or usual)
        return np.asarray(flags)

    def _possible(self, match: _Match) -> bool:
        """A row within a believed run is a station, unless its own rows can take its place there.

        They can if they lie outside that run, and cut no other in two.
        """
        if self.open[match.row] or self._known[match.row]:
            return True
        start, stop = self._widest[match.start, 0], self._widest[match.stop - 1, 1]
        return bool(match.start <= start and stop <= match.stop)

    def _expected(self, match: _Match) -> bool:
        """Twins are a district of one station only in a file that has subtotals on that side."""
        marked = self._suspect[match.row] or self._known[match.row]
        return bool(match.leaves > 1 or match.below in self._sides or marked)

    def _compatible(self, matches: Iterator[_Match]) -> Iterator[_Match]:
        """Yield the matches that contradict none before them."""
        is_total, is_station = np.zeros((2, len(self.leaf)), dtype=np.bool_)
        for match in matches:
            run = slice(match.start, match.stop)
            if not (is_total[match.row] or is_station[match.row] or is_total[run].any()):
                is_total[match.row] = not self._known[match.row]
                is_station[run] |= self.leaf[run]
                yield match

    def _take(self, matches: list[_Match]) -> bool:
        for match in matches:
            self.found[match.row], self.leaf[match.row] = True, False
            self.open[match.row] = self.open[match.start : match.stop] = False
            self.chance[match.row], self.span[match.row] = match.chance, (match.start, match.stop)
            widest = self._widest[match.start : match.stop]
            widest[:] = min(widest[0, 0], match.start), max(widest[-1, 1], match.stop)
            if match.leaves > 1:
                self._sides.add(match.below)
        return bool(matches)
