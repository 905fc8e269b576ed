"""The reports of `blotto draw`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.reports.document import Report, counted, describe_game, other_objective
from scenarios.spelling import option
from scenarios.studies.coverage import Coverage
from scenarios.studies.drawing import Draw
from simulator import Game


def draw_report(drawn: Draw, record: Path, listed: Path | None) -> Report:
    """Give the commitment, and no station: output ends up in logs."""
    where = "under 'selected' in the record; `blotto draw --check` lists them"
    counts = {kind: len(names) for kind, names in drawn.changes.items()}
    details = [
        "Publish the commitment before the election. Keep the record secret until after it.",
        f"The stations are {f'in {listed}, which is just as secret' if listed else where}.",
    ]
    if counts:
        details.append(
            f"The amendment has {', '.join(f'{n:,} {kind}' for kind, n in counts.items())}. Do not "
            "publish these counts: they can show whether a closed station had been drawn."
        )
    return Report(
        title=f"Drew {counted(len(drawn.stations), 'station')} into {record}",
        finding=f"Commitment: {drawn.commitment}",
        document=lambda: {
            "commitment": drawn.commitment,
            "announcement": drawn.announcement,
            "record": str(record),
            "list": listed and str(listed),
            "inspectors": len(drawn.stations),
            "design": drawn.record["design"],
            **_amends(drawn) | counts,
        },
        details=details,
    )


def announcement_report(drawn: Draw, settled: Path | None) -> Report:
    """Give the digest to publish before the dice are rolled."""
    fields = {"announcement": drawn.announcement, "settled": settled and str(settled)}
    how = (
        "with the same scenario and options, adding --secret and --announced. Solving again may "
        "give other chances; to be safe from that, announce with --settled FILE."
    )
    if settled:
        how = f"with {option('settled', str(settled))} --secret -. That file can be published too."
    return Report(
        title="Nothing is drawn yet",
        finding=f"Announcement: {drawn.announcement}",
        document=lambda: fields | _amends(drawn),
        details=[f"Publish it, then roll the dice, and draw {how}"],
    )


def _amends(drawn: Draw) -> dict[str, Any]:
    return {"amends": drawn.record["amends"]} if drawn.changes else {}


def with_the_plan(report: Report, game: Game, coverage: Coverage) -> Report:
    """Add the game that was solved. Blind stations have had their warning already."""
    details = describe_game(game), *[coverage.sentence()] * (not coverage.never)
    return replace(
        report,
        details=[*report.details, *details, *other_objective(game)],
        document=lambda: report.document() | {"coverage": coverage.to_dict()},
    )


def with_the_file(report: Report, drawn: Draw, settled: Path, matches: bool | None) -> Report:
    """Add the settled file that was drawn from, and whether a scenario `matches` its chances."""
    details = [f"It was drawn from {settled}, whose announcement is {drawn.announcement}."]
    if matches is not None:
        details.append(f"The file's chances are {'' if matches else 'not '}this scenario's.")
    fields = {"settled": str(settled), "matches_scenario": matches}
    return replace(
        report, details=[*report.details, *details], document=lambda: report.document() | fields
    )


def check_report(drawn: Draw, listed: Path | None, *, announced: bool) -> Report:
    """List the stations of a record that passed its check."""
    secret = drawn.record["secret"]
    matches = "the commitment and the announcement" if announced else "the commitment"
    if drawn.changes:
        matches += " and the draws that it amends"
    return Report(
        title="The record is valid" + (f", and its list is in {listed}" if listed else ""),
        finding=f"It matches {matches}, and these stations follow from its secret, {secret}:",
        document=lambda: {
            "valid": True,
            "commitment": drawn.commitment,
            "announcement": drawn.announcement,
            "secret": secret,
            "stations": drawn.stations,
            **_amends(drawn),
        },
        details=drawn.stations,
    )
