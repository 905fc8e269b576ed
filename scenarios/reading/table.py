"""The one table reader: CSV, TSV, zipped or xlsx, however it was saved."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from scenarios.files import restore_text
from scenarios.reading.encoding import decode
from scenarios.reading.rows import Sheet, column_key, text_sheet, workbook_sheet
from scenarios.reading.source import Reading, ReadOptions, unpack
from simulator.arrays import Indices, Mask
from simulator.errors import InputError

MAX_ROWS = 20_000_000
_TITLE_LINES = 1000
TOTAL_WORD = r"(?:(?:grand |sub-? ?)?totals?|totale|totaal|(?:ins)?gesamt|summe)"
#: Says whether an id is only a word for "total".
is_total = re.compile(rf"{TOTAL_WORD}:?", re.IGNORECASE).fullmatch


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as trimmed text, with each row's line number."""

    place: str
    header: list[str]
    columns: dict[str, list[str]]
    lines: Indices
    separator: str | None
    decimal: str | None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self.columns

    def __getitem__(self, name: str) -> list[str]:
        return self.columns[column_key(name)]

    def ids(self, name: str) -> list[str]:
        """Return a column as ids. They stay text: 01001 keeps its zero, and NA is a name."""
        return [
            cell if cell.isalnum() and cell.isascii() else _normal_id(cell) for cell in self[name]
        ]

    def at(self, row: int) -> str:
        """Name a row in a message."""
        return f"{self.place}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def keep(self, rows: Mask) -> "Table":
        """Return the table with only these rows."""
        if rows.all():
            return self
        flags = rows.tolist()
        columns = {key: list(compress(cells, flags)) for key, cells in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    options: ReadOptions,
    reading: Reading,
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read the named columns, skipping title rows and empty rows."""
    place, wanted = str(path), {column_key(name) for name in (*required, *optional)}
    content, is_workbook = unpack(reading.read(path), place, options.sheet)
    if is_workbook:
        sheet = workbook_sheet(content, place, required, wanted, options.sheet)
    else:
        text = decode(content, place, options.encoding, reading.notice)
        if (lines := text.count("\n") or text.count("\r")) > max_rows + _TITLE_LINES:
            raise InputError(f"{place} has {lines:,} lines; the limit is {max_rows:,} rows")
        sheet = text_sheet(text, place, required, wanted)
    columns, numbers = _collect(sheet, place, wanted)
    if not numbers:
        raise InputError(f"{place} has a header but no rows")
    header = [name.strip() for name in sheet.header]
    return Table(place, header, columns, np.array(numbers), sheet.separator, options.decimal)


def _collect(sheet: Sheet, place: str, wanted: set[str]) -> tuple[dict[str, list[str]], list[int]]:
    keys = [column_key(name) for name in sheet.header]
    for name, key in zip(sheet.header, keys, strict=True):
        if key in wanted and keys.count(key) > 1:
            raise InputError(f"{place} has two columns named {name.strip()!r}")
    width = max(position for position, key in enumerate(keys) if key) + 1
    columns: dict[str, list[str]] = {key: [] for key in keys if key in wanted}
    collectors = [(keys.index(key), column.append) for key, column in columns.items()]
    lines = []
    for line, cells in sheet.rows:
        filled = "".join(cells).strip()
        if not filled:
            continue
        if len(cells) < width:
            # A lone cell is a note. Otherwise there is no telling which cell is missing.
            if sheet.separator and filled != cells[0].strip() and keys[len(cells) :] != ["cap"]:
                raise _ragged(place, line, len(cells), width)
            cells += [""] * (width - len(cells))
        elif len(cells) > width and sheet.separator and "".join(cells[width:]).strip():
            raise _ragged(place, line, len(cells), width)
        lines.append(line)
        for position, collect in collectors:
            collect(cells[position].strip())
    return columns, lines


def _ragged(place: str, line: int, found: int, width: int) -> InputError:
    advice = "Quote a cell that holds the separator" if found > width else "Is it cut short?"
    return InputError(
        f"{place}, line {line} has {found} cells, but the header has {width}. {advice}"
    )


def _normal_id(cell: str) -> str:
    return unicodedata.normalize("NFC", restore_text(cell))
