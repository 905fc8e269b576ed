"""The paper's equilibrium from a levelling, in expected votes or by its relaxation in seats."""

import dataclasses
from collections.abc import Callable

import numpy as np

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.numerics.rounding import ROUNDING
from strategies.solution import Certificate, Equilibrium
from strategies.solvers.theorem import partition
from strategies.spending.level import Levelling
from strategies.spending.water_filling import not_overspending


def certified(
    game: Game, optimum: Levelling, stuffing: Floats, conceded: Callable[[Levelling], float]
) -> Equilibrium:
    """Return the equilibrium, with a certificate that is made from z and p alone.

    The `stuffing` has the optimum's yields, and `conceded` bounds what any gets against its p.
    """

    def sends_all(probabilities: Floats) -> bool:
        return bool(
            abs(probabilities.sum() - game.inspectors) <= ROUNDING * max(1, game.inspectors)
        )

    # Rounding is mended before the certificate is made, so that the bounds show what it cost.
    if not sends_all(optimum.probabilities):
        mended = game.mission.unrounded(optimum.probabilities)
        optimum = dataclasses.replace(optimum, probabilities=mended)
    if not (np.isfinite(stuffing).all() and sends_all(optimum.probabilities)):
        raise InputError(
            "the costs and the budget span too many orders of magnitude to solve; check their "
            "units, or give the cheapest stations a cap"
        )
    stuffing = not_overspending(game.stations.costs, stuffing, game.budget)
    return Equilibrium.of(
        game,
        stuffing,
        optimum.probabilities,
        Certificate(game.mission.guarantee(game.yields(stuffing)), conceded(optimum)),
        level=optimum.level,
        structure_slope=optimum.structure_slope,
        **{"sets": partition(optimum.amounts)} if game.mission.as_in_paper else {},
    )
