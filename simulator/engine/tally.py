"""The work of one task, and the counts and sums that it returns."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.distributions import CheckedDistribution
from simulator.elections import Majority
from simulator.engine.blocks import (
    Block,
    BlockInspections,
    BlockStuffing,
    Stage,
    Surviving,
    block_length,
)
from simulator.engine.conditional import ConditionalScorer
from simulator.engine.margins import DistributionScorer
from simulator.engine.routes import Route
from simulator.engine.sampled import SampledScorer
from simulator.engine.scoring import TrialOutcomes
from simulator.engine.statistics import BlockStatistics, Statistic, StatisticSums
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.referee import CheckedInspector, CheckedStuffer, Pair
from simulator.result import QUANTITIES, Method
from simulator.stations import Stations

#: Visits are counted in one block of so many; counting all would cost 4% of a run.
_AUDIT_EVERY = 8
#: What is also summed, after the `QUANTITIES`, where one pass scores both parties.
_FOR_THE_RIVAL = ("rival_votes", "not_lost")


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs. Each pair's differences are taken from the first pair."""

    stations: Stations
    pairs: list[Pair]
    seed: int
    method: Method
    #: For the conditional method, each pair's.
    routes: Mapping[Pair, Route]
    #: Whether it is seen from the rival's side; and whether the first pair's seats are counted.
    mirrored: bool = False
    with_histogram: bool = False
    #: Whether the tally must also serve the rival: see `Tally.for_rival`.
    both_sides: bool = False
    distribution: CheckedDistribution | None = None
    #: The statistics of the first `shown` pairs, and the game that their trials carry.
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    shown: int = 1
    game: Game | None = None

    @property
    def unlisted(self) -> list[CheckedInspector]:
        """The inspectors that draw for themselves, whose visits are therefore counted."""
        return list(dict.fromkeys(each for _, each in self.pairs if not each.lottery))

    @property
    def thread_safe(self) -> bool:
        """Whether all that draws may do so in several threads at once, and no statistic runs."""
        drawing: list[Any] = [*itertools.chain(*self.pairs), *filter(None, [self.distribution])]
        return all(each.thread_safe for each in drawing) and not self.statistics

    def scorer(self) -> Any:
        """Return a new `Scorer` of its method."""
        if self.method == "conditional":
            return ConditionalScorer(self.stations, self.routes)
        if self.distribution:
            return DistributionScorer(self.stations, self.distribution)
        return SampledScorer(self.stations)

    @property
    def integrals(self) -> list[Any]:
        """What integrates each pair's parliament anew in every trial; None if nothing does."""
        return [self.routes[pair].integral if self.routes else None for pair in self.pairs]


@dataclass
class Moments:
    """Sums, and sums of squared deviations from the mean.

    Their shape is (pairs, 2, QUANTITIES): each pair's own value, and its difference from the first.
    """

    #: Each pair's trials.
    trials: Indices
    sums: Floats
    squares: Floats
    #: By the pair's number and the statistic's name.
    statistics: dict[tuple[int, str], StatisticSums] = field(default_factory=dict)

    def absorb(self, other: "Moments") -> None:
        """Add further trials, without cancellation (Chan, Golub and LeVeque's update).

        squares = squares_a + squares_b + (mean_b − mean_a)²·n_a·n_b / (n_a + n_b)
        """
        before, added = (part.trials[:, None, None].astype(float) for part in (self, other))
        gap = other.sums / np.maximum(added, 1) - self.sums / before
        weight = before * added / (before + added)
        self.squares = self.squares + other.squares + gap * gap * weight
        self.sums = self.sums + other.sums
        self.trials = self.trials + other.trials
        self.statistics = {key: own + other.statistics[key] for key, own in self.statistics.items()}


@dataclass
class Tally:
    """What some blocks gave."""

    #: Kept apart by block, so that the order of additions does not depend on the tasks.
    moments: list[Moments] = field(default_factory=list)
    #: Trials by seat total, for a single sampled pair.
    histogram: Indices | None = None
    #: Visits by station in the `audited` trials, for each unlisted inspector.
    visits: list[Indices] = field(default_factory=list)
    audited: int = 0

    def absorb(self, other: "Tally") -> None:
        """Add the blocks that follow these, and fold all moments into one."""
        if not self.moments:
            self.histogram, self.visits = other.histogram, other.visits
        else:
            if self.histogram is not None and other.histogram is not None:
                self.histogram = self.histogram + other.histogram
            self.visits = [a + b for a, b in zip(self.visits, other.visits, strict=True)]
        self.audited += other.audited
        first, *rest = *self.moments, *other.moments
        for moments in rest:
            first.absorb(moments)
        self.moments = [first]

    def for_rival(self, seats: float) -> "Tally":
        """Return a finished tally of `both_sides` as the rival's, in a house of so many seats.

        Where no race can be tied, the rival wins whatever the stuffer loses. So each of its values
        is a constant less one of the stuffer's, and has the same squared deviations.
        """
        (own,) = self.moments
        twins = ("rival_votes", "seats", "plebiscite", "not_lost", "tie")
        columns = [(*QUANTITIES, *_FOR_THE_RIVAL).index(name) for name in twins]
        sums = own.sums[..., columns] * [1, -1, -1, -1, 1]
        sums[:, 0] += np.outer(own.trials, [0, seats, 1, 1, 0])
        histogram = None if self.histogram is None else self.histogram[::-1]
        return Tally([Moments(own.trials, sums, own.squares[..., columns])], histogram)


def play_blocks(experiment: Experiment, stage: Stage, numbers: range, trials: Indices) -> Tally:
    """Play some blocks of a run. A pair sits out those that start after its own `trials`."""
    table, length = _Table(experiment), block_length(len(experiment.stations))
    majority, unlisted = Majority(experiment.stations.races.weight), experiment.unlisted
    tally = Tally(visits=[np.zeros(len(experiment.stations), dtype=np.intp) for _ in unlisted])
    if experiment.method == "sampled" and experiment.with_histogram:
        tally.histogram = np.zeros(majority.bins, dtype=np.intp)

    for number in numbers:
        size = min(length, int(trials[0]) - number * length)
        block = Block(experiment.seed, stage, number, size, mirrored=experiment.mirrored)
        inspections = {each: BlockInspections(each, block) for each in table.inspectors}
        if number % _AUDIT_EVERY == 0:
            tally.audited += block.trials
            for inspector, visits in zip(unlisted, tally.visits, strict=True):
                np.add.at(visits, inspections[inspector].sets.ravel(), 1)
        moments, seats = table.play(block, inspections, playing=trials > number * length)
        tally.moments.append(moments)
        if tally.histogram is not None:
            np.add.at(tally.histogram, majority.bin_of(seats), 1)
    return tally


class _Table:
    """An experiment's pairs, grouped by stuffer so that each stuffs a block once."""

    def __init__(self, experiment: Experiment) -> None:
        self._pairs = pairs = experiment.pairs
        self._experiment, self._both_sides = experiment, experiment.both_sides
        self._scorer = experiment.scorer()
        self.inspectors = list(dict.fromkeys(pair.inspector for pair in pairs))
        self._by_stuffer: dict[CheckedStuffer, list[int]] = {}
        for index, pair in enumerate(pairs):
            self._by_stuffer.setdefault(pair.stuffer, []).append(index)
        self._listed_votes: dict[CheckedStuffer, Surviving] = {}

    def play(
        self, block: Block, inspections: dict[CheckedInspector, BlockInspections], playing: Mask
    ) -> tuple[Moments, NDArray[Any]]:
        """Return the moments of the pairs that are `playing`, and the first pair's seats."""
        elections, first = self._scorer.for_block(block), None
        columns = len(QUANTITIES) + len(_FOR_THE_RIVAL) * self._both_sides
        moments = np.zeros((len(self._pairs), 2, columns, 2))
        statistics = BlockStatistics(self._experiment.statistics, block.trials, elections)
        for stuffer, indices in self._by_stuffer.items():
            if not playing[indices].any():
                continue
            stuffing = BlockStuffing(stuffer, block, self._listed_votes)
            score = elections.for_stuffer(stuffing)
            for index in filter(playing.__getitem__, indices):
                visits = inspections[self._pairs[index].inspector]
                outcomes = self._by_party(net := score(visits), stuffing, visits)
                if self._experiment.game and index < self._experiment.shown:
                    statistics.add(index, self._experiment.game, stuffing, visits, net)
                moments[index, 0] = [_moments(values, block.trials) for values in outcomes]
                if first is None:
                    first = outcomes
                    continue
                moments[index, 1] = [
                    _difference_moments(values, base, block.trials)
                    for values, base in zip(outcomes, first, strict=True)
                ]
        assert first is not None  # the first pair plays every block
        sums, squares = moments[..., 0], moments[..., 1]
        return Moments(block.trials * playing, sums, squares, statistics.sums), first[1]

    def _by_party(
        self, net: TrialOutcomes, stuffing: BlockStuffing, visits: BlockInspections
    ) -> list[NDArray[Any]]:
        """Return the columns to sum, with each party's own votes in place of the net ones."""
        own, rival = stuffing.surviving_by_party(net.surviving_votes, visits)
        for_rival = [rival, net.parliamentary | net.tie] if self._both_sides else []
        return [own, *net[1:], *for_rival]


def _moments(values: NDArray[Any], trials: int) -> tuple[float, float]:
    """Return the sum of a block's values, and the sum of their squared deviations."""
    if len(values) == 1:
        return float(values[0]) * trials, 0.0
    if values.dtype == np.bool_:
        count = int(np.count_nonzero(values))
        return count, count - count * count / trials
    # Deviations from the first value are small enough to square without cancellation.
    first = float(values[0])
    deviations = np.subtract(values, first, dtype=np.float64)
    total = float(deviations.sum())
    return first * trials + total, max(0.0, float(deviations @ deviations) - total * total / trials)


def _difference_moments(
    values: NDArray[Any], base: NDArray[Any], trials: int
) -> tuple[float, float]:
    if values.dtype == base.dtype == np.bool_:
        gains, losses = int(np.count_nonzero(values > base)), int(np.count_nonzero(values < base))
        return gains - losses, gains + losses - (gains - losses) ** 2 / trials
    return _moments(values - base, trials)
