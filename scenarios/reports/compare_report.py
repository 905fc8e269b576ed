"""The report of `blotto compare`."""

from collections.abc import Callable
from functools import partial

import numpy as np

from scenarios.reports import figures
from scenarios.reports.curves_report import curves_report
from scenarios.reports.document import (
    Chart,
    Report,
    Table,
    amount,
    chance,
    describe_game,
    interval,
    level,
)
from scenarios.reports.run_report import describe_rival, describe_trials
from scenarios.studies.comparison import Comparison, WorstCase
from scenarios.studies.comparison.cost_error import CostError
from simulator import Estimate, Game, Result
from strategies.analyses import analysis_of
from strategies.refusals import refusal

#: A difference below this is the rounding of the exact values.
_ROUNDING = 1e-12


def compare_report(name: str, comparison: Comparison) -> Report:
    """Describe a comparison."""
    game, cells = comparison.game, comparison.cells
    stuffers, inspectors = comparison.stuffers, comparison.inspectors
    write, unit, sure = chance, "win probability", level(cells[0].confidence)
    if game.objective == "expected":
        write, unit = amount, analysis_of(game).unit
    wins = f"Chance that the stuffer wins the {game.election.noun}"

    def win(result: Result) -> float:
        return game.election.win(result).best

    def marked(result: Result, write: Callable[[float], str]) -> str:
        return "~" * (game.election.win(result).exact is None) + write(win(result))

    def change(result: Result) -> str:
        return _signed(game.election.win(result.paired))

    grid = np.reshape([win(cell) for cell in cells], (len(stuffers), len(inspectors)))
    worst = {
        role: [case for case in comparison.worst_cases if case.role == role]
        for role in ("stuffer", "inspector")
    }
    bordered = np.pad(grid, (0, 1), constant_values=np.nan)
    bordered[:-1, -1], bordered[-1, :-1] = (
        [win(case.result) if game.objective == "expected" else case.payoff.best for case in cases]
        for cases in worst.values()
    )

    def side(role: str, against_equilibrium: list[Result]) -> Table:
        heading, answers = "Worst case", "the other side best-responds"
        if game.contested and role == "stuffer":
            heading, answers = "When answered", "the commission best-responds, for its own aim"
        doubt = ""
        if any(case.searched for case in worst[role]):
            doubt = " * marks the best response that a search found; there may be a better one."
        rows = [
            [
                c.strategy,
                marked(cell, chance),
                change(cell),
                _known(c.payoff, write) + " *" * c.searched,
            ]
            for c, cell in zip(worst[role], against_equilibrium, strict=True)
        ]
        return Table(
            f"Each {role}",
            [role.capitalize(), "Win chance", f"Difference ({sure} interval)", heading],
            rows,
            "The stuffer's win chance when the other side plays the equilibrium, and its "
            "difference from the equilibrium pair: exact, or simulated on the same elections. "
            f"{heading}: the {unit} when {answers}." + doubt,
        )

    table = Table(
        f"{wins}: stuffers down, inspectors across",
        ["", *inspectors],
        [
            [row, *(marked(comparison.cell(row, column), _four_digits) for column in inspectors)]
            for row in stuffers
        ],
        _simulated([game.election.win(cell) for cell in cells], sure),
    )
    fewer = "" if len({cell.trials for cell in cells}) == 1 else "; some needed only the first ones"
    caption = (
        f"{wins}, exact where there is a formula. Red is above the equilibrium pair, blue "
        f"below. The last row and column are best responses in {unit}."
    )
    down, across = [*stuffers, "best-response"], [*inspectors, "best-response"]
    heat_map = partial(figures.heat_map, down, across, bordered, "Win probability")
    by_degrees = (
        Report("", "", dict) if comparison.curves is None else curves_report(comparison.curves)
    )
    return Report(
        title=f"{name}: every stuffer against every inspector{describe_rival(cells[0])}",
        finding=_finding(worst, unit, write),
        document=comparison.to_dict,
        details=[
            describe_game(game),
            f"{describe_trials(cells[0])} All pairs meet the same elections{fewer}.",
        ],
        tables=[
            table,
            side("stuffer", cells[:: len(inspectors)]),
            side("inspector", cells[: len(inspectors)]),
            *(_statistic_table(comparison, name) for name in cells[0].statistics),
            *by_degrees.tables,
            *([_cost_error_table(comparison.cost_error, game)] if comparison.cost_error else []),
        ],
        charts=[Chart("heat-map", caption, heat_map), *by_degrees.charts],
        frames={
            "comparison.csv": comparison.to_frame,
            "matrix.csv": lambda: comparison.matrix().reset_index(allow_duplicates=True),
            **by_degrees.frames,
        }
        | ({"cost-error.csv": comparison.cost_error.to_frame} if comparison.cost_error else {}),
        texts={} if refusal(game, "nfg") else {"game.nfg": comparison.to_nfg},
    )


def _statistic_table(comparison: Comparison, name: str) -> Table:
    cells, width = comparison.cells, len(comparison.inspectors)
    rows = [
        [
            cell.stuffer,
            cell.inspector,
            amount(own.estimate),
            amount(gap.estimate),
            interval(gap, amount),
        ]
        for cell in (*cells[::width], *cells[1:width])
        for own, gap in [(cell.statistics[name], cell.paired.statistics[name])]
    ]
    columns = [
        "Stuffer",
        "Inspector",
        "Mean",
        "Difference",
        f"{level(cells[0].confidence)} interval",
    ]
    note = "Differences are from the equilibrium pair. --json and --out have every pair."
    return Table(f"Statistic {name}", columns, rows, note, labels=2)


def _cost_error_table(error: CostError, game: Game) -> Table:
    found, unit = error.to_dict(), game.payoff_unit
    doubt = "" if game.election.decided_by_total else " Each reply is the best that a search found."
    rows = [
        [
            r["inspector"],
            f"{r['median']:.3f}",
            f"{r['low']:.3f} to {r['high']:.3f}",
            f"{r['p05']:.2f} to {r['p95']:.2f}",
        ]
        for r in found["inspectors"]
    ]
    return Table(
        f"If each cost is wrong by a lognormal factor of σ = {error.sd:g}",
        ["Inspector", "Median ratio", f"{level(error.confidence)} interval", "Nine draws in ten"],
        rows,
        f"The {unit} that each concedes to a stuffer who knows the true costs, over what the plan "
        f"that knew them too would concede; {found['draws']:,} draws of the costs.{doubt}",
    )


def _signed(difference: Estimate) -> str:
    def write(change: float) -> str:
        return f"{change:+.2e}" if _ROUNDING < size < 1e-3 else f"{change:+z.5f}"

    size = abs(difference.best) + difference.margin
    best, ends = write(difference.best), interval(difference, write)
    return best if difference.exact is not None or ends == best else f"{best} ({ends})"


def _four_digits(win: float) -> str:
    return f"{win:.4f}" if 0.01 <= win <= 0.99 or win in (0, 1) else chance(win)


def _simulated(wins: list[Estimate], sure: str) -> str:
    if not (margins := [win.margin for win in wins if win.exact is None]):
        return ""
    return f"~ marks a simulated value, within {max(margins):.1g} at {sure}. The others are exact."


def _known(payoff: Estimate, write: Callable[[float], str]) -> str:
    """Write a payoff, with its margin where that shows."""
    shows = payoff.exact is None and write(payoff.low) != write(payoff.high)
    return write(payoff.best) + (f" ± {amount(float(f'{payoff.margin:.2g}'))}" if shows else "")


def _finding(worst: dict[str, list[WorstCase]], unit: str, write: Callable[[float], str]) -> str:
    own, *stuffers = worst["stuffer"]
    guard, *inspectors = worst["inspector"]
    searched = any(case.searched for cases in worst.values() for case in cases)
    response = "the best response that a search found" if searched else "a best response"
    finding = (
        f"Against {response}, in {unit}, the equilibrium stuffer keeps "
        f"{_known(own.payoff, write)} and the equilibrium inspector concedes "
        f"{_known(guard.payoff, write)}"
    )
    if stuffers:
        best = max(stuffers, key=lambda case: case.payoff.best)
        finding += f"; the best other stuffer, {best.strategy}, keeps {_known(best.payoff, write)}"
    if inspectors:
        best = min(inspectors, key=lambda case: case.payoff.best)
        finding += (
            f"; the best other inspector, {best.strategy}, concedes {_known(best.payoff, write)}"
        )
    return finding + "."
