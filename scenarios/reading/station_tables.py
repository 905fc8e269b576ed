"""Tables with a row a station: the stations themselves, seat weights and fixed strategies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.tables.header import Wanted
from scenarios.reading.tables.table import open_table
from simulator.errors import InputError, StationError, suggest
from simulator.numerics.arrays import Floats
from simulator.stations import MAX_STATIONS, Margins, Stations
from simulator.tables.station_table import (
    KNOWN_COLUMNS,
    REQUIRED_COLUMNS,
    SWING_COLUMN,
    Source,
    require_filled,
    station_columns,
    station_ids,
    without_totals,
)

if TYPE_CHECKING:
    import pandas as pd

#: Rows beyond the stations' limit that may yet turn out to be totals.
_SPARE_ROWS = 1000
#: How the tables that `--out` writes begin.
_OWN_HEADER = ["station", "stuffing", "inspection_probability"]


@dataclass(frozen=True, eq=False)
class StationTable:
    """A file's stations, and the swing, shape (J, factors), that independent margins leave out."""

    stations: Stations
    unused_swing: Floats | None


def read_stations(path: Path, margins: Margins, options: ReadOptions, reading: Reading) -> Stations:
    """Read a station table's stations."""
    return read_station_table(path, margins, options, reading).stations


def read_station_table(
    path: Path, margins: Margins, options: ReadOptions, reading: Reading
) -> StationTable:
    """Read a station table."""
    wanted = Wanted(REQUIRED_COLUMNS, list(KNOWN_COLUMNS))
    opened = open_table(path, wanted, options, reading, max_rows=MAX_STATIONS)
    opened.require(REQUIRED_COLUMNS)
    table = opened.read(wanted.names, MAX_STATIONS + _SPARE_ROWS)
    columns, rows, unused = station_columns(table, reading.notice)
    if unused:
        reading.notice(f"{path}: not using the columns {', '.join(map(repr, unused))}.")
    with _placed(rows):
        stations = Stations.from_columns(columns, margins)
    swings = [column for name, column in columns.items() if SWING_COLUMN.fullmatch(name)]
    left_out = swings and margins == "independent"
    return StationTable(stations, np.column_stack(swings) if left_out else None)


def read_by_station(
    source: Path | pd.DataFrame,
    column: str,
    stations: Sequence[str],
    options: ReadOptions,
    reading: Reading,
    *,
    listed: float | None = None,
    others_allowed: bool = False,
) -> Floats:
    """Return a column in the order of `stations`, NaN for a station that has no row.

    If `listed` is given the column may be absent, and each station in the file has that value.
    The options were given for another table, so here they settle only what is ambiguous.
    """
    wanted = Wanted(["station", column] if listed is None else ["station"], [column])
    hints = replace(options, binding=False)
    opened = open_table(
        source, wanted, hints, reading, frame_name=f"the {column}s", max_rows=MAX_STATIONS
    )
    opened.require(wanted.required)
    whole = opened.read(wanted.names, MAX_STATIONS + _SPARE_ROWS)
    if (
        whole.header[:3] == _OWN_HEADER
        and whole.separator == ","
        and "," not in "".join(whole[column])
    ):
        whole = replace(whole, options=replace(hints, decimal="point"))
    table = without_totals(whole, reading.notice)
    names = station_ids(table)
    if column in whole:
        values = table.numbers([column])[column]
        require_filled(table, column, values)
    else:
        values = np.full(len(names), listed)
    positions = {name: position for position, name in enumerate(stations)}
    ordered, seen = np.full(len(stations), np.nan), set()
    for row, (name, value) in enumerate(zip(names, values.tolist(), strict=True)):
        if name in seen:
            raise InputError(f"{table.at(row)}: station {name!r} is repeated")
        if not 0 <= value < np.inf:
            raise InputError(f"{table.at(row)}: {column} must be 0 or more, not {value:g}")
        seen.add(name)
        if name in positions:
            ordered[positions[name]] = value
        elif not others_allowed:
            known = suggest(name, stations, most=10)
            raise InputError(f"{table.at(row)}: there is no station {name!r}. {known}")
    return ordered


@contextmanager
def _placed(table: Source) -> Iterator[None]:
    """Add the file, and the line where it is known, to an error about stations."""
    try:
        yield
    except StationError as error:
        raise InputError(f"{table.at(error.position)}: {error}") from None
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None
