"""The reports of `blotto draw`."""

from pathlib import Path

from scenarios.reports.document import Report, counted
from scenarios.studies.drawing import Draw


def draw_report(drawn: Draw, record: Path) -> Report:
    """Give the commitment, and nothing secret: output ends up in logs."""
    return Report(
        title=f"Drew {counted(len(drawn.stations), 'station')} into {record}",
        finding=f"Commitment: {drawn.commitment}",
        document=lambda: {
            "commitment": drawn.commitment,
            "record": str(record),
            "inspectors": len(drawn.stations),
            "design": drawn.record["design"],
        },
        details=[
            "Publish the commitment before the election. Keep the record secret until after it.",
            "The stations are under 'selected' in the record; `blotto draw --check` lists them.",
        ],
    )


def check_report(drawn: Draw) -> Report:
    """List the stations of a record that passed its check."""
    return Report(
        title="The record is valid",
        finding="It matches the commitment, and these stations follow from its secret:",
        document=lambda: {
            "valid": True,
            "commitment": drawn.commitment,
            "stations": drawn.stations,
        },
        details=drawn.stations,
    )
