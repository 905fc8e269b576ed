"""Any function of the trials: checking it, summing it block by block, and its interval.

A trial that a function leaves out gives NaN, so its estimate is a ratio, Σ x / n over the n trials
that count. Two pairs may count different trials. By the delta method, the error of the difference
of their means x̄ and ȳ, from n and m trials, is the sum over all trials of

    a·(x − x̄)/n − b·(y − ȳ)/m          a, b = 1 where each pair counts the trial, else 0

That is linear in (a·x − b·y, b·y, a, b), so a block returns those variables' sums and co-moments.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator import estimates
from simulator.engine.blocks import BlockInspections, BlockStuffing, of_trials
from simulator.engine.kernel import LANES
from simulator.engine.scoring import TrialOutcomes
from simulator.engine.trials import PlayedBlock, Trials
from simulator.errors import InputError, blaming, suggest
from simulator.estimates import Estimate
from simulator.game import Game
from simulator.numerics.arrays import Floats, Mask, as_list, unmasked
from simulator.roster import MAX_MAGNITUDE

Statistic = Callable[[Trials], ArrayLike]
#: Functions or built-in names: by name, or in a list, where a function goes by its own.
Statistics = Mapping[str, Statistic | str] | Iterable[Statistic | str] | None
#: A statistic is given about so many margins at a time, whose arrays then stay in the cache.
_MARGINS_AT_ONCE = 1 << 17
_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def flipped(trials: Trials) -> Mask:
    """The stuffer wins an election that it would have lost without any stuffing."""
    return trials.flipped


def caught(trials: Trials) -> Mask:
    """Some false vote of the stuffer's is cancelled."""
    return trials.caught_votes > 0


def caught_votes(trials: Trials) -> Floats:
    """The number of the stuffer's false votes that are cancelled."""
    return trials.caught_votes


BUILT_IN: dict[str, Statistic] = {
    "flipped": flipped,
    "caught": caught,
    "caught-votes": caught_votes,
}


def by_name(statistics: Statistics) -> dict[str, Statistic]:
    """Return the user's `statistics` as functions by name."""
    listed, named = as_list(() if statistics is None else statistics), {}
    own_names = [getattr(each, "__name__", each) for each in listed]
    names = statistics if isinstance(statistics, Mapping) else own_names
    for name, each in zip(names, listed, strict=True):
        if isinstance(each, str) and each not in BUILT_IN:
            raise InputError(f"there is no statistic {each!r}. {suggest(each, BUILT_IN)}")
        if not isinstance(name, str) or name in ("", "<lambda>") or name in named:
            raise InputError("each statistic needs a name of its own, as in {'name': function}")
        if not (callable(each) or isinstance(each, str)):
            raise InputError(f"statistic {name!r} must be a function of the trials")
        named[name] = BUILT_IN[each] if isinstance(each, str) else each
    return named


class BlockStatistics:
    """Sums the statistics of one block, pair by pair. The first pair comes first."""

    def __init__(self, statistics: Mapping[str, Statistic], trials: int, elections: Any) -> None:
        """`elections` is the block's scorer."""
        self._statistics, self._trials, self._elections = statistics, trials, elections
        self._first: dict[str, Floats] = {}
        self.sums: dict[tuple[int, str], StatisticSums] = {}

    def add(
        self,
        pair: int,
        game: Game,
        stuffing: BlockStuffing,
        visits: BlockInspections,
        outcomes: TrialOutcomes,
    ) -> None:
        """Evaluate them for one pair."""
        values = {name: np.empty(self._trials) for name in self._statistics}
        step = LANES * max(1, _MARGINS_AT_ONCE // LANES // len(game.stations.races))
        for start in range(0, self._trials, step):
            rows = slice(start, end := min(start + step, self._trials))
            honest = self._elections.honest_margins(rows)
            own = TrialOutcomes(*(of_trials(each, rows) for each in outcomes))
            part = PlayedBlock(end - start, honest, stuffing.part(rows), visits.part(rows), own)
            trials = Trials(game, [part])
            for name, statistic in self._statistics.items():
                values[name][rows] = _evaluate(name, statistic, trials)
        for name, each in values.items():
            self.sums[pair, name] = StatisticSums.of(each, self._first.setdefault(name, each))


def _evaluate(name: str, statistic: Statistic, trials: Trials) -> Floats:
    """Return a statistic's checked values."""
    with blaming(f"statistic {name!r}"):
        values = np.asarray(unmasked(statistic(trials)))
        if values.shape != (len(trials),):
            raise InputError(
                f"it returned shape {values.shape}, and must return one number for each trial: "
                f"shape ({len(trials)},)"
            )
        if values.dtype.kind not in "biuf":
            raise InputError(f"it returned {values.dtype.name}, not numbers, or true and false")
        values = values.astype(np.float64)
        if (np.abs(values) > MAX_MAGNITUDE).any():
            raise InputError(
                f"it returned infinity, or over {MAX_MAGNITUDE:g}; to leave a trial out, return NaN"
            )
    return values


@dataclass(frozen=True)
class StatisticSums:
    """One pair's values x of one statistic, beside the first pair's y."""

    trials: int
    #: The sums of (a·x, a, a·x − b·y, b·y, b), and of the products of their deviations.
    sums: Floats
    products: Floats
    least: float
    most: float
    #: Whether every value is 0 or 1.
    binary: bool

    @classmethod
    def of(cls, values: Floats, first: Floats) -> "StatisticSums":
        """Sum one block."""
        a, b = ~np.isnan(values), ~np.isnan(first)
        x, y = np.where(a, values, 0), np.where(b, first, 0)
        rows, kept = np.array([x, a, x - y, y, b]), values[a]
        sums = rows.sum(axis=1)
        rows -= sums[:, None] / len(values)
        ends = float(kept.min(initial=np.inf)), float(kept.max(initial=-np.inf))
        return cls(len(values), sums, rows @ rows.T, *ends, bool(((x == 0) | (x == 1)).all()))

    def __add__(self, other: "StatisticSums") -> "StatisticSums":
        """Add further trials, without cancellation, as `Moments.absorb` does."""
        trials, gap = (
            self.trials + other.trials,
            other.sums / other.trials - self.sums / self.trials,
        )
        between = np.outer(gap, gap) * (self.trials * other.trials / trials)
        return StatisticSums(
            trials,
            self.sums + other.sums,
            self.products + other.products + between,
            min(self.least, other.least),
            max(self.most, other.most),
            self.binary and other.binary,
        )

    @property
    def counted(self) -> int:
        """The trials that were not left out."""
        return int(self.sums[1])

    def estimate(self) -> Estimate:
        """Return the mean of the trials that count."""
        total, n = float(self.sums[0]), self.counted
        if not n:
            return _UNKNOWN
        if self.binary:
            return estimates.proportion(total, n, None)
        return self._around(total / n, [1 / n, -total / n / n, 0, 0, 0], n, self._step())

    def minus(self, first: "StatisticSums") -> Estimate:
        """Return that mean less the first pair's."""
        (x, _, gap, y, _), n, m = self.sums.tolist(), self.counted, first.counted
        if not (n and m):
            return _UNKNOWN
        if first is self:
            return Estimate.exactly(0.0)
        both_binary = self.binary and first.binary
        if both_binary and n == m == self.trials:
            return estimates.paired_proportions(gap, self.products[2, 2], n, None)
        weights = [0, -x / n / n, 1 / n, 1 / n - 1 / m, y / m / m]
        step = 1.0 if both_binary else max(self._step(), first._step())
        return self._around(gap / n + y * (1 / n - 1 / m), weights, min(n, m), step)

    def _step(self) -> float:
        """A value that the trials have not met is taken to lie as far out as one that they have."""
        mean = float(self.sums[0]) / self.counted
        return 1.0 if self.binary else max(self.most - mean, mean - self.least)

    def _around(self, mean: float, weights: Any, trials: int, step: float) -> Estimate:
        """Return the interval of a mean whose error is this combination of the five variables."""
        if trials < 2:
            return Estimate(mean, math.nan, math.nan)
        variance = max(0.0, float(weights @ self.products @ weights))
        return estimates.mean(
            mean * trials,
            variance * trials**2,
            trials,
            None,
            step=step,
            limits=(-math.inf, math.inf),
            scale=max(abs(self.least), abs(self.most)),
        )
