"""The parliament's win probability through the characteristic function of its seats.

That function is a product over stations, so its logarithm for many inspection sets is one matrix
product, and leaving one station out is a division. This is far faster to search over than
convolution, but accurate only absolutely, to about 1e-9; reported exact values are convolved.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simulator.elections import SeatRule
from simulator.errors import InputError
from simulator.exact.swing import scores_given, swing_nodes
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density
from simulator.stations import Stations

Complex = NDArray[np.complex128]

#: The most stations × seats/2 × swing nodes.
MAX_TERMS = 2_000_000
_SETTLED = 1e-10


class FourierParliament:
    """What all stuffing vectors up to `reach` share. Axes: swing node, station, frequency."""

    def __init__(self, stations: Stations, reach: Floats) -> None:
        rule = SeatRule(stations.weight)
        if not rule.whole:
            raise InputError("the seat weights are not whole numbers")
        # An odd length keeps every factor away from 0, so that dividing by one is safe.
        length = rule.bins | 1
        self._refuse_above(len(stations) * (length // 2 + 1))
        quadrature = swing_nodes(stations, reach)
        if quadrature is None:
            raise InputError("there are several swing factors, or one explains a station too fully")
        self.stations = stations
        angles = 2 * np.pi / length * np.arange(length // 2 + 1)
        self.turns = np.expm1(1j * np.outer(stations.weight, angles))
        rule_spectrum = np.fft.rfft(rule.outcome(np.arange(length))[0]) / length
        rule_spectrum[1:] *= 2  # for the negative frequencies

        # Under a strong enough swing no stuffing matters, so most nodes are a constant.
        nodes, weights = quadrature
        least, most = (
            np.array([(self._factors(row).prod(axis=0) @ rule_spectrum).real for row in scores])
            for scores in (scores_given(stations, z, nodes) for z in (0 * reach, reach))
        )
        live = (most - least) * weights > _SETTLED
        self.constant = float(least[~live] @ weights[~live])
        self.nodes, self.spectrum = nodes[live], np.outer(weights[live], rule_spectrum)
        self.size = len(self.nodes) * self.turns.size
        self._refuse_above(self.size)
        self.honest = self._factors(scores_given(stations, 0 * reach, self.nodes))
        self.honest_logs = _log(self.honest)

    def odds(self, stuffing: Floats) -> "_ParliamentOdds":
        """Return the odds of one vector."""
        scores = scores_given(self.stations, stuffing, self.nodes)
        return _ParliamentOdds(self, scores, self._factors(scores))

    def _factors(self, scores: Floats) -> Complex:
        return np.asarray(1 + ndtr(scores)[..., None] * self.turns)

    @staticmethod
    def _refuse_above(terms: int) -> None:
        if terms > MAX_TERMS:
            raise InputError(
                f"stations × seats/2 × swing nodes is {terms:,}, and the limit is {MAX_TERMS:,}"
            )


class _ParliamentOdds:
    def __init__(self, parliament: FourierParliament, scores: Floats, factors: Complex) -> None:
        self._parliament, self._scores, self._factors = parliament, scores, factors
        self._changes = (_log(factors) - parliament.honest_logs).view(np.float64)

    def _terms(self, spared: Floats) -> Complex:
        """Return the summands of each set's win probability: (nodes, sets, frequencies)."""
        logs = (spared @ self._changes).view(np.complex128)
        logs += self._parliament.honest_logs.sum(axis=1, keepdims=True)
        return np.asarray(np.exp(logs, out=logs) * self._parliament.spectrum[:, None])

    def against(self, spared: Floats) -> Floats:
        rows = max(1, 500_000 // max(1, self._parliament.spectrum.size))
        parts = (spared[start : start + rows] for start in range(0, len(spared), rows))
        sums = [self._terms(part).real.sum(axis=(0, 2)) for part in parts]
        return np.asarray(np.concatenate(sums) + self._parliament.constant)

    def gradient(self, spared: Floats, chances: Floats) -> tuple[float, Floats]:
        parliament, terms = self._parliament, self._terms(spared)
        where_spared = ((spared.T * chances) @ terms.view(np.float64)).view(np.complex128)
        pivotal = (where_spared * parliament.turns / self._factors).real.sum(axis=2)
        noise = parliament.stations.residual_sd
        slopes = (pivotal * density(self._scores)).sum(axis=0) / np.where(noise > 0, noise, 1)
        return float(terms.real.sum(axis=(0, 2)) @ chances) + parliament.constant, slopes

    def swaps(self, inspected: Mask) -> Floats:
        caught = self._parliament.honest / self._factors
        released = self._terms(np.where(inspected, 0.0, 1.0)[None]) / caught[:, inspected]
        moved = released @ caught[:, ~inspected].transpose(0, 2, 1)
        return np.asarray(moved.real.sum(axis=0) + self._parliament.constant)


def _log(values: Complex) -> Complex:
    """The complex logarithm; NumPy vectorises these real functions, and not its own."""
    real, imaginary = np.ascontiguousarray(values.real), np.ascontiguousarray(values.imag)
    logs = np.empty_like(values)
    logs.real = 0.5 * np.log(real * real + imaginary * imaginary)
    logs.imag = np.arctan2(imaginary, real)
    return logs
