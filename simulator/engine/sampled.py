"""Scoring by drawing every station's margin.

The noise is float32 and in standard units. Means and stuffing, which may be huge and nearly cancel,
meet only in float64, so rounding never exceeds about 1e-7 of a standard deviation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.engine.blocks import Block, Deployment, Stream, block_length
from simulator.engine.normals import fill_normals
from simulator.engine.scoring import Outcomes, Scorer
from simulator.numerics.arrays import Floats, Mask, as_masks
from simulator.numerics.gaussian import standard_score
from simulator.referee import Inspection, Stuffing
from simulator.stations import Stations

#: Rows are compared in runs at least this long: NumPy is slow on short ones.
_RUN = 4096
#: Seats are added up this many stations at a time, which stay in the L2 cache.
_TILE = 1 << 16
#: From this length a row of equal weights is quicker counted than weighed.
_LONG_ROW = 5000
#: The largest table of sets × stations to copy inspections from.
_MAX_TABLE = 1 << 21


class SampledScorer(Scorer):
    """Holds both elections on the same drawn margins. Its buffers serve every block."""

    def __init__(self, stations: Stations) -> None:
        super().__init__(stations)
        count = len(stations)
        self._repeats = -(-_RUN // count)
        length = (-(-block_length(count) // self._repeats) * self._repeats) * count
        self._noise = np.empty(length + 1, dtype=np.float32)
        self._honest, self._stuffed = np.empty((2, length), dtype=np.bool_)
        self._tile_rows = max(1, _TILE // count)
        self._won = np.empty((self._tile_rows, count), dtype=np.bool_)
        self._counted = np.empty((self._tile_rows, count), dtype=self.rule.weight.dtype)
        self._counts_alone = count >= _LONG_ROW and np.ptp(stations.weight) == 0
        self._spared_by_set: dict[Inspection, Mask] = {}
        self._open_buffers: dict[Inspection, Mask] = {}
        self._unit = float(stations.residual_sd.max()) or 1.0
        self._relative_sd = (stations.residual_sd / self._unit).astype(np.float32)
        sd = np.where(stations.sd > 0, stations.sd, 1.0)
        self._own_share = (stations.residual_sd / sd).astype(np.float32)
        self._swing_shares = (stations.swing.T / sd).astype(np.float32)
        self._honest_thresholds = self._thresholds(np.zeros(count))
        self._pure_thresholds: dict[Stuffing, NDArray[np.float32]] = {}

    def begin_block(self, block: Block) -> None:
        super().begin_block(block)
        stations, rng = self.stations, block.rng(Stream.MARGINS)
        cells = block.trials * len(stations)
        fill_normals(rng.bit_generator, self._noise[: cells + cells % 2])
        self._noise[cells : cells + self._repeats * len(stations)] = 0  # pads the last run
        noise = self._rows(self._noise)
        self._total_noise = (noise @ self._relative_sd).astype(np.float64) * self._unit
        if stations.swing.size:
            factors = rng.standard_normal((block.trials, stations.swing.shape[1]))
            self._total_noise += factors @ stations.total_swing
            noise *= self._own_share
            noise += np.dot(factors.astype(np.float32), self._swing_shares)
        self._compare(self._honest_thresholds, self._honest)
        self._open: dict[Inspection, Mask] = {}

    def begin_stuffer(self, stuffing: Stuffing) -> None:
        super().begin_stuffer(stuffing)
        if stuffing.pure is None:
            self._compare(self._thresholds(self.votes.amounts), self._stuffed)
        else:
            if stuffing not in self._pure_thresholds:
                self._pure_thresholds[stuffing] = self._thresholds(stuffing.pure)
            self._compare(self._pure_thresholds[stuffing], self._stuffed)

    def score(self, deployment: Deployment) -> Outcomes:
        if deployment.inspection not in self._open:
            self._open[deployment.inspection] = self._open_to_the_stuffer(deployment)
        seats = self._seats(self._rows(self._stuffed), self._open[deployment.inspection])
        votes = self.votes.after(deployment)
        plebiscite = self._total_noise > -self.stations.total_lead - votes
        return Outcomes(votes, seats, plebiscite, *self.rule.outcome(seats))

    def _open_to_the_stuffer(self, deployment: Deployment) -> Mask:
        """Flag the stations that are not inspected, or that the honest count wins anyway."""
        inspection, count = deployment.inspection, len(self.stations)
        if inspection not in self._open_buffers:
            self._open_buffers[inspection] = np.empty_like(self._honest)
            if inspection.lottery and len(inspection.lottery) * count <= _MAX_TABLE:
                self._spared_by_set[inspection] = ~as_masks(inspection.lottery.sets, count)
        flags: Mask = self._rows(self._open_buffers[inspection])
        if inspection in self._spared_by_set and deployment.choices is not None:
            choices = np.broadcast_to(deployment.choices, len(flags))
            self._spared_by_set[inspection].take(choices, axis=0, out=flags, mode="clip")
        else:
            flags.fill(True)
            flags.reshape(-1)[deployment.cells] = False
        flags |= self._rows(self._honest)
        return flags

    def _seats(self, won_if_stuffed: Mask, open_stations: Mask) -> NDArray[Any]:
        weight = self.rule.weight
        seats = np.empty(self.block.trials, dtype=weight.dtype)
        for start in range(0, len(seats), self._tile_rows):
            rows, size = slice(start, start + self._tile_rows), len(seats) - start
            won = np.logical_and(won_if_stuffed[rows], open_stations[rows], out=self._won[:size])
            if self._counts_alone:
                seats[rows] = [np.count_nonzero(row) * weight[0] for row in won]
            else:
                self._counted[:size] = won
                np.dot(self._counted[:size], weight, out=seats[rows])
        return seats

    def _rows(self, buffer: NDArray[Any]) -> NDArray[Any]:
        return buffer[: self.block.trials * len(self.stations)].reshape(self.block.trials, -1)

    def _thresholds(self, stuffing: Floats) -> NDArray[np.float32]:
        """Return the noise above which each station is won, as one run."""
        scores = standard_score(-self.stations.mean - stuffing, self.stations.sd)
        if not self.stations.sd.all():
            certain = np.where(self.stations.lead + stuffing > 0, -np.inf, np.inf)
            scores = np.where(self.stations.sd > 0, scores, certain)
        with np.errstate(over="ignore"):
            single = scores.astype(np.float32)
        return np.tile(single, self._repeats) if stuffing.ndim == 1 else single.ravel()

    def _compare(self, thresholds: NDArray[np.float32], out: Mask) -> None:
        run = len(thresholds)
        length = -(-self.block.trials * len(self.stations) // run) * run
        np.greater(
            self._noise[:length].reshape(-1, run), thresholds, out=out[:length].reshape(-1, run)
        )
