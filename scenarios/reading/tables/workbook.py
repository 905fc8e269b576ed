"""An xlsx workbook as its sheets show it: merged cells filled, ids padded, numbers as numbers.

openpyxl's fast mode gives neither merged ranges nor whether a formula has a saved value, so those
two are looked up in the sheet's XML.
"""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from scenarios.reading.tables.sheets import HEADER_WITHIN, Cell, Row, Sheet
from simulator.errors import InputError

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s[^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(
    rb'<(?:\w+:)?c\s(?=[^>]*?\br="(?P<place>[A-Z]+\d+)")(?P<attributes>[^>]*)>\s*'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)
#: A number format that only pads and punctuates a whole number, such as 00000 or "P"000\-00.
_ID_FORMAT = re.compile(r'(?:0|"[^"]*"|\\.|[-/ ])+')
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|(.)')
#: Rows read between two changes of the warning filter.
_BATCH = 1000


def workbook_sheets(content: bytes, place: str) -> list[Sheet]:
    """Return a workbook's sheets."""
    import openpyxl

    with _reading(place):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    sheets = []
    for worksheet in book.worksheets:
        worksheet.reset_dimensions()  # some writers declare them wrongly
        rows_after = partial(_rows_after, _Worksheet(worksheet, place, stale), place)
        first = itertools.islice(rows_after(0), HEADER_WITHIN)
        head = [(line, cells) for line, cells in first if "".join(cells).strip()]
        sheets.append(Sheet(head, rows_after, title=worksheet.title))
    return sheets


class _Range(NamedTuple):
    """Merged cells. Columns and rows count from 1."""

    left: int
    top: int
    right: int
    bottom: int


class _Worksheet:
    """A sheet with its merged ranges and its formulas that have no value."""

    def __init__(self, worksheet: Any, place: str, stale: bool) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        self._worksheet = worksheet
        with _reading(place), worksheet._get_source() as source:
            xml = source.read()
        #: By their first row.
        self._merged: dict[int, list[_Range]] = {}
        for reference in _MERGED.findall(xml) if b"mergeCell" in xml else ():
            area = _Range(*(n or 0 for n in range_boundaries(reference.decode())))
            self._merged.setdefault(area.top, []).append(area)
        formulas = list(_FORMULA.finditer(xml)) if re.search(rb"[<:]f[ >/]", xml) else []
        # Some writers save 0 for every formula, and ask to be recalculated on opening.
        placeholders = stale and all(formula["value"] == b"0" for formula in formulas)
        self._unsaved: dict[int, list[int]] = {}
        for formula in formulas:
            if placeholders or not (formula["value"] or b't="str"' in formula["attributes"]):
                row, column = coordinate_to_tuple(formula["place"].decode())
                self._unsaved.setdefault(row, []).append(column)

    def rows(self) -> Iterator[Row]:
        """Yield every row, with merged cells repeated."""
        spanning: dict[_Range, str] = {}
        widest = 0
        for line, row in enumerate(self._worksheet.iter_rows(), start=1):
            cells = [_shown(cell) for cell in row]
            widest = max(widest, len(cells))
            for column in self._unsaved.get(line, ()):
                cells[column - 1] = _marked("=…", unsaved=True)
            spanning = {area: cell for area, cell in spanning.items() if area.bottom >= line}
            for area in self._merged.get(line, ()):
                if area.left <= len(cells) and cells[area.left - 1]:
                    spanning[area] = cells[area.left - 1]
            for area, cell in spanning.items():
                # A title may be merged across the whole sheet.
                right, down = (
                    min(area.right, max(widest, area.left + HEADER_WITHIN)),
                    line > area.top,
                )
                cells += [""] * (right - len(cells))
                cells[area.left - 1] = _marked(cell, merged_down=down)
                across = _marked(cell, merged_down=down, merged_across=True)
                cells[area.left : right] = [across] * (right - area.left)
            yield line, cells


def _rows_after(worksheet: _Worksheet, place: str, header_line: int) -> Iterator[Row]:
    rows = itertools.islice(worksheet.rows(), header_line, None)
    while True:
        with _reading(place):
            batch = list(itertools.islice(rows, _BATCH))
        if not batch:
            return
        yield from batch


@contextmanager
def _reading(place: str) -> Iterator[None]:
    """Silence openpyxl about the features that it leaves out, and name a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{place} is a workbook that cannot be read: {error}") from None


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    whole = abs(value) < 1e15 and value % 1 == 0
    text = f"{value:.0f}" if whole else str(value)
    if whole and value >= 0 and _ID_FORMAT.fullmatch(pattern := cell.number_format or ""):
        text = _padded(text, pattern)
    shown = Cell(text)
    shown.number = float(value)
    return shown


def _padded(digits: str, pattern: str) -> str:
    """Lay digits into a format's zeros, from the right."""
    parts = _FORMAT_PART.findall(pattern)
    slots = sum(plain == "0" for _, _, plain in parts)
    if not slots:
        return digits
    digits = digits.zfill(slots)
    first = len(digits) - slots + 1  # the first zero takes all that the others have no room for
    pieces = iter([digits[:first], *digits[first:]])
    return "".join(next(pieces) if part[2] == "0" else "".join(part) for part in parts).strip()


def _marked(cell: str, **marks: bool) -> Cell:
    copy = Cell(cell)
    vars(copy).update(getattr(cell, "__dict__", {}), **marks)
    return copy
