"""Collecting some columns from the rows under a header, and checking that the rows fit it."""

import re
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from scenarios.reading.tables.delimited import MalformedError
from scenarios.reading.tables.sheets import HEADER_WITHIN, Cell, Row, Sheet, is_numeric, own_text
from simulator.errors import WARNING, InputError
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.tables.station_table import is_note

_DATE = re.compile(r"\b(19|20)\d\d\b")


@dataclass(frozen=True)
class Column:
    """A column's cells as trimmed text, and what a workbook or a DataFrame knows besides."""

    #: A list; or the lines of one text, which is far less work than a million small ones.
    cells: list[str] | str
    #: The cells that are held as numbers; NaN for the others.
    numbers: Floats | None = None
    #: The cells that only repeat a merged one.
    repeats: Mask | None = None

    def __len__(self) -> int:
        return self.cells.count("\n") + 1 if isinstance(self.cells, str) else len(self.cells)

    @cached_property
    def text(self) -> list[str]:
        """The cells, one by one."""
        return self.cells.split("\n") if isinstance(self.cells, str) else self.cells

    @property
    def joined(self) -> str:
        """The cells, with line ends between them."""
        return self.cells if isinstance(self.cells, str) else "\n".join(self.cells)

    def keep(self, rows: Mask) -> "Column":
        """Return the column with only these rows."""
        numbers = None if self.numbers is None else self.numbers[rows]
        repeats = None if self.repeats is None else self.repeats[rows]
        text = list(compress(self.text, rows.tolist())) if rows.any() else []
        return Column(text, numbers, repeats)

    def without(self, cells: Mask) -> "Column":
        """Return the column with these cells emptied."""
        if not cells.any():
            return self
        text = ["" if gone else cell for cell, gone in zip(self.text, cells.tolist(), strict=True)]
        numbers = None if self.numbers is None else np.where(cells, np.nan, self.numbers)
        return Column(text, numbers, self.repeats)


@dataclass(frozen=True)
class Body:
    """The rows of a sheet that lie under its header."""

    sheet: Sheet
    header_rows: list[Row]
    place: str
    #: The columns that a row must have, and how many of the last ones it may leave off.
    width: int
    omissible: int
    #: Whether a row of one cell can only be a note. In a plain list of stations it is a row.
    needs_several_cells: bool
    #: The columns that every row fills. A row that fills them all is no note.
    required: Sequence[int] = ()

    def collect(
        self, positions: Sequence[int], notice: Callable[[str], None]
    ) -> tuple[list[Column], Indices]:
        """Return the columns and each row's line number, without empty rows and footnotes."""
        width = max(self.width, max(positions, default=0) + 1)
        if width > max(len(cells) for _, cells in self.sheet.head):
            raise InputError(f"{self.place} has no column #{width}")
        texts: list[list[str]] = [[] for _ in positions]
        collectors = [
            (position, text.append) for position, text in zip(positions, texts, strict=True)
        ]
        header_line = self.header_rows[-1][0] if self.header_rows else 0
        bulk, bulk_rows = self._in_bulk(header_line, positions, width)
        lines = array("q", (header_line + np.arange(1, bulk_rows + 1, dtype=np.int64)).tobytes())
        last_rows: deque[list[str]] = deque(maxlen=HEADER_WITHIN)
        misfits: list[tuple[int, int]] = []
        for line, cells in self.sheet.rows_after(header_line + bulk_rows):
            if not "".join(cells).strip() or cells in self._repeatable:
                continue
            if not self.sheet.separator and not any(map(own_text, cells)):
                continue  # only the lower half of some merged cells
            if len(cells) != width:
                if self.sheet.separator and not self._fits(cells, width):
                    misfits.append((line, len(cells)))
                    if len(misfits) > HEADER_WITHIN:
                        break
                cells += [""] * (width - len(cells))
            lines.append(line)
            last_rows.append(cells)
            for position, collect in collectors:
                collect(cells[position])

        rows = len(lines) - self._footnotes(last_rows, lines, positions)
        if misfits and (rows == len(lines) or misfits[0][0] < lines[rows]):
            raise self._ragged(*misfits[0], width)
        if rows < len(lines):
            notes = list(last_rows)[rows - len(lines) :]
            notice(self._about_notes(lines[rows], notes, positions))
        if self.sheet.hidden and (hidden := sorted(self.sheet.hidden.intersection(lines[:rows]))):
            notice(
                f"{self._at(hidden[0])} is hidden in the sheet. Hidden rows count like any other "
                f"({len(hidden):,} in all: {', '.join(map(str, hidden[:10]))}"
                f"{', …' * (len(hidden) > 10)}); delete those that should not."
            )
        rest = [text[: rows - bulk_rows] for text in texts]
        if not self.sheet.separator:
            self._check_formulas(rest, lines, notice)
        columns = list(map(self._column, bulk, rest))
        return columns, np.array(lines, np.intp)[:rows]

    @cached_property
    def _repeatable(self) -> list[list[str]]:
        """The rows that are skipped where they come again: joined files repeat their header."""
        return [cells for _, cells in self.header_rows] if self.needs_several_cells else []

    def _in_bulk(
        self, header_line: int, positions: Sequence[int], width: int
    ) -> tuple[list[list[str]], int]:
        """Take the first rows many at a time, until one may need a closer look.

        Returns:
            For each column, pieces of text with a cell on each line; and the number of rows.
        """
        pieces: list[list[str]] = [[] for _ in positions]
        skipped = [[""] * width, *(list(map(str.strip, cells)) for cells in self._repeatable)]
        first_cells, sizes = {cells[0] for cells in skipped}, []
        for cells in self.sheet.even_rows_after(header_line, width):
            if any(map(cells[::width].__contains__, first_cells)) and any(
                cells[at : at + width] in skipped for at in range(0, len(cells), width)
            ):
                break
            for position, column in zip(positions, pieces, strict=True):
                column.append("\n".join(cells[position::width]))
            sizes.append(len(cells) // width)
        # The last rows may be footnotes, so they are left for the closer look.
        kept = int(np.count_nonzero(sum(sizes) - np.cumsum(sizes) >= HEADER_WITHIN))
        return [column[:kept] for column in pieces], sum(sizes[:kept])

    def _fits(self, cells: list[str], width: int) -> bool:
        """Say whether a row of another length can be read all the same."""
        if len(cells) < width:
            # Otherwise there is no telling which cell is missing.
            return not "".join(cells[1:]).strip() or len(cells) == width - self.omissible
        extra = "".join(cells[width:]).strip()
        if not extra:
            return True
        # A column may lack a name. But a number there may be the rest of an unquoted 1,234.
        written = max((len(row) for _, row in self.header_rows), default=len(cells))
        under = self.sheet.head[-min(len(self.sheet.head), 10) :]
        return len(cells) <= written and (
            not is_numeric(extra) or all(len(row) in (1, len(cells)) for _, row in under)
        )

    def _footnotes(
        self, last_rows: Iterable[list[str]], lines: Sequence[int], positions: Sequence[int]
    ) -> int:
        """Count the last rows that are notes: words alone after an empty row, or "Source: …"."""
        if not self.needs_several_cells:
            return 0
        notes = 0
        for count, cells in enumerate(reversed(list(last_rows)), start=1):
            texts = [text for text in map(own_text, cells) if text]
            if not texts or count == len(lines) or self._holds_data(cells, positions):
                break
            noted = is_note(texts[0]) is not None
            words = not any(map(is_numeric, texts))
            if not (noted and len(texts) < self.width) and not (words and len(texts) == 1):
                break
            # An empty row sets notes apart, unless every row has one.
            steps = np.diff(lines[-count - 2 : len(lines) - count + 1])
            apart = steps[-1] > max(1, steps[0] if len(steps) > 1 else 1)
            if apart or (noted and words and notes == count - 1):
                notes = count
        return notes

    def _holds_data(self, cells: list[str], positions: Sequence[int]) -> bool:
        """Say whether a row has numbers in the columns that are read, or fills all that it must."""
        numbers = sum(is_numeric(own_text(cells[position])) for position in set(positions))
        filled = len(self.required) > 1 and all(own_text(cells[p]) for p in self.required)
        return numbers > 1 or filled

    def _about_notes(self, line: int, notes: list[list[str]], positions: Sequence[int]) -> str:
        """Return the notice on skipped notes. One with a number that is no date is a warning."""
        cells = (own_text(row[position]) for row in notes for position in positions)
        skipping = f"{self._at(line)}: skipping the notes under the table"
        if number := next((c for c in cells if is_numeric(c) and not _DATE.search(c)), ""):
            return (
                f"{WARNING}{skipping}, though they hold the number {number!r}. If a row there is "
                "no note, fill in its other cells."
            )
        return f"{skipping}."

    def _check_formulas(
        self, columns: list[list[str]], lines: Sequence[int], notice: Callable[[str], None]
    ) -> None:
        def rows_marked(mark: str) -> list[int]:
            cells = (each for column in columns for each in enumerate(column))
            return sorted({lines[row] for row, cell in cells if getattr(cell, mark, False)})

        remedy = "Open the workbook in a spreadsheet, recalculate it and save it"
        if rows := rows_marked("unsaved"):
            raise InputError(
                f"{self._at(rows[0])}: the formulas have no saved values, or only a 0 that was "
                f"never calculated. {remedy}; or write the values themselves"
            )
        if rows := rows_marked("maybe_unsaved"):
            notice(
                f"{WARNING}{self._at(rows[0])}: a formula has no saved value, and is read as an "
                f"empty cell ({len(rows):,} such rows in all). {remedy}."
            )

    def _column(self, bulk: list[str], cells: list[str]) -> Column:
        if self.sheet.separator:
            rest = list(map(str.strip, cells))
            if bulk and "\n" not in "".join(rest):
                return Column("\n".join(bulk + rest))
            return Column([cell for piece in bulk for cell in piece.split("\n")] + rest)
        numbers, repeats = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.bool_)
        for row, cell in enumerate(cells):
            if isinstance(cell, Cell):
                numbers[row] = np.nan if cell.number is None else cell.number
                repeats[row] = cell.merged_down or cell.merged_across
        return Column(list(map(str, cells)), numbers, repeats)

    def _at(self, line: int) -> str:
        return f"{self.place}, {'line' if self.sheet.separator else 'row'} {line}"

    def _ragged(self, line: int, found: int, width: int) -> MalformedError:
        advice = "Quote a cell that holds the separator" if found > width else "Is it cut short?"
        return MalformedError(
            f"{self._at(line)} has {found} cells, but the header has {width}. {advice}", line
        )
