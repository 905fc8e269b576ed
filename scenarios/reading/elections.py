"""A distribution and statistics from text; and the table that `empirical:FILE` names."""

import csv
import gzip
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.files import restore_text
from scenarios.reading.players import Context, is_own_class, name_in, own_code
from scenarios.reading.tables.header import Wanted
from scenarios.reading.tables.numbers import read_shares
from scenarios.reading.tables.table import open_table
from simulator import Empirical, InputError, StudentT
from simulator.empirical import HONEST, Rows, columns_for
from simulator.engine.statistics import Statistic, by_name
from simulator.engine.trials import MAX_NUMBERS
from simulator.errors import blaming, suggest
from simulator.numerics.arrays import Floats
from strategies.parameters import arguments_in

#: How saved trials begin: as text, and as Parquet.
OWN_HEADER, PARQUET = b"trial,surviving_votes,", b"PAR1"
NEEDS_PYARROW = "Parquet needs pyarrow: pip install pyarrow, or use CSV"
#: Saved trials of more bytes are read in a stream, as the program wrote them.
_STREAMED_FROM = 1 << 24
_NAMES = ("gaussian", "student-t", "empirical")


def build_distribution(text: str, context: Context) -> Any:
    """Return the distribution that the text names; None for the game's own."""
    who, name, rest = f"distribution {text!r}", name_in(text), text.partition(":")[2]
    if is_own_class(text):
        kind, arguments = own_code(text, context)
    elif name not in _NAMES:
        raise InputError(f"there is no distribution {name!r}. {suggest(name, _NAMES)}")
    elif name == "gaussian" and not rest:
        return None
    elif name == "gaussian" or not rest.strip():
        raise InputError(f"{who}: write gaussian, student-t:DF or empirical:FILE")
    elif name == "student-t":
        kind, arguments = StudentT, arguments_in(StudentT, rest, who)
    else:
        kind, arguments = partial(_read_table, context), arguments_in(Empirical, rest, who)
    with blaming(who):
        return kind(**arguments)


def build_statistics(texts: Sequence[str], context: Context) -> dict[str, Statistic]:
    """Return the statistics by name. A user's function goes by its name and its arguments."""
    named: dict[str, Any] = {}
    for text in dict.fromkeys(texts):
        name = text.strip().lower()
        statistic: Any = name
        if is_own_class(text):
            function, arguments = own_code(text, context, "function")
            name, statistic = text.rpartition(".py:")[2], partial(function, **arguments)
        if named.setdefault(name, statistic) != statistic:
            raise InputError(f"two statistics are named {name!r}; rename one")
    return by_name(named)


def beginning_of(path: Path) -> bytes:
    """Return a file's first bytes, unpacked if it is gzipped; none if it cannot be read."""
    try:
        with _unpacked(path) as stream:
            return bytes(stream.read(len(OWN_HEADER)))
    except Exception:  # the table reader says what is wrong with it
        return b""


def _read_table(context: Context, table: object, shares: Any = None) -> Rows:
    path, races = context.folder / str(table), context.stations.sized_races
    if shares not in (None, True, False):
        raise InputError(f"shares must be true or false, not {shares!r}")
    start = beginning_of(path) if path.is_file() else b""
    if start.startswith(PARQUET) or (start == OWN_HEADER and path.stat().st_size > _STREAMED_FROM):
        values, saved = _streamed(path, context, parquet=start != OWN_HEADER)
    else:
        values, saved = _as_any_table(path, context)
    found = Rows.of(
        races, values, False if saved and not shares else shares, context.reading.notice
    )
    return replace(found, label=f"empirical:{table}")


def _as_any_table(path: Path, context: Context) -> tuple[Floats, bool]:
    """Return the races' columns, and whether they are saved trials."""
    races, options = context.stations.races, replace(context.options, binding=False)
    wanted, most = Wanted([], [*races.names, *(HONEST + n for n in races.names)]), _most(context)
    opened = open_table(path, wanted, options, context.reading, max_rows=most)
    header = [" / ".join(labels) for labels in opened.header.paths]
    places, saved = columns_for(races, header, context.reading.notice)
    names = list(map(opened.header.name, places))
    table = opened.read(names, most)
    if any("%" in table.column(name).joined for name in names):
        values = np.column_stack([read_shares(table, name) for name in names])
    else:
        values = np.column_stack(list(table.numbers(names).values()))
    if (empty := np.isnan(values)).any():
        row, race = np.argwhere(empty)[0]
        raise InputError(f"{table.at(row)}: there is no number for {races.names[race]!r}")
    return values, saved


def _streamed(path: Path, context: Context, *, parquet: bool) -> tuple[Floats, bool]:
    """Return the races' columns without holding the file, and whether they are saved trials."""
    with path.open("rb") as stream:
        context.reading.inputs[path] = hashlib.file_digest(stream, "sha256").hexdigest()
    choose = partial(columns_for, context.stations.races, tell=context.reading.notice)
    most = _most(context)
    try:
        if parquet:
            from pyarrow.parquet import ParquetFile

            file = ParquetFile(path)
            places, saved = choose(header := file.schema_arrow.names)
            if (rows := file.metadata.num_rows) <= most:
                names = [header[place] for place in places]
                values = file.read(names).to_pandas()[names].to_numpy(np.float64)
        else:
            with _unpacked(path) as stream, TextIOWrapper(stream, "utf-8", newline="") as text:
                places, saved = choose(list(map(restore_text, next(csv.reader(text)))))
                style: Any = {"delimiter": ",", "quotechar": '"', "comments": None, "ndmin": 2}
                rows = len(values := np.loadtxt(text, usecols=places, max_rows=most + 1, **style))
    except ImportError:
        raise InputError(NEEDS_PYARROW) from None
    except InputError:
        raise
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if rows > most:
        raise InputError(f"{path} has too many rows; the limit is {most:,} rows")
    return np.ascontiguousarray(values), saved


def _unpacked(path: Path) -> Any:
    with path.open("rb") as stream:
        packed = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def _most(context: Context) -> int:
    """Return the most rows of a table."""
    return MAX_NUMBERS // len(context.stations.races)
