"""The report of `blotto plan`."""

import numpy as np

from scenarios.reports import figures
from scenarios.reports.document import Chart, Report, Table, amount, chance, counted
from scenarios.studies.planning import BudgetAnswer, InspectorsNeeded, Point


def plan_report(name: str, needed: InspectorsNeeded) -> Report:
    """Describe how many inspectors are needed."""
    game, budgets = needed.game, needed.budgets
    if needed.inspectors is None:
        finding = (
            f"No number of inspectors is enough: without any stuffing the party wins the "
            f"{game.election.noun} with probability {chance(needed.honest)}, "
            f"above {needed.target:.5g}."
        )
    else:
        finding = (
            f"It takes {counted(needed.inspectors, 'inspector')} to hold a best-responding stuffer "
            f"with a budget of up to {amount(budgets[-1].budget)} to a {game.election.noun} win "
            f"probability of {needed.target:.5g} ({chance(needed.honest)} without stuffing)."
        )
    basis = (
        f"the paper's equilibrium in {game.payoff_unit}"
        if game.objective == "expected"
        else "the equilibrium in win probability"
    )
    details = [f"This rests on inspectors who play {basis}, against a stuffer who plays to win."]
    details += [
        _certainty(budget, game.objective) for budget in budgets if budget.inspectors is not None
    ]
    if not all(point.converged for budget in budgets for point in budget.curve):
        details.append("The time limit cut some equilibria short, so fewer inspectors may do.")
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
            heading, *np.array([(p.inspectors, p.win_probability) for p in budget.curve]).T
        )
        for heading, budget in zip(headings, budgets, strict=True)
    ]
    levels = {"Target": needed.target, "No stuffing": needed.honest}
    simulated = any(not point.exact for budget in budgets for point in budget.curve)
    note = "Selected K; --json and --out have the whole curve."
    if simulated:
        note += " * marks the upper end of a 95% interval."
    return Report(
        title=f"{name}: how many inspectors?",
        finding=finding,
        document=needed.to_dict,
        details=details,
        tables=[
            Table("Inspectors needed", ["Strategy", *headings], by_strategy),
            Table(
                "The stuffer's best win probability found", ["Inspectors", *headings], curve, note
            ),
        ],
        charts=[
            Chart(
                "curve",
                "The stuffer's best win probability found, against the equilibrium inspector.",
                lambda: figures.curves(
                    {f"Wins the {game.election.noun}": lines}, "Inspectors", levels=levels
                ),
            )
        ],
        frames={"curve.csv": needed.to_frame},
    )


def _win(point: Point | None) -> str:
    return "" if point is None else chance(point.win_probability) + ("" if point.exact else "*")


def _shown(needed: InspectorsNeeded) -> list[int]:
    """Return an even spread of K, and those on both sides of each answer."""
    known = [point.inspectors for point in needed.budgets[-1].curve]
    near = {k for b in needed.budgets if b.inspectors for k in (b.inspectors - 1, b.inspectors)}
    return sorted({*known[:: 1 + len(known) // 11], known[-1], *near})


def _certainty(budget: BudgetAnswer, objective: str) -> str:
    basis = "proved" if budget.enough_proved else "by a search for the best response, not a proof"
    sentence = f"Budget {amount(budget.budget)}: K = {budget.inspectors:,} is enough ({basis})."
    if not budget.inspectors:
        return sentence
    if budget.fewest_proved:
        return f"{sentence} Fewer are not, however they are deployed (proved)."
    other = "; with --objective win-probability they may be" if objective == "expected" else ""
    return f"{sentence} Fewer are not, under this equilibrium{other}."
