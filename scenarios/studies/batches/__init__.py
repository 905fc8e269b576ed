"""Many scenarios and sweeps into one table, resumably."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.files import as_path, csv_bytes, json_text, refuse_overwriting, write_atomically
from scenarios.keys import KEYS
from scenarios.provenance import code_digest, provenance, versions
from scenarios.reading.scenario import Scenario, ScenarioFile
from scenarios.reading.source import Reading
from scenarios.reading.sweep import MAX_CELLS, count_cells
from scenarios.studies import cautions
from scenarios.studies.batches import batch_folder
from scenarios.studies.batches.batch_cells import (
    GAINS,
    PROVED,
    SEATS_GAINED,
    Row,
    check_cell,
    counted_column,
    portable,
    rough_seconds,
    run_cell,
)
from scenarios.studies.batches.batch_folder import BatchFolder
from simulator.engine.parallel import running
from simulator.errors import InputError, WorkerError
from simulator.lazy import pd
from simulator.numerics.arrays import as_list
from simulator.progress import Progress, as_callback
from simulator.records import Displayed
from simulator.result import row_columns, statistic_columns


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Displayed):
    """A finished batch.

    Attributes:
        folder: Where its cells are kept; None for a sweep in memory.
        table: The rows of results.csv.
        swept: The keys that some [sweep] varies.
        computed, reused: The distinct cells that were run now, and those that the folder held.
        failures: A message for each row that failed.
        reading: The `inputs` that were read, with their SHA-256, and the `notices` on them.
    """

    folder: Path | None
    table: pd.DataFrame
    swept: list[str]
    computed: int
    reused: int
    failures: list[str]
    reading: Reading

    def to_frame(self) -> pd.DataFrame:
        """Return the rows of results.csv."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return a summary as JSON-ready data."""
        return {
            "results": self.folder and str(self.folder / batch_folder.RESULTS),
            "cells": len(self.table),
            "computed": self.computed,
            "reused": self.reused,
            "failed": len(self.failures),
            "failures": self.failures,
            "notices": self.reading.notices,
        }

    def _summary(self) -> str:
        return f"{len(self.table):,} cells, of which {len(self.failures):,} failed"


class Grid(NamedTuple):
    """The cells to run, each with a key that is a digest of all that determines it."""

    cells: list[Scenario]
    keys: list[str]
    swept: list[str]
    overrides: dict[str, Any]
    reading: Reading

    def blank_table(self) -> pd.DataFrame:
        """Return the table that these cells will fill."""
        return _table(self, dict.fromkeys(self.keys, ""))


def batch(
    scenarios: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    n_jobs: int | None = None,
    progress: Progress | bool | None = None,
    **overrides: Any,
) -> Batch:
    """Run every cell of the scenarios that `out` does not hold yet, and write results.csv.

    Args:
        scenarios: Scenario files, bundled names or station tables; one, or several.
        out: The batch folder.
        n_jobs: joblib's number of workers.
        progress: True shows a bar. A function is called with the cells done and the cells in all.
        **overrides: Keys that replace those of every scenario.

    Returns:
        The table, and how many cells were computed and reused. A cell that fails is reported in
        `failures` and in its row; it raises nothing.
    """
    return run_cells(read_grid(scenarios, overrides), as_path(out, "out"), n_jobs, progress)


def read_grid(scenarios: str | Path | Sequence[str | Path], overrides: dict[str, Any]) -> Grid:
    """Return the cells of these scenarios."""
    files = [ScenarioFile(name, overrides) for name in as_list(scenarios)]
    if not 0 < (count := sum(count_cells(file.sweeps) for file in files)) <= MAX_CELLS:
        raise InputError(f"the batch has {count:,} cells; the limit is {MAX_CELLS:,}")
    swept = list(dict.fromkeys(key for file in files for key in file.swept))
    made = [(cell, file.key_of(cell)) for file in files for cell in file.cells()]
    reading = Reading(
        {path: digest for file in files for path, digest in file.reading.inputs.items()},
        list(dict.fromkeys(notice for file in files for notice in file.reading.notices)),
    )
    return Grid([cell for cell, _ in made], [key for _, key in made], swept, overrides, reading)


def run_cells(
    grid: Grid, out: Path | None, n_jobs: int | None, progress: Progress | bool | None
) -> Batch:
    """Check every cell, and then run those that `out` does not hold."""
    cells, keys, swept, _, reading = grid
    report = as_callback(progress, "Running cells")
    _statistic_columns(grid)
    for cell in cells:
        try:
            check_cell(cell)
        except InputError as error:
            raise InputError(f"{_describe(cell, swept)}: {error}") from None
    folder, distinct = BatchFolder(out) if out else None, dict(zip(keys, cells, strict=True))
    if out:
        refuse_overwriting(
            [out / batch_folder.RESULTS, out / batch_folder.MANIFEST], reading.inputs
        )
    with folder.locked() if folder else nullcontext():
        outcomes: dict[str, Row | str] = {
            key: row for key in distinct if folder and (row := folder.load(key))
        }
        reused = len(outcomes)
        _run_missing(distinct, outcomes, folder, n_jobs, report)
        table = _table(grid, outcomes)
        if out:
            write_atomically(out / batch_folder.MANIFEST, json_text(_manifest(grid)).encode())
            write_atomically(out / batch_folder.RESULTS, csv_bytes(table))
    failures = [
        f"{_describe(cell, swept)}: {outcomes[key]}"
        for key, cell in zip(keys, cells, strict=True)
        if isinstance(outcomes[key], str)
    ]
    rows = {_describe(cell, swept): outcomes[key] for key, cell in zip(keys, cells, strict=True)}
    by_cell = {name: row.get("cautions", {}) for name, row in rows.items() if isinstance(row, dict)}
    reading.extend(cautions.about_cells(by_cell))
    computed = sum(not isinstance(outcome, str) for outcome in outcomes.values()) - reused
    return Batch(out, table, swept, computed, reused, failures, reading)


def _table(grid: Grid, outcomes: dict[str, Row | str]) -> pd.DataFrame:
    given = {name for cell in grid.cells for name in cell.settings.model_fields_set}
    always = [name for name, key in KEYS.items() if key.shown == "always"]
    in_use = [name for name, key in KEYS.items() if key.shown == "if set" and name in given]
    parameters = dict.fromkeys(key for cell in grid.cells for key in cell.parameters)
    # Whether a cell has an exploitability shows in the column of its value.
    shown = [
        k for k in dict.fromkeys([*always, *grid.swept, *in_use, *parameters]) if k != GAINS[0]
    ]
    parties = max((cell.game.parties for cell in grid.cells), key=len)
    numbers = [party.prefix + name for party in parties for name in row_columns()]
    numbers += [party.prefix + name for party in parties for name in SEATS_GAINED]
    fixed = ["scenario", *shown, *numbers, "converged", "error", "budget_votes"]
    if any(cell.settings.exploitability for cell in grid.cells):
        numbers += (gains := list(GAINS[: 2 + len(parties)]))
        fixed += [*gains, PROVED]
    numbers += (own := _statistic_columns(grid))
    return pd.DataFrame(
        [_row(cell, shown, outcomes[key]) for key, cell in zip(grid.keys, grid.cells, strict=True)],
        columns=[*fixed, *own],
    ).astype(dict.fromkeys(numbers, float))


def _statistic_columns(grid: Grid) -> list[str]:
    """Return the statistics' columns, or refuse a name that the table has another use for."""
    columns: list[str] = []
    others = {"scenario", "converged", "error", "budget_votes", "cautions", *KEYS, *SEATS_GAINED}
    others |= {*GAINS, PROVED, *grid.swept}
    for name in dict.fromkeys(name for cell in grid.cells for name in cell.statistics):
        own = [*statistic_columns(name), counted_column(name)]
        if taken := others.union(columns).intersection(own):
            raise InputError(f"the table has a column {min(taken)!r}; rename statistic {name!r}")
        columns += own
    return columns


def _manifest(grid: Grid) -> dict[str, Any]:
    return {
        "format": batch_folder.FORMAT,
        "scenarios": list(dict.fromkeys(cell.name for cell in grid.cells)),
        "overrides": {
            key: str(value) for key, value in grid.overrides.items() if value is not None
        },
        "inputs": {str(path): digest for path, digest in grid.reading.inputs.items()},
        "seeds": sorted({cell.settings.seed for cell in grid.cells}),
        "versions": versions(),
        "code": code_digest(),
        "cells": grid.keys,
        "provenance": provenance(grid.reading.inputs),
    }


def _run_missing(
    cells: dict[str, Scenario],
    outcomes: dict[str, Row | str],
    folder: BatchFolder | None,
    n_jobs: int | None,
    progress: Progress | None,
) -> None:
    """Fill `outcomes`, saving each cell as it ends. A dead worker gets one more try."""
    for last_try in (False, True):
        missing = {key: cell for key, cell in cells.items() if key not in outcomes}
        tasks = (partial(run_cell, key, portable(cell)) for key, cell in missing.items())
        seconds = sum(map(rough_seconds, missing.values()))
        if progress:
            progress(len(outcomes), len(cells))
        try:
            with running(tasks, n_jobs, seconds, ordered=False) as finished:
                for key, outcome in finished:
                    if folder and not isinstance(outcome, str):
                        folder.save(key, outcome)
                    outcomes[key] = outcome
                    if progress:
                        progress(len(outcomes), len(cells))
            return
        except WorkerError as error:
            if last_try:
                advice = ". Finished cells are saved; run the batch again" if folder else ""
                raise WorkerError(f"{error}{advice}") from error


def _setting(cell: Scenario, key: str) -> Any:
    value = getattr(cell.settings, key) if key in KEYS else cell.parameters.get(key)
    if isinstance(value, dict):
        return ", ".join(f"{name}={quota}" for name, quota in value.items())
    return value


def _row(cell: Scenario, shown: list[str], outcome: Row | str) -> Row:
    settings = {"scenario": cell.name} | {key: _setting(cell, key) for key in shown}
    settings["budget_votes"] = cell.game.false_votes
    return settings | ({"error": outcome} if isinstance(outcome, str) else outcome | {"error": ""})


def _describe(cell: Scenario, swept: list[str]) -> str:
    values = ", ".join(f"{key} = {_setting(cell, key)}" for key in swept)
    return f"{cell.name} ({values})" if values else cell.name
