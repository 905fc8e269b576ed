"""Finding a table's columns of votes, and reading counts from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scenarios.reading.returns.filters import equal_to
from scenarios.reading.returns.layout import Layout
from scenarios.reading.source import Reading
from scenarios.reading.tables.header import ELECTION
from scenarios.reading.tables.numbers import read_numbers, skim_counts
from scenarios.reading.tables.sheets import is_numeric
from scenarios.reading.tables.table import OpenTable, Table
from scenarios.spelling import option
from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.tables.station_table import column_key

#: Fewer stations may have the same count by chance.
_FEWEST_ALIKE = 3


@dataclass(frozen=True)
class Counts:
    """A column of counts."""

    #: NaN where a cell has none.
    values: Floats
    #: The cells that hold a code for a missing value.
    coded: Mask


def elections_in_columns(opened: OpenTable, layout: Layout, reading: Reading) -> list[str]:
    """Check that the columns are there, and return what `ELECTION` stands for in their names."""
    sides = [layout.vote_columns] if layout.party else [layout.votes_for, layout.votes_against]
    if advice := _advice_on_shape(opened, layout):
        raise InputError(f"{opened.place} has the parties' names down a column. {advice}")
    opened.require(layout.wanted().required)
    labels = _side_by_side(opened, sides, reading) if layout.side_by_side else [ELECTION]
    lacking = [
        side
        for side in sides
        if not any(opened.has(name.replace(ELECTION, labels[0])) for name in side)
    ]
    if lacking and (len(lacking) == len(sides) or not layout.in_parts):
        raise opened.header.lacks(lacking[0][0], opened.place)
    names: dict[int | None, str] = {}
    for name in (*layout.station, *layout.vote_columns):
        position = opened.header.find(name.replace(ELECTION, labels[0]), opened.place)
        if position is not None and names.setdefault(position, name) != name:
            raise InputError(f"{opened.place}: {names[position]!r} and {name!r} are one column")
    return labels


def lists_only_stations(opened: OpenTable, layout: Layout, reading: Reading) -> bool:
    """Say whether a table has the ids and no column of votes, as a coming election's list does."""
    needed = [name for name in layout.wanted().required if name != layout.party]
    if layout.side_by_side or any(map(opened.has, layout.vote_columns)):
        return False
    if listed := all(map(opened.has, needed)):
        reading.warn(
            f"{opened.place} has no column {layout.vote_columns[0]!r}, so it is taken for a list "
            f"of stations without results. If it has them by other names, give {option('rename')}."
        )
    return listed


def read_counts(
    table: Table, names: Sequence[str], strict: Mask, codes: Sequence[str]
) -> dict[str, Counts]:
    """Return columns of counts. A cell that holds none is an error only in the `strict` rows."""
    coded = {name: equal_to(table.column(name), codes) for name in names}
    cleared = {column_key(name): table.column(name).without(coded[name]) for name in names}
    table = replace(table, columns=cleared)
    stations, others = table.keep(strict), table.keep(~strict)
    exact = read_numbers(stations, names, counts=True)
    whole = not any((values % 1 > 0).any() for values in exact.values())
    counts = {}
    for name in names:
        _refuse_percentages(stations, name, exact[name])
        values = np.empty(len(table))
        values[strict], values[~strict] = exact[name], skim_counts(others, name, whole=whole)
        counts[name] = Counts(values, coded[name])
    return counts


def same_everywhere(counts: Floats, groups: Indices) -> int | None:
    """Return a row of a group whose counts are all one number, as a party's number would be."""
    summary = pd.Series(counts).groupby(groups).agg(["min", "max", "count"])
    alike = (summary["min"] == summary["max"]) & (summary["count"] >= _FEWEST_ALIKE)
    flags = np.isin(groups, summary.index[alike]) & (counts > 0)
    return int(flags.argmax()) if flags.any() else None


def _side_by_side(opened: OpenTable, sides: Sequence[Sequence[str]], reading: Reading) -> list[str]:
    """Return the elections in which every side has a column."""
    found = [[label for name in side for label in opened.header.elections(name)] for side in sides]
    labels = [label for label in dict.fromkeys(found[0]) if label in found[-1]]
    if not labels:
        raise opened.header.lacks(sides[-1 if found[0] else 0][0], opened.place)
    labels = list(filter(is_numeric, labels)) or labels  # red_pct_2008 is not another election
    if others := dict.fromkeys(label for label in found[0] + found[-1] if label not in labels):
        reading.notice(f"{opened.place}: not taking {', '.join(map(repr, others))} for elections.")
    return labels


def _refuse_percentages(table: Table, name: str, counts: Floats) -> None:
    """Some countries split votes into fractions. But fractions that never pass 100 are shares."""
    if (fractions := counts % 1 > 0).any() and np.nanmax(counts) <= 100:
        row = int(fractions.argmax())
        raise InputError(
            f"{table.at(row)}, column {name!r}: {table[name][row]!r} is not a count of votes; "
            "the column seems to hold percentages"
        )


def _advice_on_shape(opened: OpenTable, layout: Layout) -> str:
    """Return advice if the parties' names stand down a column, and not across the header."""
    # A row that begins with one party's name may have been taken for the header.
    named = [position for name in layout.parties for position in opened.header.matches(name)]
    one_as_usual = len(named) == 1 and all(map(opened.has, layout.station))
    if layout.party or layout.side_by_side or len(set(named)) > 1 or one_as_usual:
        return ""
    keys = set(map(column_key, layout.parties))
    rows = [cells for cells in opened.first_rows() if keys & set(map(column_key, cells))]
    if len(rows) < 2:
        return ""
    if len(rows) > len(keys) or sum(map(is_numeric, rows[0])) < 2:
        return f"If a row holds one party's votes, give {option('party')} and {option('votes')}."
    return (
        "The stations seem to run across the columns, which blotto cannot read. In Python, "
        "transpose the table with pandas (docs/fitting.md shows how), and give it to scenarios.fit."
    )
