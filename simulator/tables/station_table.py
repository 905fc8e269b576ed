"""The rules of a station table, whether it comes from a file or from a DataFrame."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from simulator.errors import WARNING, InputError, listing, suggest
from simulator.numerics.arrays import Floats, Mask

REQUIRED_COLUMNS = ("station", "mean", "sd")
OPTIONAL_COLUMNS = ("weight", "size", "cost", "power", "linear", "cap", "swing")
COST_COLUMNS = ("cost", "power", "linear", "cap")
#: These count only in a game with a rival.
RIVAL_COLUMNS = tuple(f"rival_{name}" for name in COST_COLUMNS)
SWING_COLUMN = re.compile(r"swing(_\d+)?")
MAX_SWING_COLUMNS = 1000
TOTAL_WORD = r"(?:(?:grand |sub-? ?)?totals?|totale|totaal|(?:ins)?gesamt|summe)"
#: Each of those words holds one of these.
TOTAL_STEMS = ("tota", "gesamt", "summe")
#: Says whether an id is only a word for "total".
is_total = re.compile(rf"{TOTAL_WORD}:?", re.IGNORECASE).fullmatch
#: Says whether an id begins or ends with such a word, or is another word for a sum.
like_a_total = re.compile(rf"^\W*{TOTAL_WORD}\b|\b{TOTAL_WORD}\W*$|^sum:?$", re.IGNORECASE).search
#: Says whether a lone cell under a table reads like a footnote: "* Final", "Source: …", a sentence.
is_note = re.compile(r"[*#†‡©(\[]|[^\W\d][\w .]{0,30}[:\uff1a]|(?:\S+\s+){4}").match

# Words that are one letter away from a column's name, and still no misspelling of it.
_ORDINARY_WORDS = re.compile(
    r"si[dnrt]e|[hlmp]ost|c(?:a|oa)st|co[al]t|[lmt]ower|po[kw]d?er|h?eight|wright|wing|s[lt]ing"
)


class Source(Protocol):
    """A table's cells, addressed by the names in `header`."""

    @property
    def place(self) -> str:
        """Names the table in a message."""

    @property
    def header(self) -> Sequence[str]:
        """The columns' names, as written."""

    def at(self, row: int) -> str:
        """Name a row in a message."""

    def ids(self, name: str) -> list[str]:
        """Return a column as text; "" for an empty cell."""

    def numbers(self, names: Sequence[str]) -> dict[str, Floats]:
        """Return columns as floats; NaN for an empty cell."""

    def keep(self, rows: Mask) -> "Source":
        """Return the table with only these rows."""


def column_key(name: str) -> str:
    """Return what identifies a column or a party: not its case, spaces or underscores."""
    return re.sub(r"[\s_\u200b]", "", unicodedata.normalize("NFKC", name)).casefold()


def swing_name(factor: int) -> str:
    """Return the column of the loadings on a factor, counted from 0."""
    return f"swing_{factor + 1}" if factor else "swing"


#: Every column of a station table, by its key.
KNOWN_COLUMNS = {
    column_key(name): name
    for name in (
        *REQUIRED_COLUMNS,
        *OPTIONAL_COLUMNS,
        *(f"swing_{number}" for number in range(1, MAX_SWING_COLUMNS + 1)),
    )
}


class Kind(NamedTuple):
    """A kind of table: the columns that it must have, its ids first, and those that it may."""

    required: tuple[str, ...]
    optional: tuple[str, ...]

    def uses(self, name: str) -> bool:
        """Say whether a column, by its proper name, is one of these."""
        swing = (
            "swing" in self.optional
            and name.startswith("swing")
            and column_key(name) in KNOWN_COLUMNS
        )
        return swing or name in self.required + self.optional


STATIONS = Kind(REQUIRED_COLUMNS, OPTIONAL_COLUMNS)
DISTRICTS = Kind(("district", "mean", "sd"), ("weight", "size", "swing"))
#: Stations that lie in districts.
BOOTHS = Kind(("station", "district"), ("size", "cost", "power", "linear", "cap"))


class StationColumns(NamedTuple):
    """A table's columns for `Stations`, the rows that they came from, and the names left over."""

    columns: dict[str, Any]
    rows: Source
    unused: list[str]


def station_columns(
    table: Source, notice: Callable[[str], None], others: Sequence[str] = (), kind: Kind = STATIONS
) -> StationColumns:
    """Apply the rules to a table. The caller has its own use for the `others` columns.

    The ids are returned as "station", whatever the kind.
    """
    proper = KNOWN_COLUMNS | {name: name for name in kind.required}
    taken = set(map(column_key, others)) - set(proper)
    present = [
        proper.get(column_key(name), name.casefold())
        for name in table.header
        if name and column_key(name) not in taken
    ]
    try:
        lacking = set(map(column_key, others)) - set(map(column_key, table.header))
        rivals = [name for name in RIVAL_COLUMNS if column_key(name) in lacking]
        _refuse_misspellings(present, lambda name: _rival_misspelling_of(name, rivals))
        unused = unused_columns(present, kind)
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None
    if kind is BOOTHS and (margins := [name for name in unused if STATIONS.uses(name)]):
        unused = [name for name in unused if name not in margins]
        present = [name for name in present if name not in margins]
        notice(
            f"{WARNING}{table.place} has {listing(margins)} too. With districts, only "
            "the district table's margins and weights count."
        )
    table = without_totals(table, notice, kind.required[0])
    texts: dict[str, Any] = {"station": station_ids(table, kind.required[0])}
    if kind is BOOTHS:
        texts["district"] = table.ids("district")
    columns = table.numbers([n for n in present if n not in ("station", "district", *unused)])
    for name, values in list(columns.items()):
        if name not in REQUIRED_COLUMNS and np.isnan(values).all():
            del columns[name]  # an optional column with nothing in it is as good as absent
        elif name == "cap":
            columns[name] = np.where(np.isnan(values), np.inf, values)
        elif name != "cost":
            require_filled(table, name, values)
    if "cost" in columns:
        columns["cost"] = with_typical_costs(table, "cost", columns["cost"], columns, notice)
    return StationColumns(texts | columns, table, unused)


def with_typical_costs(
    table: Source,
    name: str,
    costs: Floats,
    columns: Mapping[str, Any],
    notice: Callable[[str], None],
) -> Floats:
    """Fill in the empty costs, as of new stations, with the median cost for their size.

    A fitted cost is in inverse proportion to the size, so the median is that of cost × size.
    """
    if not (empty := np.isnan(costs)).any():
        return costs
    first, size = int(empty.argmax()), np.asarray(columns.get("size", np.zeros_like(costs)))
    where = f"{table.at(first)}: column {name!r} is empty"
    if np.ptp(columns.get(name.replace("cost", "power"), columns.get("power", 0.0))):
        raise InputError(
            f"{where}, and costs of different powers have no typical value. Copy the cost of a "
            "station that has the same power and a similar size"
        )
    sized = bool((size[~empty] > 0).any())
    scale = np.where(size > 0, size, size[size > 0].min()) if sized else np.ones_like(costs)
    filled = np.where(empty, np.median((costs * scale)[~empty]) / scale, costs)
    others = f", as it is in {empty.sum() - 1:,} more rows" * int(empty.sum() > 1)
    notice(
        f"{WARNING}{where}{others}. It is taken as the others' median{' for its size' * sized}, "
        f"here {filled[first]:.4g}. The cost decides a station's chance of a visit, so write one "
        "if you know better."
    )
    return filled


def without_totals(table: Source, notice: Callable[[str], None], column: str = "station") -> Source:
    """Return the table without the rows whose id is a word for "total". Warn of any like that."""
    ids = table.ids(column)
    if not mentions(ids, (*TOTAL_STEMS, "sum")):
        return table
    if alike := [name for name in ids if like_a_total(name) and not is_total(name)]:
        notice(about_possible_totals(table, alike, "by their names", column))
    totals = np.array([is_total(name) is not None for name in ids], dtype=np.bool_)
    for row in np.flatnonzero(totals)[:3].tolist():
        notice(f"{table.at(row)}: skipping {ids[row]!r} as a total row.")
    return table.keep(~totals)


def about_possible_totals(table: Source, names: Sequence[str], why: str, noun: str) -> str:
    """Return the warning on some rows. They stay, since a stored table keeps its meaning."""
    return (
        f"{WARNING}{table.place}: {why}, these rows may be totals of others: {listing(names, 12)}. "
        f"Each counts as a {noun} of its own, so its votes may count twice. If it is a total, "
        "delete its row."
    )


def mentions(cells: list[str], stems: Sequence[str]) -> bool:
    """Say whether any cell holds one of the stems. It is far quicker than a pattern."""
    return any(map("\n".join(cells).casefold().__contains__, stems))


def station_ids(table: Source, column: str = "station") -> list[str]:
    """Return the ids, none of which may be empty."""
    names = table.ids(column)
    if "" in names:
        raise InputError(f"{table.at(names.index(''))}: the {column} has no id")
    return names


def require_filled(table: Source, name: str, values: Floats) -> None:
    """Raise an error that names the first empty cell of a column."""
    if np.isnan(values).any():
        raise InputError(f"{table.at(int(np.isnan(values).argmax()))}: column {name!r} is empty")


def unused_columns(columns: Iterable[str], kind: Kind = STATIONS) -> list[str]:
    """Return the columns that a station table does not use, after checking all their names."""
    present = list(columns)
    for name in kind.required:
        if name not in present:
            raise InputError(f"there is no column {name!r}. {suggest(name, present)}")
    known = {*KNOWN_COLUMNS.values(), *kind.required}
    for name in present:
        if name in known and present.count(name) > 1:
            raise InputError(f"there are two columns named {name!r}")
        if name not in known and SWING_COLUMN.fullmatch(name):
            raise InputError(
                f"swing columns are swing, swing_2, …, swing_{MAX_SWING_COLUMNS}, not {name!r}"
            )
    unused = [name for name in present if not kind.uses(name)]
    absent = [
        name for name in (*OPTIONAL_COLUMNS, "swing_2") if kind.uses(name) and name not in present
    ]
    known |= {name for name in unused if column_key(name) in map(column_key, RIVAL_COLUMNS)}
    _refuse_misspellings(
        (name for name in unused if name not in known), lambda name: misspelling_of(name, absent)
    )
    return unused


def would_be_misread(name: str) -> bool:
    """Say whether a station table takes a column for one of its own, or for a misspelt one."""
    own = (*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS, "swing_2")
    return bool(
        column_key(name) in KNOWN_COLUMNS
        or SWING_COLUMN.fullmatch(name.casefold())
        or misspelling_of(name.casefold(), own)
        or _rival_misspelling_of(name, RIVAL_COLUMNS)
    )


def _refuse_misspellings(names: Iterable[str], meaning_of: Callable[[str], str | None]) -> None:
    for name in names:
        if meant := meaning_of(name):
            raise InputError(
                f"unknown column {name!r}. Did you mean {meant!r}? If not, give it another name"
            )


def _rival_misspelling_of(name: str, known: Sequence[str]) -> str | None:
    """Judge each word alone: the shared "rival" would make `rival_name` look like the others."""
    key = column_key(name)
    for meant in known:
        word = meant.removeprefix("rival_")
        first, rest = key.removesuffix(word), key.removeprefix("rival")
        if (first != key and misspelling_of(first, ["rival"])) or key == f"{word}rival":
            return meant
        if rest != key and misspelling_of(rest, [word]):
            return meant
    return None


def misspelling_of(name: str, known: Sequence[str]) -> str | None:
    """Return the column that a name mistypes ("wieght") or lengthens a little ("costs")."""
    if _ORDINARY_WORDS.fullmatch(name.removesuffix("s")):
        return None
    for meant in difflib.get_close_matches(name, known, cutoff=0.66):
        typed = name.removesuffix("s")
        if meant in name or sorted(typed) == sorted(meant) or _one_slip(typed, meant):
            return meant
    return None


def _one_slip(typed: str, meant: str) -> bool:
    """Say whether one letter is dropped, added or changed. A word of three has none to spare."""
    if len(meant) <= 3:
        return False
    while typed and typed[:1] == meant[:1]:
        typed, meant = typed[1:], meant[1:]
    return bool({typed, typed[1:]} & {meant, meant[1:]})
