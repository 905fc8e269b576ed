"""The equilibrium in expected seats where stations share districts: an iteration on prices.

1. Give a vote in district d the price a_d = f_d'(S_d).
2. Solve the plebiscite game in which a vote is worth its district's price.
3. Take each S_d for its mean in that equilibrium, move the prices towards it, and go back to 2.

This is exact as far as f_d is straight over the range of S_d. It need not converge, and where the
stuffing is large beside the districts' sd, the true equilibrium has the stuffer mix. So the answer
is the best z and the best p from several starts, and `district_bounds.py` says how good they are.
"""

from collections.abc import Iterator

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.plans import StuffingLottery
from strategies.allocation.district_bounds import guarantee
from strategies.allocation.district_seats import DistrictSeats, PriceSteps
from strategies.allocation.level import Levelling
from strategies.allocation.regional_levels import Stakes, level_within
from strategies.responses.districts import DistrictAnalysis
from strategies.solution import Certificate, Equilibrium, sets_of_play

_MOST_STEPS, _SETTLED = 40, 2e-4
#: Further starts are tried while the relative gap is above this.
_NARROW = 0.02
#: They smooth f_d by adding these shares of the margin to its sd.
_BLURS = (0.0, 0.5, 0.15)


def solve_districts(analysis: DistrictAnalysis) -> Equilibrium:
    """Return the best single vector and the best p found, with proved bounds."""
    game, lower, upper = analysis.game, -np.inf, np.inf
    for found in _candidates(game):
        sure = guarantee(game, found.amounts).seats
        most = analysis.conceded(found.probabilities, found.amounts, uncorrelated=True)
        if sure > lower:
            lower, lottery = sure, StuffingLottery(found.amounts, label="equilibrium")
        if most < upper:
            upper, probabilities = most, found.probabilities
        if upper - lower <= _NARROW * upper:
            break
    return Equilibrium(
        game=game,
        method="general",
        value=lower,
        certificate=Certificate(lower, max(lower, upper)),
        stuffing_lottery=lottery,
        inspection_probabilities=probabilities,
        sets=sets_of_play(game, lottery, probabilities),
    )


def _candidates(game: Game) -> Iterator[Levelling]:
    stations, seats = game.stations, DistrictSeats(game.stations.races)
    yield _settled(game, seats, seats.prices(np.zeros(len(stations.races))), 0.0)
    hopeful = seats.average_prices(stations.by_race(stations.costs.stuffing_for(game.budget)))
    yield _at_prices(game, hopeful, None)
    for blur in _BLURS:
        yield _settled(game, seats, hopeful, blur)


def _settled(game: Game, seats: DistrictSeats, start: Floats, blur: float) -> Levelling:
    steps, slope = PriceSteps(start), None
    for _ in range(_MOST_STEPS):
        found = _at_prices(game, steps.prices, slope)
        means = game.stations.by_race(found.amounts * game.mission.survival(found.probabilities))
        slope = found.structure_slope
        if steps.towards(seats.prices(means, blur), steps.prices * means) < _SETTLED:
            break
    return found


def _at_prices(game: Game, prices: Floats, guess: float | None) -> Levelling:
    worth = (prices / prices.max() if prices.any() else prices + 1)[game.stations.race_of]
    stakes = Stakes(worth * game.mission.effectiveness, worth=worth)
    return level_within(game.stations.costs, game.budget, game.mission, stakes, guess)
