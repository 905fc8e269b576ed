"""From rows to each station's votes in each election, with every row accounted for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.reading.returns import contests, elections, identity
from scenarios.reading.returns.filters import PASSED
from scenarios.reading.returns.layout import Layout
from scenarios.reading.returns.ledger import Ledger, Reason
from scenarios.reading.returns.rows import OTHER_PARTY, SIDES, Rows, Sources, read_rows
from scenarios.reading.returns.total_warnings import about_totals
from scenarios.reading.returns.totals import find_totals
from scenarios.reading.source import Reading, ReadOptions
from scenarios.spelling import option
from simulator.errors import InputError, listing
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.roster import MAX_STATIONS

MAX_STATION_ELECTIONS = 50_000_000
MAX_ELECTIONS = 1000


@dataclass(frozen=True)
class Returns:
    """Arrays have shape (stations, elections), the latest election last."""

    stations: list[str]
    elections: list[str]
    votes_for: Floats
    votes_against: Floats
    #: Whether the station has a row in the election, even one without votes.
    listed: Mask
    #: Whether one side did not stand, and whether a count is marked as missing.
    absent: Mask
    unknown: Mask
    rows_by_file: dict[str, int]
    #: Each station's most recent cell in the columns to keep, and its most recent electorate.
    kept: dict[str, list[str]]
    electorate: Floats | None
    #: Each station's district in each election; "" where it has none.
    districts: NDArray[np.object_] | None = None

    @property
    def ahead(self) -> int:
        """The stations where 'for' is ahead, in the latest election that has votes."""
        latest = np.flatnonzero((self.votes_for + self.votes_against).any(axis=0))[-1:]
        return int((self.votes_for > self.votes_against)[:, latest].sum())


def read_returns(
    sources: Sources, layout: Layout, options: ReadOptions, reading: Reading, ledger: Ledger
) -> Returns:
    """Read the files or DataFrames, which are the elections in order unless columns name them."""
    rows = read_rows(sources, layout, options, reading, ledger)
    labels = elections.in_order(_election_labels(rows, layout, reading), layout, reading)
    stations = _station_rows(rows, labels, layout, reading, ledger)
    if layout.one_election:
        places = [table.place for table in rows.tables]
        stations = identity.apart_by_file(stations, places, reading)
    stations = identity.one_spelling(stations, labels, ledger)
    returns = _add_up(rows, stations, labels, layout, reading, ledger)
    turnout = returns.votes_for + returns.votes_against
    elections.check_match(turnout, reading)
    if len(labels) > 1 and not layout.election_column:
        elections.check_not_parts(labels, returns.votes_for, turnout, reading)
    elections.check_latest(labels, turnout, layout, reading)
    contests.check_percentages(turnout, reading)
    for doubt in rows.doubts:
        reading.warn(doubt)
    return returns


def _election_labels(rows: Rows, layout: Layout, reading: Reading) -> list[str]:
    """Return the elections that have results; with `every_station`, also those that have none."""
    frame = rows.frame
    usable = (frame["filter"] == PASSED) & frame["has_station"] & ~frame["called_total"]
    numbers = frame["has_for"] | frame["has_against"] | frame["unknown"]
    labels = [label for label in frame.loc[usable & numbers, "election"].unique() if label]
    blank = frame[usable & ~numbers]
    blank = blank[~blank["election"].isin([*labels, ""])]
    if len(blank):
        # A note under the table may stand in the columns of both the id and the election.
        known = blank["station_number"].isin(frame.loc[numbers, "station_number"])
        if (awaited := blank.loc[known, "election"].unique().tolist()) and layout.every_station:
            labels += awaited
        elif awaited:
            reading.warn(
                f"Neither side has a result in {listing(awaited)}, so that is no election here, "
                "and a station that only it lists can never be drawn. If it is the coming "
                f"election, give {option('every_station', True)}."
            )
    if not labels:
        raise InputError(
            f"{rows.tables[0].place} has no row with a station and votes, but for totals and the "
            "rows that are filtered out"
        )
    if len(labels) > MAX_ELECTIONS:
        raise InputError(f"there are {len(labels):,} elections; the limit is {MAX_ELECTIONS:,}")
    return labels


def _station_rows(
    rows: Rows, labels: list[str], layout: Layout, reading: Reading, ledger: Ledger
) -> pd.DataFrame:
    """Return the rows that belong to a station in an election, and record all the others."""
    frame, names = rows.frame, rows.frame["station"].to_numpy()
    dated = frame["election"].isin(labels).to_numpy()
    at_stake = (
        frame[SIDES].to_numpy() * frame["election"].isin([labels[-1], ""]).to_numpy()[:, None]
    )
    ledger.read = at_stake.sum(axis=0)
    left = np.ones(len(frame), dtype=np.bool_)

    def drop(reason: Reason, flags: "Mask | pd.Series[bool]") -> Mask:
        dropped: Mask = left & np.asarray(flags)
        ledger.record(reason, dropped, names, at_stake)
        left[dropped] = False
        return dropped

    for number, reason in enumerate(rows.filters):
        drop(reason, frame["filter"] == number)
    copies = contests.find_copies(rows, layout)
    if drop(Reason("dropped", "rows", "a copy of another row", "total"), copies).any():
        reading.notice(
            f"{rows.at(int(copies.argmax()))} repeats an earlier row in every cell. Each such row "
            f"({int(copies.sum()):,} in all) counts once. If they are different counts, add a "
            "column that tells them apart."
        )
    totals = find_totals(frame, copies, by_arithmetic=not layout.keep_sums)
    drop(Reason("dropped", "rows", "a total or percentage row", "total"), totals.named)
    drop(Reason("dropped", "rows", "a subtotal: the sum of other rows", "total"), totals.sums)
    remedy = f"give them an id, or add a column to {option('station')}"
    no_id = Reason("dropped", "rows", "no station id", "lost", remedy)
    nameless = drop(no_id, ~frame["has_station"])
    drop(Reason("dropped", "rows", "no election", "lost", "fill in their election"), ~dated)
    identity.check_nameless(rows, nameless & dated, left, labels[-1], layout, reading)
    for warning in about_totals(rows, totals, left, labels[-1], layout):
        reading.warn(warning)

    other_party = left & (frame["party"] == OTHER_PARTY).to_numpy()
    if other_party.any():
        ledger.record(
            Reason("dropped", "rows", "another party"), other_party, frame["label"].to_numpy()
        )
        # Such a row still shows that its station exists, unless that is a subtotal.
        left[other_party & frame["station"].isin(names[totals.sums]).to_numpy()] = False
    if not left.any():
        raise InputError(f"{rows.tables[0].place} has only total rows, or rows without a station")
    return frame if left.all() else frame[left]


def _add_up(
    rows: Rows,
    frame: pd.DataFrame,
    labels: list[str],
    layout: Layout,
    reading: Reading,
    ledger: Ledger,
) -> Returns:
    station, names = identity.stations_of(frame)
    if len(names) > MAX_STATIONS or len(names) * len(labels) > MAX_STATION_ELECTIONS:
        raise InputError(
            f"there are {len(names):,} stations in {len(labels):,} elections; the limits are "
            f"{MAX_STATIONS:,} stations and {MAX_STATION_ELECTIONS:,} for the product"
        )
    election = pd.Index(labels).get_indexer(pd.Index(frame["election"]))
    cell, shape = station * len(labels) + election, (len(names), len(labels))
    ours = (frame["party"] != OTHER_PARTY).to_numpy()
    counted = frame if ours.all() else frame[ours]
    districts = _districts(rows, frame, cell, shape, layout) if layout.district else None
    contests.check_repeats(rows, counted, cell[ours], layout, reading, ledger)

    def summed(values: "pd.Series[float] | Mask") -> Floats:
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(np.float64)

    votes = np.stack([summed(frame[side]) for side in SIDES], axis=2)
    has_number = np.stack([summed(frame[f"has_{side}"]) > 0 for side in SIDES], axis=2)
    unknown = summed(frame["unknown"].to_numpy() & ours) > 0
    absent = contests.one_side_absent(votes, has_number) & ~unknown
    if absent.any():
        where, when = np.nonzero(absent)
        results = pd.DataFrame(votes[absent], columns=SIDES)
        results = results.assign(station=names[where], election=np.array(labels)[when])
        contests.warn_of_absence(rows, results, layout, reading)
    return Returns(
        stations=names.tolist(),
        elections=labels,
        votes_for=votes[..., 0],
        votes_against=votes[..., 1],
        listed=summed(np.ones(len(cell), dtype=np.bool_)) > 0,
        absent=absent,
        unknown=unknown,
        rows_by_file={table.place: len(table) for table in rows.tables},
        kept={
            name: _most_recent(frame[f"kept_{number}"].replace("", None), station, election)
            .fillna("")
            .tolist()
            for number, name in enumerate(layout.keep)
        },
        electorate=_electorate(frame, cell, len(labels)) if layout.electorate else None,
        districts=districts,
    )


def _districts(
    rows: Rows, frame: pd.DataFrame, cell: Indices, shape: tuple[int, int], layout: Layout
) -> NDArray[np.object_]:
    """Return each station's district in each election. One id may not lie in two."""
    remedy = " ".join(option("station", column) for column in layout.district)
    given, districts = frame["district"].to_numpy(), np.full(shape[0] * shape[1], "", dtype=object)
    filled = np.flatnonzero(given != "")
    districts[cell[filled]] = given[filled]
    if len(clashes := filled[districts[cell[filled]] != given[filled]]):
        row = clashes[0]
        raise InputError(
            f"{rows.at(frame.index[row])}: station {frame['station'].iloc[row]!r} lies in both "
            f"{given[row]!r} and {districts[cell[row]]!r} in one election. If ids repeat from "
            f"district to district, add {remedy}"
        )
    return districts.reshape(shape)


def _most_recent(values: pd.Series, station: Indices, election: Indices) -> pd.Series:
    """Return each station's first value in the latest election that has one."""
    order = np.argsort(-election, kind="stable")
    return values.iloc[order].groupby(station[order]).first()


def _electorate(frame: pd.DataFrame, cell: Indices, elections: int) -> Floats:
    """Rows that repeat a number share those voters; rows with different ones add theirs up."""
    distinct = pd.DataFrame(
        {"cell": cell, "voters": frame["electorate"].to_numpy()}
    ).drop_duplicates()
    voters = distinct.groupby("cell")["voters"].sum(min_count=1)
    station, election = np.divmod(voters.index.to_numpy(), elections)
    # Special polling places often have an electorate of 0, as their voters are enrolled elsewhere.
    return _most_recent(voters.where(voters > 0), station, election).to_numpy(np.float64)
