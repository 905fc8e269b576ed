"""The command that draws a real deployment, amends one, or checks one."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import GAME, PATH, SIMULATION, Command, shared

_LIST = "Also write the stations as CSV or xlsx. With {region} in its name, a file for each region."
_SECRET = "From dice, or hexadecimal; - asks for it. Default: from the system."
_SETTLED = "With --announce, save what is announced. Without, draw from that file alone."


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
@click.option("--secret", metavar="DIGITS", help=_SECRET)
@click.option(
    "--announce", is_flag=True, help="Only print the hash to publish before dice are rolled."
)
@click.option("--settled", type=PATH, metavar="FILE", help=_SETTLED)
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
    settled: Path | None,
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
    and the record after it. A failed check exits 1. With --check or --settled, a SCENARIO gives the
    list its table's own columns. With --settled, it is also compared with that file.
    """
    from scenarios.cli.draw_steps import DrawSteps

    steps = DrawSteps(scenario, keys, listed, settled, announced, amended, commitment, as_json)
    about_a_game = scenario or any(value is not None for value in keys.values())
    drawing = secret or announce or amend or (about_a_game and not (scenario and listed))
    from_the_file = settled and not announce
    if check and commitment and not drawing:
        steps.check(check, commitment)
    elif not (scenario or from_the_file) or check or ((commitment or amended) and not amend):
        raise click.UsageError(
            "give either SCENARIO, or --settled FILE, or only --check RECORD --commitment HASH."
        )
    elif about_a_game and not scenario:
        raise click.UsageError("a settled file takes no options of the game without a SCENARIO.")
    elif announce and (secret or listed or announced):
        raise click.UsageError(
            "--announce comes before the draw: drop --secret, --list and --announced."
        )
    elif announce:
        steps.announce(amend)
    else:
        steps.draw(record, secret, amend)
