"""Best responses in expected payoff: surviving votes, or expected seats gained."""

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, largest
from simulator.referee import Stuffing
from strategies.allocation.seat_filling import fill_seats
from strategies.allocation.water_filling import Filling, water_fill


def stuffer_response(game: Game, probabilities: Floats) -> Filling:
    """Return the best stuffing against these inspection probabilities.

    It attains its upper bound, unless a parliament is too large to branch to the end.
    """
    spared = 1 - probabilities
    if game.model == "plebiscite":
        return water_fill(game.stations.costs, spared, game.budget)
    return fill_seats(game, spared)


def mean_payoffs(game: Game, stuffing: Stuffing) -> Floats | None:
    """Return what each station is expected to yield uninspected, where that is known exactly."""
    return stuffing.mean_votes if game.model == "plebiscite" else stuffing.mean_seats


def inspector_response(game: Game, stuffing: Stuffing, rng: np.random.Generator) -> Indices:
    """Return the K stations that yield most; by a sample if the plan cannot state its means."""
    payoffs = mean_payoffs(game, stuffing)
    if payoffs is None:
        draws = min(20_000, max(1, 4_000_000 // len(game.stations)))
        payoffs = game.payoffs(stuffing.draw(rng, draws)).mean(axis=0)
    return largest(payoffs, game.inspectors)
