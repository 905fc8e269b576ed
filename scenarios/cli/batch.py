"""The command that runs many scenarios into one table."""

import sys
from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import (
    EVERYTHING,
    PATH,
    Command,
    shared,
)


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
@shared(*EVERYTHING, "figure_format")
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
    from scenarios.cli.running import deliver, name_the_sides, tell, working
    from scenarios.reports.batch_report import batch_report, require_numbers
    from scenarios.studies import batches

    with working("Running cells", out, scheduler) as progress:
        grid = batches.read_grid(scenarios, keys)
        name_the_sides(grid.cells)
        if plotted:
            require_numbers(grid.blank_table(), plotted)
        finished = batches.run_cells(grid, out, jobs, progress)
    deliver(batch_report(finished, plotted), finished.reading, as_json, out, keep_json=False)
    if finished.failures:
        tell([f"{len(finished.failures):,} failed; the first is {finished.failures[0]}"])
        sys.exit(1)
