"""The rows of all the files, in one frame."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.reading.returns.filters import PASSED, Filters, among, has_any, require_any
from scenarios.reading.returns.layout import Layout
from scenarios.reading.returns.ledger import Ledger, Reason
from scenarios.reading.returns.vote_columns import (
    elections_in_columns,
    lists_only_stations,
    read_counts,
    same_everywhere,
)
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.tables.header import ELECTION
from scenarios.reading.tables.table import OpenTable, Table, open_table
from scenarios.spelling import option
from simulator.errors import InputError, listing, suggest
from simulator.numerics.arrays import Floats, Indices
from simulator.tables.ids import ID_SEPARATOR
from simulator.tables.station_table import TOTAL_STEMS, TOTAL_WORD, column_key, mentions

#: Files or DataFrames, by the name of their election unless their columns give that.
Sources = Mapping[str, Path | pd.DataFrame]
SIDES = ["for", "against"]
#: The `party` of a row that belongs to neither side.
OTHER_PARTY = -1
_SUMMARY = r"(?:sum|percent(?:ages?)?|%|share|average)"
_SUMMARY_STEMS = ("sum", "percent", "%", "share", "average")
_ONLY_TOTAL = re.compile(rf"\W*{TOTAL_WORD}\W*|{_SUMMARY}:?", re.IGNORECASE)
_WITH_TOTAL = re.compile(rf"^\W*{TOTAL_WORD}\b|\b{TOTAL_WORD}\W*$", re.IGNORECASE)
_EMPTY = Reason("filled in", "cells", "empty, taken as 0 votes")
#: An election of up to so many parts is named after them all.
_NAMED_PARTS = 3


@dataclass(frozen=True)
class Rows:
    """Every row that was read; once for each election, where those stand side by side.

    The frame's columns:

        source, row             which table, and which of its rows
        station, election       "" where the row has none
        station_number          the same for the same id, and quicker to compare
        has_station             whether it has an id
        party                   its place among both sides' names; 0 in a wide file
        label, votes            in a long file: the party as written, and its votes
        for, against            votes; 0 for an empty cell
        has_for, has_against    whether the side has a number there
        unknown                 whether a cell holds a code for a missing value
        called_total            whether its id is only a word for "total"
        with_total              whether its id begins or ends with one
        gap_in_id               whether a column of its id is empty
        filter                  the first of `filters` that leaves it out, or PASSED
        electorate, district,
        kept_0, …               the columns that are carried through
    """

    frame: pd.DataFrame
    opened: list[OpenTable]
    tables: list[Table]
    filters: list[Reason]
    #: Warnings on columns that may hold no votes.
    doubts: list[str]

    def at(self, index: int) -> str:
        """Name a row of the frame in a message."""
        return self.tables[int(self.frame["source"].iloc[index])].at(self.frame["row"].iloc[index])

    def cells(self, indices: Indices, layout: Layout) -> pd.DataFrame:
        """Read all the cells but the votes of some rows, in the file that has most of them."""
        source = int(self.frame["source"].iloc[indices].mode().iloc[0])
        return self.cells_in(source, indices, but=layout.vote_columns)

    def cells_in(self, source: int, indices: Indices, but: Sequence[str] = ()) -> pd.DataFrame:
        """Read all the cells of those of some rows that lie in one file."""
        chosen = self.frame.iloc[indices]
        opened, rows = self.opened[source], chosen["row"][chosen["source"] == source]
        skipped = {position for name in but for position in opened.header.matches(name)}
        names = [
            opened.header.name(position)
            for position, path in enumerate(opened.header.paths)
            if (path or not opened.written.paths) and position not in skipped
        ]
        table = opened.read(names)
        cells = {name: np.array(table[name], dtype=object)[rows] for name in names}
        return pd.DataFrame(cells, index=rows.index, dtype=object)


def read_rows(
    sources: Sources, layout: Layout, options: ReadOptions, reading: Reading, ledger: Ledger
) -> Rows:
    """Read every file or DataFrame."""
    reader = _Reader(layout, reading, ledger)
    opened, tables, frames, together = [], [], [], " + ".join(sources)
    if len(sources) > _NAMED_PARTS:
        together = f"{next(iter(sources))} + {len(sources) - 1:,} more parts"
    for number, (name, source) in enumerate(sources.items()):
        opened.append(open_table(source, layout.wanted(), options, reading, frame_name=name))
        table, parts = reader.read(opened[-1], together if layout.one_election else name)
        tables.append(table)
        frames += [part.assign(source=number) for part in parts]
    reader.check_names()
    frame = numbered(pd.concat(frames, ignore_index=True))
    return Rows(frame, opened, tables, reader.filters.reasons, list(reader.doubts.values()))


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its `station_number` up to date."""
    return frame.assign(station_number=pd.factorize(frame["station"].to_numpy())[0])


class _Reader:
    """Reads one table after another, and notes which of the user's names any of them has."""

    def __init__(self, layout: Layout, reading: Reading, ledger: Ledger) -> None:
        self._layout, self._reading, self._ledger = layout, reading, ledger
        self.filters = Filters(layout)
        #: By column, so that many files give one warning.
        self.doubts: dict[str, str] = {}
        self._new_names = {column_key(old): new for old, new in layout.rename.items()}
        self._columns: dict[str, None] = {}
        self._parties: dict[str, None] = {}
        self._old_names: set[str] = set()
        #: The parts of an election that lack a side, by that side's first name.
        self._lacking: dict[str, list[str]] = {}

    def read(self, opened: OpenTable, name: str) -> tuple[Table, list[pd.DataFrame]]:
        """Return a table, and its rows for each election that has columns of its own."""
        layout, wanted = self._layout, self._layout.wanted()
        only_lists = layout.every_station and lists_only_stations(opened, layout, self._reading)
        labels = [ELECTION] if only_lists else elections_in_columns(opened, layout, self._reading)
        spelt = {n.replace(ELECTION, label): n for n in wanted.optional for label in labels}
        table = opened.read([*wanted.required, *spelt])
        found = [given for column, given in spelt.items() if column in table]
        self._columns |= dict.fromkeys([*filter(None, table.header), *found])
        self._old_names |= {column_key(old) for old in layout.rename if opened.written.matches(old)}

        shared = self._stations(table) | self._party(table) | {"row": np.arange(len(table))}
        parts = []
        for label in labels:
            own_name = label if layout.side_by_side else name
            elections = table[layout.election] if layout.election else [own_name] * len(table)
            rows = pd.DataFrame(shared | {"election": _objects(elections)})
            rows["filter"] = self.filters.first_failed(table, elections)
            parts.append(rows.assign(**self._votes(table, label, rows), **self._kept(table, label)))
        parties = dict.fromkeys(found)
        if layout.party and not only_lists:
            passed = (rows.loc[rows["filter"] == PASSED, "label"].unique() for rows in parts)
            parties = dict.fromkeys(party for each in passed for party in each)
            self._parties |= parties
        for side in () if only_lists else (layout.votes_for, layout.votes_against):
            if parties and not has_any(side, parties):
                if not layout.in_parts:
                    _require_party(side, parties, f"{table.place} has no party")
                self._lacking.setdefault(side[0], []).append(table.place)
        return table, parts

    def check_names(self) -> None:
        """Refuse a name that no table has, which is most likely mistyped."""
        layout = self._layout
        for name in layout.wanted().optional:
            require_any([name], self._columns, "no file has a column")
        self.filters.check_values()
        for old in layout.rename:
            if column_key(old) not in self._old_names:
                raise InputError(
                    f"nothing to rename: no file has a column, a station or a party {old!r}. "
                    f"{suggest(old, self._columns)}"
                )
        chosen = set(map(column_key, layout.parties))
        for name in layout.parties if self._parties else ():
            _require_party([name], self._parties, "no file has")
            for other in self._parties:
                if _letters(other) == _letters(name) and column_key(other) not in chosen:
                    self._reading.notice(
                        f"Party {other!r} is not counted as {name!r}; if it should be, give "
                        f"{option('rename', (other, name))}."
                    )
        for name, places in self._lacking.items():
            self._reading.warn(
                f"{name!r} is missing from {listing(places, 3)}, so that side has no votes there. "
                f"If it stood under another name, give {option('rename')}."
            )

    def _stations(self, table: Table) -> dict[str, Any]:
        parts = [self._renamed(table.ids(column)) for column in self._layout.station]
        ids = self._joined(parts)
        called_total, with_total, gap = np.zeros((3, len(table)), dtype=np.bool_)
        for part in parts:
            if "" in part:
                gap |= among(part, {""})
            if mentions(part, TOTAL_STEMS + _SUMMARY_STEMS):
                called_total |= among(part, set(filter(_ONLY_TOTAL.fullmatch, set(part))))
                with_total |= among(part, set(filter(_WITH_TOTAL.search, set(part))))
        flags = {"called_total": called_total, "with_total": with_total, "gap_in_id": gap}
        stations = _objects(ids)
        return {"station": stations, "has_station": stations.to_numpy() != "", **flags}

    def _joined(self, parts: list[list[str]]) -> list[str]:
        """Return the ids that one column, or several, make."""
        if len(parts) == 1:
            return parts[0]
        rows = zip(*parts, strict=True)
        return self._renamed([ID_SEPARATOR.join(filter(None, row)) for row in rows])

    def _party(self, table: Table) -> dict[str, Any]:
        if not self._layout.party:
            return {"party": np.zeros(len(table), dtype=np.intp)}
        if self._layout.party not in table:  # it only lists stations
            return {"party": np.zeros(len(table), dtype=np.intp), "label": ""}
        labels = self._renamed(table[self._layout.party])
        places = {column_key(name): place for place, name in enumerate(self._layout.parties)}
        by_label = {label: places.get(column_key(label), OTHER_PARTY) for label in set(labels)}
        return {"party": np.array([by_label[label] for label in labels]), "label": _objects(labels)}

    def _renamed(self, cells: list[str]) -> list[str]:
        if not self._new_names:
            return cells
        keys = {cell: key for cell in set(cells) if (key := column_key(cell)) in self._new_names}
        self._old_names.update(keys.values())
        return [self._new_names[keys[cell]] if cell in keys else cell for cell in cells]

    def _votes(self, table: Table, label: str, rows: pd.DataFrame) -> dict[str, Any]:
        """Return the frame's columns of numbers, for the election that `label` stands for."""
        layout, party = self._layout, rows["party"].to_numpy()
        identified = rows["has_station"] & (rows["election"].to_numpy() != "")
        totals = rows["called_total"] | rows["with_total"]
        strict = ((rows["filter"] == PASSED) & identified & ~totals).to_numpy()
        strict = strict & (party != OTHER_PARTY)
        names = [name.replace(ELECTION, label) for name in layout.vote_columns]
        voters = (layout.electorate or "").replace(ELECTION, label)
        present = [name for name in (*names, voters) if name and name in table]
        counts = read_counts(table, present, strict, layout.missing)

        cells = np.full((len(names), len(table)), np.nan)
        unknown = np.zeros(len(table), dtype=np.bool_)
        for name, values in zip(names, cells, strict=True):
            if name in counts:
                values[:] = counts[name].values
                unknown |= counts[name].coded
                empty = strict & np.isnan(values) & ~counts[name].coded
                self._ledger.record(_EMPTY, empty, rows["station"].to_numpy())
                if (repeats := table.column(name).repeats) is not None:
                    values[repeats] = 0  # a merged cell's votes count once
                self._check_varies(table, name, np.where(strict, values, np.nan), rows)
        columns: dict[str, Any] = {"unknown": unknown}
        if layout.electorate:
            columns["electorate"] = counts[voters].values if voters in counts else np.nan
        if layout.party:
            columns["votes"] = cells[0]
            cells = np.where(party == np.arange(len(layout.parties))[:, None], cells, np.nan)
        for side, own in zip(SIDES, np.split(cells, [len(layout.votes_for)]), strict=True):
            columns |= {side: np.nansum(own, axis=0), f"has_{side}": ~np.isnan(own).all(axis=0)}
        return columns

    def _check_varies(self, table: Table, name: str, counts: Floats, rows: pd.DataFrame) -> None:
        """Warn of a column that holds a number for the party, or its total, and not its votes."""
        groups = rows["party"].to_numpy()
        if self._layout.election:
            groups = groups + len(self._layout.parties) * pd.factorize(rows["election"])[0]
        if (row := same_everywhere(counts, np.where(np.isnan(counts), -1, groups))) is not None:
            whose = f" for {rows['label'][row]!r}" if self._layout.party else ""
            self.doubts[name] = (
                f"{table.place}: column {name!r} is the same at every station{whose} "
                f"({counts[row]:,.10g}), so it may be no count of votes. Check that it is not a "
                "ballot number or a total, and name the column of votes."
            )

    def _kept(self, table: Table, label: str) -> dict[str, Any]:
        def cells(column: str) -> list[str]:
            name = column.replace(ELECTION, label)
            return table.ids(name) if name in table else [""] * len(table)

        kept = {f"kept_{number}": cells(name) for number, name in enumerate(self._layout.keep)}
        if self._layout.district:
            parts = [self._renamed(cells(column)) for column in self._layout.district]
            kept["district"] = self._joined(parts)
        return {name: _objects(values) for name, values in kept.items()}


def _require_party(side: Sequence[str], labels: Collection[str], subject: str) -> None:
    """Raise an error unless a side is among the labels. It may hide in a candidate's cell."""
    within = re.compile(rf"(?<!\w){re.escape(side[0])}(?!\w)", re.IGNORECASE)
    if not has_any(side, labels) and (holders := list(filter(within.search, labels))):
        raise InputError(
            f"{subject} {side[0]!r}, but that is part of {listing(holders, 2)}. Give the party a "
            f"column of its own, as pandas' str.extract does; or, for each such cell, "
            f"{option('rename', (holders[0], side[0]))}"
        )
    require_any(side, labels, subject)


def _objects(cells: list[str]) -> pd.Series[str]:
    """Keep text as Python's own strings, which pandas would otherwise convert."""
    return pd.Series(cells, dtype=object)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, column_key(name)))
