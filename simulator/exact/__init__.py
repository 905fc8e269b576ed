"""Payoffs by formula, where they exist.

Votes and the plebiscite are in `surviving`. The parliament is a `convolution`, integrated over the
`swing`.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulator.elections import MAX_COUNTED_SEATS, Chance, Majority, Plebiscite
from simulator.errors import InputError
from simulator.exact.convolution import ListedParliament, listed_parliament
from simulator.exact.seat_chances import exact_gains
from simulator.exact.surviving import exact_plebiscite, expected_surviving
from simulator.game import Game, require_game
from simulator.numerics.arrays import Floats
from simulator.plans import Inspector, Stuffer
from simulator.records import ComparedByContent
from simulator.referee import Pair
from simulator.result import QUANTITIES
from simulator.stations import Stations


@dataclass(frozen=True, eq=False, repr=False)
class ExactPayoffs(ComparedByContent):
    """The stuffer's payoffs by formula. None marks one that only simulation can give.

    Attributes:
        surviving_votes: The expected false votes that are not cancelled.
        seats: Its expected seat total.
        plebiscite, parliamentary: Its chance of winning each election.
        tie: The chance of a tied parliament.
        seat_distribution: The chance of each seat total, from 0 to the total weight. None unless
            the weights are whole.
        losses: The chance of not winning, by model, where the win is exact. It keeps its digits
            when the win is near 1.
    """

    surviving_votes: float | None
    seats: float | None
    plebiscite: float | None
    parliamentary: float | None
    tie: float | None
    seat_distribution: Floats | None
    losses: dict[str, float] = field(default_factory=dict)

    def minus(self, other: "ExactPayoffs", name: str) -> float | None:
        """Return how much one quantity exceeds its value in `other`, if both are known."""
        own, base = getattr(self, name), getattr(other, name)
        if own is None or base is None:
            return None
        if name in self.losses:
            return Chance(own, self.losses[name]).minus(Chance(base, other.losses[name]))
        return float(own - base)

    def to_dict(self) -> dict[str, Any]:
        """Return the values as JSON-ready data."""
        seats = self.seat_distribution
        return vars(self) | {"seat_distribution": None if seats is None else seats.tolist()}

    def _summary(self) -> str:
        known = ((name, getattr(self, name)) for name in QUANTITIES)
        return ", ".join(f"{name} {value:.6g}" for name, value in known if value is not None)


class PairValue(NamedTuple):
    """A pair's exact payoffs, and the table behind the parliament's."""

    payoffs: ExactPayoffs
    parliament: ListedParliament | None


def exact_payoffs(game: Game, stuffer: Stuffer, inspector: Inspector) -> ExactPayoffs:
    """Value a pair of strategies without simulating.

    Args:
        game: What is played. Both elections are valued, whatever its model.
        stuffer: The party's strategy.
        inspector: The commission's strategy.

    Returns:
        The payoffs that have a formula: docs/methods.md says when.

    Example:
        >>> from simulator import Game, InspectionLottery, Stations, StuffingLottery
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=9, inspectors=1)
        >>> coin = InspectionLottery([[0], [1]])
        >>> exact_payoffs(game, StuffingLottery([3, 0]), coin).surviving_votes
        1.5
    """
    require_game(game)
    if game.contested:
        raise InputError("with a rival, take the exact values from simulate(…, rival=…)")
    pair = Pair.of(game, stuffer, inspector)
    return value_pair(game.stations, pair).payoffs


def value_pair(stations: Stations, pair: Pair, *, gaussian: bool = True) -> PairValue:
    """Return the exact payoffs of two checked strategies. All but the votes need `gaussian`."""
    stuffer, inspector = pair
    votes = expected_surviving(
        stuffer.own.mean_yields(Plebiscite(stations)), inspector.probabilities
    )
    if not gaussian:
        return PairValue(ExactPayoffs(votes, None, None, None, None, None), None)
    parliament = win = tie = None
    plebiscite = exact_plebiscite(stations, pair)
    losses = {"plebiscite": plebiscite.loss} if plebiscite else {}
    if stuffer.lottery and inspector.lottery:
        parliament = listed_parliament(
            stations, stuffer.lottery, inspector.lottery, stuffer.votes(stuffer.lottery.vectors)
        )
        if parliament:
            win, tie, losses["parliamentary"] = parliament.chances.tolist()
    gains = exact_gains(stations, pair)
    payoffs = ExactPayoffs(
        surviving_votes=votes,
        seats=None if gains is None else stations.honest_seats + float(gains.sum()),
        plebiscite=plebiscite.win if plebiscite else None,
        parliamentary=win,
        tie=tie,
        seat_distribution=_by_whole_seats(stations, parliament) if parliament else None,
        losses=losses,
    )
    return PairValue(payoffs, parliament)


def _by_whole_seats(stations: Stations, parliament: ListedParliament) -> Floats | None:
    majority = Majority(stations.races.weight)
    if majority.unit % 1 or majority.total * majority.unit > MAX_COUNTED_SEATS:
        return None
    distribution = np.zeros(round(majority.total * majority.unit) + 1)
    distribution[:: round(majority.unit)] = parliament.distribution
    return distribution
