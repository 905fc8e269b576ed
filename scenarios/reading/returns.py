"""Published returns, long or wide, as each station's two-party votes in each election."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.reading.numbers import read_numbers
from scenarios.reading.rows import column_key
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.table import TOTAL_WORD, Table, read_table
from simulator.arrays import Floats, Mask
from simulator.errors import InputError, suggest
from simulator.stations import MAX_STATIONS

MAX_STATION_ELECTIONS = 50_000_000
_SUMMARY = r"(?:sum|percent(?:ages?)?|%|share|average)"
_TOTAL_ROW = re.compile(rf"^\W*{TOTAL_WORD}\b|\b{TOTAL_WORD}\W*$|^{_SUMMARY}:?$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"\d+(\.0+)?|\d{4}[-/]\d\d([-/]\d\d.*)?")


@dataclass(frozen=True)
class Layout:
    """Which columns hold what. A long file has `party` and `votes`; a wide one has neither."""

    station: Sequence[str]
    votes_for: Sequence[str]
    votes_against: Sequence[str]
    party: str | None = None
    votes: str | None = None
    election: str | None = None
    latest: str | None = None
    where: Sequence[tuple[str, str]] = ()

    def __post_init__(self) -> None:
        if not (self.station and self.votes_for and self.votes_against):
            raise InputError("--station, --for and --against are all needed")
        if (self.party is None) != (self.votes is None):
            raise InputError("a long file needs both --party and --votes; a wide one neither")
        for name, times in Counter(map(column_key, self.parties)).items():
            if times > 1:
                raise InputError(f"{name!r} is given more than once in --for and --against")

    @property
    def parties(self) -> list[str]:
        """Both sides' names."""
        return [*self.votes_for, *self.votes_against]


@dataclass
class Ledger:
    """Counts all that was dropped or filled in, by what happened and why, with examples."""

    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)

    def record(self, entry: tuple[str, str, str], affected: Mask, names: Sequence[str]) -> None:
        """Count an (action, unit, reason) wherever `affected` holds."""
        if affected.any():
            self.counts[entry] += int(affected.sum())
            more = [names[row] for row in np.flatnonzero(affected)[:100] if names[row]]
            self.examples[entry] = list(dict.fromkeys(self.examples.get(entry, []) + more))[:3]


@dataclass(frozen=True)
class Returns:
    """Votes with shape (stations, elections), the latest election last."""

    stations: list[str]
    elections: list[str]
    votes_for: Floats
    votes_against: Floats
    #: Whether the station has a row in the election, even one without votes.
    listed: Mask
    rows_by_file: dict[str, int]


def read_returns(
    paths: Sequence[Path], layout: Layout, options: ReadOptions, reading: Reading, ledger: Ledger
) -> Returns:
    """Read the files, which are the elections in order unless a column names them."""
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("give each file of returns once")
    keys = [*layout.station, *(column for column, _ in layout.where)]
    keys += [name for name in (layout.party, layout.votes, layout.election) if name]
    parts, rows_by_file, names_seen = [], {}, dict[str, None]()
    for path in paths:
        table = read_table(path, keys, [] if layout.party else layout.parties, options, reading)
        rows_by_file[str(path)] = len(table)
        table = _filtered(table, layout.where, ledger)
        names = dict.fromkeys(table[layout.party] if layout.party else filter(None, table.header))
        for side in (layout.votes_for, layout.votes_against):
            _require_any(side, names, f"{path} has no {'party' if layout.party else 'column'}")
        names_seen |= names
        parts.append(_rows(table, layout, ledger))
    chosen = set(map(column_key, layout.parties))
    for name in layout.parties:
        _require_any([name], names_seen, "no file has")
        for other in names_seen if layout.party else ():
            if _letters(other) == _letters(name) and column_key(other) not in chosen:
                reading.notice(
                    f"Party {other!r} is not counted as {name!r}; add it if it should be."
                )
    rows = pd.concat(parts, ignore_index=True)

    station, stations = pd.factorize(rows["station"].to_numpy())
    labels = _in_order(list(rows["election"].unique()), layout)
    if not 0 < len(stations) <= MAX_STATIONS or len(stations) * len(labels) > MAX_STATION_ELECTIONS:
        raise InputError(
            f"there are {len(stations):,} stations in {len(labels):,} elections; the limits are "
            f"1 to {MAX_STATIONS:,} stations and {MAX_STATION_ELECTIONS:,} for the product"
        )
    shape = (len(stations), len(labels))
    cell = station * len(labels) + pd.Index(labels).get_indexer(pd.Index(rows["election"]))
    counted = np.flatnonzero(rows["party"] >= 0)
    repeated = np.zeros(len(rows), dtype=np.bool_)
    slots = cell[counted] * len(layout.parties) + rows["party"].to_numpy()[counted]
    repeated[counted] = pd.Index(slots).duplicated()
    reason = "the station already had a row for the party in that election"
    ledger.record(("added up", "rows", reason), repeated, rows["station"].tolist())
    votes_for, votes_against, listed = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).astype(np.float64)
        for weights in (rows["for"], rows["against"], None)
    )
    if layout.party:
        one_sided = ((votes_for == 0) ^ (votes_against == 0)).any(axis=1)
        reason = "one side has no votes or no row in an election, taken as 0"
        ledger.record(("filled in", "stations", reason), one_sided, stations.tolist())
    real = ~_sums_of_the_rest(votes_for, votes_against, listed > 0)
    reason = "a total row: its votes equal the sum of all other stations"
    ledger.record(("dropped", "stations", reason), ~real, stations.tolist())
    return Returns(
        stations[real].tolist(),
        labels,
        votes_for[real],
        votes_against[real],
        listed[real] > 0,
        rows_by_file,
    )


def _require_any(wanted: Sequence[str], names: Iterable[str], subject: str) -> None:
    if not {column_key(name) for name in wanted} & {column_key(name) for name in names}:
        raise InputError(f"{subject} {wanted[0]!r}. {suggest(wanted[0], names)}")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, column_key(name)))


def _coded(cells: list[str], codes: Mapping[str, int]) -> np.ndarray:
    """Return each cell's code, whatever its case and spaces; -1 for any other cell."""
    by_cell = {cell: codes.get(column_key(cell), -1) for cell in set(cells)}
    return np.fromiter(map(by_cell.__getitem__, cells), np.intp, len(cells))


def _filtered(table: Table, where: Sequence[tuple[str, str]], ledger: Ledger) -> Table:
    """Keep the rows that have, in each column named, one of the values given for it."""
    for column in dict.fromkeys(column for column, _ in where):
        values = [value for name, value in where if column_key(name) == column_key(column)]
        _require_any(
            values, dict.fromkeys(table[column]), f"{table.place} has no {column} equal to"
        )
        kept = _coded(table[column], dict.fromkeys(map(column_key, values), 0)) == 0
        reason = f"{column} is not {' or '.join(values)}"
        ledger.record(("dropped", "rows", reason), ~kept, table[column])
        table = table.keep(kept)
    return table


def _rows(table: Table, layout: Layout, ledger: Ledger) -> pd.DataFrame:
    """Return station, election, party (its number, or -1 for others), for and against."""
    parts = [table.ids(column) for column in layout.station]
    ids = (
        parts[0]
        if len(parts) == 1
        else [" / ".join(filter(None, p)) for p in zip(*parts, strict=True)]
    )
    nameless = np.array([not name for name in ids])
    totals = {cell for part in parts for cell in set(part) if _TOTAL_ROW.search(cell)}
    total = np.any([[cell in totals for cell in part] for part in parts], axis=0)
    ledger.record(("dropped", "rows", "no station id"), nameless, ids)
    ledger.record(("dropped", "rows", "a total or percentage row"), total, ids)
    kept = ~(nameless | total)
    if layout.election:
        undated = kept & np.array([not cell for cell in table[layout.election]])
        ledger.record(("dropped", "rows", "no election"), undated, ids)
        kept &= ~undated
    table, stations = table.keep(kept), np.array(ids, dtype=object)[kept]
    if not len(table):
        raise InputError(f"{table.place} has only total rows, or rows without a station")

    if layout.party and layout.votes:
        codes = {column_key(name): code for code, name in enumerate(layout.parties)}
        party = _coded(table[layout.party], codes)
        ledger.record(("dropped", "rows", "another party"), party < 0, table[layout.party])
        votes = np.zeros(len(table))
        votes[party >= 0] = read_numbers(table.keep(party >= 0), [layout.votes], counts=True)[
            layout.votes
        ]
        columns = {
            name: np.where(party == code, votes, 0) for code, name in enumerate(layout.parties)
        }
    else:
        columns = read_numbers(
            table, [name for name in layout.parties if name in table], counts=True
        )
        party = np.zeros(len(table), dtype=np.intp)
        for name in layout.parties:
            columns.setdefault(name, np.full(len(table), np.nan))
    for values in columns.values():
        ledger.record(
            ("filled in", "cells", "empty, taken as 0 votes"), np.isnan(values), stations.tolist()
        )
    sides = {"for": layout.votes_for, "against": layout.votes_against}
    return pd.DataFrame(
        {
            "station": pd.Series(stations, dtype=object),
            "election": table[layout.election] if layout.election else table.place,
            "party": party,
            **{
                side: np.nansum([columns[n] for n in names], axis=0)
                for side, names in sides.items()
            },
        }
    )


def _in_order(labels: list[str], layout: Layout) -> list[str]:
    """Put the latest election last; the order of the others does not matter."""
    if layout.latest is not None:
        if layout.latest not in labels:
            raise InputError(
                f"there is no election {layout.latest!r}. {suggest(layout.latest, labels)}"
            )
        return sorted(labels, key=lambda label: label == layout.latest)
    if layout.election is None or len(labels) == 1:
        return labels
    if not all(map(_YEAR_FIRST.fullmatch, labels)):
        raise InputError(f"say which election is the latest with --latest. {suggest('', labels)}")
    return sorted(labels, key=lambda label: (float(re.split("[-/]", label)[0]), label))


def _sums_of_the_rest(votes_for: Floats, votes_against: Floats, listed: Mask) -> Mask:
    """Find a total row under any name ("United States"). Among few stations it could be chance."""
    half = (2 * votes_for == votes_for.sum(axis=0)) & (
        2 * votes_against == votes_against.sum(axis=0)
    )
    voting = votes_for + votes_against > 0
    convincing = half & voting & (voting.sum(axis=0) > 3)
    return np.asarray(convincing.any(axis=1) & (half | ~listed).all(axis=1))
