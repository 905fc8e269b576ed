"""Tables with a row a station: the stations themselves, seat weights and fixed strategies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.keys import KEYS
from scenarios.reading.bundled import FOLDER
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.tables.header import Wanted
from scenarios.reading.tables.named import NamedColumns
from scenarios.reading.tables.numbers import as_plain_shares, marks_shown, read_shares
from scenarios.reading.tables.subtotals import find_subtotals
from scenarios.reading.tables.table import Table, open_table
from scenarios.spelling import option
from simulator.districts import Booths, Districts
from simulator.errors import InputError, StationError, listing, suggest
from simulator.lazy import pd
from simulator.numerics.arrays import Floats
from simulator.regions import RegionNames
from simulator.roster import MAX_STATIONS
from simulator.stations import Margins, Stations
from simulator.tables.ids import doubts_about
from simulator.tables.station_table import (
    BOOTHS,
    DISTRICTS,
    KNOWN_COLUMNS,
    RIVAL_COLUMNS,
    STATIONS,
    Kind,
    Source,
    about_possible_totals,
    column_key,
    like_a_total,
    require_filled,
    station_columns,
    station_ids,
    with_typical_costs,
    without_totals,
)

#: Rows beyond the stations' limit that may yet turn out to be totals.
_SPARE_ROWS = 1000
#: A longer table is not searched for rows that are sums, which would slow its loading.
_MOST_SUMMED, _LARGEST_COUNT = 50_000, 1e12
#: How the tables that `--out` writes begin.
_OWN_HEADER = ["station", "stuffing", "inspection_probability"]
#: The keys whose columns hold shares, with what an empty cell stands for.
_EMPTY_SHARE = {name: key.empty for name, key in KEYS.items() if key.empty is not None}
#: Each (key, the column that it names).
Asked = tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False)
class StationTable:
    """A file's stations, and its other columns that count."""

    stations: Stations
    #: The values of the columns that keys asked for, by key.
    asked: dict[str, Any]


def read_station_table(
    path: Path,
    margins: Margins,
    options: ReadOptions,
    reading: Reading,
    asked: Asked = (),
    districts: Path | None = None,
    *,
    all_used: bool = False,
) -> StationTable:
    """Read a station table, and any district table that holds its margins.

    Any other column counts only if a key has `asked` for it. Those that none has are named in a
    notice, unless they are `all_used` in another way.
    """
    kind, may_lack = (BOOTHS, ("regions",)) if districts else (STATIONS, ())
    columns, rows, values = _read(path, kind, options, reading, asked, may_lack, all_used)
    races, race_rows = columns, rows
    of_districts: dict[str, Any] = {}
    if districts:
        elsewhere = tuple(each for each in asked if each[0] in may_lack and each[0] not in values)
        hints, quiet = replace(options, binding=False), districts.is_relative_to(FOLDER)
        races, race_rows, of_districts = _read(
            districts, DISTRICTS, hints, reading, elsewhere, may_lack, quiet
        )
        for key, column in elsewhere:
            if key not in of_districts:
                raise InputError(
                    f"{key} names a column, but neither {path} nor {districts} has {column!r}. "
                    f"{suggest(column, [*rows.header, *race_rows.header])}"
                )
        for doubt in doubts_about(races["station"], "districts"):
            reading.warn(f"{districts}: {doubt}")
    for doubt in doubts_about((values | of_districts).get("regions", ()), "regions"):
        reading.warn(f"{path}: {doubt}")
    labels = values.pop("labels", None)
    with _placed(race_rows):
        stations = (Districts if districts else Stations).from_columns(races, margins)
    if not districts:
        return StationTable(stations.replace(labels=labels) if labels else stations, values)
    with _placed(rows):
        booths = Booths(stations, names=columns.pop("station"), labels=labels, **columns)
    if notice := booths.about_empty_districts():
        reading.notice(f"{districts}: {notice}")
    for key, names in of_districts.items():
        values[key] = RegionNames(np.array(names, dtype=object)[booths.race_of])
    return StationTable(booths.simplest(), values)


def _read(
    path: Path,
    kind: Kind,
    options: ReadOptions,
    reading: Reading,
    asked: Asked,
    may_lack: Sequence[str],
    all_used: bool,
) -> tuple[dict[str, Any], Source, dict[str, Any]]:
    """Return a table's own columns, the rows that count, and the values of the `asked` keys."""
    others = [column for _, column in asked]
    wanted = Wanted(kind.required, [*KNOWN_COLUMNS, *others])
    opened = open_table(path, wanted, options, reading, max_rows=MAX_STATIONS)
    if kind is STATIONS and opened.has("district") and not opened.has("mean"):
        raise InputError(
            f"{path} has a district for each station, but no column 'mean'. If the margins are in "
            f"a district table, give {option('districts')}"
        )
    opened.require(kind.required)
    for key, column in asked:
        if not opened.has(column) and key not in (*RIVAL_COLUMNS, *may_lack):
            lack = f"{key} names a column, but {opened.header.lacks(column, opened.place)}"
            if key != "labels":
                raise InputError(lack)
            reading.notice(f"{lack} Stations are shown by their ids.")
    table = opened.read(wanted.names, MAX_STATIONS + _SPARE_ROWS)
    columns, rows, unused = station_columns(table, reading.notice, others, kind)
    if unused and not all_used:
        rivals = not set(map(column_key, RIVAL_COLUMNS)).isdisjoint(map(column_key, unused))
        advice = f" A rival's count only with {option('rival_budget')}." if rivals else ""
        reading.notice(f"{path}: not using the columns {listing(unused, 20)}.{advice}")
    assert isinstance(rows, Table)
    if not path.is_relative_to(FOLDER) and (sums := _sums_of_other_rows(columns)):
        reading.notice(about_possible_totals(rows, sums, "by their sums", kind.required[0]))
    present = tuple((key, name) for key, name in asked if name in table)
    own = [name for name, values in columns.items() if isinstance(values, np.ndarray)]
    marked = _with_one_mark(rows, own, present, reading)
    values = {key: _asked_column(marked, key, name) for key, name in present}
    if (costs := values.get("rival_cost")) is not None:
        known = columns | {key: each for key, each in values.items() if each is not None}
        values["rival_cost"] = with_typical_costs(rows, "rival_cost", costs, known, reading.notice)
    return columns, rows, values


def _sums_of_other_rows(columns: dict[str, Any]) -> list[str]:
    """Return the ids of the rows whose mean and size (or else sd) are the sums of other rows'."""
    size = columns.get("size", columns.get("sd"))
    if size is None or len(size) > _MOST_SUMMED:
        return []
    mean = columns.get("mean", size)
    if not ((size > 1 / _LARGEST_COUNT) & (size + np.abs(mean) < _LARGEST_COUNT)).all():
        return []  # these are no counts, and any fault in them is named later
    # Two counts that are never negative, like the two sides' votes, in their largest common unit.
    spread = size * np.ceil(np.abs(mean / size).max())
    sides = np.column_stack([spread + mean, spread - mean])
    whole = sides.max() < 2**53 and not (sides % 1).any()
    unit = float(np.gcd.reduce(sides.astype(np.int64), axis=None)) if whole else 0.0
    nowhere = np.zeros(len(size), dtype=np.bool_)
    found = find_subtotals(sides / (unit or 1.0), nowhere, nowhere).found
    names = (columns["station"][row] for row in np.flatnonzero(found))
    return [name for name in names if not like_a_total(name)]  # those have had their warning


def _with_one_mark(table: Table, own: list[str], asked: Asked, reading: Reading) -> Table:
    """Return the table, set to read the `asked` columns with the file's decimal mark.

    The table's `own` columns are read first and alone, so that they mean the same in any scenario.
    """
    numeric = [name for key, name in asked if key in (*RIVAL_COLUMNS, *_EMPTY_SHARE)]
    if not numeric or table.options.decimal:
        return table
    plain: NamedColumns = table
    for name in (name for key, name in asked if key in _EMPTY_SHARE):
        plain = as_plain_shares(plain, name)
    if not (theirs := marks_shown(plain, numeric)):
        return table
    ours = marks_shown(table, own)
    first_with = {mark: name for name, mark in reversed([*ours.items(), *theirs.items()])}
    if set(ours.values()) == {"either"} and "comma" in first_with:
        raise InputError(
            f"{table.place}: column {first_with['comma']!r} has a decimal comma, so the points in "
            f"{first_with['either']!r} may mark thousands. Give {option('decimal', 'comma')}, or "
            "write one mark throughout"
        )
    if {"point", "comma"} <= set(first_with):
        reading.warn(
            f"{table.place}: column {first_with['point']!r} has a decimal point, and "
            f"{first_with['comma']!r} a decimal comma. Each is read with its own; write one mark "
            "throughout."
        )
    mark = next((mark for mark in (*ours.values(), *theirs.values()) if mark != "either"), None)
    return replace(table, options=replace(table.options, decimal=mark, binding=False))


def _asked_column(rows: Table, key: str, column: str) -> Any:
    if key in RIVAL_COLUMNS:
        values = rows.numbers([column])[column]
        if key == "rival_cap":
            return np.where(np.isnan(values), np.inf, values)
        if np.isnan(values).all():
            return None
        if key != "rival_cost":
            require_filled(rows, column, values)
        return values
    if key not in _EMPTY_SHARE:
        texts = rows.ids(column)
        if "" in texts and key != "labels":
            raise InputError(f"{rows.at(texts.index(''))}: column {column!r} is empty")
        return RegionNames(texts) if key == "regions" else texts
    shares = read_shares(rows, column)
    require_filled(rows, column, shares := np.where(np.isnan(shares), _EMPTY_SHARE[key], shares))
    if (outside := (shares < 0) | (shares > 1)).any():
        row = int(outside.argmax())
        raise InputError(
            f"{rows.at(row)}: {key} must be between 0 and 1, not {shares[row]:g}. Write a share "
            "as 0.6 or as 60%"
        )
    return shares


def read_own_columns(path: Path, options: ReadOptions, but: Sequence[str]) -> pd.DataFrame:
    """Return, as text and by station, the columns of a table that are no part of the model."""
    reading = Reading()  # its notices were given when the stations were read
    opened = open_table(path, Wanted(["station"], list(KNOWN_COLUMNS)), options, reading)
    skipped = {*KNOWN_COLUMNS, *map(column_key, but)} - {"size"}
    headings = {
        f"#{position + 1}": " / ".join(parts)
        for position, parts in enumerate(opened.header.paths)
        if parts and column_key(parts[-1]) not in skipped
    }
    table = opened.read(["station", *headings])
    own = pd.DataFrame(
        {name: table.ids(name) for name in headings}, table.ids("station"), dtype=object
    )
    return own.set_axis(list(headings.values()), axis="columns")


def read_by_station(
    source: Path | pd.DataFrame,
    column: str,
    stations: Sequence[str],
    options: ReadOptions,
    reading: Reading,
    *,
    listed: float | None = None,
    others_allowed: bool = False,
    key: str = "station",
    preferred: str | None = None,
) -> Floats:
    """Return a column in the order of `stations`, NaN for a station that has no row.

    If `listed` is given the column holds shares. It may then be absent, and each station in the
    file has that value.
    A `preferred` column is taken in its place, if that is there.
    The options were given for another table, so here they settle only what is ambiguous.
    """
    wanted = Wanted([key, column] if listed is None else [key], [column, preferred or column])
    hints = replace(options, binding=False)
    opened = open_table(
        source, wanted, hints, reading, frame_name=f"the {column}s", max_rows=MAX_STATIONS
    )
    column = preferred if preferred and opened.has(preferred) else column
    opened.require([key, column] if listed is None else [key])
    whole = opened.read(wanted.names, MAX_STATIONS + _SPARE_ROWS)
    if (
        whole.header[:3] == _OWN_HEADER
        and whole.separator == ","
        and "," not in "".join(whole[column])
    ):
        whole = replace(whole, options=replace(hints, decimal="point"))
    table = without_totals(whole, reading.notice, key)
    names = station_ids(table, key)
    assert isinstance(table, Table)
    if column in whole:
        values = table.numbers([column])[column] if listed is None else read_shares(table, column)
        require_filled(table, column, values)
    else:
        values = np.full(len(names), listed)
        if others := [name for name in whole.header if name and column_key(name) != key]:
            reading.warn(
                f"{whole.place} has no column {column!r}, so every {key} in it counts as certain, "
                f"and {listing(others)} is not used. If that holds the chances, call it {column!r}."
            )
    positions = {name: position for position, name in enumerate(stations)}
    ordered, seen = np.full(len(stations), np.nan), set()
    for row, (name, value) in enumerate(zip(names, values.tolist(), strict=True)):
        if name in seen:
            raise InputError(f"{table.at(row)}: {key} {name!r} is repeated")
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
