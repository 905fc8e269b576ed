"""Exact payoffs of a pair of plans, where they exist."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.exact.convolution import ListedParliament, listed_parliament
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, row_sums
from simulator.plans import Inspector, Stuffer
from simulator.records import ComparedByContent
from simulator.referee import Inspection, Stuffing
from simulator.stations import Stations


@dataclass(frozen=True, eq=False)
class ExactPayoffs(ComparedByContent):
    """Values by formula. None marks one that only simulation can give."""

    surviving_votes: float | None
    seats: float | None
    plebiscite: float | None
    parliamentary: float | None
    tie: float | None
    #: The chance of each seat total, 0 to W.
    seat_distribution: Floats | None

    def to_dict(self) -> dict[str, Any]:
        """Return the values as JSON-ready data."""
        seats = self.seat_distribution
        return vars(self) | {"seat_distribution": None if seats is None else seats.tolist()}


def exact_payoffs(game: Game, stuffer: Stuffer, inspector: Inspector) -> ExactPayoffs:
    """Return the payoffs of a pair of strategies without simulating."""
    plans = Stuffing(game, stuffer), Inspection(game, inspector)
    return solve_pair(game.stations, *plans)[0]


def solve_pair(
    stations: Stations, stuffing: Stuffing, inspection: Inspection
) -> tuple[ExactPayoffs, ListedParliament | None]:
    """Return the exact payoffs of two checked plans, and the table behind the parliament's."""
    parliament = exact_parliament(stations, stuffing, inspection)
    win = tie = None
    if parliament and stuffing.lottery and inspection.lottery:
        chances = np.outer(stuffing.lottery.chances, inspection.lottery.chances)[..., None]
        win, tie = np.minimum((chances * parliament.outcomes).sum(axis=(0, 1)), 1).tolist()
    seats_gained = expected_surviving(stuffing.mean_seats, inspection)
    payoffs = ExactPayoffs(
        surviving_votes=expected_surviving(stuffing.mean_votes, inspection),
        seats=None if seats_gained is None else stations.honest_seats + seats_gained,
        plebiscite=exact_plebiscite(stations, stuffing, inspection),
        parliamentary=win,
        tie=tie,
        seat_distribution=parliament.distribution if parliament else None,
    )
    return payoffs, parliament


def expected_surviving(amounts: Floats | None, inspection: Inspection) -> float | None:
    """Return Σ (1 − p_j)·amount_j."""
    return None if amounts is None else float(((1 - inspection.probabilities) * amounts).sum())


def what_is_left(total: Floats | float, lost: Floats) -> Floats:
    """Return total − lost. When all is lost, rounding must not leave a vote that breaks a tie."""
    left = total - lost
    return np.asarray(left * (left > 1e-14 * total))


def surviving_by_set(amounts: Floats, sets: Indices) -> Floats:
    """Return what is left of per-station `amounts` after each inspection set."""
    return what_is_left(amounts.sum(), row_sums(amounts.take(sets)))


def exact_plebiscite(
    stations: Stations, stuffing: Stuffing, inspection: Inspection
) -> float | None:
    """Return the chance of winning the plebiscite, if the surviving votes can be listed."""
    if not stuffing.lottery:
        return None
    vectors, p = stuffing.lottery.vectors, inspection.probabilities
    if inspection.lottery:
        votes = np.array([surviving_by_set(vector, inspection.lottery.sets) for vector in vectors])
        wins = (stations.plebiscite_chance(votes) * inspection.lottery.chances).sum(axis=1)
    else:
        # With equal stuffing wherever inspection is uncertain, every draw cancels the same votes.
        uncertain = vectors[:, (p > 0) & (p < 1)]
        if uncertain.size and (np.ptp(uncertain, axis=1) > 1e-13 * uncertain.max(axis=1)).any():
            return None
        wins = stations.plebiscite_chance((vectors * (1 - p)).sum(axis=1))
    return min(1.0, float((wins * stuffing.lottery.chances).sum()))


def exact_parliament(
    stations: Stations, stuffing: Stuffing, inspection: Inspection
) -> ListedParliament | None:
    """Return the exact parliament, if both plans can be listed and it is tractable."""
    if not (stuffing.lottery and inspection.lottery):
        return None
    return listed_parliament(stations, stuffing.lottery, inspection.lottery)
