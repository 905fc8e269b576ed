"""The command that turns published returns into a station table."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import PATH, READ_OPTIONS, Command, shared


def _conditions(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[str, str]]:
    if not all("=" in text for text in texts):
        raise click.BadParameter(f"write it as {param.metavar}.")
    return [(column, value) for column, _, value in (text.partition("=") for text in texts)]


@click.command(cls=Command)
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@click.option(
    "--station",
    multiple=True,
    required=True,
    metavar="COL",
    help="The station's id. Repeat for an id of several columns.",
)
@click.option(
    "--for",
    "votes_for",
    multiple=True,
    required=True,
    metavar="NAME",
    help="The stuffer's column or party. Repeat to add.",
)
@click.option(
    "--against",
    "votes_against",
    multiple=True,
    required=True,
    metavar="NAME",
    help="Its rival's. Repeat to add.",
)
@click.option("--party", metavar="COL", help="In a long file: the column of party names.")
@click.option("--votes", metavar="COL", help="In a long file: the column of votes.")
@click.option(
    "--election",
    metavar="COL",
    help="The column that names the election. Default: a file each, oldest first.",
)
@click.option(
    "--latest", metavar="VALUE", help="The latest election, if its name does not sort last."
)
@click.option(
    "--where",
    multiple=True,
    callback=_conditions,
    metavar="COL=VALUE",
    help="Keep only these rows. Repeats.",
)
@click.option(
    "--exclude",
    multiple=True,
    callback=_conditions,
    metavar="COL=VALUE",
    help="Leave out these rows. Repeats.",
)
@click.option(
    "--missing", multiple=True, metavar="VALUE", help="A code for a missing count. Repeats."
)
@click.option(
    "--rename",
    multiple=True,
    callback=_conditions,
    metavar="OLD=NEW",
    help="Another name for a column, a station or a party. Repeats.",
)
@click.option("--one-election", is_flag=True, help="The files are parts of one election.")
@click.option("--keep-sums", is_flag=True, help="Take no row for a subtotal by its numbers alone.")
@click.option("--keep", multiple=True, metavar="COL", help="Carry this column through. Repeats.")
@click.option("--electorate", metavar="COL", help="Registered voters, from which caps are written.")
@click.option(
    "--district",
    multiple=True,
    metavar="COL",
    help="Each station's district, which then has the margin. Repeat for several columns.",
)
@click.option(
    "--every-station",
    is_flag=True,
    help="Write all that the latest election lists, also those without a result.",
)
@click.option("--districts-out", type=PATH, metavar="FILE", help="The district table to write.")
@click.option(
    "--estimate",
    type=click.Choice(["paper", "pooled"], case_sensitive=False),
    default="paper",
    help="pooled: borrow from all stations, and allow for a short history.",
)
@click.option("--weights", type=PATH, metavar="FILE", help="A table of station and weight.")
@click.option(
    "--share-sd",
    type=float,
    metavar="S",
    help="The share's sd where history gives none, such as 0.05.",
)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The station table to write.")
@shared(*READ_OPTIONS)
def fit(
    files: tuple[Path, ...], out: Path, districts_out: Path | None, as_json: bool, **layout: Any
) -> None:
    """Turn published returns into a station table.

    A COL is a name, a path through header rows ('Red / List') or a position ('#4'). Where
    elections stand side by side, write 'red_{election}'.
    """
    from scenarios.cli.running import deliver
    from scenarios.files import csv_bytes, refuse_overwriting, write_together
    from scenarios.reports.document import printable
    from scenarios.reports.fit_report import fit_report
    from scenarios.studies import fitting

    if bool(layout["district"]) != bool(districts_out):
        raise click.UsageError("--district and --districts-out go together.")
    if districts_out and districts_out.resolve() == out.resolve():
        raise click.UsageError("--out and --districts-out must be different files.")
    for flag, file in (("--out", out), ("--districts-out", districts_out)):
        if file and (file.is_dir() or file.suffix.lower() in (".xlsx", ".zip", ".gz", ".toml")):
            raise click.BadParameter("name a CSV file, such as stations.csv.", param_hint=flag)
        if file and printable(str(file)) != str(file):
            raise click.BadParameter(
                "give a name without line breaks or control characters.", param_hint=flag
            )
    fitted = fitting.fit(files, **layout)
    tables = {out: fitted.table}
    if districts_out and fitted.districts is not None:
        tables[districts_out] = fitted.districts
    refuse_overwriting(tables, fitted.reading.inputs)
    write_together({file: csv_bytes(table) for file, table in tables.items()})
    deliver(fit_report(fitted, out, districts_out), fitted.reading, as_json)
