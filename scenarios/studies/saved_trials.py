"""Writing a run's elections to a file, a row a trial."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

from pydantic_core import to_json

from scenarios.files import csv_bytes, protect_text, refuse_overwriting, streamed
from scenarios.reading.elections import NEEDS_PYARROW, OWN_HEADER, PARQUET, beginning_of
from scenarios.spelling import option
from simulator import Game, InputError, Trials
from simulator.empirical import FINAL, HONEST
from simulator.engine.parallel import running
from simulator.engine.replay import Replay
from simulator.engine.trials import OUTCOMES
from simulator.lazy import pd
from simulator.progress import Progress

#: The most cells in a file: about 4.5 GB of text. Its honest margins can all be read back.
MAX_CELLS = 250_000_000
_SUFFIXES = (".csv", ".csv.gz", ".parquet")
_SECONDS_A_CELL = 3e-7


def require_savable(path: Path, game: Game, trials: int, inputs: Iterable[Path]) -> None:
    """Raise now whatever would stop so many trials from being saved."""
    flag, name = option("save_trials"), path.name.lower()
    if not name.endswith((*_SUFFIXES, ".gz")):
        raise InputError(f"{flag} needs a name that ends in {', '.join(_SUFFIXES)}")
    if name.endswith(".parquet") and not find_spec("pyarrow"):
        raise InputError(NEEDS_PYARROW)
    if trials > (most := MAX_CELLS // _width(game)):
        raise InputError(
            f"{flag} writes at most {MAX_CELLS:,} cells, which here is {most:,} trials, not "
            f"{trials:,}. Give fewer {option('trials')}, or use {option('statistics')}"
        )
    refuse_overwriting([path], inputs, "save_trials")
    if path.exists() and not (path.is_file() and _may_be_replaced(path)):
        raise InputError(f"{path} is no file of saved trials, so it is not replaced")


def save_trials(path: Path, game: Game, replay: Replay, n_jobs: int, progress: Progress) -> None:
    """Write the file whole, or not at all. Workers turn the blocks into text."""
    name, starts = path.name.lower(), replay.starts
    with streamed(path) as stream:
        if name.endswith(".parquet"):
            _write_parquet(stream, replay, progress)
            return
        tasks = (partial(_as_text, replay, start, name.endswith(".gz")) for start in starts)
        with running(tasks, n_jobs, replay.trials * _width(game) * _SECONDS_A_CELL) as texts:
            for done, text in enumerate(texts, start=1):
                stream.write(text)
                progress(done, len(starts))


def _width(game: Game) -> int:
    return 1 + len(OUTCOMES) + 2 * len(game.stations.races)


def _may_be_replaced(path: Path) -> bool:
    if not (start := beginning_of(path)).startswith(PARQUET):
        return start == OWN_HEADER or not path.stat().st_size
    if not find_spec("pyarrow"):
        return False
    from pyarrow.parquet import read_schema

    try:
        return bool(read_schema(path).names[:2] == ["trial", OUTCOMES[0]])
    except (ValueError, OSError):
        return False


def _frame(trials: Trials, start: int) -> pd.DataFrame:
    outcomes, names = trials.to_frame(), trials.game.stations.races.names
    margins = (
        pd.DataFrame(values, columns=[prefix + name for name in names])
        for prefix, values in ((HONEST, trials.honest_margins), (FINAL, trials.margins))
    )
    return pd.concat([outcomes.assign(trial=outcomes["trial"] + start), *margins], axis=1)


def _as_text(replay: Replay, start: int, packed: bool) -> bytes:
    """Return one block's rows. Packed parts, end to end, are one gzip file."""
    (trials,) = replay.blocks(range(start, start + 1))
    frame = _frame(trials, start)
    header, ids = csv_bytes(frame.head(0)), frame["tipping_point"]
    quoted = {name: b'"%b"' % protect_text(name).replace('"', '""').encode() for name in set(ids)}
    at = list(frame).index("tipping_point")
    before, after = _cells(frame.iloc[:, :at].astype(object)), _cells(frame.iloc[:, at + 1 :])
    rows = zip(before, (quoted[name] for name in ids), after, strict=True)
    text = header * (start == 0) + b"".join(b"%b,%b,%b\n" % row for row in rows)
    return gzip.compress(text, compresslevel=1, mtime=0) if packed else text


def _cells(frame: pd.DataFrame) -> list[bytes]:
    """Return each row of numbers with all their digits. pandas takes ten times as long."""
    return to_json(frame.to_numpy().tolist())[2:-2].split(b"],[")


def _write_parquet(stream: BinaryIO, replay: Replay, progress: Progress) -> None:
    from pyarrow import Table
    from pyarrow.parquet import ParquetWriter

    tables = (
        Table.from_pandas(_frame(trials, start), preserve_index=False)
        for trials, start in zip(replay, replay.starts, strict=True)
    )
    first = next(tables)
    with ParquetWriter(stream, first.schema, use_dictionary=False) as writer:
        writer.write_table(first)
        for done, table in enumerate(tables, start=2):
            writer.write_table(table)
            progress(done, len(replay.starts))
