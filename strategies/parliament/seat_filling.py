"""The most expected seats that a budget yields: maximise Σ worth_j·f_j(z_j) within it.

Here z_j is a station's false votes, f_j the expected seats that they gain, g_j their cost, and G
the budget. f_j is S-shaped where the stuffer trails, so the problem is not convex.

Give the budget a multiplier μ. Each station alone then maximises worth_j·f_j(z) − μ·g_j(z), and

    Σ_j (that maximum) + μ·G

is an upper bound for every μ (the Lagrangian relaxation). At the best μ it is attained, unless some
station jumps there between too few votes and too many. So the method is the branch and bound of
Falk and Soland (1969) for separable problems:

1. Find the best μ for a range of votes. That gives a bound, and an affordable vector near it.
2. Drop every range whose bound the best vector so far has reached.
3. Split the most promising of the others at the station whose jump hides most, and go back to 1.

It stops when no range is left, which proves the vector the best, or after a fixed amount of work.
The highest bound of any range is returned either way.

A *range* limits every station to low ≤ z ≤ high. Many ranges are solved at once, as rows of arrays
of shape (ranges, J).
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from simulator.numerics.arrays import Floats, Indices, Mask, largest
from simulator.plans import StuffingLottery
from strategies.deadline import time_is_up
from strategies.parliament.common_tangents import convex_stretches
from strategies.parliament.seat_curve import SeatCurve
from strategies.spending.water_filling import Filling

#: The relative gaps at which the best vector counts as the best, and a range's multiplier as found.
_GAP, _MULTIPLIER_GAP = 2e-8, 1e-11
#: Each step at least halves the bracket in money, so these are enough for any float.
_MOST_MULTIPLIER_STEPS = 70
#: Branching stops after so many rounds, or entries (ranges × J); the bound shows what is left.
_MOST_ROUNDS, _MOST_ENTRIES = 60, 60_000
#: Below this many entries a round takes no longer for more ranges.
_ENTRIES_A_ROUND = 3000
#: The relative step in the multiplier by which the curvature is measured.
NUDGE = 1e-4
#: The share by which a station may move where the cost of a seat falls, about a known vector.
_LEEWAY = 0.01


class Ranges(NamedTuple):
    """Limits on the votes, and a first guess at each range's multiplier: NaN if there is none."""

    low: Floats
    high: Floats
    multiplier: Floats


class Relaxed(NamedTuple):
    """Each range's upper bound and multiplier, and the best affordable vector that they suggest."""

    bound: Floats
    multiplier: Floats
    votes: Floats
    value: Floats
    #: The station whose jump hides most, and the votes at which to split its range.
    branching: Indices
    cut: Floats


class _Side(NamedTuple):
    """The stations' own choices at some multiplier, with their total value and money."""

    votes: Floats
    value: Floats
    money: Floats
    multiplier: Floats

    def where(self, rows: Mask, other: "_Side") -> "_Side":
        """Return this side in the flagged rows, and the other in the rest."""
        return _Side(*(np.where(rows, a.T, b.T).T for a, b in zip(self, other, strict=True)))


_Rows = TypeVar("_Rows", Ranges, Relaxed)


def _joined(first: _Rows, kept: Mask, second: _Rows) -> _Rows:
    parts = zip(first, second, strict=True)
    arrays: list[Any] = [np.concatenate([np.asarray(a)[kept], b]) for a, b in parts]
    return type(first)(*arrays)


class SeatFiller:
    """Solves that problem for one curve and budget, and any worths."""

    def __init__(self, curve: SeatCurve, budget: float) -> None:
        self.curve, self._costs, self._budget = curve, curve.money, budget
        #: The entries handled so far: a measure of time that is the same on every machine.
        self.work = 0
        self._ends_gain: tuple[Ranges | None, Floats] = None, np.empty(0)
        #: The stretches on which the cost of a seat rises, shape (stretches, J).
        self._starts, self._ends = convex_stretches(curve)
        samples = [self._costs.value(curve.reach * share) for share in (0.3, 1.0)]
        traits = np.column_stack([*curve.traits, *samples])
        self._kind = np.unique(traits, axis=0, return_inverse=True)[1].ravel()

    def best(self, worth: Floats, known: Floats | None = None) -> Filling:
        """Return the best votes found, which are no worse than any row of `known`, and a bound."""
        count = len(worth)
        vectors = np.zeros((1, count)) if known is None else known
        best = vectors[(self.curve.gain(vectors) @ worth).argmax()]
        value = float(self.curve.gain(best) @ worth)
        ranges = Ranges(np.zeros((1, count)), self.curve.reach[None], np.full(1, np.nan))
        solved, entries, closed = self.relax(worth, ranges), 0, 0.0
        for _ in range(_MOST_ROUNDS):
            if len(solved.value) and solved.value.max() > value:
                best, value = solved.votes[solved.value.argmax()], float(solved.value.max())
            promising = solved.bound > value * (1 + _GAP)
            closed = max(closed, solved.bound[~promising].max(initial=0))
            width = max(1, _ENTRIES_A_ROUND // (2 * count))
            chosen = np.isin(np.arange(len(promising)), largest(solved.bound, width)) & promising
            entries += 2 * count * int(chosen.sum())
            if not chosen.any() or entries > _MOST_ENTRIES or time_is_up():
                break
            halves = self._halves(worth, ranges, solved, np.flatnonzero(chosen))
            waiting, fresh = promising & ~chosen, self.relax(worth, halves)
            ranges, solved = _joined(ranges, waiting, halves), _joined(solved, waiting, fresh)
        return Filling(best, float(max(value, closed, solved.bound.max(initial=0))))

    def around(self, lottery: StuffingLottery) -> tuple[Ranges, Floats]:
        """Return the ranges about some vectors in which no station jumps far, and their chances."""
        vectors = lottery.vectors
        low = np.where(self.curve.certain, vectors, vectors * (1 - _LEEWAY))
        high = np.minimum(vectors * (1 + _LEEWAY), self.curve.reach).clip(min=low)
        for start, end in zip(self._starts, self._ends, strict=True):
            inside = (vectors >= start) & (vectors <= end)
            low, high = np.where(inside, start, low), np.where(inside, end, high)
        ends, which = np.unique(np.stack([low, high], axis=1), axis=0, return_inverse=True)
        ranges = Ranges(ends[:, 0], ends[:, 1], np.full(len(ends), np.nan))
        chances, possible = np.bincount(which.ravel(), lottery.chances), self._possible(ranges)
        return Ranges(*(part[possible] for part in ranges)), chances[possible].astype(float)

    def nudged(self, worth: Floats, ranges: Ranges, multiplier: Floats) -> tuple[Floats, Floats]:
        """Return each station's choice at a fixed μ, and with `NUDGE` more of its worth."""
        usable = np.isfinite(multiplier) & (multiplier > 0)
        multiplier = np.where(usable, multiplier, 1.0)
        side, meeting = self._choose(worth, multiplier, ranges, None)
        nudged, _ = self._choose(worth * (1 + NUDGE), multiplier, ranges, meeting)
        more = np.where(usable[:, None], np.maximum(nudged.votes, side.votes), side.votes)
        return side.votes, more

    def relax(self, worth: Floats, ranges: Ranges) -> Relaxed:
        """Find each range's best μ, between a choice that is affordable and one that is not.

        The chord between the two gives the next multiplier, which finds a jump in a few steps.
        Every other step interpolates the money instead, which is quicker where there is none.
        """
        budget, rows = self._budget, len(ranges.low)
        under = self._side(worth, ranges.low, np.full(rows, np.inf))
        over = self._side(worth, np.where(worth > 0, ranges.high, ranges.low), np.zeros(rows))
        under = over.where(over.money <= budget, under)
        bound, best_multiplier, last = over.value, over.multiplier, None
        with np.errstate(all="ignore"):
            for step in range(_MOST_MULTIPLIER_STEPS):
                share = np.nan_to_num((budget - under.money) / (over.money - under.money), posinf=0)
                blended = under.value + share * (over.value - under.value)
                going = (over.money > budget) & (bound - blended > _MULTIPLIER_GAP * bound)
                if not going.any():
                    break
                chord = (over.value - under.value) / (over.money - under.money)
                between = under.multiplier ** (1 - share) * over.multiplier**share
                guess = between if step else ranges.multiplier
                usable = (step % 2 == 0) & (guess > over.multiplier) & (guess < under.multiplier)
                multiplier = np.where(going, np.where(usable, guess, chord), 1.0)
                side, last = self._choose(worth, multiplier, ranges, last)
                dual = side.value + multiplier * (budget - side.money)
                tighter = going & (dual < bound)
                bound = np.where(tighter, dual, bound)
                best_multiplier = np.where(tighter, multiplier, best_multiplier)
                under = side.where(going & (side.money <= budget), under)
                over = side.where(going & (side.money > budget), over)
        return self._between(worth, under, over, bound, best_multiplier)

    def _choose(
        self, worth: Floats, multiplier: Floats, ranges: Ranges, guess: Floats | None
    ) -> tuple[_Side, Floats]:
        """Each station's maximum is at an end of its range, or where its slope meets μ.

        Those meeting points are returned too, as the next call's `guess`.
        """
        column = multiplier[:, None]
        self.work += ranges.low.size + _ENTRIES_A_ROUND
        with np.errstate(all="ignore"):
            slope = worth / column
        starts, ends = (
            np.clip(at[:, None], ranges.low, ranges.high) for at in (self._starts, self._ends)
        )
        meeting = self.curve.votes_at_slope(slope, starts, ends, guess)
        options = np.array([ranges.low, *meeting, ranges.high])
        ends = self._gains_at_the_ends(ranges)
        gains, money = (
            np.array([ends[0], *self.curve.gain(meeting), ends[1]]),
            self._costs.value(options),
        )
        best = (worth * gains - column * money).argmax(axis=0)[None]
        votes, gains, money = (np.take_along_axis(x, best, 0)[0] for x in (options, gains, money))
        return _Side(votes, gains @ worth, money.sum(axis=1), multiplier), meeting

    def _gains_at_the_ends(self, ranges: Ranges) -> Floats:
        """They are kept, since the same ranges are tried at one multiplier after another."""
        if self._ends_gain[0] is not ranges:
            self._ends_gain = ranges, self.curve.gain(np.array([ranges.low, ranges.high]))
        return self._ends_gain[1]

    def _side(self, worth: Floats, votes: Floats, multiplier: Floats) -> _Side:
        return _Side(
            votes, self.curve.gain(votes) @ worth, self._costs.value(votes).sum(axis=1), multiplier
        )

    def _between(
        self, worth: Floats, under: _Side, over: _Side, bound: Floats, multiplier: Floats
    ) -> Relaxed:
        """Spend what the affordable choice leaves on all stations, in proportion to their jumps."""
        gain, rows = self.curve.gain, np.arange(len(bound))
        least = self._costs.value(under.votes)
        more = np.maximum(self._costs.value(over.votes) - least, 0)
        left, total = np.maximum(self._budget - under.money, 0)[:, None], more.sum(axis=1)[:, None]
        share = np.minimum(np.divide(left, total, out=np.zeros_like(left), where=total > 0), 1)
        most = np.maximum(under.votes, over.votes)
        spread = np.clip(self._costs.stuffing_for(least + share * more), under.votes, most)
        promised = gain(under.votes) + share * (gain(over.votes) - gain(under.votes))
        branching = (worth * (promised - gain(spread))).argmax(axis=1)
        # A certain margin gives nothing until it is crossed, so it is crossed or left alone.
        cut = np.where(
            self.curve.certain[branching], over.votes[rows, branching], spread[rows, branching]
        )
        return Relaxed(bound, multiplier, spread, gain(spread) @ worth, branching, cut)

    def _halves(self, worth: Floats, ranges: Ranges, solved: Relaxed, rows: Indices) -> Ranges:
        """Split some ranges at their branching stations, and drop the halves that cost too much.

        Of stations that are alike, one with more worth never needs fewer votes. So a limit on one
        holds for those before it or after it too, which spares trying all their orders.
        """
        low, high = ranges.low[rows], ranges.high[rows]
        branching, cut = solved.branching[rows], solved.cut[rows, None]
        rank = np.argsort(np.argsort(-worth, kind="stable"))
        alike, later = self._kind == self._kind[branching, None], rank - rank[branching, None]
        below = np.maximum(np.where(self.curve.certain, self.curve.step_below(cut), cut), low)
        lows = np.concatenate([low, np.where(alike & (later <= 0), np.maximum(low, cut), low)])
        highs = np.concatenate(
            [np.where(alike & (later >= 0), np.minimum(high, below), high), high]
        )
        halves = Ranges(lows, highs, np.tile(solved.multiplier[rows], 2))
        return Ranges(*(part[self._possible(halves)] for part in halves))

    def _possible(self, ranges: Ranges) -> Mask:
        affordable = self._costs.value(ranges.low).sum(axis=1) <= self._budget
        return np.asarray(affordable & (ranges.low <= ranges.high).all(axis=1))
