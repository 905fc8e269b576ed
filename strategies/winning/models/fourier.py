"""The parliament's win probability through the characteristic function of its seats.

Given the swing, station j is won with chance q_j, independently of the others. On a circle of
L > W points, with angles θ_k = 2πk/L, the seats S have the discrete Fourier transform

    E[exp(iθ_k·S)] = Π_j c_jk,      c_jk = 1 + q_j·(exp(iθ_k·w_j) − 1)

and by Parseval's identity P(S > W/2) = Re Σ_k m_k·Π_j c_jk, where m is the transform of the
indicator of a majority, over L. (This is the method of Fernández and Williams, and of Hong, for the
Poisson binomial distribution, with weights.) A product is what makes it quick to search over:

- a station has one of two factors, inspected or not, so log Π c for many sets is a matrix product;
- moving one inspector, or differentiating in one q_j, replaces one factor: a division.

A *term* is one frequency at one swing node. Most are negligible whatever is inspected, since

    |c_jk|² = 1 − 2·q_j·(1 − q_j)·(1 − cos θ_k·w_j)

and those are left out, vector by vector. The result is accurate only absolutely.

Arrays have the axes (station or set, term).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simulator.exact.swing import scores_given
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.numerics.gaussian import density
from strategies.winning.models.house import House
from strategies.winning.models.needed_nodes import needed_nodes
from strategies.winning.models.win_model import VectorWins

#: Single or double precision.
Reals = NDArray[np.floating[Any]]

#: Sets and stations go in batches of about this many terms, which stay in the processor's cache.
_BATCH_TERMS = 100_000
#: With this error allowed, float32 will do, whose sines and exponentials are ten times as quick;
#: and frequencies are dropped that change no probe by so many errors.
_FOR_A_GUIDE, _DROPPED_ERRORS = 1e-6, 20
#: Fewer are dropped, in proportion, where the rarer outcome has less than this chance.
_RARE = 0.05
#: Up to this many stations × terms it takes under a millisecond, and is not worth simplifying.
SMALL_TERMS = 30_000


class FourierParliament:
    """What all stuffing vectors share.

    `probes` are some stuffings, from the least to the most possible. They show which swing nodes
    are needed for each of the three simplifications to stay within `error`.
    """

    def __init__(self, house: House, probes: Sequence[Floats], error: float) -> None:
        stations, seats, nodes, weights, _ = house
        self.stations, self.error = stations, error
        self.real: Any = np.float32 if error >= _FOR_A_GUIDE else np.float64
        # An odd length keeps every factor away from 0, so that dividing by one is safe.
        length = (seats.total + 1) | 1
        angles = 2 * np.pi / length * np.arange(length // 2 + 1)  # the rest are their conjugates
        #: exp(iθ_k·w_j) − 1, shape (J, frequencies).
        self.turns = np.expm1(1j * np.outer(seats.steps, angles))
        self.spectrum = np.fft.rfft(np.arange(length) > seats.threshold) / length
        self.spectrum[1:] *= 2

        terms = np.array([self._all_terms(stuffing, nodes, weights) for stuffing in probes])
        if error >= _FOR_A_GUIDE:
            # Averaging over the swing cancels high frequencies that no single node could drop.
            wins = (weights @ terms).sum(axis=1)
            rarer = np.minimum(wins, 1 - wins)[:-1].min()
            kept = np.abs(weights @ terms).max(axis=0) > _DROPPED_ERRORS * error * np.clip(
                rarer / _RARE, 0, 1
            )
            self.turns, self.spectrum = self.turns[:, kept], self.spectrum[kept]
        chances = terms.sum(axis=2)
        thin = nodes.shape[1] == 1 and len(nodes) * self.turns.size > SMALL_TERMS
        self.nodes, self.weights, self.constant = needed_nodes(
            nodes, weights, chances, error, thin=thin
        )
        #: Each station's chance without stuffing, shape (nodes, J).
        self.honest = ndtr(scores_given(stations, 0 * probes[0], self.nodes))
        #: The logarithm of each term without stuffing, shape (nodes, 2·frequencies).
        with np.errstate(divide="ignore"):  # a term of size 0 is never needed
            self.honest_logs = _log(np.outer(self.weights, self.spectrum))
        for logs, honest in zip(self.honest_logs, self.honest, strict=True):
            logs += _log(1 + honest[:, None] * self.turns).sum(axis=0)
        self.quick_turns = self.turns.astype(np.result_type(self.real, np.complex64), copy=False)
        #: The number of terms that the last but one probe needs.
        typical = ndtr(scores_given(stations, probes[-2], self.nodes))
        self.terms = len(self.needed_terms(typical, self.honest, self.weights)[0])

    def wins(self, stuffing: Floats, missed: Floats) -> VectorWins:
        """Return the values of one vector, of which an inspector leaves the share `missed`."""
        return _FourierWins(self, stuffing, missed)

    def needed_terms(
        self, stuffed: Floats, honest: Floats, weights: Floats
    ) -> tuple[Indices, Indices]:
        """Return the terms' nodes and frequencies, where each station has one of two chances."""
        variance = np.minimum(stuffed * (1 - stuffed), honest * (1 - honest))
        most = np.exp(variance @ self.turns.real) * np.outer(weights, np.abs(self.spectrum))
        # The terms left out have all sorts of signs, so their sum is about the largest of them.
        nodes, frequencies = np.nonzero(most > self.error / max(1, len(weights)))
        return nodes, frequencies

    def _all_terms(self, stuffing: Floats, nodes: Floats, weights: Floats) -> Floats:
        """Return what each frequency adds to the win probability at each node."""
        chances = ndtr(scores_given(self.stations, stuffing, nodes))
        of_node, frequencies = self.needed_terms(chances, chances, weights)
        terms = np.zeros((len(nodes), len(self.spectrum)))
        for node in np.unique(of_node):
            kept = frequencies[of_node == node]
            transform = (1 + chances[node, :, None] * self.turns[:, kept]).prod(axis=0)
            terms[node, kept] = (transform * self.spectrum[kept]).real
        return terms


class _FourierWins(VectorWins):
    def __init__(self, parliament: FourierParliament, stuffing: Floats, missed: Floats) -> None:
        self._parliament, self._missed, real = parliament, missed, parliament.real
        #: Standard scores and chances: where a station is left alone, and where it is inspected.
        self._scores = [
            scores_given(parliament.stations, votes, parliament.nodes)
            for votes in (stuffing, stuffing * missed)
        ]
        alone = ndtr(self._scores[0])
        inspected = ndtr(self._scores[1]) if missed.any() else parliament.honest
        self._chances = [alone, inspected]
        self._nodes, self._frequencies = parliament.needed_terms(
            alone, inspected, parliament.weights
        )
        #: Logarithms: of each term if all were inspected, and of what sparing a station does to it.
        halves = np.hsplit(parliament.honest_logs, 2)
        self._watched = np.hstack([half[self._nodes, self._frequencies] for half in halves]).astype(
            real
        )
        if missed.any():
            self._watched += self._log_ratios(inspected, parliament.honest).sum(axis=0)
        self._ratios = self._log_ratios(alone, inspected)

    def against(self, uninspected: Floats) -> Floats:
        rows = max(_BATCH_TERMS // max(1, len(self._nodes)), uninspected.shape[1] // 4, 1)
        sums = []
        for start in range(0, len(uninspected), rows):
            size, phase = self._terms(uninspected[start : start + rows])
            sums.append((size * np.cos(phase)).sum(axis=1, dtype=np.float64))
        return np.asarray(np.concatenate(sums) + self._parliament.constant)

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        """∂P/∂q_j is the chance that j decides the majority."""
        parliament, (size, phase) = self._parliament, self._terms(uninspected)
        turns = parliament.quick_turns[:, self._frequencies]
        real, imaginary = size * np.cos(phase), size * np.sin(phase)
        value = float(real.sum(axis=1, dtype=np.float64) @ chances) + parliament.constant

        def slopes_where(flags: Floats, state: int) -> Floats:
            weights = (flags.T * chances).astype(parliament.real)
            turned = turns / self._factors(self._chances[state], turns)
            decisive = (weights @ real) * turned.real - (weights @ imaginary) * turned.imag
            return np.asarray(
                (decisive * density(self._scores[state]).T[:, self._nodes]).sum(axis=1)
            )

        slopes = slopes_where(uninspected, 0)
        if self._missed.any():
            slopes += self._missed * slopes_where(1 - uninspected, 1)
        noise = parliament.stations.residual_sd
        return value, slopes / np.where(noise > 0, noise, 1)

    def swaps(self, inspected: Mask) -> Floats:
        # Leaving a station multiplies the terms by its ratio, and entering one divides them by it.
        now = self._watched + self._ratios[~inspected].sum(axis=0)
        leaving, entering = _exp(now + self._ratios[inspected]), _exp(-self._ratios[~inspected])
        return np.asarray((leaving @ entering.T).real + np.float64(self._parliament.constant))

    def _terms(self, uninspected: Floats) -> tuple[Reals, Reals]:
        """Return the size and the phase of each set's terms."""
        logs = uninspected.astype(self._parliament.real) @ self._ratios
        logs += self._watched
        return np.exp(logs[:, : len(self._nodes)]), logs[:, len(self._nodes) :]

    def _log_ratios(self, after: Floats, before: Floats) -> Reals:
        """Return what changing each station's chances does to the logarithm of each term."""
        moved = np.flatnonzero((after != before).any(axis=0))
        ratios = np.zeros((after.shape[1], 2 * len(self._nodes)), dtype=self._parliament.real)
        for some in np.array_split(moved, 1 + len(moved) * len(self._nodes) // _BATCH_TERMS):
            turns = self._parliament.quick_turns[some].take(self._frequencies, axis=1)
            ratios[some] = _log(
                self._factors(after[:, some], turns) / self._factors(before[:, some], turns)
            )
        return ratios

    def _factors(self, chances: Floats, turns: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(1 + chances.T.astype(self._parliament.real).take(self._nodes, 1) * turns)


def _log(values: NDArray[Any]) -> Reals:
    """Return each row's real parts of the complex logarithm, and then its imaginary parts.

    NumPy vectorises these real functions, and not its complex ones.
    """
    real, imaginary = np.ascontiguousarray(values.real), np.ascontiguousarray(values.imag)
    return np.hstack([np.log(real * real + imaginary * imaginary) / 2, np.arctan2(imaginary, real)])


def _exp(logs: Reals) -> NDArray[Any]:
    """Undo `_log`."""
    size, phase = np.hsplit(logs, 2)
    values = np.empty(size.shape, dtype=np.result_type(size, np.complex64))
    size = np.exp(size)
    values.real, values.imag = size * np.cos(phase), size * np.sin(phase)
    return values
