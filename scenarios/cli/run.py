"""The command that simulates one pair of strategies."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import EVERYTHING, Command, shared


@click.command(cls=Command)
@click.argument("scenario")
@shared(*EVERYTHING, "out")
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
