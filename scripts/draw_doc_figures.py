"""Draw the figures in docs/figures again.

Usage: .venv/bin/python -m scripts.draw_doc_figures
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import scenarios
from scenarios.reports.batch_report import batch_report
from scenarios.reports.canvas import png
from scenarios.reports.curves_report import curves_report
from scenarios.reports.election_views import convergence_chart, outcome_chart
from scenarios.reports.figures import Curve, curves
from scenarios.reports.repeat_report import repeat_report
from scripts.reproduce_paper import five_booths, win_against_inspectors
from simulator import Game
from strategies import solve


def convergence() -> Figure:
    """The US game's estimates, closing in on their exact values."""
    us = scenarios.load("us-2020")
    return convergence_chart(us.game, us.run()).draw()


def countries() -> Figure:
    """Each inspector's exploitability in the generated countries."""
    with tempfile.TemporaryDirectory() as folder:
        report = batch_report(scenarios.batch("random-countries", folder, n_jobs=-1), [])
    return next(chart for chart in report.charts if chart.name == "exploitability").draw()


def elections() -> Figure:
    """The electoral college without and with stuffing."""
    college = scenarios.load("us-2020-college")
    return outcome_chart(college.game, college.run()).draw()


def deviations() -> Figure:
    """What a deviation from the US equilibrium costs, by degrees."""
    towards = ["equal-spend", "water-filling", "uniform"], ["cheapest", "largest", "uniform"]
    found = scenarios.deviation_curves(scenarios.load("us-2020"), *towards)
    return curves_report(found).charts[0].draw()


def learning() -> Figure:
    """Fictitious play against Hedge, with an audit."""
    found = scenarios.repeat(scenarios.load("us-2020"), audit=True, n_jobs=-1)
    return repeat_report("us-2020", found).charts[0].draw()


def gambling() -> Figure:
    """The paper's equilibrium, the best deviation found from it, and the proved bound."""

    def lines(game: Game, budgets: np.ndarray) -> list[Curve]:
        found = [
            scenarios.verify(game.replace(budget=g), trials=2).win_probability for g in budgets
        ]
        paper = np.array([each.value for each in found])
        return [
            Curve("Proved bound", budgets, paper + np.array([each.stuffer.most for each in found])),
            Curve("Best deviation found", budgets, paper + [each.stuffer_gain for each in found]),
            Curve("The paper's equilibrium", budgets, paper),
        ]

    two_booths, us = (scenarios.load(name).game for name in ("two-booths", "us-2020"))
    panels = {
        "Win probability, two-booths": lines(two_booths, np.linspace(0, 6e4, 81)),
        "Win probability, us-2020": lines(us, np.linspace(0, 1e7**0.5, 81) ** 2),
    }
    figure = curves(panels, "Budget G")
    for axes in figure.axes:
        axes.locator_params(axis="x", nbins=3)
    return figure


def commissions() -> Figure:
    """What each commission leaves in `rivals`, as the rival's budget grows."""
    game, budgets = scenarios.load("rivals").game, np.linspace(0, 14, 113) ** 2
    panels: dict[str, list[Curve]] = {"Net surviving votes": [], "All surviving votes": []}
    for aim in ("outcome", "fraud"):
        found = [solve(game.replace(rival_budget=g, commission=aim)).rivalry for g in budgets]
        ours, theirs = np.array(
            [(r.surviving_votes, r.rival_surviving_votes) for r in found if r]
        ).T
        for lines, votes in zip(panels.values(), (ours - theirs, ours + theirs), strict=True):
            lines.append(Curve(aim, budgets, votes))
    return curves(panels, "The rival's budget", legend="commission")


if __name__ == "__main__":
    folder = Path(__file__).parent.parent / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    for name, draw in (
        ("convergence", convergence),
        ("countries", countries),
        ("elections", elections),
        ("curves", deviations),
        ("learning", learning),
        ("gambling", gambling),
        ("commissions", commissions),
        ("five-booths-k1", partial(five_booths, 1)),
        ("win-against-inspectors", win_against_inspectors),
    ):
        (folder / f"{name}.png").write_bytes(png(draw))
