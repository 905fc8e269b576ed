"""The `cautions` for studies whose play is not one simulation."""

import numpy as np

from scenarios.reading.scenario import Scenario, about_limits
from scenarios.studies.cautions import (
    about_play,
    of_parties,
    overstuffing,
    swing_effect,
    with_remedies,
)
from scenarios.studies.coverage import Coverage, coverage_of, of_solution
from scenarios.studies.drawing import Draw, as_deployed
from scenarios.studies.drawing.draw_record import Record
from scenarios.studies.planning.answers import InspectorsNeeded
from scenarios.studies.verification.verdicts import Verification
from simulator import StuffingLottery
from simulator.contest import Profile
from simulator.errors import WARNING
from simulator.referee import CheckedStuffer
from strategies import Equilibrium, EquilibriumInspector, EquilibriumStuffer
from strategies.analyses import analysis_of
from strategies.equilibrium import shared_solution


def about_verification(scenario: Scenario, verified: Verification) -> list[str]:
    """Return the notices for a verification, whose refuting deviations are played too."""
    deviations = [
        ("best-response", each.stuffer.choice.astype(np.float64))
        for each in (verified.expected, verified.win_probability)
        if each.stuffer.sure_gain > each.tolerance
    ]
    return about_play(scenario.game, scenario.profile, [verified.result], deviations)


def about_solution(solution: Equilibrium) -> list[str]:
    """Return the notices for an equilibrium. In expected payoff the swing changes nothing."""
    game, stuffer, swing = solution.game, solution.stuffing_lottery, ""
    if game.objective == "win-probability":
        profile = Profile((stuffer,), solution.inspection_plan)
        swing = swing_effect(game, profile, {game.model: solution.value})
    plans = solution.plans.values()
    stuffings = of_parties([plan.label for plan in plans], [plan.vectors.max(0) for plan in plans])
    return with_remedies(overstuffing(game.stations, stuffings), swing)


def about_plan(scenario: Scenario, needed: InspectorsNeeded) -> list[str]:
    """Return the notices for a plan, at its answer for the largest budget."""
    budget = needed.budgets[-1]
    point = next((p for p in budget.curve if p.inspectors == budget.inspectors), budget.curve[-1])
    game = needed.game.with_inspectors(point.inspectors).replace(budget=budget.budget)
    swing = ""
    if game.stations.races.unused_swing is not None:  # else the game need not be solved again
        inspector = as_deployed(game, EquilibriumInspector(**scenario.settings.solving))
        profile = Profile((StuffingLottery(point.stuffing),), inspector)
        swing = swing_effect(game, profile, {game.model: point.win_probability})
    stuffings = [("best-response", each.stuffing) for each in budget.curve]
    return [*about_limits(game), *with_remedies(overstuffing(game.stations, stuffings), swing)]


def coverage_of_draw(scenario: Scenario, drawn: Draw) -> Coverage:
    """Return the equilibrium's; or that of another inspector, against the best reply to it."""
    game, inspector = scenario.game, scenario.inspector
    if isinstance(inspector, EquilibriumInspector):
        solution = shared_solution(game, inspector.tolerance, inspector.time_limit)
        return of_solution(solution, scenario.settings.solving)
    p = np.divide(Record(**drawn.record).chances, drawn.record["one"])
    return coverage_of(
        game, p, np.sum([analysis_of(each.game).best_votes(p) for each in game.contenders], axis=0)
    )


def about_draw(scenario: Scenario, coverage: Coverage) -> list[str]:
    """Return the notices for a draw. The equilibrium's probabilities rest on its stuffing."""
    game, inspector = scenario.game, scenario.inspector
    notices = [WARNING + coverage.sentence()] if coverage.never else []
    if game.stations.size is None or not isinstance(inspector, EquilibriumInspector):
        return notices
    stuffer = EquilibriumStuffer(tolerance=inspector.tolerance, time_limit=inspector.time_limit)
    stuffings = [("equilibrium", CheckedStuffer.of(game, stuffer).most_votes)]
    return notices + with_remedies(overstuffing(game.stations, stuffings), "")
