"""The commands for an election commission: how many inspectors, and where."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import GAME, PATH, PLAYERS, SIMULATION, shared


@click.command()
@click.argument("scenario")
@click.option("--max-win", type=float, metavar="P", help="The highest win probability to allow.")
@click.option(
    "--max-lift", type=float, metavar="D", help="Or its highest rise over the honest one."
)
@click.option("--budget", "budgets", type=float, multiple=True, help="Repeat for several budgets.")
@shared(
    *GAME,
    "jobs",
    "out",
    without=("budget", "inspectors"),
    idle=("inspectors", *PLAYERS, *SIMULATION),
)
def plan(
    scenario: str,
    max_win: float | None,
    max_lift: float | None,
    budgets: tuple[float, ...],
    jobs: int,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Find the fewest inspectors that are enough."""
    from scenarios.cli.running import deliver, opened, working
    from scenarios.reports.plan_report import plan_report
    from scenarios.studies import cautions, planning

    with working("Planning", out) as progress:
        file, loaded = opened(
            scenario, keys | {"inspectors": 0, "budget": max(budgets, default=None)}
        )
        planned = planning.plan(
            loaded.game,
            max_win=max_win,
            max_lift=max_lift,
            budgets=budgets,
            n_jobs=jobs,
            progress=progress,
            **loaded.settings.solving,
        )
        file.reading.extend(cautions.about_plan(loaded, planned))
    deliver(plan_report(scenario, planned), file.reading, as_json, out)


@click.command()
@click.argument("scenario", required=False)
@click.option(
    "--record",
    "--out",
    "record",
    type=PATH,
    default="draw-record.json",
    show_default=True,
    help="The private record to write.",
)
@click.option("--secret", metavar="HEX", help="Use this secret, not one from the operating system.")
@click.option("--check", type=PATH, metavar="RECORD", help="Recompute the draw in this record.")
@click.option("--commitment", metavar="HASH", help="With --check: the hash that was published.")
@shared(*GAME, "inspector", idle=("stuffer", *SIMULATION, "jobs"))
def draw(
    scenario: str | None,
    record: Path,
    secret: str | None,
    check: Path | None,
    commitment: str | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Draw one real deployment, or check a past one.

    The stations go only into the record. Publish the commitment before the election, and the
    record after it. A failed check exits 1.
    """
    if (
        check
        and commitment
        and not (scenario or secret or any(v is not None for v in keys.values()))
    ):
        _check(check, commitment, as_json)
    elif scenario and not (check or commitment):
        _draw(scenario, keys, record, secret, as_json)
    else:
        raise click.UsageError("give either SCENARIO, or only --check RECORD --commitment HASH.")


def _draw(
    scenario: str, keys: dict[str, Any], record: Path, secret: str | None, as_json: bool
) -> None:
    from scenarios.cli.running import deliver, opened, with_time_limit, working
    from scenarios.reports.draw_report import draw_report
    from scenarios.studies import cautions, drawing

    with working("Drawing"):
        file, loaded = opened(scenario, keys)
        drawn = drawing.draw(loaded.game, loaded.inspector, secret=secret)
        file.reading.extend(cautions.about_draw(loaded))
        report = with_time_limit(draw_report(drawn, record), loaded)
        drawn.save(record)
    deliver(report, file.reading, as_json)


def _check(record: Path, commitment: str, as_json: bool) -> None:
    from scenarios.cli.running import deliver
    from scenarios.files import json_text
    from scenarios.reading.source import Reading
    from scenarios.reports.draw_report import check_report
    from scenarios.studies import drawing

    try:
        checked = drawing.check_draw(record, commitment)
    except drawing.DrawMismatchError as error:
        if as_json:
            click.echo(json_text({"valid": False, "reason": str(error)}), nl=False)
        raise click.ClickException(str(error)) from None
    deliver(check_report(checked), Reading(), as_json)
