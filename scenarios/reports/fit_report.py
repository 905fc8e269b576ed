"""The report of `blotto fit`."""

import math
from pathlib import Path

import numpy as np

from scenarios.reading.returns.ledger import both_sides, plain_count
from scenarios.reports.document import Report, Table, counted
from scenarios.spelling import shell_word
from scenarios.studies.fitting import Fit
from simulator.numerics.arrays import Floats

#: The suggested command's threat and its inspectors, as shares of the voters and the stations.
_FALSE_VOTES, _INSPECTED = "1%", 0.1
#: Its trials are cut to about this many margins, which take a few seconds.
_MARGINS = 1e9


def fit_report(fitted: Fit, out: Path | None = None, districts_out: Path | None = None) -> Report:
    """Say where every vote went, what was dropped or filled in, and how to go on."""
    account, ledger = fitted.to_dict(), fitted.ledger
    read = [[file, f"{rows:,}"] for file, rows in account["rows_by_file"].items()]
    votes = [
        _line("Read", ledger.read),
        *(
            _line(f"Set aside: {reason.text}", aside)
            for reason, aside in ledger.set_aside("filter", "total", "lost").items()
        ),
        _line("Written", fitted.written),
    ]
    details = [
        f"{change['action'].capitalize()} {counted(change['count'], change['unit'][:-1])}: "
        f"{change['reason']}"
        + (f" (such as {'; '.join(change['examples'])})." if change["examples"] else ".")
        for change in account["adjustments"]
    ]
    holds = (
        "all of them"
        if np.allclose(ledger.cast, fitted.written, 1e-12)
        else both_sides(fitted.written)
    )
    stations, in_districts = counted(account["stations"], "station"), fitted.districts is not None
    title, command = f"Fitted {stations}", ""
    if out:
        title, command = f"Wrote {stations} to {out}", _run_command(fitted, out, districts_out)
    if districts_out:
        title += f", and {counted(account['districts'], 'district')} to {districts_out}"
    noun = "district" if in_districts else "station"
    ahead = counted(account[f"{noun}s_ahead"], noun)
    ahead += "" if ledger.cast.any() else " in the latest election that has votes"
    next_step = (
        f"To play it, with a budget that buys at most {_FALSE_VOTES} of these votes (vary it):"
    )
    return Report(
        title=title,
        finding=(
            f"Read {counted(account['stations_read'], 'station')} in "
            f"{counted(account['elections'], 'election')}; "
            f"{account['stations_in_every_election']:,} appear in every one. The latest "
            f"({account['latest']}) has {account['votes_for']:,} votes for and "
            f"{account['votes_against']:,} against; the table holds {holds}."
        ),
        document=lambda: account | {"command": command},
        details=[
            *(details or ["Nothing was dropped or filled in."]),
            f"This is a two-party model: 'for' is ahead of 'against' in "
            f"{ahead}, which is not the seats that it won "
            "where a third party can come first.",
            *([next_step] if command else []),
        ],
        tables=[
            Table("Read", ["File", "Rows"], read),
            Table("The latest election's votes", ["", "For", "Against"], votes),
        ],
        command=command,
    )


def _line(label: str, votes: Floats) -> list[str]:
    return [label, *(f"{plain_count(side):,}" for side in votes)]


def _as_argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def _run_command(fitted: Fit, out: Path, districts_out: Path | None) -> str:
    table = fitted.table
    inspectors = min(math.ceil(_INSPECTED * len(table)), len(table) - 1)
    words = [
        "blotto",
        "run",
        _as_argument(out),
        "--false-votes",
        _FALSE_VOTES,
        "--inspectors",
        str(inspectors),
    ]
    if districts_out:
        words += ["--districts", _as_argument(districts_out), "--model", "parliamentary"]
    if "swing" in (table if fitted.districts is None else fitted.districts):
        words += ["--margins", "correlated"]
    for key, name in (("party", fitted.party), ("opponent", fitted.opponent)):
        words += [f"--{key}", name] if name else []
    if (digits := int(math.log10(_MARGINS / len(table)))) < 6:
        words += ["--trials", f"1e{digits}"]
    return " ".join(map(shell_word, words))
