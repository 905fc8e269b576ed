"""A best response: the question that is put to an analysis, and its answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simulator import Estimate, Game, InspectionLottery, InspectionSampler
from simulator.elections import Chance
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.designs import simplest_plan

#: A best response this near to its bound, relatively, is the best.
AT_THE_BOUND = 1e-6
#: The parties' checked strategies, from the side of the one that is first.
Stuffers = Sequence[CheckedStuffer]


class Facing(NamedTuple):
    """What a party answers: the inspector, and the `others` who stuff."""

    inspector: CheckedInspector
    others: Stuffers = ()
    #: Its own plan, over which a reply's gain is measured.
    own: CheckedStuffer | None = None
    #: Good stuffings, from which a search starts.
    leads: Sequence[Floats] = ()


@dataclass(frozen=True, eq=False)
class Reply:
    """A best response, what is known of how good it is, and the strategy that plays it."""

    #: A stuffing, or an inspector's p.
    choice: Floats
    #: An expected payoff, or chances, that no response improves on.
    bound: float | None = None
    win_bound: Chance | None = None
    #: In place of a bound: the most that any response gains over the player's own plan.
    most_gain: float | None = None
    #: Without either: what this one gains over that plan, where the analysis has valued it.
    gain: Estimate | None = None
    #: Whether it is the best by construction.
    best: bool = False

    label = "best-response"

    def is_proved(self, payoff: Estimate, resolution: float) -> bool:
        """Say whether it is known to be the best, given its payoff and that payoff's resolution."""
        bound = self.win_bound.win if self.win_bound else self.bound
        if self.best or payoff.exact is None or bound is None:
            return self.best
        least = resolution * AT_THE_BOUND
        return math.isclose(payoff.exact, bound, rel_tol=AT_THE_BOUND, abs_tol=least)

    def stuff(self, game: Game) -> Floats:
        """Play the stuffing."""
        return self.choice

    def inspect(self, game: Game) -> InspectionLottery | InspectionSampler:
        """Play the probabilities."""
        return simplest_plan(self.choice)
