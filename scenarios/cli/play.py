"""The commands that play a game: run, solve, verify, compare and batch."""

import sys
from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import GAME, PATH, PLAYERS, SIMULATION, WORKERS, Command, shared

_EVERYTHING = (*GAME, *PLAYERS, *SIMULATION, *WORKERS)


@click.command(cls=Command)
@click.argument("scenario")
@shared(*_EVERYTHING, "out")
def run(
    scenario: str, jobs: int, scheduler: str | None, out: Path | None, as_json: bool, **keys: Any
) -> None:
    """Simulate a pair of strategies, by default the equilibrium."""
    from scenarios.cli.running import about, deliver, opened, working
    from scenarios.reports.run_report import run_report
    from scenarios.studies import cautions

    with working("Simulating", out, scheduler) as progress:
        file, loaded = opened(scenario, keys)
        checked = loaded.checked()
        result = checked.run(jobs, progress)
        file.reading.extend(cautions.about_play(loaded.game, checked.profile, [result]))
        report = run_report(scenario, loaded.game, result)
    deliver(about(report, loaded), file.reading, as_json, out)


@click.command(cls=Command)
@click.argument("scenario")
@click.option(
    "--algorithm",
    type=click.Choice(["general", "paper"]),
    default="general",
    help="paper: its Algorithms 1 and 2, for costs within their assumption.",
)
@shared(*GAME, "out", idle=(*PLAYERS, *SIMULATION, "jobs"))
def solve(scenario: str, algorithm: Any, out: Path | None, as_json: bool, **keys: Any) -> None:
    """Find the equilibrium, with bounds on its value."""
    import strategies
    from scenarios.cli.running import deliver, opened, working
    from scenarios.reports.solve_report import solve_report
    from scenarios.studies import coverage, study_cautions

    with working("Solving", out) as progress:
        file, loaded = opened(scenario, keys)
        game, solving = loaded.game, loaded.settings.solving
        solution = strategies.solve(game, algorithm=algorithm, progress=progress, **solving)
        limited = not game.mission.free and not game.contested
        free = strategies.solve(game.without_limits(), **solving) if limited else None
        file.reading.extend(study_cautions.about_solution(solution))
        report = solve_report(scenario, solution, free, coverage.of_solution(solution, solving))
    deliver(report, file.reading, as_json, out)


@click.command(cls=Command)
@click.argument("scenario")
@shared(*_EVERYTHING, "out")
def verify(
    scenario: str, jobs: int, scheduler: str | None, out: Path | None, as_json: bool, **keys: Any
) -> None:
    """Test whether either side gains by deviating."""
    from scenarios.cli.running import about, deliver, opened, working
    from scenarios.reports.verify_report import verify_report
    from scenarios.studies import study_cautions, verification

    with working("Simulating", out, scheduler) as progress:
        file, loaded = opened(scenario, keys)
        checked = loaded.checked()
        verified = verification.verify(
            checked.game,
            checked.stuffer,
            checked.inspector,
            rival=checked.rival,
            tolerance=loaded.settings.tolerance,
            n_jobs=jobs,
            progress=progress,
            **loaded.settings.simulation,
        )
        file.reading.extend(study_cautions.about_verification(checked, verified))
    deliver(about(verify_report(scenario, verified), loaded), file.reading, as_json, out)


_SEVERAL = "Repeat to choose the {}s beside the equilibrium; `all` is the default baselines."


@click.command(cls=Command)
@click.argument("scenario")
@click.option(
    "--stuffer", "stuffers", multiple=True, metavar="STRATEGY", help=_SEVERAL.format("stuffer")
)
@click.option(
    "--inspector", "watchers", multiple=True, metavar="STRATEGY", help=_SEVERAL.format("inspector")
)
@click.option(
    "--cost-error",
    type=float,
    metavar="S",
    help="Also try costs that are off by a lognormal of sd S.",
)
@click.option(
    "--cost-draws", type=int, metavar="N", help="How often. Default: 300; a parliament 60."
)
@shared(*_EVERYTHING, "out", without=("stuffer", "inspector"))
def compare(
    scenario: str,
    stuffers: tuple[str, ...],
    watchers: tuple[str, ...],
    cost_error: float | None,
    cost_draws: int | None,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Play every stuffer against every inspector."""
    from dataclasses import replace

    from scenarios.cli.running import about, deliver, opened, working
    from scenarios.reading.players import BEST_RESPONSE, name_in
    from scenarios.reports.compare_report import compare_report
    from scenarios.studies import comparison
    from scenarios.studies.line_up import standard_players, told_apart
    from strategies import INSPECTORS, STUFFERS
    from strategies.registry import Registry

    def line_up(registry: Registry, texts: tuple[str, ...]) -> list[Any]:
        typed = {"equilibrium": file.player(registry.role, "equilibrium", loaded)}
        for text in texts or ["all"]:
            if text == "all":
                baselines = standard_players(registry, loaded.game)
                typed |= {player.label: player for player in baselines}
                if name_in(own := getattr(loaded.settings, registry.role)) != BEST_RESPONSE:
                    typed[own] = getattr(loaded, registry.role)
            elif name_in(text) != BEST_RESPONSE:  # always there, as each strategy's worst case
                typed[text] = file.player(registry.role, text, loaded)
        return told_apart(typed)

    with working("Simulating", out, scheduler) as progress:
        file, loaded = opened(scenario, keys)
        if loaded.game.stations.size is None and not watchers:
            file.reading.notice("Inspectors largest and proportional need a size column; left out.")
        rows, columns = line_up(STUFFERS, stuffers), line_up(INSPECTORS, watchers)
        compared = comparison.compare(
            loaded.game,
            rows,
            columns,
            rival=loaded.rival,
            cost_error=cost_error,
            cost_draws=cost_draws,
            n_jobs=jobs,
            progress=progress,
            **loaded.settings.simulation,
        )
        loaded = replace(loaded, stuffer=rows[0], inspector=columns[0])
        file.reading.extend(compared.notices)
    report = about(compare_report(scenario, compared), loaded)
    deliver(report, file.reading, as_json, out)


@click.command(cls=Command)
@click.argument("scenarios", nargs=-1, required=True, metavar="SCENARIO...")
@click.option("--out", type=PATH, required=True, metavar="DIR", help="The batch folder.")
@click.option(
    "--plot",
    "plotted",
    multiple=True,
    metavar="COL",
    help="Show this column of results.csv in the report. Repeats.",
)
@shared(*_EVERYTHING)
def batch(
    scenarios: tuple[str, ...],
    jobs: int,
    scheduler: str | None,
    out: Path,
    plotted: tuple[str, ...],
    as_json: bool,
    **keys: Any,
) -> None:
    """Run scenarios and sweeps into one table, resumably.

    Exits 1 if a cell failed. Run it again to compute only what is missing or changed.
    """
    from scenarios.cli.running import deliver, tell, working
    from scenarios.reports.batch_report import batch_report, require_numbers
    from scenarios.studies import batches

    with working("Running cells", out, scheduler) as progress:
        grid = batches.read_grid(scenarios, keys)
        if plotted:
            require_numbers(grid.blank_table(), plotted)
        finished = batches.run_cells(grid, out, jobs, progress)
    deliver(batch_report(finished, plotted), finished.reading, as_json, out, keep_json=False)
    if finished.failures:
        tell([f"{len(finished.failures):,} failed; the first is {finished.failures[0]}"])
        sys.exit(1)
