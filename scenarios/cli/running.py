"""What every command does around its study: notices, workers, and handing over the report."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import FIGURE_FORMAT, OPTION_WARNINGS
from scenarios.files import json_text, make_folder
from scenarios.provenance import provenance
from scenarios.reading.scenario import Scenario, ScenarioFile
from scenarios.reading.source import Reading
from scenarios.reports import terminal
from scenarios.reports.document import Report, Sides, printable, threat_fields
from scenarios.spelling import shell_word
from simulator.engine.parallel import one_blas_thread
from simulator.errors import WARNING
from simulator.progress import Progress

_SIDES = "blotto.sides"
_NOT_CONVERGED = (
    "The equilibrium has not converged: a player may still gain more than the tolerance, and "
    "`solve` shows how much."
)


def tell(notices: Iterable[str]) -> None:
    """Print notices on standard error."""
    for notice in notices:
        if notice.startswith(WARNING):
            click.secho(printable(notice), err=True, fg="yellow", bold=True)
        else:
            click.echo(f"Note: {printable(notice)}", err=True)


@contextmanager
def working(what: str, out: Path | None = None, scheduler: str | None = None) -> Iterator[Progress]:
    """Set up for a study, and yield its progress callback."""
    if out and out.exists():
        make_folder(out)  # if a file is in the way, say so before the work and not after
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # a user's print() must not spoil the JSON
        stack.enter_context(one_blas_thread)
        # joblib renews a worker that has grown by 300 MB, as on a large game. No task is lost.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "A worker stopped while", UserWarning)
        if scheduler:
            from scenarios.studies.cluster import on_cluster

            stack.enter_context(on_cluster(scheduler))
        yield stack.enter_context(terminal.progress_bar(what))


def opened(name: str, keys: dict[str, Any], **purpose: bool) -> tuple[ScenarioFile, Scenario]:
    """Load a scenario, and give its notices now: the work that follows may be long."""
    file = ScenarioFile(name, keys, **purpose)
    scenario = file.scenario()
    command = click.get_current_context().info_name
    name_the_sides([scenario])
    if scenario.distribution is not None and command in ("solve", "draw"):
        file.reading.warn(f"`{command}` assumes Gaussian margins, and not the file's distribution.")
    tell(file.reading.untold())
    return file, scenario


def name_the_sides(cells: Iterable[Scenario]) -> None:
    """Let the command's report name the parties, if all its scenarios agree on them."""
    named = {Sides(**cell.settings.group("names")) for cell in cells}
    click.get_current_context().meta[_SIDES] = named.pop() if len(named) == 1 else Sides()


def about(report: Report, scenario: Scenario) -> Report:
    """Add the threat to a report's JSON, and say if its equilibrium has not converged."""
    converged = scenario.converged()
    fields = threat_fields(scenario.game) | {"converged": converged}
    details = report.details if converged else [_NOT_CONVERGED, *report.details]
    return replace(report, details=details, document=lambda: report.document() | fields)


def deliver(
    report: Report,
    reading: Reading,
    as_json: bool,
    out: Path | None = None,
    *,
    keep_json: bool = True,
) -> None:
    """Print the report and write its folder. If one of the two fails, the other still happens."""
    tell(reading.untold())
    on_options = click.get_current_context().meta.get(OPTION_WARNINGS, [])
    document, notices = report.document, [*on_options, *reading.notices]
    report = replace(report, notices=notices, document=lambda: document() | {"notices": notices})
    if (sides := click.get_current_context().meta.get(_SIDES)) is not None:
        report = _with_sides(report, sides)
    try:
        if as_json:
            click.echo(
                json_text(report.document() | {"provenance": provenance(reading.inputs)}), nl=False
            )
        else:
            terminal.show(report)
    finally:
        if out:
            _write(report, reading, out, keep_json)


def _with_sides(report: Report, sides: Sides) -> Report:
    details = [*filter(None, [sides.sentence()]), *report.details]
    named = {key: name for key, name in sides._asdict().items() if name}
    return replace(report, details=details, document=lambda: report.document() | named)


def _write(report: Report, reading: Reading, out: Path, keep_json: bool) -> None:
    from scenarios.reports.folder import write_folder

    name = f"{click.get_current_context().info_name}.json" if keep_json else None
    command = " ".join(map(shell_word, ["blotto", *sys.argv[1:]]))
    figures = click.get_current_context().meta.get(FIGURE_FORMAT, "png")
    written = write_folder(report, out, command, reading.inputs, name, figures)
    click.echo(f"Wrote {', '.join(written)} to {printable(str(out))}", err=True)
