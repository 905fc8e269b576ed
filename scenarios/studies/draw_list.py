"""A deployment as a spreadsheet for people to use. No cell of it is ever run as a formula."""

from __future__ import annotations

import codecs
import csv
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.files import protect_text
from simulator.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: A coordinate such as -33.86 is no formula, and an apostrophe would spoil it.
_NEGATIVE_NUMBER = re.compile(r"-\d+([.,]\d+)?")
_MOST_ROWS, _WIDEST_COLUMN = (1 << 20) - 1, 50


def require_list_format(path: Path) -> None:
    """Raise an error unless the name says which kind of file to write."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"the list must be a .csv or an .xlsx file, not {path.name!r}")


def list_bytes(frame: pd.DataFrame, path: Path) -> bytes:
    """Return a table as the kind of file that `path` names."""
    require_list_format(path)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[str(cell) for cell in row] for row in (frame.columns, *cells)]
    return _workbook(rows) if path.suffix.lower() == ".xlsx" else _delimited(rows)


def _delimited(rows: list[list[str]]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(
        [cell if _NEGATIVE_NUMBER.fullmatch(cell) else protect_text(cell) for cell in row]
        for row in rows
    )
    content = text.getvalue().encode()
    # Without the mark, Excel takes UTF-8 for a local code page.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _workbook(rows: list[list[str]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    if len(rows) > _MOST_ROWS:
        raise InputError(f"a workbook holds at most {_MOST_ROWS:,} rows; write the list as CSV")
    book = Workbook()
    sheet: Any = book.active
    sheet.title, sheet.freeze_panes = "Deployment", "A2"
    for row in rows:
        sheet.append([ILLEGAL_CHARACTERS_RE.sub(" ", cell) for cell in row])
    for column in sheet.columns:
        for cell in column:
            cell.data_type, cell.number_format = "s", "@"  # text, even after it is edited
        column[0].font = Font(bold=True)
        width = min(max(len(cell.value) for cell in column) + 2, _WIDEST_COLUMN)
        sheet.column_dimensions[column[0].column_letter].width = width
    book.save(content := io.BytesIO())
    return content.getvalue()
