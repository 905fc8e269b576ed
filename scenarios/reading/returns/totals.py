"""Which rows of the returns are totals: by their names, by arithmetic, and by other elections.

A total that is taken for a station counts its votes twice, and a station that is taken for a total
is lost. `tables/subtotals.py` judges one list of numbers. This file makes those lists, and joins
the verdicts. A *result* is one place's two numbers, which a long file spreads over several rows.

1. For each file and election, search the results that pass the user's filters.
2. Search again without the filters, since a total also counts the stations that they leave out.
3. Search what is left with each station's rows added up, if some station has several.
4. Compare the elections. A subtotal is one in each of them, and a chance sum comes only once.

Each step runs once. A sum is dropped only if it holds a row that is kept. What stays in doubt is
kept as a station, and flagged for a warning.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.reading.returns.filters import PASSED
from scenarios.reading.returns.rows import OTHER_PARTY, SIDES
from scenarios.reading.tables.subtotals import RISK, Subtotals, find_subtotals
from simulator.numerics.arrays import Floats, Indices, Mask

#: A match as unlikely as this is believed even where other elections do not repeat it.
_BEYOND_DOUBT = 1e-6


@dataclass(frozen=True)
class Totals:
    """Flags on the rows of the frame."""

    #: Totals and percentages by their names, whether or not they add up.
    named: Mask
    #: Rows that are the sum of others.
    sums: Mask
    #: Rows that count as stations, and may be totals.
    doubtful: Mask
    #: Those of the `named` that pass the filters, and are no sum of any rows.
    unproved: Mask
    #: Pairs of equal rows, of which one is among the `sums` without proof.
    twins: Mask


def find_totals(frame: pd.DataFrame, copies: Mask, *, by_arithmetic: bool) -> Totals:
    """Search each file's rows of each election, but for `copies`. `frame` is that of `Rows`."""
    search = _Search(frame)
    if not by_arithmetic:
        return Totals(search.called | search.with_total, *[search.sums] * 4)
    ours = frame.loc[(frame["party"] != OTHER_PARTY) & ~copies, ["source", "election"]]
    for rows in ours.groupby(["source", "election"], sort=False).indices.values():
        search.among(ours.index.to_numpy()[rows])
    if frame["election"].nunique() > 1:
        search.compare_elections()
    doubtful = search.doubtful & ~search.sums & ~search.named
    unproved = search.named & search.unproved & ~copies
    return Totals(search.named, search.sums, doubtful, unproved, search.twins)


class _Search:
    """Gathers the flags of `Totals`, a row each, over all the lists that are searched."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self._votes = frame, frame[SIDES].to_numpy()
        self._station = frame["station_number"].to_numpy()
        self._party = frame["party"].to_numpy()
        self._passed = (frame["filter"] == PASSED).to_numpy()
        self._gap = frame["gap_in_id"].to_numpy()
        self.called, self.with_total = frame[["called_total", "with_total"]].to_numpy().T
        self._anonymous = ~frame["has_station"].to_numpy() | self.called
        self.named = self.called | (self.with_total & (self._party == OTHER_PARTY))
        self.sums, self.doubtful, self.twins, self._alone = np.zeros(
            (4, len(frame)), dtype=np.bool_
        )
        self._chance, self.unproved = np.full(len(frame), np.inf), self._passed.copy()

    def among(self, rows: Indices) -> None:
        """Search one list of rows."""
        passed = rows[self._passed[rows]]
        # A total also counts the stations that a filter leaves out, so look without filters too.
        for chosen in (passed, rows) if 0 < len(passed) < len(rows) else (passed,):
            if len(chosen):
                self._search(chosen, self._results(chosen))
            # A station may take several rows (postal votes, say) where its district takes one.
            rest = chosen[~(self.sums | self._anonymous)[chosen]]
            by_station = pd.factorize(self._station[rest])[0]
            if len(rest) and by_station.max() < self._results(rest).max():
                self._search(rest, by_station)

    def compare_elections(self) -> None:
        """Believe the sums that every election repeats, and doubt those that come only once."""
        named_rows = self._passed & ~self._anonymous & ~self.named & self._votes.any(axis=1)
        suspects = np.unique(
            self._station[named_rows & (np.isfinite(self._chance) | self.doubtful)]
        )
        rows = np.flatnonzero(named_rows & np.isin(self._station, suspects))
        evidence = pd.DataFrame({"log_chance": np.log(self._chance[rows]), "sum": self.sums[rows]})
        keys = [self._station[rows], self._frame["election"].to_numpy()[rows]]
        by_election = evidence.groupby(keys).agg({"log_chance": "min", "sum": "any"})
        by_station = by_election.groupby(level=0)
        elections, times, log_chance = (
            summary.reindex(self._station[rows]).to_numpy()
            for summary in (
                by_station.size(),
                by_station["sum"].sum(),
                by_station["log_chance"].sum(),
            )
        )
        stations = self._station.max() + 1
        always = (elections > 1) & (log_chance + np.log(stations) <= np.log(RISK))
        fluke = (2 * times <= elections) & self._alone[rows] & (self._chance[rows] > _BEYOND_DOUBT)
        matched = np.isfinite(self._chance[rows])
        in_this_one = by_election["sum"].reindex(list(zip(*keys, strict=True))).to_numpy(bool)
        elsewhere = (times > 0) & ~in_this_one
        self.sums[rows] |= (always & matched) | (elsewhere & self.doubtful[rows])
        self.sums[rows] &= always | ~fluke
        self.doubtful[rows] |= elsewhere | fluke

    def _results(self, rows: Indices) -> Indices:
        """Number the rows so that those of one result, one for each party, share a number."""
        party, station = self._party[rows], self._station[rows]
        if not party.any():
            return np.arange(len(rows))
        # Rows without an id of their own belong together only as long as they follow each other.
        run = np.cumsum(np.diff(station, prepend=-1) != 0) * self._anonymous[rows]
        keys = pd.DataFrame({"station": station, "run": run, "party": party})
        keys["party"] = keys.groupby(["station", "run", "party"]).cumcount()
        return np.asarray(keys.groupby(["station", "run", "party"], sort=False).ngroup(), np.intp)

    def _search(self, rows: Indices, result: Indices) -> None:
        """Add up the rows that share a `result` number, and flag the sums among those."""

        def of_results(flags: Mask) -> Mask:
            return np.bincount(result, flags[rows]) > 0

        # Column by column in memory: NumPy is slow to sum along rows of two.
        votes = np.array([np.bincount(result, side[rows]) for side in self._votes.T], np.float64).T
        called, with_total = of_results(self.called), of_results(self.with_total)
        known = called | (with_total & _could_be_sums(votes, with_total | called))
        found = find_subtotals(votes, known, with_total | of_results(self._gap))
        # One name with "Total" in it, amid the stations and no sum of any, is a place.
        place = with_total & ~called & ~found.found & (with_total.sum() == 1)
        place[[0, -1]] = False
        self.named[rows] |= (known & ~place)[result]

        counts_twice = _holds_any(found, of_results(self._passed) & ~found.found & ~known)
        self.sums[rows] |= (found.found & counts_twice)[result]
        self.unproved[rows] &= ~found.found[result]
        self._alone[rows] |= found.found[result] & (found.found.sum() == 1)
        chance = np.where(counts_twice, found.chance, np.inf)
        self._chance[rows] = np.minimum(self._chance[rows], chance[result])
        if self._passed[rows].all():
            self.doubtful[rows] |= found.doubtful[result]
            self.twins[rows] |= found.twins[result]


def _holds_any(found: Subtotals, stations: Mask) -> Mask:
    """Flag the sums that hold one of these stations, directly or through other subtotals.

    Districts that the user's filter has chosen in place of their stations count nothing twice.
    """
    holds = np.zeros_like(stations)
    while True:
        running = np.cumsum(np.append(0, stations | (holds & found.found)))
        wider = running[found.span[:, 1]] > running[found.span[:, 0]]
        if (wider == holds).all():
            return holds
        holds = wider


def _could_be_sums(votes: Floats, named: Mask) -> Mask:
    """Flag each row unless it is clearly smaller than the two before it and the two after."""
    size = votes.sum(axis=1)
    padded = np.pad(np.where(named, 0, size), 2)
    return np.asarray(
        size >= 0.9 * np.minimum(padded[:-4] + padded[1:-3], padded[3:-1] + padded[4:])
    )
