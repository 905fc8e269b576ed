"""The paper's equilibrium, in expected votes or by its relaxation in expected seats."""

from simulator.errors import InputError
from simulator.game import Game
from simulator.plans import StuffingLottery
from strategies.allocation.level import level_out
from strategies.allocation.relaxation import realise
from strategies.allocation.seat_costs import SeatCosts
from strategies.allocation.water_filling import water_fill
from strategies.solution import Equilibrium
from strategies.solvers.certificate import Certificate, guarantee
from strategies.solvers.paper import paper_algorithm
from strategies.solvers.theorem import partition


def solve_expected(game: Game, method: str = "general") -> Equilibrium:
    """Solve the game in expected payoff, and certify the answer from z and p alone."""
    budget, inspectors = game.budget, game.inspectors
    costs = game.stations.costs if game.model == "plebiscite" else SeatCosts(game.stations, budget)
    optimum = paper_algorithm(game) if method == "paper" else level_out(costs, budget, inspectors)
    stuffing = optimum.stuffing
    if isinstance(costs, SeatCosts):
        stuffing = realise(game, costs, stuffing)

    spent, sent = game.stations.costs.total(stuffing), float(optimum.probabilities.sum())
    if not (spent <= budget * (1 + 1e-9) and abs(sent - inspectors) <= 1e-9 * max(1, inspectors)):
        raise InputError("the costs and the budget span too many orders of magnitude to solve")
    certificate = Certificate(
        lower_bound=guarantee(game.payoffs(stuffing), inspectors),
        upper_bound=water_fill(costs, 1 - optimum.probabilities, budget).upper_bound,
    )
    return Equilibrium(
        game=game,
        method=method,
        value=certificate.lower_bound,
        certificate=certificate,
        stuffing_lottery=StuffingLottery(stuffing, label="equilibrium"),
        inspection_probabilities=optimum.probabilities,
        sets=partition(optimum.stuffing),
        level=optimum.level,
        structure_slope=optimum.structure_slope,
    )
