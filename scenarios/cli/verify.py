"""The command that looks for profitable deviations."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import EVERYTHING, OUT, Command, shared


@click.command(cls=Command)
@click.argument("scenario")
@shared(*EVERYTHING, *OUT, idle=("exploitability",))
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
            **loaded.simulation,
        )
        file.reading.extend(study_cautions.about_verification(checked, verified))
    deliver(about(verify_report(scenario, verified), loaded), file.reading, as_json, out)
