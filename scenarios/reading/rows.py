"""Finding the header in delimited text or a workbook, and the numbered rows under it."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from simulator.errors import InputError, suggest

Row = tuple[int, list[str]]
_HEADER_WITHIN = 100
_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Sheet:
    """A header and its rows. `separator` is None in a workbook."""

    header: list[str]
    rows: Iterator[Row]
    separator: str | None


def column_key(name: str) -> str:
    """Return what identifies a column or a party: not its case, spaces or underscores."""
    return re.sub(r"[\s_\u200b]", "", unicodedata.normalize("NFKC", name)).casefold()


def text_sheet(text: str, place: str, required: Sequence[str], wanted: set[str]) -> Sheet:
    """Take the separator and the row that show most of the wanted column names."""
    head = text[: 1 << 20]
    candidates = [
        (_likeness(cells, required, wanted), -line, -rank, cells)
        for rank, separator in enumerate(_SEPARATORS)
        for line, cells in _first_rows(head, separator)
    ]
    if not candidates:
        raise InputError(f"{place} is empty")
    _, line, rank, header = max(candidates)
    _require(header, required, place)
    separator = _SEPARATORS[-rank]
    return Sheet(header, _rows_after(text, separator, -line, place), separator)


def workbook_sheet(
    content: bytes, place: str, required: Sequence[str], wanted: set[str], name: str | None
) -> Sheet:
    """Take the one sheet that has the required columns, or the one named."""
    sheets = _worksheets(content, place)
    if name is not None and not name.lower().endswith(".xlsx"):
        chosen = {
            title: rows for title, rows in sheets.items() if column_key(title) == column_key(name)
        }
        if not chosen:
            raise InputError(f"{place} has no sheet {name!r}. {suggest(name, sheets)}")
        sheets = chosen
    found = []
    for title, rows in sheets.items():
        if head := list(itertools.islice(rows, _HEADER_WITHIN)):
            line, header = max(head, key=lambda row: _likeness(row[1], required, wanted))
            body = itertools.chain([row for row in head if row[0] > line], rows)
            found.append((_likeness(header, required, wanted), title, Sheet(header, body, None)))
    if not found:
        raise InputError(f"{place} is empty")
    likeness, _, sheet = max(found, key=lambda entry: entry[0])
    _require(sheet.header, required, place)
    fitting = [title for other, title, _ in found if other[0] == likeness[0]]
    if len(fitting) > 1:
        raise InputError(f"{place}: choose a sheet with --sheet. {suggest('', fitting)}")
    return sheet


def _likeness(cells: list[str], required: Sequence[str], wanted: set[str]) -> tuple[int, int, int]:
    """Rank a row as the header: by the names that it has, then by how many words it holds."""
    keys = {column_key(cell) for cell in cells}
    needed = sum(column_key(name) in keys for name in required)
    words = sum(any(map(str.isalpha, key)) for key in keys)
    return needed, len(keys & wanted), words


def _require(header: list[str], required: Sequence[str], place: str) -> None:
    keys = {column_key(cell) for cell in header}
    for name in required:
        if column_key(name) not in keys:
            names = [cell.strip()[:60] for cell in header if cell.strip()]
            raise InputError(f"{place} has no column {name!r}. {suggest(name, names)}")


def _first_rows(text: str, separator: str) -> Iterator[Row]:
    lines = itertools.islice(io.StringIO(text, newline=""), _HEADER_WITHIN)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield reader.line_num, cells
    except csv.Error:
        return  # not this separator


def _rows_after(text: str, separator: str, header_line: int, place: str) -> Iterator[Row]:
    # StringIO would hold four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    del text
    body = itertools.islice(lines, header_line, None)
    # Strict, because an unclosed quote would otherwise swallow the rows that follow.
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    line = header_line + 1
    try:
        for cells in reader:
            yield line, cells
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, line {line}: a quotation mark is misplaced ({error})") from None


def _worksheets(content: bytes, place: str) -> dict[str, Iterator[Row]]:
    import openpyxl

    def damaged(error: Exception) -> InputError:
        return InputError(f"{place} is a workbook that cannot be read: {error}")

    def rows(values: Iterable[Sequence[object]]) -> Iterator[Row]:
        try:
            for line, cells in enumerate(values, start=1):
                yield line, ["" if cell is None else _cell_text(cell) for cell in cells]
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise damaged(error) from None

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:
        raise damaged(error) from None
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers declare them wrongly
    return {sheet.title: rows(sheet.iter_rows(values_only=True)) for sheet in book.worksheets}


def _cell_text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return f"{value:.0f}" if whole else str(value)
