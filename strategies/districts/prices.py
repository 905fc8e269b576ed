"""The equilibrium in expected seats where stations share districts: an iteration on prices.

A vote in district d gets the price a_d = f_d'(S_d), where S_d is the mean of the votes that survive
there. The game in which votes are worth those prices is a plebiscite, which `regional_levels.py`
solves, and `spending/prices.py` repeats that until they settle.

This is exact as far as f_d is straight over the range of S_d. It need not converge, and where the
stuffing is large beside the districts' sd, the true equilibrium has the stuffer mix. So the answer
is the best z and the best p from several starts, and `bounds.py` says how good they are.
Games with little noise need the starts from average prices, both as they are and with f_d blurred.
"""

from collections.abc import Iterator

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from strategies.deadline import time_is_up
from strategies.districts.bounds import conceded, guarantee
from strategies.districts.seats import DistrictSeats
from strategies.solution import Certificate, Equilibrium
from strategies.spending.level import Levelling
from strategies.spending.prices import Round, settle
from strategies.spending.regional_levels import Stakes, level_within

_SETTLED = 2e-4
#: Further starts are tried while the relative gap is above this.
_NARROW = 0.02
#: They smooth f_d by adding these shares of the margin to its sd.
_BLURS = (0.0, 0.5, 0.15)


def solve_districts(game: Game) -> Equilibrium:
    """Return the best single vector and the best p found, with proved bounds."""
    lower, upper = -np.inf, np.inf
    for found in _candidates(game):
        sure = guarantee(game, found.amounts).seats
        most = conceded(game, found.probabilities, found.amounts, uncorrelated=True)
        if sure > lower:
            lower, stuffing = sure, found.amounts
        if most < upper:
            upper, probabilities = most, found.probabilities
        if upper - lower <= _NARROW * upper or time_is_up():
            break
    bounds = Certificate(lower, max(lower, upper))
    return Equilibrium.of(game, stuffing, probabilities, bounds, design="pivotal")


def first_candidate(game: Game) -> Levelling:
    """Return the play at the first start's prices, which is most often the best."""
    return next(_candidates(game))


def _candidates(game: Game) -> Iterator[Levelling]:
    stations, seats = game.stations, DistrictSeats(game.stations.races)
    yield _settled(game, seats, seats.prices(np.zeros(len(stations.races))), 0.0)
    average = seats.average_prices(stations.by_race(stations.costs.stuffing_for(game.budget)))
    yield _at_prices(game, average, None)
    for blur in _BLURS:
        yield _settled(game, seats, average, blur)


def _settled(game: Game, seats: DistrictSeats, start: Floats, blur: float) -> Levelling:
    def solve(prices: Floats, before: Levelling | None) -> Round[Levelling]:
        found = _at_prices(game, prices, before.structure_slope if before else None)
        means = game.stations.by_race(found.amounts * game.mission.survival(found.probabilities))
        return Round(found, seats.prices(means, blur), prices * means)

    return settle(solve, start, _SETTLED)[-1]


def _at_prices(game: Game, prices: Floats, guess: float | None) -> Levelling:
    worth = (prices / prices.max() if prices.any() else prices + 1)[game.stations.race_of]
    stakes = Stakes(worth * game.mission.effectiveness, worth=worth)
    return level_within(game.stations.costs, game.budget, game.mission, stakes, guess)
