"""The report of `blotto repeat`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from scenarios.reports.canvas import Canvas
from scenarios.reports.document import Chart, Report, Table, amount, counted, describe_game, span
from scenarios.reports.figures import COLOURS, logarithmic, plain_numbers
from scenarios.studies.repetition import Repetition

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Play has come near within this share of the value. It is still approaching if the last nine
#: tenths of the rounds cut its exploitability to this share.
_NEAR, _STILL_FALLING = 0.01, 0.7
#: A logarithmic axis shows an exploitability of 0, or of rounding, here.
_LEAST_SHOWN = 1e-9


def repeat_report(name: str, found: Repetition) -> Report:
    """Describe some repeated elections."""
    solved, rounds, runs = found.equilibrium, found.rounds, len(found.history)
    gaps, payoffs = found.spread("exploitability"), found.spread("mean_payoff") / solved.value
    shown = [n for n, at in enumerate(rounds) if str(at).rstrip("0") == "1" or at == rounds[-1]]
    rows = [
        [
            f"{rounds[n]:,}",
            *(_share(gaps[0, n]), span(gaps[1, n], gaps[2, n], _share)),
            *(f"{payoffs[0, n]:.3f}", span(payoffs[1, n], payoffs[2, n], "{:.3f}".format)),
        ]
        for n in shown
    ]
    columns = ["Round", "Exploitability", "8 runs in 10", "Mean payoff", "8 runs in 10"]
    note = (
        f"Medians of the runs, over the game's value of {amount(solved.value)} {solved.unit}. The "
        "exploitability is what both sides would gain by best responses to the mean play so far."
    )
    sees = "all the false votes" if found.audit else "the false votes only where it visited"
    return Report(
        title=f"{name}: stuffer {found.stuffer} against inspector {found.inspector}, repeated",
        finding=_finding(found),
        document=lambda: found.to_dict() | {"converged": solved.converged},
        details=[
            describe_game(solved.game),
            f"{counted(runs, 'run')}, seed {found.seed}. In each round the inspector saw {sees}.",
            *["The solver's equilibrium has not converged."] * (not solved.converged),
        ],
        tables=[Table("Round by round", columns, rows, note, labels=0)],
        charts=[
            Chart(
                "learning",
                "Medians of the runs; 8 in 10 lie in the bands.",
                partial(_by_round, found),
            ),
            Chart(
                "learned", "Each station's mean play over all runs.", partial(_by_station, found)
            ),
        ],
        frames={"rounds.csv": found.to_frame, "learned.csv": found.by_station},
    )


def _share(value: float) -> str:
    return f"{100 * value:.3g}%" if value > _LEAST_SHOWN else "0%"


def _finding(found: Repetition) -> str:
    gaps, rounds = found.spread("exploitability")[0], found.rounds
    earlier = gaps[np.searchsorted(rounds, rounds[-1] / 10)]
    verdict = "Play did not approach the equilibrium"
    if gaps[-1] <= _NEAR:
        verdict = "Play came near the equilibrium"
    elif gaps[-1] < _STILL_FALLING * earlier:
        verdict = "Play was still approaching the equilibrium"
    payoff = found.spread("mean_payoff")[0, -1] / found.equilibrium.value
    return (
        f"{verdict}: after {counted(rounds[-1], 'round')}, its exploitability was "
        f"{_share(gaps[-1])} of the value, and the stuffer had got {payoff:.3f} times the value."
    )


def _by_round(found: Repetition, ax: Axes | None = None) -> Figure:
    canvas, solved = Canvas(ax, 3.8, 2), found.equilibrium
    gaps = np.maximum(found.spread("exploitability"), _LEAST_SHOWN)
    panels = {
        "Exploitability over the value": gaps,
        f"Mean {solved.unit}": found.spread("mean_payoff"),
    }
    for axes, (title, (median, low, high)) in zip(canvas.panels, panels.items(), strict=True):
        axes.fill_between(found.rounds, low, high, color=COLOURS[5], alpha=0.4, linewidth=0)
        axes.plot(found.rounds, median, color=COLOURS[0], marker="o" * (len(median) == 1))
        axes.set(xlabel="Round", ylabel=title)
        axes.grid(alpha=0.2)
        logarithmic(axes, "x")
    left, right = canvas.panels
    logarithmic(left, "y")
    left.set_ylim(10 ** np.floor(np.log10(gaps.min())), 10 ** np.ceil(np.log10(1.01 * gaps.max())))
    value = right.axhline(solved.value, color=COLOURS[1], linestyle="--", label="The game's value")
    plain_numbers(right.yaxis)
    canvas.legend([value], right)
    return canvas.figure


def _by_station(found: Repetition, ax: Axes | None = None) -> Figure:
    canvas, table = Canvas(ax, 4.2, 2), found.by_station()
    titles = {"stuffing": "False votes", "inspection_probability": "Chance of a visit"}
    for axes, (name, title) in zip(canvas.panels, titles.items(), strict=True):
        axes.axline((0, 0), slope=1, color="#444444", linewidth=0.8, linestyle=":")
        axes.plot(table[f"equilibrium_{name}"], table[name], "o", color=COLOURS[0], ms=4, alpha=0.7)
        axes.set(xlabel=f"{title}, by the solver", ylabel=f"{title}, as played")
        axes.locator_params(nbins=5)
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
    return canvas.figure
