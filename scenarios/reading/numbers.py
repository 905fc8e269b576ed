"""Numbers as people write them. One decimal mark holds for a whole table."""

import re
from collections.abc import Sequence

import numpy as np

from scenarios.reading.table import Table
from simulator.arrays import Floats
from simulator.errors import InputError

_GROUPING_SPACES = " \u00a0\u202f\u2009'’"


def _first_misfit(decimal: str, thousands: str) -> re.Pattern[str]:
    """Match the first line that is neither empty nor a number in this style."""
    group = f"[{re.escape(thousands)}{_GROUPING_SPACES}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    mark = re.escape(decimal)
    number = rf"[+-]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?|(?i:inf(?:inity)?))"
    return re.compile(rf"^(?!(?:{number})?$)", re.MULTILINE | re.ASCII)


_MISFIT = {"point": _first_misfit(".", ","), "comma": _first_misfit(",", ".")}
_TO_PLAIN = {
    "point": str.maketrans("", "", "," + _GROUPING_SPACES),
    "comma": str.maketrans(",", ".", "." + _GROUPING_SPACES),
}
_MARKED = re.compile(r"^.*[.,].*$", re.MULTILINE)
_DASH = re.compile(r"^[-–—]$", re.MULTILINE)


def read_numbers(table: Table, names: Sequence[str], *, counts: bool = False) -> dict[str, Floats]:
    """Return the named columns as floats, NaN where a cell is empty.

    `counts` are whole and not negative, which settles "1.234"; a dash there is an empty cell.
    """
    texts = {name: _joined(table, name, counts) for name in names}
    style = _style(table, texts, counts)
    columns = {
        name: np.array(
            [cell or "nan" for cell in text.translate(_TO_PLAIN[style]).split("\n")], float
        )
        for name, text in texts.items()
    }
    for name, values in columns.items() if counts else ():
        faulty = (values < 0) | (values > 1e15) | (np.floor(values) < values)
        if faulty.any():
            raise _fault(table, name, int(faulty.argmax()), "is not a count of votes")
    return columns


def _joined(table: Table, name: str, counts: bool) -> str:
    """Return a column as lines of one text, which a regular expression checks in one pass."""
    text = "\n".join(table[name]).replace("−", "-")
    if text.count("\n") >= max(1, len(table)):
        broken = next(row for row, cell in enumerate(table[name]) if "\n" in cell)
        raise _fault(table, name, broken, "is not a number")
    return _DASH.sub("", text) if counts else text


def _style(table: Table, texts: dict[str, str], counts: bool) -> str:
    styles = [table.decimal] if table.decimal else list(_MISFIT)
    misfits = {style: _find(_MISFIT[style], texts) for style in styles}
    fitting = [style for style, misfit in misfits.items() if misfit is None]
    if not fitting:
        raise _unreadable(table, texts, {s: m for s, m in misfits.items() if m})
    if len(fitting) == 1 or (marked := _find(_MARKED, texts)) is None:
        return fitting[0]

    # Every mark has three digits after it, so it may be either kind.
    marks = {mark for mark in ".," if any(mark in text for text in texts.values())}
    if marks == {"."} and (table.separator is None or (table.separator == "," and not counts)):
        return "point"
    if counts and len(marks) == 1:
        cells = (cell for text in texts.values() for cell in text.split("\n") if cell)
        if not all(cell.endswith((".000", ",000")) for cell in cells) or (
            marks == {","} and table.separator in (",", None)
        ):
            return "comma" if marks == {"."} else "point"
    raise _fault(
        table,
        *marked,
        "may have a decimal mark or a thousands separator. Give --decimal point or --decimal comma",
    )


def _unreadable(
    table: Table, texts: dict[str, str], misfits: dict[str, tuple[str, int]]
) -> InputError:
    for name, text in texts.items():
        for row, cell in enumerate(text.split("\n")):
            if all(_MISFIT[style].match(cell) for style in misfits):
                written = f" with a decimal {table.decimal}" if table.decimal else ""
                return _fault(table, name, row, f"is not a number{written}")
    name, row = misfits["comma"]
    other = f"{table[name][row]!r} ({table.at(row)}) has a decimal point"
    return _fault(table, *misfits["point"], f"has a decimal comma, but {other}")


def _find(pattern: re.Pattern[str], texts: dict[str, str]) -> tuple[str, int] | None:
    for name, text in texts.items():
        if match := pattern.search(text):
            return name, text.count("\n", 0, match.start())
    return None


def _fault(table: Table, name: str, row: int, cause: str) -> InputError:
    return InputError(f"{table.at(row)}, column {name!r}: {table[name][row][:60]!r} {cause}")
