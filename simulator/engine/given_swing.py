"""A parliament's chance with the swing drawn, and the races' own noise integrated.

Given the factors F the races are independent, so a convolution gives the chance of a win. Without a
swing that is all: the value is exact. With one, this serves a rare outcome, by importance sampling:

- **The factors** come from a mixture q that reaches far into their tails, and each trial has the
  weight φ(F)/q(F). A part of q is φ itself, so no weight is large (Hesterberg, 1995).
- **Where weights or size forbid a convolution,** race d is drawn with its odds multiplied by
  exp(θ·w_d), where θ ≥ 0 makes a tie the mean. The trial's S seats then have the weight
  exp(ψ − θ·S), for ψ = Σ ln(1 − q_d + q_d·exp(θ·w_d)) and the true chances q_d (Glasserman and Li,
  2005).

Weights multiply the rarer side's chance, and the other side has the rest.
"""

import numpy as np
from scipy.special import expit, log_ndtr, logsumexp

from simulator.elections import Majority
from simulator.engine.blocks import Block, Stream, of_trials
from simulator.engine.scoring import GivenVotes
from simulator.exact.convolution import against_threshold, convolution_work
from simulator.exact.swing import scores_given
from simulator.numerics.arrays import Floats, row_slices
from simulator.stations import Stations

#: The most convolution work that a single trial may take: about 1,400 one-seat races.
MAX_WORK_A_TRIAL = 1e6
#: The mixture's equally likely parts: the mean and the sd of F along the line, and its sd across.
_PARTS = np.array([[0, 1, 1], [4, 2, 1], [-4, 2, 1], [0, 3, 3]], dtype=float)
#: θ, in units of the largest weight, is found by halving the range of its logarithm so often.
_TILTS, _HALVINGS = (1e-3, 1e4), 10
_BATCH_ENTRIES, _WORK_A_RACE = 1 << 17, 150.0


def convolves(races: Stations) -> bool:
    """Say whether the seats can be convolved anew in every trial."""
    majority = Majority(races.weight)
    return majority.whole and convolution_work(majority.steps) <= MAX_WORK_A_TRIAL


class GivenSwing:
    """Integrates the races' own noise.

    Args:
        races: The parliament.
        along: The direction in which the factors move the seats, shape (F,).
        ahead: Whether it is a loss that is rare, and not a win.
    """

    def __init__(self, races: Stations, along: Floats, *, ahead: bool = False) -> None:
        self._races, self._ahead = races, ahead
        self._majority, self._convolves = Majority(races.weight), convolves(races)
        #: Rough nanoseconds for a trial.
        self.work = _WORK_A_RACE * len(races) + self._convolves * convolution_work(
            self._majority.steps
        )
        length = np.linalg.norm(along)
        self._along = along / length if length else np.eye(1, len(along))[0]

    def drawn(self, block: Block) -> GivenVotes:
        """Draw the factors, and for a tilted draw each race's luck."""
        rng, races, majority = block.rng(Stream.MARGINS), self._races, self._majority
        factors, weights = self._factors(rng, block.trials)
        luck = None if self._convolves else rng.random((block.trials, len(races)))

        def outcomes(votes: Floats) -> Floats:
            scores = scores_given(races, votes, factors) * (-1 if self._ahead else 1)
            if luck is None:
                chances = against_threshold(scores, majority.steps, majority.total / 2)[:, :2]
            else:
                batches = row_slices(len(luck), len(races), _BATCH_ENTRIES)
                chances = np.concatenate(
                    [self._tilted(of_trials(scores, b), luck[b]) for b in batches]
                )
            chances *= weights[:, None]
            if self._ahead:
                chances[:, 0] = 1 - chances.sum(axis=1)
            return chances

        return outcomes

    def _factors(self, rng: np.random.Generator, trials: int) -> tuple[Floats, Floats]:
        """Return factors from the mixture, shape (trials, F), and their weights."""
        along, count = self._along, len(self._along)
        if not count:
            return np.zeros((1, 0)), np.ones(1)
        normal = rng.standard_normal((trials, count))
        centre, sd, across = _PARTS[rng.integers(len(_PARTS), size=trials)].T
        on_line = centre + sd * (normal @ along)
        off_line = across[:, None] * (normal - np.outer(normal @ along, along))
        distance = np.square(off_line).sum(axis=1)
        centre, sd, across = _PARTS.T[..., None]
        logs = -(((on_line - centre) / sd) ** 2 + distance / across**2) / 2
        logs -= np.log(sd) + (count - 1) * np.log(across)
        weights = len(_PARTS) * np.exp(logs[0] - logsumexp(logs, axis=0))
        return off_line + np.outer(on_line, along), weights

    def _tilted(self, scores: Floats, luck: Floats) -> Floats:
        """Return the weight of a drawn win and of a drawn tie, shape (rows, 2)."""
        majority = self._majority
        steps, log_won, log_lost = majority.steps, log_ndtr(scores), log_ndtr(-scores)
        shares, log_odds = steps / steps.max(), log_won - log_lost
        low, high = (np.full((len(scores), 1), end) for end in _TILTS)
        for _ in range(_HALVINGS):
            tilt = np.sqrt(low * high)
            short = (expit(log_odds + tilt * shares) @ steps <= majority.total / 2)[:, None]
            low, high = np.where(short, tilt, low), np.where(short, high, tilt)
        won = luck < expit(log_odds + high * shares)
        logs = np.logaddexp(log_lost, log_won + high * shares) - won * high * shares
        counts = np.column_stack(majority.outcome(won @ steps))
        return np.exp(np.where(counts, logs.sum(axis=1, keepdims=True), -np.inf))
