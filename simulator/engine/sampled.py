"""Scoring by drawing every station's margin.

Station j is won if its standardised noise exceeds a threshold, −(μ_j + z_j)/σ_j. Stuffing only
lowers that, so a station is won if it is won when stuffed, and either is not inspected or is won
honestly too: one comparison for each stuffer, and one mask for each inspector.

The noise is float32 and in standard units. Means and stuffing, which may be huge and nearly cancel,
meet only in float64, so rounding never exceeds about 1e-7 of a standard deviation.

Buffers are flat, and hold a (trials, J) array at their start.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.elections import Majority
from simulator.engine.blocks import Block, BlockInspections, BlockStuffing, Stream, block_length
from simulator.engine.normals import fill_normals
from simulator.engine.scoring import Score, TrialOutcomes
from simulator.numerics.arrays import Floats, Mask, as_masks
from simulator.numerics.gaussian import standard_score
from simulator.referee import CheckedInspector, CheckedStuffer
from simulator.stations import Stations

#: Rows are compared in runs at least this long: NumPy is slow on short ones.
_RUN = 4096
#: Seats are added up this many stations at a time, which stay in the L2 cache.
_TILE = 1 << 16
#: From this length a row of equal weights is quicker counted than weighed.
_LONG_ROW = 5000
#: The largest table of sets × stations to copy inspections from.
_MAX_TABLE = 1 << 21

Singles = NDArray[np.float32]


class SampledScorer:
    """Holds both elections on the same drawn margins. Its buffers serve every block."""

    def __init__(self, stations: Stations) -> None:
        self.stations, self.majority = stations, Majority(stations.weight)
        count = len(stations)
        self._rows_a_run = -(-_RUN // count)
        length = (-(-block_length(count) // self._rows_a_run) * self._rows_a_run) * count
        self._noise = np.empty(length + 1, dtype=np.float32)
        self._won_honestly, self._won_if_stuffed = np.empty((2, length), dtype=np.bool_)
        self._tile_rows = max(1, _TILE // count)
        self._won = np.empty((self._tile_rows, count), dtype=np.bool_)
        self._counted = np.empty((self._tile_rows, count), dtype=self.majority.weight.dtype)
        self._counts_alone = count >= _LONG_ROW and np.ptp(stations.weight) == 0
        self._uninspected_by_set: dict[CheckedInspector, Mask] = {}
        self._winnable_buffers: dict[CheckedInspector, Mask] = {}
        self._unit = float(stations.residual_sd.max()) or 1.0
        self._relative_sd = (stations.residual_sd / self._unit).astype(np.float32)
        sd = np.where(stations.sd > 0, stations.sd, 1.0)
        self._own_share = (stations.residual_sd / sd).astype(np.float32)
        self._swing_shares = (stations.swing.T / sd).astype(np.float32)
        self._honest_thresholds = self._thresholds(np.zeros(count))
        self._pure_thresholds: dict[CheckedStuffer, Singles] = {}

    def for_block(self, block: Block) -> "SampledBlock":
        """Draw the margins, and find the stations that the honest count wins."""
        stations, rng = self.stations, block.rng(Stream.MARGINS)
        cells = block.trials * len(stations)
        fill_normals(rng.bit_generator, self._noise[: cells + cells % 2])
        self._noise[cells : cells + self._rows_a_run * len(stations)] = 0  # pads the last run
        noise = self._rows(self._noise, block.trials)
        total_noise = (noise @ self._relative_sd).astype(np.float64) * self._unit
        if stations.swing.size:
            factors = rng.standard_normal((block.trials, stations.swing.shape[1]))
            total_noise += factors @ stations.total_swing
            noise *= self._own_share
            noise += np.dot(factors.astype(np.float32), self._swing_shares)
        self._compare(self._honest_thresholds, block.trials, self._won_honestly)
        return SampledBlock(self, total_noise)

    def won_if_stuffed(self, stuffing: BlockStuffing, trials: int) -> Mask:
        """Flag the stations that a stuffer wins if nobody inspects them."""
        stuffer = stuffing.stuffer
        thresholds = self._pure_thresholds.get(stuffer)
        if thresholds is None:
            thresholds = self._thresholds(stuffing.votes.amounts)
            if stuffer.pure is not None:
                self._pure_thresholds[stuffer] = thresholds
        self._compare(thresholds, trials, self._won_if_stuffed)
        return self._rows(self._won_if_stuffed, trials)

    def winnable(self, inspections: BlockInspections, trials: int) -> Mask:
        """Flag the stations that are not inspected, or that the honest count wins anyway."""
        inspector, count = inspections.inspector, len(self.stations)
        if inspector not in self._winnable_buffers:
            self._winnable_buffers[inspector] = np.empty_like(self._won_honestly)
            if inspector.lottery and len(inspector.lottery) * count <= _MAX_TABLE:
                self._uninspected_by_set[inspector] = ~as_masks(inspector.lottery.sets, count)
        flags: Mask = self._rows(self._winnable_buffers[inspector], trials)
        if inspector in self._uninspected_by_set and inspections.choices is not None:
            choices = np.broadcast_to(inspections.choices, trials)
            self._uninspected_by_set[inspector].take(choices, axis=0, out=flags, mode="clip")
        else:
            flags.fill(True)
            flags.reshape(-1)[inspections.cells] = False
        flags |= self._rows(self._won_honestly, trials)
        return flags

    def totals(self, won_if_stuffed: Mask, winnable: Mask) -> NDArray[Any]:
        """Return each trial's weight of the stations that have both flags."""
        weight = self.majority.weight
        seats = np.empty(len(winnable), dtype=weight.dtype)
        for start in range(0, len(seats), self._tile_rows):
            rows, size = slice(start, start + self._tile_rows), len(seats) - start
            won = np.logical_and(won_if_stuffed[rows], winnable[rows], out=self._won[:size])
            if self._counts_alone:
                seats[rows] = [np.count_nonzero(row) * weight[0] for row in won]
            else:
                self._counted[:size] = won
                np.dot(self._counted[:size], weight, out=seats[rows])
        return seats

    def _rows(self, buffer: NDArray[Any], trials: int) -> NDArray[Any]:
        return buffer[: trials * len(self.stations)].reshape(trials, -1)

    def _thresholds(self, stuffing: Floats) -> Singles:
        """Return the noise above which each station is won, as one run."""
        scores = standard_score(-self.stations.mean - stuffing, self.stations.sd)
        if not self.stations.sd.all():
            certain = np.where(self.stations.lead + stuffing > 0, -np.inf, np.inf)
            scores = np.where(self.stations.sd > 0, scores, certain)
        with np.errstate(over="ignore"):
            single = scores.astype(np.float32)
        return np.tile(single, self._rows_a_run) if stuffing.ndim == 1 else single.ravel()

    def _compare(self, thresholds: Singles, trials: int, out: Mask) -> None:
        run = len(thresholds)
        length = -(-trials * len(self.stations) // run) * run
        noise, flags = self._noise[:length], out[:length]
        np.greater(noise.reshape(-1, run), thresholds, out=flags.reshape(-1, run))


class SampledBlock:
    """One block's drawn elections. `total_noise` is each total margin less its mean."""

    def __init__(self, scorer: SampledScorer, total_noise: Floats) -> None:
        self._scorer, self._total_noise = scorer, total_noise
        self._winnable: dict[CheckedInspector, Mask] = {}

    def for_stuffer(self, stuffing: BlockStuffing) -> Score:
        """Return the function that scores this stuffer against an inspector."""
        scorer, trials = self._scorer, len(self._total_noise)
        won_if_stuffed = scorer.won_if_stuffed(stuffing, trials)

        def score(inspections: BlockInspections) -> TrialOutcomes:
            if inspections.inspector not in self._winnable:
                self._winnable[inspections.inspector] = scorer.winnable(inspections, trials)
            totals = scorer.totals(won_if_stuffed, self._winnable[inspections.inspector])
            votes = stuffing.votes.after(inspections)
            plebiscite = self._total_noise > -scorer.stations.total_lead - votes
            seats = scorer.majority.seats(totals)
            return TrialOutcomes(votes, seats, plebiscite, *scorer.majority.outcome(totals))

        return score
