"""A block's margins written out: what users are shown, and how another distribution is scored."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simulator.distributions import CheckedDistribution
from simulator.elections import Majority
from simulator.engine.blocks import Block, BlockInspections, BlockStuffing, Stream
from simulator.engine.scoring import Score, TrialOutcomes
from simulator.exact.surviving import what_is_left
from simulator.numerics.arrays import Floats, row_sums
from simulator.stations import Stations


class HonestMargins:
    """One block's margins without stuffing, which all pairs share. It scores them in float64."""

    def __init__(self, stations: Stations, majority: Majority, by_race: Floats) -> None:
        self.stations, self.majority, self._by_race = stations, majority, by_race
        #: For `kernel.count_margins`.
        self._noise_sd = np.zeros(len(stations.races))

    @property
    def by_race(self) -> Floats:
        """The margins, shape (trials, D)."""
        return self._by_race

    @cached_property
    def _total_and_gross(self) -> tuple[Floats, Floats]:
        return row_sums(self.by_race), row_sums(np.abs(self.by_race))

    def national(self, surviving: Floats | float) -> Floats:
        """Return each trial's total margin with so many more votes."""
        total, gross = self._total_and_gross
        return what_is_left(total, -surviving, gross)

    @cached_property
    def steps_won(self) -> Floats:
        """Each trial's seats without stuffing, in the `majority`'s unit."""
        return np.asarray((self.by_race > 0) @ self.majority.steps)

    def counted(self, stuffing: BlockStuffing, inspections: BlockInspections) -> Floats:
        """Return the margins with the false votes that survive, shape (trials, D)."""
        return stuffing.added_to(self.by_race, self._noise_sd, self.stations, inspections)

    def for_stuffer(self, stuffing: BlockStuffing) -> Score:
        """Return the function that scores this stuffer against an inspector."""

        def score(inspections: BlockInspections) -> TrialOutcomes:
            votes = stuffing.surviving(inspections)
            steps = (self.counted(stuffing, inspections) > 0) @ self.majority.steps
            won, tied = self.majority.outcome(steps)
            plebiscite = self.national(votes) > 0
            return TrialOutcomes(votes, self.majority.seats(steps), plebiscite, won, tied)

        return score

    def honest_margins(self, rows: slice) -> "HonestMargins":
        """Return the margins of some trials, as any scorer that draws margins does."""
        return HonestMargins(self.stations, self.majority, self.by_race[rows])


class GaussianMargins(HonestMargins):
    """The game's own, from the kernel's `noise` of shape (groups, D, lanes) once they are read.

    `total_noise` is each total margin less its mean.
    """

    def __init__(
        self,
        stations: Stations,
        majority: Majority,
        noise: NDArray[np.float32],
        total_noise: Floats,
    ) -> None:
        self.stations, self.majority, self._noise_sd = stations, majority, stations.races.sd
        self._noise, self._total_noise = noise, total_noise

    @cached_property
    def by_race(self) -> Floats:
        races = self.stations.races
        margins = np.multiply(self._noise.swapaxes(1, 2), races.sd, order="C")
        margins += races.mean
        return margins.reshape(-1, len(races))[: len(self._total_noise)]

    def national(self, surviving: Floats | float) -> Floats:
        return self._total_noise + (self.stations.total_lead + surviving)


class DistributionScorer:
    """Takes each block's margins from a distribution."""

    def __init__(self, stations: Stations, distribution: CheckedDistribution) -> None:
        self._stations, self._distribution = stations, distribution
        self._majority = Majority(stations.races.weight)

    def for_block(self, block: Block) -> HonestMargins:
        """Draw the margins."""
        margins = self._distribution.draw(block.rng(Stream.MARGINS), block.trials)
        return HonestMargins(
            self._stations, self._majority, -margins if block.mirrored else margins
        )
