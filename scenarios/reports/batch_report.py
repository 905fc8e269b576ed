"""The report of `blotto batch`."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from scenarios.reports import figures
from scenarios.reports.document import MAX_ROWS, Chart, Report, Table, amount, chance, counted, span
from scenarios.studies.batches import Batch
from simulator.errors import InputError, suggest

_WINS = {"plebiscite": "Wins the plebiscite", "parliamentary": "Wins the parliament"}
_MAX_CURVES, _MAX_FAILURES = 16, 10
#: The column of places on the x axis, under a name that no table has.
_PLACE = " place"


def batch_report(batch: Batch, y: Sequence[str] = ()) -> Report:
    """Describe a batch."""
    found = sweep_report(batch.table, batch.swept, y)
    details = [
        f"{batch.computed:,} computed now, {batch.reused:,} reused. "
        f"Every row is in {batch.to_dict()['results']}.",
        *found.details,
        *(f"Failed: {failure}" for failure in batch.failures[:_MAX_FAILURES]),
    ]
    return replace(found, details=details, document=batch.to_dict, frames={})


def sweep_report(
    table: pd.DataFrame, swept: Sequence[str] | None = None, y: Sequence[str] = ()
) -> Report:
    """Describe the rows of a results.csv. By default, any setting that varies was `swept`.

    The figure shows the columns `y`, or else both win probabilities.
    """
    require_numbers(table, y)
    table = table.fillna({"error": ""})
    if swept is None:
        settings = list(table.columns[1 : list(table.columns).index("surviving_votes")])
        swept = table.attrs.get("swept") or [key for key in settings if key != "false_votes"]
    keys = [key for key in ("scenario", *swept) if table[key].nunique() > 1] or ["scenario"]
    done = table[table["error"] == ""]
    finding = f"All {counted(len(table), 'cell')} finished"
    if len(done) < len(table):
        finding = f"{len(table) - len(done):,} of {counted(len(table), 'cell')} failed"
    if len(done):
        wins = span(done["plebiscite"].min(), done["plebiscite"].max(), chance)
        finding += f"; the stuffer wins the plebiscite with probability {wins}"
    votes = span(table["budget_votes"].min(), table["budget_votes"].max(), amount)
    details = [f"The budgets buy {votes} false votes at most."]
    if cut_short := int((~done["converged"].astype(bool)).sum()):
        details.append(f"In {counted(cut_short, 'cell')} the equilibrium has not converged.")
    after = table.columns[list(table.columns).index("budget_votes") + 1 :]
    means = [name for name in after if f"{name}_trials" in after and name not in y]
    rows = [
        [
            *(_text(row[key]) for key in keys),
            *_values(row, "surviving_votes", amount)[:1],
            *(text for name in _WINS for text in _values(row, name, chance)),
            *(amount(row[name] if pd.notna(row[name]) else None) for name in (*means, *y)),
        ]
        for row in table.head(MAX_ROWS).to_dict("records")
    ]
    columns = [*keys, "Surviving votes", "Plebiscite", "exact", "Parliament", "exact", *means, *y]
    note = "Plebiscite and Parliament are the stuffer's simulated win probabilities."
    return Report(
        title=f"Batch: {', '.join(islice(table['scenario'].unique(), 5))}",
        finding=f"{finding}.",
        document=lambda: {"cells": len(table), "failed": len(table) - len(done)},
        frames={"results.csv": table.copy},
        details=details,
        tables=[Table("Cells", columns, rows, note, len(keys), len(table))],
        charts=[_sweep_chart(done, keys, y)] if len(done) else [],
    )


def require_numbers(table: pd.DataFrame, columns: Sequence[str]) -> None:
    """Refuse any column that cannot be plotted."""
    numeric = list(map(str, table.select_dtypes("number")))
    for name in (name for name in columns if name not in numeric):
        raise InputError(f"the table has no column of numbers {name!r}. {suggest(name, numeric)}")


def _text(value: object) -> str:
    return amount(value) if isinstance(value, float) else str(value)


def _values(row: dict[Hashable, Any], name: str, write: Callable[[float | None], str]) -> list[str]:
    return [
        write(None if np.isnan(row[column]) else row[column]) for column in (name, f"{name}_exact")
    ]


def _sweep_chart(done: pd.DataFrame, keys: list[str], y: Sequence[str]) -> Chart:
    """Put the numeric key with most values on the x axis, and draw a curve for each other cell."""
    numeric = [key for key in keys if pd.api.types.is_numeric_dtype(done[key]) and key != "seed"]
    along = max(numeric or keys, key=lambda key: done[key].nunique())
    others = [key for key in keys if key != along]
    codes, names = pd.factorize(done[along].astype(str))
    places = done[along] if numeric else codes
    placed = done.assign(**{_PLACE: places}).sort_values(_PLACE, kind="stable")
    labels = [
        ", ".join(_text(row[key]) for key in others) for row in placed[keys].to_dict("records")
    ]
    groups = list(placed.groupby(np.array(labels), sort=False))
    shown = [
        groups[i]
        for i in np.unique(np.linspace(0, len(groups) - 1, _MAX_CURVES).round().astype(int))
    ]

    def curve(label: object, rows: pd.DataFrame, name: str) -> figures.Curve:
        ends = [end for end in (f"{name}_low", f"{name}_high") if end in rows]
        x, values, *band = rows[[_PLACE, name, *ends]].to_numpy(float, na_value=np.nan).T
        return figures.Curve(str(label), x, values, (band[0], band[1]) if len(band) == 2 else None)

    titles = {name: _WINS.get(name, name) for name in y or _WINS}
    panels = {title: [curve(*group, name) for group in shown] for name, title in titles.items()}
    caption = f"{' and '.join(y) or 'Win probabilities'} against {along}."
    if any(f"{name}_low" in done for name in titles):
        caption += " The bands are 95% intervals, and are often thinner than a line."
    legend = ", ".join(others)
    if len(shown) < len(groups):
        some = f"{len(shown)} of the {len(groups):,} curves are drawn."
        caption, legend = f"{caption} {some}", f"{some}\n{legend}"
    return Chart(
        "sweep",
        caption,
        partial(
            figures.curves,
            panels,
            along,
            ticks=[] if numeric else list(names),
            legend=legend,
        ),
    )
