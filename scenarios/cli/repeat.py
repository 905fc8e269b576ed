"""The command that lets players learn."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import COUNT, EVERYTHING, OUT, SIMULATION, Command, shared


@click.command(cls=Command)
@click.argument("scenario")
@click.option("--rounds", type=COUNT, default=1000, help="Elections in each run. Default: 1,000.")
@click.option("--runs", type=COUNT, default=20, help="Independent runs. Default: 20.")
@click.option("--audit", is_flag=True, help="The inspector sees the false votes everywhere.")
@shared(*EVERYTHING, *OUT, idle=tuple(key for key in SIMULATION if key != "seed"))
def repeat(
    scenario: str,
    rounds: int,
    runs: int,
    audit: bool,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Play many elections in a row, by default fictitious-play against hedge."""
    from dataclasses import replace

    from scenarios.cli.running import deliver, opened, working
    from scenarios.reports.document import threat_fields
    from scenarios.reports.repeat_report import repeat_report
    from scenarios.studies import repetition

    with working("Repeating", out, scheduler) as progress:
        file, loaded = opened(scenario, keys)
        found = repetition.repeat(
            loaded, rounds=rounds, runs=runs, audit=audit, n_jobs=jobs, progress=progress
        )
    report, threat = repeat_report(scenario, found), threat_fields(loaded.game)
    deliver(
        replace(report, document=lambda: report.document() | threat), file.reading, as_json, out
    )
