"""Two parties against one commission, in expected votes.

Against chances p, a party's best reply is water-filling on w = 1 − e·p, whatever the other does.
Its value V(p) is convex, and its derivative in p_j is −e_j·z_j.
"""

from typing import NamedTuple

import scipy

from simulator.game import Game, Party
from simulator.mission import Mission
from simulator.numerics.arrays import Floats
from strategies.spending.water_filling import water_fill

#: Two values that differ by no more than this share of their sum are in balance.
BALANCED = 1e-10


class Play(NamedTuple):
    """A p, with both parties' best replies and the votes of each that survive."""

    probabilities: Floats
    votes: tuple[Floats, Floats]
    values: tuple[float, float]

    @property
    def total(self) -> float:
        """V₁ + V₂."""
        return self.values[0] + self.values[1]

    @property
    def net(self) -> float:
        """Δ = V₁ − V₂; exactly 0 if they are in balance."""
        net = self.values[0] - self.values[1]
        return net if abs(net) > BALANCED * self.total else 0.0

    def swapped(self) -> "Play":
        """Return this play with the parties in the other order."""
        return Play(self.probabilities, self.votes[::-1], self.values[::-1])

    def beats(self, other: "Play") -> bool:
        """Say whether a commission that minimises |Δ|, and then V₁ + V₂, prefers this."""
        closer = abs(other.net) - abs(self.net)
        if abs(closer) > BALANCED * other.total:
            return closer > 0
        return self.total < other.total * (1 - BALANCED)


class Spenders(NamedTuple):
    """Both parties, and the inspectors that they face."""

    first: Party
    second: Party
    mission: Mission

    @classmethod
    def of(cls, game: Game) -> "Spenders":
        """Return the spenders and the mission of a game with a rival."""
        first, second = game.parties
        return cls(first, second, game.mission)

    def swapped(self) -> "Spenders":
        """Return the same game with the parties in the other order."""
        return Spenders(self.second, self.first, self.mission)

    def against(self, probabilities: Floats, votes: tuple[Floats, Floats] | None = None) -> Play:
        """Return the play at p. Any `votes` given are best replies that are known already."""
        worth = self.mission.survival(probabilities)
        z, u = votes or (water_fill(party.costs, worth, party.budget).amounts for party in self[:2])
        return Play(probabilities, (z, u), (float(worth @ z), float(worth @ u)))

    def balance_between(self, ahead: Play, behind: Play) -> Play:
        """Return the play with Δ = 0 on the line between two whose Δ have opposite signs."""

        def at(share: float) -> Play:
            step = behind.probabilities - ahead.probabilities
            p = behind.probabilities if share == 1 else ahead.probabilities + share * step
            return self.against(p)

        if ahead.net * behind.net >= 0:
            return behind if behind.beats(ahead) else ahead
        return at(scipy.optimize.brentq(lambda share: at(share).net, 0, 1, xtol=1e-15))
