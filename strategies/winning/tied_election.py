"""The tied election: a game in expected seats that stands in for one in win probability.

A false vote matters only if it turns a seat, and a seat only if it turns the house. At some play,

    F_n, w_n     the nodes of the national swing, and their weights
    q_dn         the chance of winning race d at node n, taking its surviving votes to be normal
    π_dn         w_n times the chance that the other races leave the majority to d: d is *decisive*

To first order, a change in the votes then changes the win probability by Σ_d Σ_n π_dn·Δq_dn. Let
W_d = Σ_n π_dn, and let m_d and v_d be the mean and the variance of F under π_d. If F is about
normal there, that sum is the change in the expected seats of a parliament in which race d has

    weight W_d      mean μ_d + swing_d·m_d      sd √(r_d² + swing_d²·v_d)

where r_d is its sd without the swing. That parliament depends on the play. So:

1. take W, m and v at the last play, as the *prices* that `spending/prices.py` damps;
2. answer the parliament that they describe, which gives the next play;
3. stop when the prices agree within a tolerance, or after 12 rounds.

Nothing is proved by that, so the caller values the answer in the true game. Several swing factors
are reduced to the one direction that moves the seats; the rest counts as each race's own noise.
Without a swing only the weights change.

The chance of being decisive comes from a saddle-point approximation (Daniels, 1954). Tilting every
race's odds by exp(t·weight) moves the seats' mean to the tie, where their distribution is nearly
normal, however unlikely a tie is. Arrays have the axes (node, race).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import expit, log_ndtr, logsumexp, ndtr

from simulator.elections import Majority
from simulator.exact.fewest_factors import with_fewest_factors
from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import chance_gained, standard_score
from simulator.stations import Stations
from strategies.spending.prices import Round, settle
from strategies.winning.models.factors import seats_by_factor

T = TypeVar("T")

#: The nodes, in sd of F given a tie. That window is found by zooming in from this width.
_NODES, _FIRST_WIDTH, _MOST_ZOOMS = np.linspace(-5, 5, 31), 2.5, 8
#: No race counts as surer than this many sd, so that a tie is always possible.
_SUREST = 8.0
#: Newton's method for the tilt: its steps, and the longest in a race's log odds.
_TILTS, _LONGEST_TILT = 12, 3.0
#: A race has at least this share of the greatest weight, which keeps its cost of seats finite.
_LEAST_WEIGHT = 1e-9
_MOST_ROUNDS = 12


class MeanPlay(NamedTuple):
    """A mean stuffing, and the inspector's chances of a visit."""

    stuffing: Floats
    probabilities: Floats


def at_the_tie(
    game: Game, start: MeanPlay, answer: Callable[[Game], tuple[T, MeanPlay]], tolerance: float
) -> T:
    """Answer the tied election of a play, then that of the answer, until the two are this close."""

    def solve(prices: Floats, _: object) -> Round[T]:
        found, play = answer(tied := tie.game_at(prices))
        implied = tie.prices(play)
        # A race matters by the chance that the votes add there, and by how often it is decisive.
        votes = game.stations.by_race(play.stuffing)
        moved = chance_gained(tied.stations.races.lead, tied.stations.races.sd, votes)
        return Round(found, implied, np.broadcast_to(moved * implied[0], prices.shape))

    tie = _Tie(game, start)
    return settle(solve, tie.prices(start), tolerance, _MOST_ROUNDS)[-1]


def tied_game(game: Game, play: MeanPlay) -> Game:
    """Return the tied election of one play."""
    tie = _Tie(game, play)
    return tie.game_at(tie.prices(play))


def seat_spread(races: Stations) -> float:
    """Return about the sd of the honest seats: from the races' own noise, and from the swing."""
    races = with_fewest_factors(races)
    scores = standard_score(races.lead, races.sd).clip(-_SUREST, _SUREST)
    own = (races.weight**2 * ndtr(scores) * ndtr(-scores)).sum()
    return float(np.sqrt(own + np.square(seats_by_factor(races, scores)).sum()))


class _Tie:
    """Turns a play into prices, and prices into a game. It keeps the window of F between them."""

    def __init__(self, game: Game, play: MeanPlay) -> None:
        self._game, races = game, with_fewest_factors(game.stations.races)
        majority = Majority(races.weight)
        self.steps = majority.steps / majority.steps.max()
        self._needed = majority.threshold / majority.steps.max()
        self._centre, self._width = 0.0, _FIRST_WIDTH
        self._follow(races, np.zeros(races.swing.shape[1]))
        if races.swing.shape[1] > 1:  # other races are close at the tie than on average
            self.prices(play)
            self._follow(races, self._centre * self._direction)

    def _follow(self, races: Stations, factors: Floats) -> None:
        """Take for the swing the direction in which the expected seats rise fastest there."""
        scores = standard_score(races.mean + races.swing @ factors, races.sd).clip(
            -_SUREST, _SUREST
        )
        steepest = seats_by_factor(races, scores)
        self._direction = steepest / (np.linalg.norm(steepest) or 1.0)
        self._swing = races.swing @ self._direction
        self._own_variance = np.maximum(races.sd**2 - self._swing**2, 0)

    def game_at(self, prices: Floats) -> Game:
        """Return the game in expected seats."""
        weight, shift, variance = prices
        stations = self._game.stations.replace_races(
            mean=self._game.stations.races.mean + self._swing * np.log(shift),
            sd=np.sqrt(self._own_variance + self._swing**2 * variance),
            weight=np.where(self.steps > 0, weight, 0.0),
            swing=None,
        )
        return self._game.replace(stations=stations, objective="expected")

    def prices(self, play: MeanPlay) -> Floats:
        """Return each race's W as a share of the greatest, exp(m), and v: shape (3, D)."""
        stations, mission, (z, p) = self._game.stations, self._game.mission, play
        mean = stations.races.lead + stations.by_race(z * mission.survival(p))
        spread = stations.by_race((z * mission.effectiveness) ** 2 * p * (1 - p))
        for _ in range(_MOST_ZOOMS):
            factor = self._centre + self._width * _NODES if self._swing.any() else np.zeros(1)
            # A race that turns between two nodes is spread over that step.
            step = self._swing * self._width * (_NODES[1] - _NODES[0])
            sd = np.sqrt(np.maximum(self._own_variance + spread, step**2 / 4))
            scores = standard_score(mean + np.outer(factor, self._swing), sd)
            decisive = self._log_decisive(scores.clip(-_SUREST, _SUREST)) - factor[:, None] ** 2 / 2
            if self._window_fits(factor, logsumexp(decisive, axis=1)):
                break
        total = logsumexp(decisive, axis=0)
        given = np.exp(decisive - total)
        centres = factor @ given
        variance = np.maximum((given * (factor[:, None] - centres) ** 2).sum(axis=0), 1e-12)
        weight = np.maximum(np.exp(total - total.max()), _LEAST_WEIGHT)
        return np.array([weight, np.exp(centres), variance])

    def _window_fits(self, factor: Floats, log_weights: Floats) -> bool:
        """Say whether the nodes suit F's distribution at the tie. If not, move them towards it."""
        weights = np.exp(log_weights - logsumexp(log_weights))
        centre = float(weights @ factor)
        width = max(float(np.sqrt(weights @ (factor - centre) ** 2)), self._width / 4)
        near = abs(centre - self._centre) < self._width and 0.6 < width / self._width < 1.2
        if len(factor) == 1 or near:
            return True
        self._centre, self._width = centre, 1.1 * width
        return False

    def _log_decisive(self, scores: Floats) -> Floats:
        """Return the logarithm of the chance that the others' seats lie in (T − weight, T]."""
        steps, needed = self.steps, self._needed
        log_won, log_lost = log_ndtr(scores), log_ndtr(-scores)
        tilt, least = np.zeros((len(scores), 1)), (steps**2).mean() / 12
        log_odds = log_won - log_lost
        for _ in range(_TILTS):
            won = expit(log_odds + tilt * steps)
            newton = (needed - won @ steps) / ((won * (1 - won)) @ steps**2 + least)
            tilt += newton.clip(-_LONGEST_TILT, _LONGEST_TILT)[:, None]
        won = expit(log_odds + tilt * steps)
        parts = (
            np.logaddexp(log_lost, log_won + tilt * steps),
            won * steps,
            won * (1 - won) * steps**2,
        )
        scale, mean, variance = (part.sum(axis=1, keepdims=True) - part for part in parts)
        variance = np.maximum(variance, 0) + least
        # Undoing the tilt turns that normal density into another, further from the tie.
        top = (needed - mean + tilt * variance) / np.sqrt(variance)
        bottom = top - np.maximum(steps, 1e-6) / np.sqrt(variance)
        near, far = log_ndtr(np.minimum(top, -bottom)), log_ndtr(np.minimum(bottom, -top))
        between = near + np.log1p(-np.exp(far - near))
        return np.asarray(scale - tilt * mean + tilt**2 * variance / 2 + between)
