"""The command that finds the equilibrium."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import GAME, OUT, PLAYERS, TRIALS, Command, shared


@click.command(cls=Command)
@click.argument("scenario")
@click.option(
    "--algorithm",
    type=click.Choice(["general", "paper"]),
    default="general",
    help="paper: its Algorithms 1 and 2, for costs within their assumption.",
)
@shared(*GAME, "confidence", *OUT, idle=(*PLAYERS, *TRIALS, "jobs"))
def solve(scenario: str, algorithm: Any, out: Path | None, as_json: bool, **keys: Any) -> None:
    """Find the equilibrium, with bounds on its value."""
    import strategies
    from scenarios.cli.running import deliver, opened, working
    from scenarios.reports.solve_report import solve_report
    from scenarios.studies import coverage, study_cautions

    with working("Solving", out) as progress:
        file, loaded = opened(scenario, keys)
        game, solving = loaded.game, loaded.settings.solving
        own = {"algorithm": algorithm, "confidence": loaded.settings.confidence}
        solution = strategies.solve(game, progress=progress, **solving | own)
        limited = not game.mission.free and not game.contested
        free = strategies.solve(game.without_limits(), **solving) if limited else None
        file.reading.extend(study_cautions.about_solution(solution))
        report = solve_report(scenario, solution, free, coverage.of_solution(solution, solving))
    deliver(report, file.reading, as_json, out)
