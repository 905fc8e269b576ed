"""The report of `blotto batch`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from scenarios.reports.document import MAX_ROWS, Report, Table, amount, chance, counted, span
from scenarios.reports.sweep_charts import (
    ANY_LAYOUT,
    BAND,
    COUNTRY,
    WINS,
    Layout,
    known,
    sweep_charts,
    text,
)
from scenarios.studies.batches import Batch
from simulator.errors import InputError, suggest

_MAX_FAILURES = 10


def batch_report(batch: Batch, y: Sequence[str] = (), layout: Layout = ANY_LAYOUT) -> Report:
    """Describe a batch."""
    found = sweep_report(batch.table, batch.swept, y, layout)
    details = [
        f"{batch.computed:,} computed now, {batch.reused:,} reused. "
        f"Every row is in {batch.to_dict()['results']}.",
        *found.details,
        *(f"Failed: {failure}" for failure in batch.failures[:_MAX_FAILURES]),
    ]
    return replace(found, details=details, document=batch.to_dict, frames={})


def sweep_report(
    table: pd.DataFrame,
    swept: Sequence[str] | None = None,
    y: Sequence[str] = (),
    layout: Layout = ANY_LAYOUT,
) -> Report:
    """Describe the rows of a results.csv. By default, any setting that varies was `swept`.

    The figure shows the columns `y`, or else both win probabilities. The election that is played
    for comes first.
    """
    require_numbers(table, y)
    table = table.fillna({"error": ""})
    if swept is None:
        settings = list(table.columns[1 : list(table.columns).index("surviving_votes")])
        swept = table.attrs.get("swept") or [key for key in settings if key != "false_votes"]
    varying = (k for k in ("scenario", *swept) if k in table and table[k].nunique(False) > 1)
    keys = [key for key in varying if key != "exploitability"] or ["scenario"]
    done = table[table["error"] == ""]
    wins = list(WINS)[:: -1 if set(table["model"]) == {"parliamentary"} else 1]
    gains = ["exploitability"] if "exploitability" in table else []
    tables = [_cell_table(table, keys, wins, [*gains, *y])]
    if len(done) and COUNTRY in keys:
        tables.insert(0, _across_countries(done, keys, [*gains, wins[0], *y]))
    charts = sweep_charts(done, keys, y or wins, layout) if len(done) else []
    if len(done) and gains and not y:
        charts.insert(0, replace(sweep_charts(done, keys, gains, layout)[0], name=gains[0]))
    return Report(
        title=f"Batch: {', '.join(islice(table['scenario'].unique(), 5))}",
        finding=_finding(table, done, wins[0]),
        document=lambda: {"cells": len(table), "failed": len(table) - len(done)},
        frames={"results.csv": table.copy},
        details=_details(table, done),
        tables=tables,
        charts=charts,
    )


def _finding(table: pd.DataFrame, done: pd.DataFrame, model: str) -> str:
    finding = f"All {counted(len(table), 'cell')} finished"
    if len(done) < len(table):
        finding = f"{len(table) - len(done):,} of {counted(len(table), 'cell')} failed"
    if len(wins := known(done, model).dropna()):
        some = f" in the {len(wins):,} where that has a formula" * (len(wins) < len(done))
        chances = span(wins.min(), wins.max(), chance)
        finding += f"; the stuffer {WINS[model].lower()} with probability {chances}{some}"
    return f"{finding}."


def _details(table: pd.DataFrame, done: pd.DataFrame) -> list[str]:
    votes = span(table["budget_votes"].min(), table["budget_votes"].max(), amount)
    details = [f"The budgets buy {votes} false votes at most."]
    if cut_short := int((~done["converged"].astype(bool)).sum()):
        details.append(f"In {counted(cut_short, 'cell')} the equilibrium has not converged.")
    if "exploitability" in done:
        doubtful = int(done["gains_proved"].eq(False).sum())
        details.append(
            "The exploitability is the sum of what each side gains by a best response, in the "
            "game's objective."
            + f" In {counted(doubtful, 'cell')} it is not proved, and may be more."
            * bool(doubtful)
        )
    return details


def _cell_table(table: pd.DataFrame, keys: list[str], wins: list[str], more: list[str]) -> Table:
    after = table.columns[list(table.columns).index("budget_votes") + 1 :]
    more = list(dict.fromkeys([*(name for name in after if f"{name}_trials" in after), *more]))
    head = table.head(MAX_ROWS)
    cells = [
        *(map(text, head[key]) for key in keys),
        map(amount, known(head, "surviving_votes")),
        *(map(chance, head[name + end]) for name in wins for end in ("", "_exact")),
        *(map(amount, known(head, name)) for name in more),
    ]
    titles = (title for name in wins for title in (WINS[name].split()[-1].capitalize(), "exact"))
    columns, rows = [*keys, "Surviving votes", *titles, *more], list(zip(*cells, strict=True))
    note = "Plebiscite and Parliament are the stuffer's simulated win probabilities."
    return Table("Cells", columns, rows, note, len(keys), len(table))


def _across_countries(done: pd.DataFrame, keys: list[str], names: list[str]) -> Table:
    others, names = [k for k in keys if k != COUNTRY] or ["scenario"], list(dict.fromkeys(names))
    rows = []
    for settings, cells in done.groupby(others, sort=False, dropna=False):
        row = list(map(text, settings))
        for name in names:
            # A value that only some of the countries have would not be the median of them all.
            middle, low, high = np.quantile(known(cells, name), [0.5, *BAND])
            write = chance if name in WINS else amount
            row += [write(middle), span(low, high, write)]
        rows.append(row)
    columns = [*others, *(each for name in names for each in (WINS.get(name, name), "8 in 10"))]
    title = f"Medians across {done[COUNTRY].nunique():,} countries"
    return Table(title, columns, rows, "– means that some country has no such value.", len(others))


def require_numbers(table: pd.DataFrame, columns: Sequence[str]) -> None:
    """Refuse any column that cannot be plotted."""
    numeric = list(map(str, table.select_dtypes("number")))
    for name in (name for name in columns if name not in numeric):
        raise InputError(f"the table has no column of numbers {name!r}. {suggest(name, numeric)}")
