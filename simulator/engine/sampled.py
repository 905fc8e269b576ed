"""Scoring by drawing every margin: lays a block out in the `kernel`'s lanes, and reads it back."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.elections import Majority
from simulator.engine import kernel
from simulator.engine.blocks import Block, BlockInspections, BlockStuffing, Stream, block_length
from simulator.engine.margins import GaussianMargins
from simulator.engine.scoring import Score, TrialOutcomes
from simulator.numerics.arrays import Floats, Indices
from simulator.numerics.compiling import aligned_empty
from simulator.numerics.random_bits import new_seeds
from simulator.stations import Stations


class Lanes:
    """How some trials are cut into groups of lanes."""

    def __init__(self, trials: int) -> None:
        self.trials, self.width = trials, min(trials, kernel.LANES)
        self.groups = -(-trials // self.width)
        self.padded = self.groups * self.width

    def spread(self, choices: Indices) -> Indices:
        """Return each trial's choice, or the one of all trials, with shape (groups, lanes)."""
        if len(choices) == self.padded:
            return choices.reshape(self.groups, self.width)
        spread = np.zeros(self.padded, dtype=np.intp)
        spread[: self.trials] = choices
        return spread.reshape(self.groups, self.width)

    def sums(self) -> Floats:
        """Return room for a sum in each lane."""
        return aligned_empty(self.padded, np.float64).reshape(self.groups, self.width)

    def gather(self, sums: NDArray[Any]) -> NDArray[Any]:
        """Return each trial's sum."""
        return sums.ravel()[: self.trials]


class SampledScorer:
    """Holds both elections on the same drawn margins. Its buffers serve every block."""

    def __init__(self, stations: Stations) -> None:
        self.stations, races = stations, stations.races
        self.majority = Majority(races.weight)
        self.races = np.column_stack([races.lead, races.sd, self.majority.steps])
        margins = block_length(len(stations)) * len(races)
        self.noise = aligned_empty(margins + kernel.BATCH, np.float32)
        self.flips = aligned_empty(len(self.noise), np.int8)
        self._words = aligned_empty(kernel.BATCH, np.uint32)
        self._seeds = aligned_empty(3 * kernel.LANES, np.uint64)
        sd = np.where(races.sd > 0, races.sd, 1.0)
        parts = np.column_stack([races.residual_sd, races.swing])
        self._shares = np.ascontiguousarray(parts / sd[:, None], dtype=np.float32)

    def for_block(self, block: Block) -> "SampledBlock":
        """Draw the margins."""
        races, rng, lanes = self.stations.races, block.rng(Stream.MARGINS), Lanes(block.trials)
        shape, total = (lanes.groups, races.swing.shape[1], lanes.width), lanes.sums()
        factors, swung = np.empty(math.prod(shape) + kernel.BATCH, np.float32), lanes.sums()
        if shape[1]:
            # A factor's loadings are summed first, so that swings which cancel leave nothing.
            unit, none = np.ones((shape[1], 1), np.float32), np.empty((0, 0, 0), np.float32)
            self._draw(rng, races.total_swing, unit, none, factors, swung)
        factors = factors[: -kernel.BATCH].reshape(shape)
        # In a mirror the swing is reversed already, and all will be reversed again.
        sign = -1 if block.mirrored else 1
        self._draw(rng, races.residual_sd, self._shares, sign * factors, self.noise, total)
        if shape[1]:
            total += sign * swung
        if block.mirrored:
            np.negative(self.noise, out=self.noise)
            total = -total
        return SampledBlock(self, lanes, lanes.gather(total))

    def _draw(self, rng: np.random.Generator, *arguments: NDArray[Any]) -> None:
        self._seeds[:] = new_seeds(rng, kernel.LANES)
        kernel.draw_noise(self._seeds, self._words, *arguments)


class SampledBlock:
    """One block's drawn elections. `total_noise` is each total margin less its mean."""

    def __init__(self, scorer: SampledScorer, lanes: Lanes, total_noise: Floats) -> None:
        self._scorer, self._lanes, self._total_noise = scorer, lanes, total_noise
        self._honest: Floats | None = None

    def for_stuffer(self, stuffing: BlockStuffing) -> Score:
        """Return the function that scores this stuffer against an inspector."""
        scorer, lanes, uninspected = self._scorer, self._lanes, self._lanes.sums()
        stations, votes, races = scorer.stations, stuffing.votes, scorer.races
        vector, added = lanes.spread(stuffing.choices), votes.by_race(stations)
        shared = stations.districts
        flips = scorer.flips[:0] if shared or stuffing.stuffer.is_idle else scorer.flips
        removable = added if shared else votes.caught
        honest = uninspected[:0]
        if stuffing.parties and self._honest is None:  # a contest is set beside the honest election
            honest = self._honest = np.zeros_like(uninspected)
        if stuffing.stuffer.is_idle and self._honest is not None and not stuffing.parties:
            uninspected = self._honest
        else:
            sums = uninspected, flips, honest
            kernel.count_seats(scorer.noise, races, added, removable, vector, *sums)
        inspect = partial(kernel.inspect_stations, flips, scorer.majority.steps)
        if shared:
            inspect = partial(
                kernel.inspect_districts, scorer.noise, races, added, stations.race_of
            )

        def score(inspections: BlockInspections) -> TrialOutcomes:
            seats, left = uninspected, np.zeros(1)
            if not stuffing.stuffer.is_idle:
                seats, left = uninspected.copy(), np.empty_like(uninspected)
                visits = (
                    inspections.options,
                    lanes.spread(inspections.choices),
                )
                inspect(votes.totals, votes.caught, vector, *visits, seats, left)
            totals, surviving = lanes.gather(seats), lanes.gather(left)
            plebiscite = self._total_noise > -stations.total_lead - surviving
            won, tied = scorer.majority.outcome(totals)
            return TrialOutcomes(surviving, scorer.majority.seats(totals), plebiscite, won, tied)

        return score

    def honest_margins(self, rows: slice) -> GaussianMargins:
        """Return the margins of some trials from a group's start. They outlive the block."""
        scorer, lanes, total = self._scorer, self._lanes, self._total_noise[rows]
        noise = scorer.noise[: lanes.padded * len(scorer.races)]
        noise = noise.reshape(lanes.groups, -1, lanes.width)[rows.start // lanes.width :]
        noise = noise[: -(-len(total) // lanes.width)].copy()
        return GaussianMargins(scorer.stations, scorer.majority, noise, total)
