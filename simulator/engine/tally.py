"""The work of one task, and the counts and sums that it returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulator.engine.blocks import Block, Deployment, Stage, block_length
from simulator.engine.conditional import ConditionalScorer, Tables, convolves_each_trial
from simulator.engine.sampled import SampledScorer
from simulator.engine.scoring import Outcomes, Scorer
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.referee import Inspection, Stuffing
from simulator.stations import Stations

Method = Literal["sampled", "conditional"]
Pair = tuple[Stuffing, Inspection]
#: Visits are counted in one block of so many; counting all would cost 4% of a run.
_AUDIT_EVERY = 8


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs. Each pair's differences are taken from the first pair."""

    stations: Stations
    pairs: list[Pair]
    seed: int
    method: Method
    tables: Tables

    @property
    def unlisted(self) -> list[Inspection]:
        """The inspectors that draw for themselves, whose visits are therefore counted."""
        return list(dict.fromkeys(plan for _, plan in self.pairs if not plan.lottery))

    @property
    def convolved(self) -> Mask:
        """Which pairs' parliaments are convolved anew in every trial."""
        convolving = self.method == "conditional" and convolves_each_trial(self.stations)
        return np.array([convolving and pair not in self.tables for pair in self.pairs])


@dataclass
class Moments:
    """Sums, and sums of squared deviations. Axes: pair, own value or difference, outcome."""

    #: Each pair's trials.
    trials: Indices
    sums: Floats
    squares: Floats

    def absorb(self, other: "Moments") -> None:
        """Add further trials, without cancellation (Chan, Golub and LeVeque's update)."""
        before, added = (part.trials[:, None, None].astype(float) for part in (self, other))
        gap = other.sums / np.maximum(added, 1) - self.sums / before
        weight = before * added / (before + added)
        self.squares = self.squares + other.squares + gap * gap * weight
        self.sums = self.sums + other.sums
        self.trials = self.trials + other.trials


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


def play_blocks(experiment: Experiment, stage: Stage, numbers: range, trials: Indices) -> Tally:
    """Play some blocks of a run. A pair sits out those that start after its own `trials`."""
    stations, pairs = experiment.stations, experiment.pairs
    sampled = experiment.method == "sampled"
    scorer: Scorer = (
        SampledScorer(stations) if sampled else ConditionalScorer(stations, experiment.tables)
    )
    by_stuffer: dict[Stuffing, list[int]] = {}
    for index, (stuffing, _) in enumerate(pairs):
        by_stuffer.setdefault(stuffing, []).append(index)
    inspections, unlisted = dict.fromkeys(plan for _, plan in pairs), experiment.unlisted
    tally = Tally(visits=[np.zeros(len(stations), dtype=np.intp) for _ in unlisted])
    if sampled and len(pairs) == 1:
        tally.histogram = np.zeros(scorer.rule.bins, dtype=np.intp)

    length = block_length(len(stations))
    for number in numbers:
        block = Block(experiment.seed, stage, number, min(length, int(trials[0]) - number * length))
        playing = trials > number * length
        scorer.begin_block(block)
        deployments = {plan: Deployment(plan, block) for plan in inspections}
        if number % _AUDIT_EVERY == 0:
            tally.audited += block.trials
            for plan, visits in zip(unlisted, tally.visits, strict=True):
                np.add.at(visits, deployments[plan].sets.ravel(), 1)
        moments = np.zeros((len(pairs), 2, len(Outcomes._fields), 2))
        for stuffing, indices in by_stuffer.items():
            if playing[indices].any():
                scorer.begin_stuffer(stuffing)
            for index in filter(playing.__getitem__, indices):
                outcomes = scorer.score(deployments[pairs[index][1]])
                moments[index, 0] = [_moments(values, block.trials) for values in outcomes]
                if index == 0:
                    reference = outcomes
                    continue
                moments[index, 1] = [
                    _difference_moments(values, base, block.trials)
                    for values, base in zip(outcomes, reference, strict=True)
                ]
        if tally.histogram is not None:
            np.add.at(tally.histogram, scorer.rule.bin_of(reference.seats), 1)
        tally.moments.append(Moments(block.trials * playing, moments[..., 0], moments[..., 1]))
    return tally


def _moments(values: NDArray[Any], trials: int) -> tuple[float, float]:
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
