"""The one table reader: CSV, TSV, xlsx or a DataFrame, packed or not, however it was saved."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.reading.encoding import decode
from scenarios.reading.source import Reading, ReadOptions, unpack
from scenarios.reading.tables.columns import Body, Column
from scenarios.reading.tables.delimited import (
    MalformedError,
    refuse_too_long,
    requoted,
    text_sheets,
)
from scenarios.reading.tables.header import Header, Likeness, Wanted, best_row, header_rows
from scenarios.reading.tables.named import NamedColumns
from scenarios.reading.tables.numbers import read_numbers
from scenarios.reading.tables.sheets import Sheet
from scenarios.reading.tables.workbook import workbook_sheets
from scenarios.spelling import option
from simulator.errors import InputError, suggest
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, Indices
from simulator.tables.ids import id_text, index_labels
from simulator.tables.station_table import column_key

MAX_ROWS, _EXPLAINING_ROWS = 20_000_000, 5000
#: What pandas calls a blank cell of a header.
_UNNAMED = re.compile(r"Unnamed: \d+_level_\d+")


@dataclass(frozen=True)
class Table(NamedColumns):
    """Some columns of a table, which can be read as numbers."""

    def numbers(self, names: Sequence[str]) -> dict[str, Floats]:
        """Return columns as floats, NaN where a cell is empty."""
        return read_numbers(self, names)


class OpenTable(ABC):
    """A table whose header is known, and whose columns can be read."""

    place: str
    options: ReadOptions
    #: The header as it was written, and after renaming.
    written: Header
    header: Header
    separator: str | None = None

    def has(self, name: str) -> bool:
        """Say whether a column answers to the name."""
        return bool(self.header.matches(name))

    def require(self, names: Sequence[str]) -> None:
        """Raise an error that names the first column that is not there."""
        for name in names:
            if not self.has(name):
                raise self.header.lacks(name, self.place)

    def read(self, names: Sequence[str], max_rows: int = MAX_ROWS) -> Table:
        """Return those of the named columns that are there."""
        found = {column_key(name): self.header.find(name, self.place) for name in names}
        positions = {key: position for key, position in found.items() if position is not None}
        columns, lines = self._collect(list(positions.values()))
        if not len(lines):
            raise InputError(f"{self.place} has a header but no rows")
        if len(lines) > max_rows:
            raise InputError(f"{self.place} has too many rows; the limit is {max_rows:,} rows")
        header = [" / ".join(path) for path in self.header.paths]
        by_key = dict(zip(positions, columns, strict=True))
        return Table(self.place, header, by_key, lines, self.separator, self.options)

    def first_rows(self) -> list[list[str]]:
        """Return many of a file's rows as they stand, to explain why a column is not there."""
        return []

    @abstractmethod
    def _collect(self, positions: list[int]) -> tuple[list[Column], Indices]:
        """Return the columns at these positions, and each row's number."""


class _Candidate(NamedTuple):
    likeness: Likeness
    #: Its row that looks most like the header.
    anchor: int
    sheet: Sheet


class OpenFile(OpenTable):
    """A file, of which the sheet, the separator and the header rows are those that fit best."""

    def __init__(
        self,
        path: Path,
        wanted: Wanted,
        options: ReadOptions,
        reading: Reading,
        max_rows: int = MAX_ROWS,
    ) -> None:
        self.place, self.options = str(path), options
        self._wanted, self._reading, self._text = wanted, reading, ""
        content, is_workbook = unpack(reading.read(path), self.place, options)
        if is_workbook:
            self._adopt(self._named(workbook_sheets(content, self.place)))
        else:
            self._text = decode(content, self.place, options, reading.notice)
            refuse_too_long(self._text, self.place, max_rows)
            self._adopt(text_sheets(self._text, self.place))

    def _named(self, sheets: list[Sheet]) -> list[Sheet]:
        name = self.options.sheet
        if name is None or name.lower().endswith(".xlsx"):  # then it named a zip file's member
            return sheets
        chosen = [sheet for sheet in sheets if column_key(sheet.title) == column_key(name)]
        if not chosen and self.options.binding:
            titles = [sheet.title for sheet in sheets]
            raise InputError(f"{self.place} has no sheet {name!r}. {suggest(name, titles)}")
        return chosen or sheets

    def _adopt(self, sheets: list[Sheet]) -> None:
        """Take the sheet, or the separator, whose header shows most of the wanted names."""
        wanted = self._wanted
        ranked = [_Candidate(*best_row(sheet, wanted), sheet) for sheet in sheets if sheet.head]
        if not ranked:
            raise InputError(f"{self.place} is empty")
        likeness, anchor, sheet = max(ranked, key=lambda each: (each.likeness, -each.anchor))
        rows = header_rows(sheet.head, anchor, wanted)
        self.written = Header.of([cells for _, cells in rows])
        self.header = self.written.renamed(wanted.renamed)
        self.separator = sheet.separator
        rivals = [
            each.sheet.title for each in ranked if each.likeness.required == likeness.required
        ]
        if not sheet.separator and len(rivals) > 1 and all(map(self.has, wanted.required)):
            raise InputError(
                f"{self.place}: choose a sheet with {option('sheet')}. {suggest('', rivals)}"
            )
        width = max((p + 1 for p, path in enumerate(self.header.paths) if path), default=0)
        # Whoever types a table by hand leaves off the separator before an empty last cap.
        omissible = int(self.header.matches("cap") == [width - 1])
        several = len(wanted.required) + len(wanted.counts) > 1
        required = [
            p for name in (*wanted.required, *wanted.counts) for p in self.header.matches(name)
        ]
        self._body = Body(sheet, rows, self.place, width, omissible, several, sorted(set(required)))

    def first_rows(self) -> list[list[str]]:
        rows: list[list[str]] = []
        with suppress(MalformedError):
            rows.extend(
                cells for _, cells in islice(self._body.sheet.rows_after(0), _EXPLAINING_ROWS)
            )
        return rows

    def _collect(self, positions: list[int]) -> tuple[list[Column], Indices]:
        try:
            return self._body.collect(positions, self._reading.notice)
        except MalformedError as error:
            if not self.separator or (text := requoted(self._text, self.separator)) == self._text:
                raise
            sheets = text_sheets(text, self.place)
            sheet = next(sheet for sheet in sheets if sheet.separator == self.separator)
            try:
                return replace(self._body, sheet=sheet).collect(positions, self._reading.notice)
            except MalformedError as other:
                # The reading that got further names the real fault.
                raise max(error, other, key=lambda fault: fault.line) from None


class OpenFrame(OpenTable):
    """A DataFrame. An index that is not the default one counts as its first columns."""

    def __init__(
        self, frame: pd.DataFrame, place: str, wanted: Wanted, options: ReadOptions
    ) -> None:
        self.place, self.options = place, options
        levels = [
            (name or "index", frame.index.get_level_values(level).to_series())
            for level, name in enumerate(frame.index.names)
            if name not in frame.columns
        ]
        labels = index_labels(frame.index)
        columns = [*(levels if labels and not labels.maybe_row_numbers else ()), *frame.items()]
        self._series = [series for _, series in columns]
        paths = [name if isinstance(name, tuple) else (name,) for name, _ in columns]
        rows = [
            [_UNNAMED.sub("", id_text(path[depth])) if depth < len(path) else "" for path in paths]
            for depth in range(frame.columns.nlevels)
        ]
        self.written = Header.of(rows)
        self.header = self.written.renamed(wanted.renamed)
        self._rows = np.flatnonzero(frame.notna().to_numpy().any(axis=1))

    def _collect(self, positions: list[int]) -> tuple[list[Column], Indices]:
        if max(positions, default=0) >= len(self._series):
            raise InputError(f"{self.place} has no column #{max(positions) + 1}")
        columns = []
        for position in positions:
            series = self._series[position].iloc[self._rows]
            cells, gaps = series.tolist(), series.isna().tolist()
            text = ["" if gap else id_text(cell) for cell, gap in zip(cells, gaps, strict=True)]
            held = [cell if _is_number(cell) else np.nan for cell in cells]
            columns.append(Column(text, np.array(held, dtype=np.float64)))
        return columns, self._rows


def open_table(
    source: Path | pd.DataFrame,
    wanted: Wanted,
    options: ReadOptions,
    reading: Reading,
    *,
    frame_name: str = "the frame",
    max_rows: int = MAX_ROWS,
) -> OpenTable:
    """Find a table's header, skipping title rows."""
    if isinstance(source, Path):
        return OpenFile(source, wanted, options, reading, max_rows)
    return OpenFrame(source, frame_name, wanted, options)


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
