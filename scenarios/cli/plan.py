"""The command that tells an election commission how many inspectors it needs."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import GAME, OUT, TRIALS, Command, shared
from scenarios.spelling import command_line


@click.command(cls=Command)
@click.argument("scenario")
@click.option("--max-win", type=float, metavar="P", help="The highest win probability to allow.")
@click.option(
    "--max-lift", type=float, metavar="D", help="Or its highest rise over the honest one."
)
@click.option("--budget", "budgets", type=float, multiple=True, help="Repeat for several budgets.")
@click.option(
    "--false-votes",
    "threats",
    multiple=True,
    metavar="VOTES",
    help="Or the votes that it buys, such as 1%. Repeats.",
)
@click.option(
    "--inspector",
    "watchers",
    multiple=True,
    metavar="STRATEGY",
    help="Also assess this one, beside the naive ones. Repeats.",
)
@click.option("--sensitivity", is_flag=True, help="Also give the count under other assumptions.")
@shared(
    *GAME,
    "confidence",
    "distribution",
    "jobs",
    *OUT,
    without=("budget", "false_votes", "inspectors"),
    idle=("inspectors", "stuffer", "rival", *(key for key in TRIALS if key != "distribution")),
)
def plan(
    scenario: str,
    max_win: float | None,
    max_lift: float | None,
    budgets: tuple[float, ...],
    threats: tuple[str, ...],
    watchers: tuple[str, ...],
    sensitivity: bool,
    jobs: int,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Find the fewest inspectors that are enough."""
    from scenarios.cli.running import deliver, opened, working
    from scenarios.reports.document import Sides
    from scenarios.reports.plan_report import plan_report
    from scenarios.studies import cautions, planning, study_cautions

    with working("Planning", out) as progress:
        first = {"budget": max(budgets)} if budgets else {"false_votes": next(iter(threats), None)}
        file, loaded = opened(scenario, keys | first, any_inspectors=True)
        cautions.require_gaussian(loaded.distribution, "plan")
        planned = planning.plan(
            loaded.game,
            max_win=max_win,
            max_lift=max_lift,
            budgets=budgets,
            false_votes=threats,
            inspectors={text: file.player("inspector", text, loaded) for text in watchers},
            sensitivity=sensitivity,
            n_jobs=jobs,
            progress=progress,
            confidence=loaded.settings.confidence,
            **loaded.settings.solving,
        )
        file.reading.extend(study_cautions.about_plan(loaded, planned))
    command = ""
    if planned.inspectors is not None:
        largest = planned.budgets[-1].budget
        stated = [{"budget": b} for b in budgets] + [{"false_votes": votes} for votes in threats]
        threat = next((s for s in stated if loaded.game.replace(**s).budget == largest), {})
        deployed: dict[str, Any] = {"inspectors": planned.inspectors}
        if keys["quotas"]:  # a file's quotas follow --inspectors by themselves
            deployed["quotas"] = planned.game.with_inspectors(planned.inspectors).quotas
        if loaded.settings.inspector != "equilibrium":
            deployed["inspector"] = "equilibrium"
        command = command_line("draw", scenario, keys | threat | deployed | {"confidence": None})
    sides = Sides(**loaded.settings.group("names"))
    deliver(plan_report(scenario, planned, command, sides), file.reading, as_json, out)
