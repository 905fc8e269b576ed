"""The command that copies a bundled scenario."""

from pathlib import Path

import click

from scenarios.cli.options import PATH, Command, shared


@click.command(cls=Command)
@click.argument("name")
@click.argument("folder", type=PATH, default=".")
@shared()
def init(name: str, folder: Path, as_json: bool) -> None:
    """Copy a bundled scenario into FOLDER, to edit."""
    from scenarios.cli.running import deliver
    from scenarios.reading.bundled import copy_out, is_a_batch
    from scenarios.reading.source import Reading
    from scenarios.reports.document import Report
    from scenarios.spelling import shell_word

    scenario, *tables = map(str, copy_out(name, folder))
    stations, districts, *_ = *tables, None, None
    words = ["batch", scenario, "--out", "results"] if is_a_batch(name) else ["run", scenario]
    it = "them" if tables else "it"
    report = Report(
        title=f"Wrote {' and '.join(filter(None, [scenario, districts, stations]))}",
        finding=f"Edit {it}, then: blotto {' '.join(map(shell_word, words))}",
        document=lambda: {
            "scenario": scenario,
            "stations": stations,
            "districts": districts,
        },
    )
    deliver(report, Reading(), as_json)
