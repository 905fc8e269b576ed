"""The report of `blotto fit`."""

from pathlib import Path

from scenarios.reports.document import Report, Table, counted
from scenarios.studies.fitting import Fit


def fit_report(fitted: Fit, out: Path) -> Report:
    """Say what was read, and what was dropped or filled in."""
    account = fitted.to_dict()
    read = [[file, f"{rows:,}"] for file, rows in account["rows_by_file"].items()]
    tables = [Table("Read", ["File", "Rows"], read)]
    details = [
        f"{change['action'].capitalize()} {counted(change['count'], change['unit'][:-1])}: "
        f"{change['reason']}"
        + (f" (such as {'; '.join(change['examples'])})." if change["examples"] else ".")
        for change in account["adjustments"]
    ]
    return Report(
        title=f"Wrote {counted(account['stations'], 'station')} to {out}",
        finding=(
            f"Read {counted(account['stations_read'], 'station')} in "
            f"{counted(account['elections'], 'election')}; "
            f"{account['stations_in_every_election']:,} appear in every one. The latest "
            f"({account['latest']}) has {account['votes_for']:,} votes for and "
            f"{account['votes_against']:,} against."
        ),
        document=fitted.to_dict,
        details=[
            *(details or ["Nothing was dropped or filled in."]),
            f"This is a two-party model: 'for' is ahead of 'against' in "
            f"{counted(account['stations_ahead'], 'station')}, which is not the seats that it won "
            "where a third party can come first.",
            "Next: name this table as `stations` in a scenario file, or pass it with --stations.",
        ],
        tables=tables,
    )
