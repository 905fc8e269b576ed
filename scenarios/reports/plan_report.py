"""The report of `blotto plan`."""

from dataclasses import replace
from functools import partial

import numpy as np

from scenarios.reports import figures
from scenarios.reports.brief import plan_brief, range_of_counts, steadiness
from scenarios.reports.document import (
    Chart,
    Report,
    Sides,
    Table,
    amount,
    chance,
    counted,
    describe_budget,
    describe_effectiveness,
    describe_mission,
    level,
    margin_of,
    span,
)
from scenarios.spelling import option
from scenarios.studies.planning.answers import BudgetAnswer, InspectorsNeeded
from scenarios.studies.planning.points import Point
from scenarios.studies.planning.search import irregular, meets
from simulator import Game
from strategies.analyses import analysis_of

_TO_WIN = "win-probability"


def plan_report(
    name: str, needed: InspectorsNeeded, command: str = "", sides: Sides | None = None
) -> Report:
    """Describe how many inspectors are needed. The `command` is the one that draws them."""
    game, budgets = needed.game, needed.budgets
    basis = (
        f"the paper's equilibrium in {game.payoff_unit}"
        if game.objective == "expected"
        else "the equilibrium in win probability"
    )
    details = [
        f"This rests on inspectors who play {basis}, as draw deploys them, against a stuffer who "
        "plays to win."
    ]
    if not game.mission.free:
        possible = game.possible_inspectors
        details.append(
            f"The limits allow K = {possible[0]:,} to {possible[-1]:,}"
            f"{describe_mission(game)}.{_sharing(game)}{_irregularity(needed)}"
        )
    details.append("A budget is the stuffer's effort, in the units of the costs. It is not money.")
    details += [_threat(budget, game) for budget in budgets]
    details += [_certainty(budget, game) for budget in budgets if budget.inspectors is not None]
    if not all(point.converged for budget in budgets for point in budget.curve):
        details.append("Some of these equilibria have not converged, so fewer inspectors may do.")
    if command:
        details.append("To draw this deployment:")
    headings = [f"Budget {amount(budget.budget)}" for budget in budgets]
    needs = [{"equilibrium": budget.inspectors, **budget.naive} for budget in budgets]
    by_strategy = [
        [label, *("never" if need[label] is None else f"{need[label]:,}" for need in needs)]
        for label in needs[0]
    ]
    points = [{point.inspectors: point for point in budget.curve} for budget in budgets]
    curve = [[f"{k:,}", *(_win(by_k.get(k)) for by_k in points)] for k in _shown(needed)]
    lines = [
        figures.Curve(
            f"{amount(budget.false_votes)} false votes",
            *np.array([(p.inspectors, p.win_probability) for p in budget.curve]).T,
        )
        for budget in budgets
    ]
    by_region = [[region, f"{quota:,}"] for region, quota in (needed.quotas or {}).items()]
    levels = {"Target": needed.target, "No stuffing": needed.honest}
    simulated = any(not point.exact for budget in budgets for point in budget.curve)
    note = "Selected K; --json and --out have the whole curve."
    if simulated:
        note += (
            f" ± gives the {level(needed.confidence)} interval of an estimate, whose upper end "
            "must meet the target."
        )
    panels = {f"Wins the {game.election.noun}": lines}
    caption = "The stuffer's best win probability found, against the equilibrium inspector."
    brief = plan_brief(needed, sides or Sides())
    in_short = f"{range_of_counts(needed)} {steadiness(needed)}"
    return Report(
        title=f"{name}: how many inspectors?",
        finding=_finding(needed) + _assumptions(needed) + _playing_to_win(needed),
        document=lambda: needed.to_dict() | {"command": command or None},
        details=details,
        tables=[
            Table(
                "Inspectors needed",
                ["Strategy", *headings],
                by_strategy,
                "Each is against the best response that a search found. never: the strategy "
                "misses the target even with the most inspectors that can be placed.",
            ),
            *(
                [replace(brief.table, note=f"{in_short.strip()} {brief.table.note}")]
                if brief.table
                else []
            ),
            *([Table("By region", ["Region", "Inspectors"], by_region)] if by_region else []),
            Table(
                "The stuffer's best win probability found", ["Inspectors", *headings], curve, note
            ),
        ],
        charts=[
            Chart("curve", caption, partial(figures.curves, panels, "Inspectors", levels=levels))
        ],
        frames={"curve.csv": needed.to_frame},
        command=command,
        brief=brief,
    )


def _sharing(game: Game) -> str:
    """Say how each K is shared among the regions."""
    if not game.quotas:
        return " The regions share K in proportion to their stations." * bool(game.regions)
    if len(game.quotas) == len(game.mission.regions):
        return " The quotas grow in proportion to K."
    return " The quotas that are given stand, and the other regions share the rest."


def _irregularity(needed: InspectorsNeeded) -> str:
    if not (doubtful := irregular(needed.game)):
        return ""
    tried = sum(point.inspectors in doubtful for point in needed.budgets[-1].curve)
    untried = f", and only {tried:,} of those K were tried" * (tried < len(doubtful))
    return f" From K = {doubtful[0]:,} on, the ceilings can make more inspectors do worse{untried}."


def _threat(budget: BudgetAnswer, game: Game) -> str:
    text = f"Budget {describe_budget(budget.budget, budget.false_votes, game)}."
    for point in (point for point in budget.curve if point.inspectors == budget.inspectors):
        played = amount(float(point.stuffing.sum()))
        text += f" At K = {point.inspectors:,}, the best response found plays {played} of them."
    return text


def _finding(needed: InspectorsNeeded) -> str:
    noun, honest = needed.game.election.noun, f"probability {chance(needed.honest)}"
    if needed.honest_interval:
        low, high = needed.honest_interval
        honest = f"a probability estimated at {chance(low)} to {chance(high)}"
        if needed.inspectors is None and low <= needed.target:
            return (
                f"The simulation cannot tell whether any number of inspectors is enough: without "
                f"any stuffing the party wins the {noun} with {honest}, and the target is "
                f"{needed.target:.5g}."
            )
    if needed.inspectors is None and meets(needed.honest, needed.target):
        return _never_enough(needed)
    if needed.inspectors is None:
        return (
            f"No number of inspectors is enough: without any stuffing the party wins the {noun} "
            f"with {honest}, above {needed.target:.5g}."
        )
    if needed.target == 1:
        return (
            f"The target cannot be exceeded, so it takes {needed.inspectors or 'no'} inspectors: "
            f"it allows a certain win. "
            f"Without any stuffing the party wins the {noun} with {honest}."
        )
    roughly = "about " if needed.honest_interval else ""
    return (
        f"It takes {counted(needed.inspectors, 'inspector')} to hold a best-responding stuffer "
        f"with up to {amount(needed.budgets[-1].false_votes)} false votes to a {noun} win "
        f"probability of {needed.target:.5g} ({roughly}{chance(needed.honest)} without stuffing)."
    )


def _never_enough(needed: InspectorsNeeded) -> str:
    """Speak of every deployment only where a bound does; else of the one that was played."""
    game, unmet = needed.game, [each for each in needed.budgets if each.inspectors is None]
    budget = max(unmet, key=lambda each: (each.fewest_proved, each.budget))
    most, target = budget.curve[-1], f"and the target is {needed.target:.5g}"
    placed = f"with {most.inspectors:,}, the most that can be placed, the party still wins the"
    if budget.fewest_proved:
        return (
            f"No number of inspectors is enough: {placed} {game.election.noun} with probability "
            f"at least {chance(most.lower_bound_here or most.lower_bound)}, however they are "
            f"deployed{_within(game)} (proved), {target}."
        )
    return (
        f"The equilibrium inspector misses the target: {placed} {game.election.noun} with "
        f"probability {_win(most)}, {target}. That is no proof that every deployment does."
    )


def _within(game: Game) -> str:
    quotas = " and these quotas" if len(game.mission.regions) > 1 else ""
    return "" if game.mission.free else f" within the limits{quotas}"


def _assumptions(needed: InspectorsNeeded) -> str:
    """State the effectiveness and the costs' exponent that the answer rests on, if it does."""
    if needed.target == 1 or not meets(needed.honest, needed.target):
        return ""
    if (power := needed.game.stations.costs.columns().get("power")) is None:
        return f"{_effectiveness(needed)} It also rests on the costs that were given."
    powers = span(np.min(power), np.max(power), "{:.4g}".format)
    return (
        f"{_effectiveness(needed)} It also assumes that the cost of false votes has the exponent "
        f"{powers}. Nobody has measured that, and the count depends strongly on it; "
        f"{option('sensitivity', True)} varies it, as does {option('power')} with "
        f"{option('false_votes')}."
    )


def _effectiveness(needed: InspectorsNeeded) -> str:
    game, half = needed.game, needed.half_effectiveness
    share = describe_effectiveness(game)
    stated = f" That assumes that an inspector cancels {share} of a station's false votes"
    if needed.inspectors is None:
        return f"{stated}."
    if half is None:
        return f"{stated}; to vary that, give {option('effectiveness')}."
    takes = "this equilibrium misses the target even with the most that can be placed"
    if half["inspectors"] is not None:
        takes = f"it takes {half['inspectors']:,}"
    elif needed.half_is_hopeless:
        takes = "no number is enough"
    return f"{stated}; at {describe_effectiveness(game, 0.5)}, {takes}."


def _playing_to_win(needed: InspectorsNeeded) -> str:
    if not needed.playing_to_win or (inspectors := needed.playing_to_win["inspectors"]) is None:
        return ""
    return f" A plan made for the win ({option('objective', _TO_WIN)}) takes {inspectors:,}."


def _win(point: Point | None) -> str:
    if point is None:
        return ""
    margin = max(point.high - point.win_probability, point.win_probability - point.low)
    return chance(point.win_probability) + margin_of(point.win_probability, margin)


def _shown(needed: InspectorsNeeded) -> list[int]:
    """Return an even spread of K, and those on both sides of each answer."""
    known = [point.inspectors for point in needed.budgets[-1].curve]
    near = {k for b in needed.budgets if b.inspectors for k in (b.inspectors - 1, b.inspectors)}
    return sorted({*known[:: 1 + len(known) // 11], known[-1], *near})


def _certainty(budget: BudgetAnswer, game: Game) -> str:
    basis = "proved" if budget.enough_proved else "by a search for the best response, not a proof"
    sentence = f"Budget {amount(budget.budget)}: K = {budget.inspectors:,} is enough ({basis})."
    if budget.inspectors is None or budget.inspectors == budget.curve[0].inspectors:
        return sentence + (" The limits allow no fewer." if budget.inspectors else "")
    if budget.fewest_proved:
        return f"{sentence} Fewer are not, however they are deployed{_within(game)} (proved)."
    to_win = game.objective == "expected" and not analysis_of(game).objectives_differ
    other = f"; with --objective {_TO_WIN} it may concede less" if to_win else ""
    fewer = next(point for point in budget.curve if point.inspectors == budget.inspectors - 1)
    return f"{sentence} One fewer concedes {_win(fewer)} under this equilibrium{other}."
