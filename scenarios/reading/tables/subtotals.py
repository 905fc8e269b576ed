"""Deciding which rows are subtotals, from the coincidences that `sums.py` finds.

Published returns often have rows that sum a district, with nothing to mark them. But a booth can
also equal its neighbours' sum by chance. So each pass believes the first of these that finds any:

1. a level that is too unlikely to be chance;
2. matches whose chance, times the rows that could have produced one, is small (Bonferroni's bound),
   and which together are too unlikely (Poisson's);
3. weak matches without which a larger total, which is itself convincing, does not come out;
4. weaker matches, if the file is known to have subtotals;
5. twins, as districts of one station, in a file whose subtotals all stand beside their rows;
6. one row that holds half of all the votes.

Steps 2 to 4 are taken with the runs beside each row first, and only then with those anywhere.
Removing the believed rows brings the next level of nesting next to its leaves. It stops at the
first pass that believes nothing. A row inside a believed run is a real station, whatever it matches
itself. All that is left unexplained is returned as doubts, for a warning. The rules are this
project's own; docs/fitting.md says what users see.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import pdtrc

from scenarios.reading.tables.sums import Match, Sums, chance_of_a_sum
from simulator.numerics.arrays import Floats, Indices, Mask

#: The risk that a file without subtotals loses a station.
RISK = 1e-3
#: The risk for one more match, in a file whose subtotals are beyond doubt; and for one that is
#: not beside its run.
_RISK_AMONG_SUBTOTALS, _RISK_APART = 0.1, 0.01
#: How much likelier a row is to be a total if it has no id, or "total" in it.
_SUSPICION = 1e3
#: A row this close to the sum of others may be a total that counts some further votes.
_NEAR = 0.1
#: Matches are doubted together if they are so many times as many as chance would give.
_SURPLUS = 4
#: A row without a subtotal is doubted if it is so many times as large as any station with one.
_LARGER = 1.25
#: Among so many of the largest rows, every subset is tried as a level.
_EVERY_SUBSET = 10
_FEWEST_FOR_A_LEVEL, _MOST_PASSES = 4, 200


@dataclass(frozen=True)
class Subtotals:
    """What the search found. Every array has an entry a row."""

    found: Mask
    #: Rows that may be subtotals, but not surely enough to drop them.
    doubtful: Mask
    #: Pairs of equal rows, of which one was taken for a subtotal without proof.
    twins: Mask
    #: The chance of each row's match; inf where it has none, or is surely a station.
    chance: Floats
    #: Shape (rows, 2): the first row that it sums, and the one after the last.
    span: Indices


def find_subtotals(votes: Floats, known: Mask, suspect: Mask) -> Subtotals:
    """Search votes of shape (rows, 2). `known` rows are totals by name; `suspect` ones may be."""
    search = _Search(votes, known, suspect)
    for _ in range(_MOST_PASSES):
        levels = search.levels()
        if not (
            search.believe_a_level(levels, RISK)
            or search.believe_matches(anywhere=False)
            or search.believe_matches(anywhere=True)
            or search.believe_twins()
            or search.believe_a_level(levels, 1.0)
        ):
            break
    search.doubt()
    found = search.found | search.level
    return Subtotals(
        found, search.doubtful & search.leaf, search.unsure_twins, search.chance, search.span
    )


class _Search:
    def __init__(self, votes: Floats, known: Mask, suspect: Mask) -> None:
        self._votes, self._size, self._known, self._suspect = votes, votes.sum(1), known, suspect
        self.leaf = (self._size > 0) & ~known
        #: The leaves that no believed run holds.
        self.open = self.leaf.copy()
        self.found, self.level, self.doubtful, self.unsure_twins = np.zeros(
            (4, len(votes)), dtype=np.bool_
        )
        #: The believed matches of twins of which neither is marked as a total.
        self._twins: list[Match] = []
        self.chance = np.full(len(votes), np.inf)
        self.span = np.zeros((len(votes), 2), dtype=np.intp)
        #: Each row's widest believed run; the row alone if it is in none.
        self._widest = np.arange(len(votes))[:, None] + np.arange(2)
        #: Where the believed subtotals of several rows stand.
        self._sides = Counter[str]()
        #: Where any believed row stands, twins and levels included.
        self._all_sides = set[str]()
        #: The matches of the last search.
        self._last: list[Match] = []

    def matches(self, leaf: Mask, *, anywhere: bool) -> list[Match]:
        """Return the matches, the least likely first."""
        rows = np.flatnonzero(leaf | (self._known & ~self.found & (self._size > 0)))
        marked = self._suspect | self._known
        matches = (
            match._replace(chance=match.chance / _SUSPICION) if marked[match.row] else match
            for match in Sums(self._votes, leaf).matches(rows, anywhere=anywhere)
        )
        return sorted(matches, key=lambda match: match.chance)

    def believe_matches(self, *, anywhere: bool) -> bool:
        """Take steps 2 to 4, until one finds any."""
        found = self.matches(self.leaf, anywhere=anywhere)
        # A long list has only its largest rows searched anywhere, so the last search is kept.
        self._last = sorted({*found, *self._last * anywhere}, key=lambda m: (m.chance, m))
        matches = list(filter(self._possible, self._last))
        sums = [match for match in matches if match.leaves > 1 or self._by_name(match)]
        return (
            self._believe(sums, RISK)
            or self._believe_for_a_larger_total(matches, anywhere=anywhere)
            or self._believe(sums, _RISK_APART if anywhere else _RISK_AMONG_SUBTOTALS)
        )

    def believe_twins(self) -> bool:
        """Take step 5, for the twins that stand as the other subtotals do."""
        twins = [m for m in self._last if m.leaves == 1 and m.side in self._usual_side]
        twins = list(filter(self._possible, twins))
        return "elsewhere" not in self._sides and self._believe(twins, _RISK_AMONG_SUBTOTALS)

    @property
    def _usual_side(self) -> list[str]:
        return [side for side, _ in self._sides.most_common(1)]

    def _by_name(self, match: Match) -> bool:
        return bool(self._known[match.row]) and match.side != "elsewhere"

    def _believe(self, matches: list[Match], risk: float) -> bool:
        """Take the least likely matches, as many as chance does not explain."""
        unexplained, found = int(self.open.sum()), int(self.found.sum())
        taken, believed, still_open = [], 0, self.open.copy()
        unlikely = [m for m in matches if m.chance <= _RISK_AMONG_SUBTOTALS]
        for match in self._compatible(unlikely):
            taken.append(match)
            rows = np.union1d(match.row, range(match.start, match.stop))
            unexplained -= int(np.count_nonzero(still_open[rows]))
            still_open[rows] = False
            # So many matches as unlikely as this one have a Poisson probability of λ^k / k!.
            count, rate = found + len(taken), match.chance * (unexplained + len(taken))
            together = count * math.log(rate) - math.lgamma(count + 1) <= math.log(RISK)
            if self._known[match.row] or (together and match.chance * (unexplained + 1) <= risk):
                believed = len(taken)
        return self._take(taken[:believed])

    def _believe_for_a_larger_total(self, matches: list[Match], *, anywhere: bool) -> bool:
        """Take the weak matches without which a convincing one does not come out.

        Either of two twins would do. The one on the larger total's side is taken for the subtotal.
        """
        likely = (m for m in matches if m.side != "elsewhere" or m.chance <= _RISK_AMONG_SUBTOTALS)
        weak_sums = list(self._compatible(match for match in likely if match.leaves > 1))
        in_a_sum = {row for match in weak_sums for row in range(match.start, match.stop)}
        usual = [(side, False) for side in self._usual_side if side != "elsewhere"]
        for side, same_side in (*usual, ("below", True), ("above", True), ("below", False)):
            twins = (match for match in matches if match.leaves == 1 and match.side == side)
            weak = {match.row: match for match in twins if match.row not in in_a_sum}
            weak |= {match.row: match for match in weak_sums}
            leaf, needed = self.leaf.copy(), np.zeros_like(self.leaf)
            leaf[list(weak)] = False
            rows = int(self.open.sum()) - len(weak)
            totals = self.matches(leaf, anywhere=anywhere and not same_side) if weak else ()
            for total in filter(self._possible, totals):
                convincing = total.leaves > 1 and total.chance * max(1, rows - total.leaves) <= RISK
                if convincing and (total.side == side or not same_side):
                    needed[total.start : total.stop] = True
            if self._take([match for match in weak.values() if needed[match.start]]):
                return True
        return False

    def levels(self) -> list[tuple[Indices, float]]:
        """Return each few rows that equal all the others, and the chance of that."""
        if self.leaf.sum() < _FEWEST_FOR_A_LEVEL or not self.open.any():
            return []
        return list(Sums(self._votes, self.leaf).levels())

    def believe_a_level(self, levels: list[tuple[Indices, float]], risk: float) -> bool:
        """Take the first that is unlikely enough. One row alone may be as likely as the `risk`."""
        for rows, chance in levels:
            if chance <= (risk if len(rows) == 1 else RISK):
                # They go on as totals by name, whose own runs may yet explain other rows.
                self.level[rows], self.leaf[rows], self.open[rows] = True, False, False
                self._known = self._known | self.level
                self.chance[rows], self.span[rows] = chance, (0, len(self.leaf))
                return True
        return False

    def doubt(self) -> None:
        """Flag the leaves that may be totals all the same."""
        rows, has_totals = int(self.open.sum()), bool(self.found.any() or self._known.any())
        named = self._known.any() and not self.level.any()
        for match in filter(self._possible, self._last):
            if self.open[match.row] and match.leaves > 1 and match.side != "elsewhere":
                self.chance[match.row] = min(self.chance[match.row], match.chance)
                self.span[match.row] = match.start, match.stop
            marked = self._suspect[match.row] and not self._suspect[match.start]
            # A total between two twins may have taken the wrong one for its station.
            unexplained = self.open[match.row] or abs(match.row - match.start) > 1
            twins_count = unexplained and (self._sides or marked or named)
            if match.leaves > 1 or twins_count:
                risk = _RISK_AMONG_SUBTOTALS if match.side == "elsewhere" or not has_totals else 1
                both = [match.row, match.start] if match.leaves == 1 else match.row
                self.doubtful[both] |= match.chance * max(rows, 1) <= risk
        self._doubt_a_surplus([m for m in self._last if m.leaves > 1 and self.leaf[m.row]])
        if len(large := self._large[self.open[self._large]]):
            # Totals that lie scattered break each other's runs, unless all are set aside.
            small = self.leaf & (self._size < self._size[large[-1]])
            matches = Sums(self._votes, small).matches(large, anywhere=True)
            self._doubt_a_surplus([match for match in matches if match.leaves > 1])
        self._doubt_the_unexplained()
        self._doubt_near_sums()
        self._doubt_multiples()

    @cached_property
    def _large(self) -> Indices:
        """The rows of at least twice a usual station's votes, from the largest down."""
        large = np.flatnonzero(
            self._size >= 2 * np.median(np.append(self._size[self.leaf], np.inf))
        )
        return large[np.argsort(-self._size[large])]

    def _doubt_the_unexplained(self) -> None:
        """In a file that has subtotals, a row outside all of them may be another."""
        anywhere, explained = "elsewhere" in self._sides, self._size[self.leaf & ~self.open]
        if self._sides and len(explained):
            self.doubtful |= self.open & (anywhere | (self._size > _LARGER * explained.max()))
        # Twins may be two stations where others lack a subtotal, and either may be the subtotal
        # where those have no fixed side.
        for twin in self._twins if anywhere or self.open.any() or len(self._all_sides) > 1 else ():
            self.unsure_twins[[twin.row, twin.start]] = True

    def _doubt_a_surplus(self, matches: list[Match]) -> None:
        """Flag the least likely matches, if they are many times as many as chance would give."""
        matches = sorted(matches, key=lambda match: match.chance)
        rates = np.array([match.chance for match in matches]) * self.leaf.sum()
        counts = np.arange(1, len(matches) + 1)
        surplus = (counts >= _SURPLUS * rates) & (pdtrc(counts - 1, rates) <= RISK)
        self.doubtful[[match.row for match in matches[: (counts * surplus).max(initial=0)]]] = True

    def _doubt_near_sums(self) -> None:
        """Flag the largest row of each stretch of open leaves, if it is about the others' sum."""
        leaves = np.flatnonzero(self.leaf)
        # Where subtotals are the rule, a stretch without one lacks a row or a number.
        usual = bool(self._sides) and 2 * self.open.sum() <= len(leaves) + 2
        stretches = np.split(leaves, np.flatnonzero(np.diff(self.open[leaves])) + 1)
        for rows in (*stretches, leaves):
            if len(rows) >= (2 if usual and rows is not leaves else 4):
                top = rows[self._size[rows].argmax()]
                rest = self._votes[rows].sum(axis=0) - self._votes[top]
                at_least = (self._votes[top] >= (1 - _NEAR) * rest).all()
                at_most = (self._votes[top] <= (1 + _NEAR) * rest).all()
                self.doubtful[top] |= self.open[top] and at_least and (at_most or usual)

    def _doubt_multiples(self) -> None:
        """Flag the largest leaves, if a few rows hold just a half, a third, … of all the leaves."""
        sums, count = Sums(self._votes, self.leaf), int(self.leaf.sum())
        if count < _FEWEST_FOR_A_LEVEL:
            return
        large = self._large[: count // 3]
        few = large[:_EVERY_SUBSET]
        subsets = np.arange(1, 1 << len(few))[:, None] >> np.arange(len(few)) & 1
        named = self._votes[self._known].sum(axis=0, keepdims=True)
        totals = np.vstack([subsets @ self._votes[few], self._votes[large].cumsum(axis=0), named])
        totals = totals[totals.any(axis=1)]
        counted = sums.times_counted(totals)
        unlikely = chance_of_a_sum(totals, 1 + len(subsets) + len(large)) <= RISK
        if (times := int((counted * unlikely).max(initial=0))) > 1:
            largest = sums.largest(count // 2)
            surplus = np.cumsum(self._size[largest]) < (1 - 1 / times) * self._size[self.leaf].sum()
            self.doubtful[largest[: surplus.sum() + 1]] = True

    def _possible(self, match: Match) -> bool:
        """A row within a believed run is a station, unless its own rows lie outside that run.

        Unless a row is open and touches its run, that may not cut another in two. It may lie within
        another, if the row is a twin or is open, or the match is beyond doubt.
        """
        free = self.open[match.row] or self._known[match.row]
        if free and match.side != "elsewhere":
            return True
        first, last, own = (
            self._widest[n].tolist() for n in (match.start, match.stop - 1, match.row)
        )
        may_nest = free or match.leaves == 1 or match.chance * len(self.open) <= RISK
        whole = match.start <= first[0] <= last[1] <= match.stop
        return first != own and (whole or (first == last and bool(may_nest)))

    def _compatible(self, matches: Iterable[Match]) -> Iterator[Match]:
        """Yield the matches that contradict none before them."""
        is_total, is_station = np.zeros((2, len(self.leaf)), dtype=np.bool_)
        for match in matches:
            run, by_name = slice(match.start, match.stop), self._known[match.row]
            overlaps = (match.side == "elsewhere" or match.leaves == 1) and is_station[run].any()
            if not (is_total[match.row] or is_station[match.row] or is_total[run].any()) and (
                by_name or not overlaps
            ):
                is_total[match.row] = not by_name
                is_station[run] |= self.leaf[run]
                yield match

    def _take(self, matches: list[Match]) -> bool:
        self._sides.update(m.side for m in matches if m.leaves > 1 and not self.level[m.row])
        self._all_sides.update(match.side for match in matches)
        for match in matches:
            self.found[match.row], self.leaf[match.row] = True, False
            self.open[match.row] = self.open[match.start : match.stop] = False
            self.chance[match.row], self.span[match.row] = match.chance, (match.start, match.stop)
            widest = self._widest[match.start : match.stop]
            widest[:] = min(widest[0, 0], match.start), max(widest[-1, 1], match.stop)
            if match.leaves == 1 and not (self._known[match.row] or self._suspect[match.row]):
                self._twins.append(match)
        return bool(matches)
