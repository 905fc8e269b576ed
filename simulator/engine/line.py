"""A parliament's chance with one direction of the noise integrated exactly: line sampling.

The races' noise is N = L·F + r∘ε, for standard normal factors F and own noise ε. For any unit
vector u, t = u·(F, ε) is standard normal, and

    N = b·t + R        b = L·u_F + r∘u_ε,    R independent of t.

A trial draws N and keeps R. With its surviving votes v, race d changes hands at

    t_d = −(mean_d + v_d + R_d) / b_d

to the stuffer if b_d > 0, and from it if b_d < 0. With b_d = 0 it never does. Walking along the
sorted t_d and adding up seats finds the stretches of t where the stuffer wins, and their normal
mass is P(win | R, v). That holds for any weights and any number of factors.

Every u gives the right mean. The variance is least if u points where the seats rise fastest.

Source: Koutsourelakis, Pradlwarter and Schuëller (2004).
"""

import math
from typing import Annotated

import numpy as np
from numpy import float64
from scipy.special import ndtr

from simulator.elections import Majority
from simulator.engine.blocks import Block, Stream, of_trials
from simulator.engine.scoring import GivenVotes
from simulator.numerics.arrays import Floats, Indices, row_slices
from simulator.numerics.compiling import Array, compiled, inlined
from simulator.numerics.gaussian import standard_score
from simulator.stations import Stations

#: Lines are sorted in batches of about this many races, which stay in the cache.
_BATCH_ENTRIES = 1 << 15
#: The values of t among which the tied election is looked for, nearest first; and how often.
_PROBES, _TURNS = np.linspace(0, 9, 19), 2
_LOSS, _WIN, _TIE = -1, 0, 1
_WORK_A_RACE = 100.0


class Line:
    """The line through a game's races. It depends on no strategy, so all pairs share it.

    Attributes:
        direction: u, shape (F + D,).
        slope: b, the votes by which each margin rises in a unit of t.
        work: Rough nanoseconds for a trial.
    """

    def __init__(self, races: Stations) -> None:
        self._races, self._majority = races, Majority(races.weight)
        self.work = _WORK_A_RACE * len(races)
        self._aim(races.lead)
        for _ in range(_TURNS):  # where one side is far ahead, other races are close at the tie
            self._aim(races.lead + self.slope * self._near_the_tie())

    def drawn(self, block: Block) -> GivenVotes:
        """Draw a line for each trial."""
        races, rng = self._races, block.rng(Stream.MARGINS)
        factors = rng.standard_normal((block.trials, races.swing.shape[1]))
        rest = rng.standard_normal((block.trials, len(races)))
        if block.mirrored:  # the swing is reversed already
            np.negative(rest, out=rest)
        along, own = np.split(self.direction, [factors.shape[1]])
        shared = np.column_stack([factors, -(factors @ along + rest @ own)])
        loadings = np.vstack([races.swing.T, self.slope])
        batches = row_slices(block.trials, len(races), _BATCH_ENTRIES)
        for rows in batches:
            rest[rows] = races.lead + (rest[rows] * races.residual_sd + shared[rows] @ loadings)
        return lambda votes: np.concatenate(
            [self._outcomes(rest[rows] + of_trials(votes, rows)) for rows in batches]
        )

    def _outcomes(self, margins: Floats) -> Floats:
        """Return the chances of a win and a tie, shape (rows, 2), given the margins at t = 0."""
        steps, rising = self._majority.steps, self.slope >= 0
        # A race without a slope turns at −∞ if it is won, and else at +∞. So does a tied one.
        turns = -standard_score(margins, self.slope)
        seats = np.array([steps[~rising].sum(), *self._majority.tied_between])
        outcomes = np.zeros((len(turns), 2))
        _walk(turns, turns.argsort(axis=1), np.where(rising, steps, -steps), seats, outcomes)
        return outcomes

    def _aim(self, margins: Floats) -> None:
        """Point along the gradient of the expected seats: a vote is worth w·φ(margin/sd)/sd."""
        races = self._races
        counts = (races.sd > 0) & (races.weight > 0)
        sd, worth = races.sd[counts], np.zeros(len(races))
        scores = np.clip(margins[counts] / sd, -1e100, 1e100)
        logs = np.log(races.weight[counts] / sd) - scores**2 / 2
        worth[counts] = np.exp(logs - logs.max(initial=-np.inf))
        along, own = worth @ races.swing, worth * races.residual_sd
        length = math.hypot(np.linalg.norm(along), np.linalg.norm(own)) or 1.0
        self.direction = np.concatenate([along, own]) / length
        self.slope = (races.swing @ along + races.residual_sd * own) / length + 0.0

    def _near_the_tie(self) -> float:
        """Return the first t at which the side that is behind expects half the seats, or most."""
        races, majority = self._races, self._majority

        def lead(t: float) -> float:
            chances = ndtr(standard_score(races.lead + self.slope * t, races.sd))
            return float(chances @ majority.steps) - majority.total / 2

        side = 1 if lead(0) < 0 else -1
        behind = np.minimum([side * lead(side * t) for t in _PROBES], 0)
        return side * float(_PROBES[behind.argmax()])


@compiled
def _walk(
    turns: Annotated[Floats, Array(float64, 2)],
    order: Annotated[Indices, Array(np.intp, 2)],
    changes: Annotated[Floats, Array(float64)],
    seats: Annotated[Floats, Array(float64)],
    outcomes: Annotated[Floats, Array(float64, 2, written=True)],
) -> None:
    """Add the normal mass of each line's stretches of a win, and of a tie, to its `outcomes`.

    `seats` has those held at t = −∞, and the least and the most that tie.
    """
    least, most = seats[1], seats[2]
    for line in range(len(turns)):
        held, since = seats[0], -math.inf
        state = _state(held, least, most)
        for race in order[line]:
            held += changes[race]
            now = _state(held, least, most)
            if now != state:
                if state != _LOSS:
                    outcomes[line, state] += _mass(since, turns[line, race])
                state, since = now, turns[line, race]
        if state != _LOSS:
            outcomes[line, state] += _mass(since, math.inf)


@inlined
def _state(held: float, least: float, most: float) -> int:
    if held > most:
        return _WIN
    return _TIE if held >= least else _LOSS


@inlined
def _mass(start: float, end: float) -> float:
    """Return Φ(end) − Φ(start), subtracted in the smaller tail."""
    near, far = (start, end) if start > 0 else (-end, -start)
    return (math.erfc(near / math.sqrt(2)) - math.erfc(far / math.sqrt(2))) / 2
