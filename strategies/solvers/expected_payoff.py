"""The paper's equilibrium, in expected votes or by its relaxation in expected seats."""

import dataclasses

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.rounding import ROUNDING
from simulator.plans import StuffingLottery
from strategies.allocation.level import guarantee, level_out
from strategies.allocation.water_filling import water_fill
from strategies.responses.best_response import analysis_of
from strategies.solution import Certificate, Equilibrium, sets_of_play
from strategies.solvers.column_generation import MixedSolution, mix_vectors, worth_mixing
from strategies.solvers.paper import paper_algorithm
from strategies.solvers.theorem import partition


def solve_expected(game: Game, method: str = "general", *, mixing: bool = True) -> Equilibrium:
    """Solve the game in expected payoff, and certify the answer from z and p alone.

    Without `mixing`, the stuffer keeps to one vector even where a mix guarantees more.
    """
    budget, inspectors, analysis = game.budget, game.inspectors, analysis_of(game)
    costs = analysis.yield_costs
    optimum = paper_algorithm(game) if method == "paper" else level_out(costs, budget, inspectors)
    stuffing = analysis.stuffing_of(optimum.amounts)

    affordable = game.stations.costs.total(stuffing) <= budget * (1 + ROUNDING)
    all_sent = abs(optimum.probabilities.sum() - inspectors) <= ROUNDING * max(1, inspectors)
    if not (affordable and all_sent):
        raise InputError("the costs and the budget span too many orders of magnitude to solve")
    certificate = Certificate(
        lower_bound=guarantee(game.payoffs(stuffing), inspectors),
        upper_bound=water_fill(
            costs, 1 - optimum.probabilities, budget, optimum.structure_slope
        ).upper_bound,
    )
    relaxed = Equilibrium(
        game=game,
        method=method,
        value=certificate.lower_bound,
        certificate=certificate,
        stuffing_lottery=StuffingLottery(stuffing, label="equilibrium"),
        inspection_probabilities=optimum.probabilities,
        sets=partition(optimum.amounts),
        level=optimum.level,
        structure_slope=optimum.structure_slope,
    )
    if not (
        mixing and method == "general" and worth_mixing(game, certificate) and analysis.seat_filler
    ):
        return relaxed
    start = MixedSolution(relaxed.stuffing_lottery, optimum.probabilities, certificate)
    mixed = mix_vectors(game, analysis.seat_filler, optimum, start)
    return dataclasses.replace(
        relaxed,
        value=mixed.certificate.lower_bound,
        certificate=mixed.certificate,
        stuffing_lottery=mixed.lottery,
        inspection_probabilities=mixed.probabilities,
        sets=sets_of_play(mixed.lottery, mixed.probabilities),
        level=float((mixed.lottery.chances @ game.payoffs(mixed.lottery.vectors)).max()),
        structure_slope=None,
    )
