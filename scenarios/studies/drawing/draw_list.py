"""A deployment as a spreadsheet for people to use. No cell of it is ever run as a formula."""

from __future__ import annotations

import codecs
import csv
import hashlib
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from scenarios.files import protect_text, uninterrupted
from scenarios.spelling import option
from scenarios.studies.drawing.draw_record import Record
from simulator import __version__
from simulator.errors import InputError
from simulator.lazy import pd
from simulator.tables.ids import id_text, positions_by_id

#: A coordinate such as -33.86 is no formula, and an apostrophe would spoil it.
_NEGATIVE_NUMBER = re.compile(r"-\d+([.,]\d+)?")
_MOST_ROWS, _LONGEST_CELL, _WIDEST_COLUMN = (1 << 20) - 1, 32_767, 50
#: What XML cannot hold; and the start of what a spreadsheet would take for an escape: _x000D_.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


#: Ids that a spreadsheet reads from a CSV file as another number, or as a date.
_MANGLED = re.compile(r"0\d+|\+\d+|\d{12,}|\d*\.\d*0|\d+[eE][+-]?\d+|\d{1,4}([-/:]\d{1,4}){1,2}")
_EACH_REGION, _NUMBERS = "{region}", ("chance", "sampling_weight")
#: A name that is a safe part of a file's name as it stands; and those that Windows reserves.
_PLAIN_NAME = re.compile(r"\w([\w -]{0,38}\w)?")
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")


def list_frame(
    record: Record, commitment: str, changes: Mapping[str, list[str]], columns: pd.DataFrame | None
) -> pd.DataFrame:
    """Return a row for each station that is drawn or removed, in natural order."""
    change = {name: kind for kind, names in changes.items() for name in names}
    region = dict(zip(record.stations, record.region_of, strict=True))
    if record.before:  # the supervisor who had an inspector is the one to call them off
        earlier = zip(record.before.selected, record.before.regions, strict=True)
        region |= {n: then or region.get(n, "") for n, then in earlier if change[n] == "removed"}
    names = sorted(change or record.selected, key=lambda n: (_natural(region[n]), _natural(n)))
    frame = pd.DataFrame({"station": names}, dtype=object)
    if record.regions or any(region.values()):
        frame.insert(0, "region", [region[name] for name in names])
    chances = dict(zip(record.stations, record.chances, strict=True))
    p = pd.Series(
        [None if change.get(n) == "removed" else chances[n] / record.one for n in names],
        dtype=float,
    )
    ours = pd.DataFrame({"chance": p, "sampling_weight": 1 / p, "draw": commitment[:12]})
    if changes:
        ours["change"] = [change[name] for name in names]
    if columns is not None:
        own = columns.set_index("station") if "station" in columns else columns
        ids = list(map(id_text, own.index))
        gone = sorted(set(changes.get("removed", ())).difference(ids))
        own = own.reset_index(drop=True).reindex(positions_by_id(names, ids + gone, "columns"))
        own = own.rename(columns={name: f"{name} (table)" for name in ours})
        frame = pd.concat([frame, own.reset_index(drop=True)], axis="columns")
    return pd.concat([frame, ours], axis="columns")


def _natural(text: str) -> list[tuple[int, str]]:
    """Return the key by which Zone 2 comes before Zone 10. Numbers of any length compare so."""
    parts = enumerate(re.split(r"([0-9]+)", text.casefold()))
    key = [(len(p.lstrip("0")), p.lstrip("0")) if n % 2 else (0, p) for n, p in parts]
    return [*key, (-1, text)]


def about(record: Record, commitment: str, announcement: str, assumptions: str) -> dict[str, str]:
    """Return what a workbook says of its draw. None of it shows who was drawn."""
    drawn = f"{len(record.selected):,} of {len(record.stations):,} stations"
    return {
        "Commitment": commitment,
        "Announcement": announcement,
        **({"Amends the draw": record.amends} if record.amends else {}),
        "Release": f"ballot-blotto {__version__}",
        "Drawn": f"{drawn}, by the {record.design} design",
        "Inspector": record.inspector,
        "Assumptions": assumptions or "They are those of the scenario that it was drawn from.",
        "Secrecy": "Keep this list secret until the election is over.",
    }


def about_ids(names: Iterable[str], path: Path) -> list[str]:
    """Return a notice if a spreadsheet would change an id. It goes by all, drawn or not."""
    mangled = next(filter(_MANGLED.fullmatch, names), None)
    if mangled is None or path.suffix.lower() != ".csv":
        return []
    return [
        f"A spreadsheet that opens {path.name} will change ids such as {mangled!r}. To keep them "
        "as they are, write the list as .xlsx."
    ]


def list_files(
    frame: pd.DataFrame, path: Path, regions: set[str], facts: Mapping[str, str]
) -> dict[Path, bytes]:
    """Return the list's files. Each of the `regions` has one, so that they give nothing away.

    The region "" is for stations that an amendment removed, and that never had one.
    """
    require_list_format(path)
    if _EACH_REGION not in str(path):
        return {path: _list_bytes(frame, path, facts)}
    if not any(regions):
        raise InputError(f"{_EACH_REGION} in the list's name needs {option('regions')}")
    of_row = frame.iloc[:, 0]
    return {
        Path(str(path).replace(_EACH_REGION, part)): _list_bytes(frame[of_row == name], path, facts)
        for name, part in _in_file_names(regions).items()
    }


def _in_file_names(regions: set[str]) -> dict[str, str]:
    """Return for each region a part of a file's name that no system confuses with another's."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    alike, parts = Counter(map(folded, regions)), {}
    for name in sorted(regions):
        parts[name], plain = name, _PLAIN_NAME.fullmatch("".join(map(_as_a_letter, name)))
        if alike[folded(name)] > 1 or not plain or _RESERVED.fullmatch(name):
            digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()
            # No plain name has a ~, so none can pass for this one.
            safe = (c if re.fullmatch(r"[\w-]", _as_a_letter(c)) else "_" for c in name[:40])
            parts[name] = f"{''.join(safe) or 'no_region'}~{digest[:12]}"
    return parts


def _as_a_letter(character: str) -> str:
    """Let a mark, such as a vowel sign, pass for a letter. `re` does not count it as one."""
    return "a" if unicodedata.category(character).startswith("M") else character


def require_list_format(path: Path) -> None:
    """Raise an error unless the name says which kind of file to write."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"the list must be a .csv or an .xlsx file, not {path.name!r}")


def _list_bytes(frame: pd.DataFrame, path: Path, facts: Mapping[str, str]) -> bytes:
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[str(cell) for cell in row] for row in (frame.columns, *cells)]
    numbers = [place for place, name in enumerate(rows[0]) if name in _NUMBERS]
    for row, place in itertools.product(rows[1:], numbers):
        row[place] = row[place] and f"{float(row[place]):.6g}"
    return _workbook(rows, numbers, facts) if path.suffix.lower() == ".xlsx" else _delimited(rows)


def _delimited(rows: list[list[str]]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(
        [cell if _NEGATIVE_NUMBER.fullmatch(cell) else protect_text(cell) for cell in row]
        for row in rows
    )
    content = text.getvalue().encode()
    # Without the mark, Excel takes UTF-8 for a local code page.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _workbook(rows: list[list[str]], numbers: list[int], facts: Mapping[str, str]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment
    from openpyxl.worksheet.properties import PageSetupProperties

    if len(rows) > _MOST_ROWS:
        raise InputError(f"a workbook holds at most {_MOST_ROWS:,} rows; write the list as CSV")
    book = Workbook()
    sheet: Any = book.active
    sheet.title, sheet.freeze_panes = "Deployment", "A2"
    _fill(sheet, rows)
    for row, place in itertools.product(sheet.iter_rows(min_row=2), numbers):
        cell = row[place]
        cell.value, cell.number_format = float(cell.value) if cell.value else None, "General"
        cell.alignment = Alignment(horizontal="left")
    _fill(sheet := book.create_sheet("About"), [["About this draw", ""], *map(list, facts.items())])
    sheet.column_dimensions["B"].width = 2 * _WIDEST_COLUMN
    for name, text in sheet.iter_rows():
        name.alignment = text.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.row_dimensions[name.row].height = 15 * (1 + len(text.value) // (2 * _WIDEST_COLUMN))
    for page in book.worksheets:  # so that a printed row stays on one page
        page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
        page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    with uninterrupted():  # openpyxl goes through a temporary file, which must not be left behind
        book.save(content := io.BytesIO())
    return content.getvalue()


def _fill(sheet: Any, rows: list[list[str]]) -> None:
    """Write text under a bold heading."""
    from openpyxl.styles import Font

    for row in rows:
        cells = [_LIKE_AN_ESCAPE.sub("_x005F_", _NOT_IN_XML.sub(" ", cell)) for cell in row]
        if len(longest := max(cells, key=len)) > _LONGEST_CELL:
            raise InputError(
                f"column {rows[0][cells.index(longest)]!r} has a cell of {len(longest):,} "
                f"characters, and a workbook's hold {_LONGEST_CELL:,}; write the list as CSV"
            )
        sheet.append(cells)
    for column in sheet.columns:
        for cell in column:
            cell.data_type, cell.number_format = "s", "@"  # text, even after it is edited
        column[0].font = Font(bold=True)
        width = min(max(len(cell.value) for cell in column) + 2, _WIDEST_COLUMN)
        sheet.column_dimensions[column[0].column_letter].width = width
