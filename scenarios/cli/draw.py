"""The command that draws a real deployment, amends one, or checks one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import GAME, PATH, SIMULATION, Command, shared

_LIST = "Also write the stations as CSV or xlsx. With {region} in its name, a file for each region."


@click.command(cls=Command)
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
@click.option("--list", "listed", type=PATH, metavar="FILE", help=_LIST)
@click.option(
    "--secret", metavar="DIGITS", help="From dice, or hexadecimal. Default: from the system."
)
@click.option(
    "--announce", is_flag=True, help="Only print the hash to publish before dice are rolled."
)
@click.option("--announced", metavar="HASH", help="Hold the draw, or the record, to that hash.")
@click.option("--amend", type=PATH, metavar="RECORD", help="Move as few as can be from that draw.")
@click.option("--check", type=PATH, metavar="RECORD", help="Recompute the draw in this record.")
@click.option(
    "--amended",
    type=PATH,
    multiple=True,
    metavar="RECORD",
    help="With --check or --amend: one before that. Repeats.",
)
@click.option(
    "--commitment", metavar="HASH", help="The hash that was published for --check, or for --amend."
)
@shared(*GAME, "inspector", idle=("stuffer", "rival", *SIMULATION, "jobs"))
def draw(
    scenario: str | None,
    record: Path,
    listed: Path | None,
    secret: str | None,
    announce: bool,
    announced: str | None,
    amend: Path | None,
    check: Path | None,
    amended: tuple[Path, ...],
    commitment: str | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Draw one real deployment, amend it, or check a past one.

    The stations go only into the record and the list. Publish the commitment before the election,
    and the record after it. A failed check exits 1. With --check and --list, a SCENARIO gives the
    list its table's own columns.
    """
    about_a_game = scenario or any(value is not None for value in keys.values())
    drawing = secret or announce or amend or (about_a_game and not (scenario and listed))
    if check and commitment and not drawing:
        _check(check, commitment, announced, amended, listed, scenario, keys, as_json)
    elif not scenario or check or ((commitment or amended) and not amend):
        raise click.UsageError("give either SCENARIO, or only --check RECORD --commitment HASH.")
    elif announce and (secret or listed or announced):
        raise click.UsageError(
            "--announce comes before the draw: drop --secret, --list and --announced."
        )
    else:
        target = None if announce else record
        _draw(
            scenario, keys, target, listed, secret, announced, amend, amended, commitment, as_json
        )


def _draw(
    scenario: str,
    keys: dict[str, Any],
    record: Path | None,
    listed: Path | None,
    secret: str | None,
    announced: str | None,
    amend: Path | None,
    amended: tuple[Path, ...],
    commitment: str | None,
    as_json: bool,
) -> None:
    """Without a `record` to write, only announce."""
    from scenarios.cli.running import about, deliver, opened, working
    from scenarios.files import require_new, written_privately
    from scenarios.reports.document import describe_game
    from scenarios.reports.draw_report import announcement_report, draw_report
    from scenarios.studies import drawing, study_cautions
    from scenarios.studies.drawing import draw_list

    if record:
        drawing.refuse_an_existing_record(record)
    if listed:
        draw_list.require_list_format(listed)
    with working("Drawing" if record else "Solving"):
        file, loaded = opened(scenario, keys, for_a_list=bool(listed or not record))
        game, inspector = loaded.game, loaded.inspector
        earlier = drawing.read_draw(amend, commitment, file.reading) if amend else None
        if earlier and amended:
            earlier = drawing.with_its_chain(earlier, str(amend), amended, file.reading)
        drawn = drawing.draw(game, inspector, secret=secret, amend=earlier)
        file.reading.extend(drawing.about_a_draw(drawn))
        if announced is not None:
            drawing.require_announced(drawn, announced, "this draw")
        coverage = study_cautions.coverage_of_draw(loaded, drawn)
        file.reading.extend(study_cautions.about_draw(loaded, coverage))
        files, lists = {}, {}
        if listed:
            lists = drawn.list_files(listed, file.own_columns(loaded.settings), describe_game(game))
            file.reading.extend(draw_list.about_ids(game.stations.names, listed))
        report = announcement_report(drawn, game, coverage)
        if record:
            if record.resolve() in map(Path.resolve, lists):
                raise click.UsageError("--list and --record must be different files.")
            files = {record: drawn.record_bytes(), **lists}
            report = draw_report(drawn, game, coverage, record, listed)
        for path in lists:
            require_new(path, "a list")
        # A draw plays no stuffer, so it does not matter whether that one's equilibrium converges.
        report = about(report, replace(loaded, stuffer=None, rival=None))  # type: ignore[arg-type]
    # A record is of no use unless its commitment has been shown.
    with written_privately(files, "a draw"):
        deliver(report, file.reading, as_json)


def _check(
    record: Path,
    commitment: str,
    announced: str | None,
    amended: tuple[Path, ...],
    listed: Path | None,
    scenario: str | None,
    keys: dict[str, Any],
    as_json: bool,
) -> None:
    from scenarios.cli.running import deliver, opened
    from scenarios.files import json_text, written_privately
    from scenarios.provenance import provenance
    from scenarios.reading.source import Reading
    from scenarios.reports.draw_report import check_report
    from scenarios.studies import drawing
    from scenarios.studies.drawing import draw_list

    reading, columns, lists = Reading(), None, {}
    if scenario:
        file, loaded = opened(scenario, keys, for_a_list=True)
        reading, columns = file.reading, file.own_columns(loaded.settings)
    try:
        checked = drawing.check_chain(record, commitment, announced, amended, reading)
    except drawing.DrawMismatchError as error:
        if as_json:
            failure = {"valid": False, "reason": str(error), "notices": reading.notices}
            click.echo(json_text(failure | {"provenance": provenance(reading.inputs)}), nl=False)
        raise click.ClickException(str(error)) from None
    if listed:
        lists = checked.list_files(listed, columns)
        reading.extend(draw_list.about_ids(checked.record["stations"], listed))
    with written_privately(lists, "a list"):
        deliver(check_report(checked, listed, announced=announced is not None), reading, as_json)
