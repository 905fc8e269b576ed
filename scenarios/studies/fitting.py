"""A station table from past returns, by the method that gives the paper's Table 1.

With s the two-party share in each election, N the latest two-party vote, and sample statistics:

    mean = (2·mean(s) − 1)·N      sd = 2·sd(s)·N      size = N      cost = 1 / (var(s)·N)
    swing = cov(station's margin, total margin) / sd(total margin),   margins being (2s − 1)·N
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.reading.returns import Layout, Ledger, Returns, read_returns
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.station_tables import read_by_station
from simulator.arrays import Floats
from simulator.errors import InputError

Names = str | Sequence[str]
#: Below this share of the latest election's stations, a match between elections is poor.
_POOR_MATCH = 0.8


@dataclass(frozen=True, eq=False)
class Fit:
    """A station table, and an account of how the returns became it."""

    table: pd.DataFrame
    returns: Returns
    ledger: Ledger
    reading: Reading

    def to_frame(self) -> pd.DataFrame:
        """Return the station table."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the account. The votes are the latest election's, dropped stations included."""
        returns = self.returns
        return {
            "stations": len(self.table),
            "elections": len(returns.elections),
            "votes_for": int(returns.votes_for[:, -1].sum()),
            "votes_against": int(returns.votes_against[:, -1].sum()),
            "latest": returns.elections[-1],
            "stations_ahead": int((returns.votes_for > returns.votes_against)[:, -1].sum()),
            "stations_read": len(returns.stations),
            "stations_in_every_election": int(returns.listed.all(axis=1).sum()),
            "stations_by_election": dict(
                zip(returns.elections, returns.listed.sum(axis=0).tolist(), strict=True)
            ),
            "rows_by_file": returns.rows_by_file,
            "adjustments": [
                dict(zip(("action", "unit", "reason"), entry, strict=True))
                | {"count": count, "examples": self.ledger.examples[entry]}
                for entry, count in self.ledger.counts.items()
            ],
            "notices": self.reading.notices,
        }


def fit(
    files: str | Path | Sequence[str | Path],
    *,
    station: Names,
    votes_for: Names,
    votes_against: Names,
    party: str | None = None,
    votes: str | None = None,
    election: str | None = None,
    latest: str | None = None,
    where: Mapping[str, str] | Sequence[tuple[str, str]] = (),
    weights: str | Path | None = None,
    share_sd: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit stations to published returns. The arguments are the options of `blotto fit`."""
    if share_sd is not None and not 1e-9 <= share_sd <= 0.5:
        raise InputError(f"--share-sd is a share between 0 and 0.5, such as 0.05, not {share_sd}")
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    pairs = where.items() if isinstance(where, Mapping) else where
    conditions = [(column, str(value)) for column, value in pairs]
    ids, ours, theirs = (
        [names] if isinstance(names, str) else names
        for names in (station, votes_for, votes_against)
    )
    layout = Layout(ids, ours, theirs, party, votes, election, latest, conditions)
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    reading, ledger = Reading(), Ledger()
    returns = read_returns(paths, layout, ReadOptions(encoding, decimal, sheet), reading, ledger)
    table = _fit_stations(returns, share_sd, ledger, reading)
    if weights is not None:
        ids, options = table["station"].tolist(), ReadOptions(encoding, decimal)
        seats = read_by_station(Path(weights), "weight", ids, options, reading, others_allowed=True)
        if (missing := np.flatnonzero(np.isnan(seats))).size:
            raise InputError(
                f"{weights} lacks {len(missing):,} of the stations, such as {ids[missing[0]]!r}"
            )
        table.insert(3, "weight", seats)
    return Fit(table, returns, ledger, reading)


def _fit_stations(
    returns: Returns, share_sd: float | None, ledger: Ledger, reading: Reading
) -> pd.DataFrame:
    turnout = returns.votes_for + returns.votes_against
    voted, size = turnout > 0, turnout[:, -1]
    history = voted.sum(axis=1)
    shares = returns.votes_for / np.maximum(turnout, 1)
    mean_share = shares.sum(axis=1) / np.maximum(history, 1)
    # A missed election counts as an average one, which keeps each swing within its sd.
    deviations = np.where(voted, shares - mean_share[:, None], 0.0)
    variance = np.square(deviations).sum(axis=1) / np.maximum(history - 1, 1)

    names, current = returns.stations, size > 0
    ledger.record(
        ("dropped", "stations", "not in the latest election"), ~returns.listed[:, -1], names
    )
    reason = "no votes for either side in the latest election"
    ledger.record(("dropped", "stations", reason), returns.listed[:, -1] & ~current, names)
    action, steady = "dropped" if share_sd is None else "filled in", variance < 1e-24
    reason = "too little history: votes in one election only"
    ledger.record((action, "stations", reason), current & (history < 2), names)
    reason = "a share that never varied"
    ledger.record((action, "stations", reason), current & steady & (history >= 2), names)
    kept = current & ~steady if share_sd is None else current
    if not kept.any():
        advice = "; give more elections, or --share-sd" if current.any() else ""
        raise InputError(
            f"no station has votes in the latest election and a share that varied{advice}"
        )
    matched = int((current & (history >= 2)).sum())
    if len(returns.elections) > 1 and matched < _POOR_MATCH * current.sum():
        reading.notice(
            f"Poor match: only {matched:,} of the latest election's {current.sum():,} stations "
            "have votes in an earlier one. Have the ids or the boundaries changed?"
        )

    variance, size = np.where(steady, (share_sd or 0) ** 2, variance)[kept], size[kept]
    table = pd.DataFrame(
        {
            "station": np.array(names, dtype=object)[kept],
            "mean": (2 * mean_share[kept] - 1) * size,
            "sd": 2 * np.sqrt(variance) * size,
            "size": size.astype(np.int64),
            "cost": 1 / (variance * size),
        }
    )
    if len(returns.elections) > 1:
        table["swing"] = _swing(2 * deviations[kept] * size[:, None])
    return table


def _swing(deviations: Floats) -> Floats:
    """Return each station's loading on the total margin, from margins less their means."""
    total = deviations.sum(axis=0)
    spread = np.sqrt(np.square(total).sum() * (len(total) - 1))
    if spread <= 1e-12 * np.abs(deviations).sum():
        return np.zeros(len(deviations))
    return np.asarray((deviations * total).sum(axis=1) / spread)
