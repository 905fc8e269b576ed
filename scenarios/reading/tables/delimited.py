"""Delimited text as rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from scenarios.reading.source import MAX_FILE_BYTES
from scenarios.reading.tables.sheets import HEADER_WITHIN, Row, Sheet, is_numeric
from simulator.errors import InputError
from simulator.tables.station_table import TOTAL_STEMS

_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 1 << 22
#: How far the quick count of rows may be out: titles, notes and totals.
_SPARE_LINES = 1000
#: Even rows are split so many bytes at a time, which keeps the cells in the processor's cache.
_PIECE_BYTES = 1 << 16
_NEVER_TRIMMED = b"\n" + bytes(range(ord("!"), ord("~") + 1))


class MalformedError(InputError):
    """Rows that do not fit together. Other rules for quotation marks might mend that."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def text_sheets(text: str, place: str) -> list[Sheet]:
    """Return the text as read with each separator."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))
    head, content = text[:_HEAD_CHARACTERS], text.encode()
    return [
        Sheet(
            list(_first_rows(head, separator)),
            partial(_rows_after, content, separator, place),
            separator,
            even_rows_after=partial(_even_rows_after, content, separator),
        )
        for separator in _SEPARATORS
    ]


def requoted(text: str, separator: str) -> str:
    r"""Return the text with standard quoting: "" in place of \", and no space after a cell."""
    between = re.escape(separator)
    inside = r'(?:[^"\\]++|\\.|"")*+' if '\\"' in text else r'(?:[^"]++|"")*+'
    cell = re.compile(rf'(?<![^{between}\r\n]) *"({inside})" *(?![^{between}\r\n])', re.DOTALL)

    def standard(match: re.Match[str]) -> str:
        escapes = {'\\"': '""', "\\\\": "\\"} if '\\"' in match[1] else {}
        return '"' + re.sub(r"\\.", lambda e: escapes.get(e[0], e[0]), match[1]) + '"'

    return cell.sub(standard, text)


def refuse_too_long(text: str, place: str, most: int) -> None:
    """Refuse text that surely has more than `most` rows, without taking the time to parse it."""
    ending = "\n" if "\n" in text else "\r"
    if text.count(ending) < most:
        return
    content, blank = (text + ending).encode(), f'{_SEPARATORS}" \r\n'.encode()
    rows = _rows_with(bytes(range(256)).translate(None, blank), content, ord(ending))
    if most < rows <= most + _SPARE_LINES:
        # So near the limit, count only what is surely a row: it has a digit, and is no title,
        # note or total.
        totals = sum(map(content.lower().count, map(str.encode, TOTAL_STEMS)))
        rows = _rows_with(b"0123456789", content, ord(ending)) - _titles_and_notes(text) - totals
    if rows > most:
        raise InputError(f"{place} has too many rows; the limit is {most:,} rows")


def _rows_with(marks: bytes, content: bytes, ending: int) -> int:
    """Count the rows that hold any of these bytes. A line end within quotes ends no row."""
    if b'"' in content:
        codes = np.frombuffer(content, dtype=np.uint8).copy()
        ends = np.flatnonzero(codes == ending)
        codes[ends[np.searchsorted(np.flatnonzero(codes == ord('"')), ends) % 2 == 1]] = ord(" ")
        content = codes.tobytes()
    others = bytes(range(256)).translate(None, marks + bytes([ending]))
    sketch = content.translate(bytes.maketrans(marks, b"x" * len(marks)), others)
    return sketch.count(b"x" + bytes([ending]))


def _titles_and_notes(text: str) -> int:
    """Count the lines at either end that have a digit, but fewer numbers than a row has."""
    first, last = text[: 1 << 16].splitlines(), text[-(1 << 16) :].splitlines()
    numbers = [
        sum(map(is_numeric, re.split(f"[{_SEPARATORS}]", line)))
        for line in first[:HEADER_WITHIN] + last[-HEADER_WITHIN:]
        if any(map(str.isdigit, line))
    ]
    return int(np.less(numbers, min(2, np.median(numbers or [0]))).sum())


def _first_rows(text: str, separator: str) -> Iterator[Row]:
    lines = itertools.islice(io.StringIO(text, newline=""), HEADER_WITHIN)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield reader.line_num, cells
    except csv.Error:
        return  # not this separator


def _lines(content: bytes) -> Iterator[str]:
    # StringIO would hold four bytes a character.
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")


def _lines_after(content: bytes, skipped: int) -> Iterator[str]:
    """Pass over lines a piece at a time, while a line feed alone ends each."""
    start = 0
    while end := content.find(b"\n", start + _PIECE_BYTES) + 1:
        piece = content[start:end]
        if b"\r" in piece or (lines := piece.count(b"\n")) > skipped:
            break
        start, skipped = end, skipped - lines
    return itertools.islice(_lines(content[start:]), skipped, None)


def _strict_reader(lines: Iterator[str], separator: str) -> Any:
    """Return a reader that does not let an unclosed quote swallow the rows that follow."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _rows_after(content: bytes, separator: str, place: str, header_line: int) -> Iterator[Row]:
    reader = _strict_reader(_lines_after(content, header_line), separator)
    line = header_line + 1
    try:
        for cells in reader:
            yield line, cells
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise MalformedError(
            f"{place}, line {line}: a quotation mark is misplaced ({error})", line
        ) from None


def _even_rows_after(
    content: bytes, separator: str, header_line: int, width: int
) -> Iterator[list[str]]:
    start = len("".join(itertools.islice(_lines(content), header_line)).encode())
    while end := content.find(b"\n", start + _PIECE_BYTES) + 1:
        piece = content[start:end]
        piece = piece.replace(b"\r\n", b"\n") if b"\r" in piece else piece
        if b"\r" in piece or not (cells := _even_cells(piece, separator, width)):
            return
        may_have_spaces = piece.translate(None, _NEVER_TRIMMED + separator.encode())
        yield list(map(str.strip, cells)) if may_have_spaces or b'"' in piece else cells
        start = end


def _even_cells(piece: bytes, separator: str, width: int) -> list[str]:
    """Return the cells of some whole lines, or none unless each line is a row of this width."""
    if b'"' not in piece:
        marks = piece.translate(None, bytes(range(256)).translate(None, f"{separator}\n".encode()))
        even = marks == f"{separator * (width - 1)}\n".encode() * (len(marks) // width)
        return piece[:-1].decode().replace("\n", separator).split(separator) if even else []
    try:
        rows = list(_strict_reader(_lines(piece), separator))
    except csv.Error:
        return []
    even = len(rows) == piece.count(b"\n") and set(map(len, rows)) == {width}
    return list(itertools.chain.from_iterable(rows)) if even else []
