"""The parliament's win probability through the characteristic function of its seats.

Given the swing, station j is won with chance q_j, independently of the others. On a circle of
L > W points, with angles θ_k = 2πk/L, the seats S have the discrete Fourier transform

    E[exp(iθ_k·S)] = Π_j c_jk,      c_jk = 1 + q_j·(exp(iθ_k·w_j) − 1)

and by Parseval's identity P(S > W/2) = Re Σ_k m_k·Π_j c_jk, where m is the transform of the
indicator of a majority, over L. (This is the method of Fernández and Williams, and of Hong, for the
Poisson binomial distribution, with weights.) A product is what makes it quick to search over:

- an inspected station keeps its honest factor, so log Π c for many sets is one matrix product;
- moving one inspector, or differentiating in one q_j, replaces one factor: a division.

It is accurate only absolutely, to about 1e-9. Reported exact values are convolved.

Arrays have the axes (swing node, station or set, frequency).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simulator.elections import Majority
from simulator.errors import InputError
from simulator.exact.swing import scores_given, swing_nodes
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density
from simulator.stations import Stations

Complex = NDArray[np.complex128]

#: The most stations × frequencies × swing nodes.
MAX_TERMS = 2_000_000
#: A swing node at which no stuffing moves the win probability by this much is a constant.
_SETTLED = 1e-10
#: Sets are valued in batches of about this many terms, to bound the memory.
_BATCH_TERMS = 500_000


class FourierParliament:
    """What all stuffing vectors up to `reach` share."""

    def __init__(self, stations: Stations, reach: Floats) -> None:
        majority = Majority(stations.weight)
        if not majority.whole:
            raise InputError("the seat weights are not whole numbers")
        # An odd length keeps every factor away from 0, so that dividing by one is safe.
        length = majority.bins | 1
        frequencies = length // 2 + 1  # the negative ones are their conjugates
        _refuse_above_limit(len(stations) * frequencies)
        quadrature = swing_nodes(stations, reach)
        if quadrature is None:
            raise InputError("there are several swing factors, or one explains a station too fully")
        self.stations = stations
        angles = 2 * np.pi / length * np.arange(frequencies)
        #: exp(iθ_k·w_j) − 1, shape (J, frequencies).
        self.turns = np.expm1(1j * np.outer(majority.steps, angles))
        wins, _ = majority.outcome(np.arange(length))
        majority_spectrum = np.fft.rfft(wins) / length
        majority_spectrum[1:] *= 2

        def chance_at_nodes(stuffing: Floats) -> Floats:
            scores = scores_given(stations, stuffing, nodes)
            transforms = (self._factors(row).prod(axis=0) for row in scores)
            return np.array([(transform @ majority_spectrum).real for transform in transforms])

        nodes, weights = quadrature
        honest, most = chance_at_nodes(0 * reach), chance_at_nodes(reach)
        live = (most - honest) * weights > _SETTLED
        #: What the settled nodes add to every win probability.
        self.constant = float(honest[~live] @ weights[~live])
        self.nodes = nodes[live]
        #: m_k times each live node's weight, shape (nodes, frequencies).
        self.spectrum = np.outer(weights[live], majority_spectrum)
        self.terms = len(self.nodes) * self.turns.size
        _refuse_above_limit(self.terms)
        self.honest_factors = self._factors(scores_given(stations, 0 * reach, self.nodes))
        self.honest_logs = _log(self.honest_factors)

    def wins(self, stuffing: Floats) -> "_ParliamentWins":
        """Return the win probabilities of one vector."""
        scores = scores_given(self.stations, stuffing, self.nodes)
        return _ParliamentWins(self, scores, self._factors(scores))

    def _factors(self, scores: Floats) -> Complex:
        """Return c_jk from the stations' standard scores."""
        return np.asarray(1 + ndtr(scores)[..., None] * self.turns)


class _ParliamentWins:
    def __init__(self, parliament: FourierParliament, scores: Floats, factors: Complex) -> None:
        self._parliament, self._scores, self._factors = parliament, scores, factors
        # Viewed as pairs of reals, so that a real matrix multiplies it at half the cost.
        self._log_ratios = (_log(factors) - parliament.honest_logs).view(np.float64)

    def against(self, uninspected: Floats) -> Floats:
        rows = max(1, _BATCH_TERMS // max(1, self._parliament.spectrum.size))
        batches = (uninspected[start : start + rows] for start in range(0, len(uninspected), rows))
        sums = [self._terms(batch).real.sum(axis=(0, 2)) for batch in batches]
        return np.asarray(np.concatenate(sums) + self._parliament.constant)

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        """∂P/∂q_j is the chance that j decides the majority, in the sets that leave it alone."""
        parliament, terms = self._parliament, self._terms(uninspected)
        value = float(terms.real.sum(axis=(0, 2)) @ chances) + parliament.constant
        by_station = ((uninspected.T * chances) @ terms.view(np.float64)).view(np.complex128)
        decisive = (by_station * parliament.turns / self._factors).real.sum(axis=2)
        noise = parliament.stations.residual_sd
        slopes = (decisive * density(self._scores)).sum(axis=0) / np.where(noise > 0, noise, 1)
        return value, slopes

    def swaps(self, inspected: Mask) -> Floats:
        # Inspecting a station multiplies the terms by this, and leaving it divides them by it.
        inspecting = self._parliament.honest_factors / self._factors
        now = self._terms(np.where(inspected, 0.0, 1.0)[None])
        after_leaving = now / inspecting[:, inspected]
        after_moving = after_leaving @ inspecting[:, ~inspected].transpose(0, 2, 1)
        return np.asarray(after_moving.real.sum(axis=0) + self._parliament.constant)

    def _terms(self, uninspected: Floats) -> Complex:
        """Return the summands of each set's win probability."""
        logs = (uninspected @ self._log_ratios).view(np.complex128)
        logs += self._parliament.honest_logs.sum(axis=1, keepdims=True)
        return np.asarray(np.exp(logs, out=logs) * self._parliament.spectrum[:, None])


def _refuse_above_limit(terms: int) -> None:
    if terms > MAX_TERMS:
        raise InputError(
            f"stations × seats/2 × swing nodes is {terms:,}, and the limit is {MAX_TERMS:,}"
        )


def _log(values: Complex) -> Complex:
    """The complex logarithm; NumPy vectorises these real functions, and not its own."""
    real, imaginary = np.ascontiguousarray(values.real), np.ascontiguousarray(values.imag)
    logs = np.empty_like(values)
    logs.real = 0.5 * np.log(real * real + imaginary * imaginary)
    logs.imag = np.arctan2(imaginary, real)
    return logs
