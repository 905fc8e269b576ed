"""The parliament's win probability by convolution.

It is slower than the Fourier transform, but takes only sums of products, so 1e-30 keeps its digits.
The derivative in race d's chance is the chance that d decides: the distribution of the seats before
d, against what the races after d must then add. (This is the forward-backward algorithm.)

Arrays have the axes (swing node, set, race or seat total).
"""

import numpy as np
from scipy.special import ndtr

from simulator.exact.convolution import against_threshold
from simulator.exact.swing import scores_given
from simulator.numerics.arrays import Floats
from strategies.winning.models.house import House
from strategies.winning.models.race_wins import by_votes


class ConvolvedParliament:
    """A house of whole steps. `near_one` gives values as `WinModel` has them there."""

    def __init__(self, house: House, *, near_one: bool) -> None:
        self._house, self._near_one = house, near_one
        wins = np.arange(house.seats.total + 1) > house.seats.threshold
        #: The value of each seat total.
        self._payoff = np.where(wins, 0.0, -1.0) if near_one else np.where(wins, 1.0, 0.0)

    def __call__(self, votes: Floats, with_slopes: bool) -> tuple[Floats, Floats | None]:
        """Value some sets' surviving votes, as an `Outcome` does."""
        races, seats, nodes, weights, _ = self._house
        in_play = seats.steps > 0
        scores = scores_given(races, votes[:, in_play], nodes[:, None], in_play)
        if not with_slopes:
            rows = scores.reshape(len(nodes) * len(votes), scores.shape[2])
            win, _, loss = against_threshold(rows, seats.steps[in_play], seats.threshold).T
            values = -loss if self._near_one else win
            return weights @ values.reshape(len(nodes), -1), None
        values, decisive = self._forward_backward(scores, seats.steps[in_play].astype(int).tolist())
        slopes = np.zeros_like(votes)
        slopes[:, in_play] = by_votes(races.residual_sd[in_play], decisive, scores, weights)
        return weights @ values, slopes

    def _forward_backward(self, scores: Floats, steps: list[int]) -> tuple[Floats, Floats]:
        """Return the values, shape (nodes, sets), and their derivatives in each race's chance."""
        wins, losses = ndtr(scores)[..., None], ndtr(-scores)[..., None]
        before = [np.ones((*scores.shape[:2], 1))]
        for race, step in enumerate(steps[:-1]):
            table = np.zeros((*scores.shape[:2], before[-1].shape[2] + step))
            table[..., : before[-1].shape[2]] = before[-1] * losses[:, :, race]
            table[..., step:] += before[-1] * wins[:, :, race]
            before.append(table)
        ahead, decisive = self._payoff, np.empty_like(scores)
        for race in reversed(range(len(steps))):
            width = before[race].shape[2]
            if_lost, if_won = ahead[..., :width], ahead[..., steps[race] :]
            decisive[..., race] = (before[race] * (if_won - if_lost)).sum(axis=2)
            ahead = if_lost * losses[:, :, race] + if_won * wins[:, :, race]
        return np.broadcast_to(ahead[..., 0], scores.shape[:2]), decisive
