"""The command that shows what is bundled. A module named `list` would hide the built-in."""

import click

from scenarios.cli.options import Command, shared


@click.command("list", cls=Command)
@shared()
def list_all(as_json: bool) -> None:
    """Show the bundled scenarios and the strategies."""
    from scenarios.cli.running import deliver
    from scenarios.reading.bundled import descriptions
    from scenarios.reading.source import Reading
    from scenarios.reports.document import Report, Table
    from strategies import INSPECTORS, STUFFERS

    groups = {"scenarios": descriptions()} | {
        f"{registry.role}s": {
            name: (cls.__doc__ or "").partition("\n")[0] for name, cls in registry.items()
        }
        for registry in (STUFFERS, INSPECTORS)
    }
    report = Report(
        title="What comes with blotto",
        finding="Give a scenario to any command, and a strategy to --stuffer or --inspector.",
        document=lambda: {
            group: [{"name": name, "description": text} for name, text in entries.items()]
            for group, entries in groups.items()
        },
        tables=[
            Table(group.capitalize(), ["Name", ""], list(entries.items()), labels=2)
            for group, entries in groups.items()
        ],
    )
    deliver(report, Reading(), as_json)
