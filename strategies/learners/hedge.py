"""Hedge for K of J stations (Warmuth and Kuzmin, 2008), with nothing to tune.

The *score* s_j is the payoff that a visit to station j would have cancelled. The chances are

    p_j ∝ exp(η·Σ s_j), within the limits and quotas;      η = 2·√(ln(J/K) / V)

where V adds up each round's variance of s under p/K. Without an audit the score is s_j/p_j where it
visited and 0 elsewhere, which is right on average. It then also explores: in round t, it mixes in a
share min(1, √(J/(K·t))/2) of even chances, as Exp3.M does (Uchiya, Nakamura and Kudo, 2010).
"""

import math
from typing import Any

import numpy as np

from simulator import Game, Seen
from strategies.designs import Pivotal
from strategies.registry import INSPECTORS

#: A weight is at least exp of minus this, and so never 0.
_FURTHEST = 600.0


@INSPECTORS.register("hedge")
class HedgeInspector:
    """Learns, in `repeat`: visits more often where it would have caught more. Needs no audit."""

    label = "hedge"

    def __init__(self) -> None:
        self._scores: Any = 0.0
        self._variance, self._rounds, self._explores = 0.0, 0, False

    def inspect(self, game: Game) -> Pivotal:
        mission, rarity = game.mission, len(game.stations) / max(game.inspectors, 1)
        if not self._rounds:
            self._game, self._even = game, mission.in_proportion()
        self._chances = self._even
        if self._variance > 0:
            region, best = mission.regions.of_station, np.zeros(len(mission.regions))
            np.maximum.at(best, region, self._scores)
            rate = 2 * math.sqrt(math.log(rarity) / self._variance)
            weights = np.exp(np.maximum(rate * (self._scores - best[region]), -_FURTHEST))
            chances = mission.in_proportion(weights)
            exploring = min(1, math.sqrt(rarity / (self._rounds + 1)) / 2) * self._explores
            self._chances = chances + exploring * (self._even - chances)
        return Pivotal(self._chances)

    def observe(self, seen: Seen) -> None:
        """Add the round's scores."""
        unseen, p = np.isnan(seen.stuffing), self._chances
        scores = self._game.yields(np.where(unseen, 0, seen.stuffing)).caught
        self._rounds, self._explores = self._rounds + 1, bool(unseen.any())
        if self._explores:
            scores = scores / np.where(seen.inspected, p, 1)
        weights = p / max(self._game.inspectors, 1)
        self._variance += float(weights @ (scores - weights @ scores) ** 2)
        self._scores = self._scores + scores
