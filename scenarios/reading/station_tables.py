"""Tables with a row a station: the stations themselves, seat weights and fixed strategies."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from scenarios.reading.numbers import read_numbers
from scenarios.reading.rows import column_key
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.table import Table, is_total, read_table
from simulator.arrays import Floats
from simulator.errors import InputError, StationError, suggest
from simulator.station_table import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, SWING_COLUMN, unused_columns
from simulator.stations import MAX_STATIONS, Margins, Stations

MAX_SWING_COLUMNS = 1000
_FURTHER_SWINGS = [f"swing_{number}" for number in range(1, MAX_SWING_COLUMNS + 1)]
_KNOWN = {
    column_key(name): name for name in (*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS, *_FURTHER_SWINGS)
}


def read_stations(path: Path, margins: Margins, options: ReadOptions, reading: Reading) -> Stations:
    """Read a station table."""
    table = read_table(path, REQUIRED_COLUMNS, list(_KNOWN), options, reading, MAX_STATIONS)
    table = _without_totals(table, reading)
    present = [_KNOWN.get(column_key(name), name.casefold()) for name in table.header if name]
    with _placed(table):
        for name in filter(SWING_COLUMN.fullmatch, present):
            if name not in table:
                raise InputError(
                    f"swing columns are swing, swing_2, …, {_FURTHER_SWINGS[-1]}, not {name!r}"
                )
        if unused := unused_columns(present):
            reading.notice(f"{path}: not using the columns {', '.join(map(repr, unused))}.")
    names = _station_ids(table)
    # An optional column with nothing in it is as good as absent.
    numeric = [
        name
        for name in present
        if name != "station" and name in table and (name in REQUIRED_COLUMNS or any(table[name]))
    ]
    columns = read_numbers(table, numeric)
    for name, values in columns.items():
        if name == "cap":
            values[np.isnan(values)] = np.inf
        _require_filled(table, name, values)
    with _placed(table):
        return Stations.from_columns({"station": names, **columns}, margins)


def read_by_station(
    path: Path,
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
    """
    required = ["station", column] if listed is None else ["station"]
    table = read_table(path, required, [column], options, reading, MAX_STATIONS)
    table = _without_totals(table, reading)
    names = _station_ids(table)
    if column in table:
        values = read_numbers(table, [column])[column]
        _require_filled(table, column, values)
    else:
        values = np.full(len(table), listed)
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


def _without_totals(table: Table, reading: Reading) -> Table:
    totals = np.array([is_total(cell) is not None for cell in table["station"]])
    for row in np.flatnonzero(totals)[:3].tolist():
        reading.notice(f"{table.at(row)}: skipping {table['station'][row]!r} as a total row.")
    return table.keep(~totals)


def _station_ids(table: Table) -> list[str]:
    names = table.ids("station")
    if "" in names:
        raise InputError(f"{table.at(names.index(''))}: the station has no id")
    return names


def _require_filled(table: Table, name: str, values: Floats) -> None:
    if np.isnan(values).any():
        raise InputError(f"{table.at(int(np.isnan(values).argmax()))}: column {name!r} is empty")


@contextmanager
def _placed(table: Table) -> Iterator[None]:
    """Add the file, and the line where it is known, to an error about stations."""
    try:
        yield
    except StationError as error:
        raise InputError(f"{table.at(error.position)}: {error}") from None
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None
