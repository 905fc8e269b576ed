"""Reproduce the table and the figures of Shah, Nair, Manjunath and Mandayam, arXiv 2412.06222.

Usage: .venv/bin/python scripts/reproduce_paper.py [FOLDER]

Prints Table 1 beside the published values, writes it and the figures to FOLDER (out/paper), and
exits 1 if a row disagrees. docs/paper.md gives the reading of the paper that this takes.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import scenarios
from scenarios.files import csv_bytes
from scenarios.reports.canvas import png
from scenarios.reports.figures import Curve, curves
from simulator import simulate
from strategies import EquilibriumInspector, EquilibriumStuffer, solve

#: The paper's Table 1: surviving votes and win probability, by budget, for K = 2, 5, 8 and 10.
PUBLISHED = {
    1e4: [(63032, 0.423515), (54758, 0.422737), (48541, 0.422152), (44898, 0.421810)],
    1e5: [(199325, 0.436372), (173161, 0.433898), (153503, 0.432041), (141981, 0.430954)],
    1e6: [(630322, 0.477412), (547585, 0.469501), (485419, 0.463565), (448984, 0.460090)],
    1e7: [(1993254, 0.606694), (1731616, 0.582335), (1535032, 0.563817), (1419813, 0.552895)],
}


def table_one(trials: int = 1_000_000) -> pd.DataFrame:
    """Return Table 1: published, solved and simulated."""
    us, rows = scenarios.load("us-2020").game, list[dict[str, float]]()
    for budget, published in PUBLISHED.items():
        for inspectors, (votes, win) in zip((2, 5, 8, 10), published, strict=True):
            game, pair = (
                us.replace(budget=budget, inspectors=inspectors),
                (EquilibriumStuffer(), EquilibriumInspector()),
            )
            # A seed a row, so that the rows' errors are independent.
            simulated = simulate(game, *pair, trials=trials, seed=len(rows)).plebiscite
            value = solve(game).value
            rows.append(
                {
                    "budget": int(budget),
                    "inspectors": inspectors,
                    "paper_votes": votes,
                    "votes": value,
                    "paper_win": win,
                    "win": simulated.best,
                    "monte_carlo": simulated.estimate,
                    "low": simulated.low,
                    "high": simulated.high,
                    "agrees": abs(value - votes) <= 1 + 3e-6 * votes
                    and abs(simulated.best - win) <= 5e-6,
                }
            )
    return pd.DataFrame(rows)


def five_booths(inspectors: int) -> Figure:
    """The equilibrium stuffing against the budget."""
    game = scenarios.load("five-booths", inspectors=inspectors).game
    budgets = np.linspace(0, 200**0.5, 120) ** 2
    stuffing = np.array([solve(game.replace(budget=budget)).stuffing for budget in budgets])
    costs = ("z⁴", "z⁴", "2z⁴", "5z²", "15z²")
    lines = [Curve(f"Booth {j + 1}: {costs[j]}", budgets, stuffing[:, j]) for j in range(5)]
    figure = curves({f"False votes, K = {inspectors}": lines}, "Budget G")
    # Booths in set A coincide; thinner lines on top keep each one visible.
    for line, width in zip(figure.axes[0].lines, (7, 5, 3.5, 2, 1), strict=True):
        line.set_linewidth(width)
    return figure


def win_against_inspectors() -> Figure:
    """The plebiscite's win probability against K, at G = 8,000,000."""
    game = scenarios.load("us-2020", budget=8e6).game
    inspectors = np.arange(len(game.stations) + 1.0)
    votes = np.array([solve(game.replace(inspectors=k)).value for k in inspectors])
    line = Curve("Equilibrium", inspectors, game.stations.plebiscite_chance(votes))
    levels = {"Even odds": 0.5, "No stuffing": float(game.stations.plebiscite_chance(0.0))}
    return curves({"Wins the plebiscite, G = 8,000,000": [line]}, "Inspectors K", levels=levels)


def main(folder: Path) -> int:
    """Write everything, and return the exit status."""
    folder.mkdir(parents=True, exist_ok=True)
    table = table_one()
    print(table.to_string(index=False, formatters={"votes": "{:.1f}".format}))
    (folder / "table-1.csv").write_bytes(csv_bytes(table))
    figures: dict[str, Callable[[], Figure]] = {
        f"five-booths-k{k}": partial(five_booths, k) for k in range(3)
    }
    figures["win-against-inspectors"] = win_against_inspectors
    for name, draw in figures.items():
        (folder / f"{name}.png").write_bytes(png(draw))
    print(f"{table['agrees'].sum()} of {len(table)} rows agree. The figures are in {folder}.")
    return 0 if table["agrees"].all() else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/paper")))
