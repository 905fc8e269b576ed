"""The reports for those who work in Python: a view in a notebook, a plot, and a folder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from scenarios.files import as_path
from scenarios.reading.scenario import Scenario
from scenarios.reports import canvas
from scenarios.reports.batch_report import batch_report, sweep_report
from scenarios.reports.compare_report import compare_report
from scenarios.reports.curves_report import curves_report
from scenarios.reports.document import Report, Table, amount, counted, describe_game
from scenarios.reports.fit_report import fit_report
from scenarios.reports.folder import template, write_folder
from scenarios.reports.plan_report import plan_report
from scenarios.reports.repeat_report import repeat_report
from scenarios.reports.run_report import run_report
from scenarios.reports.solve_report import solve_report
from scenarios.reports.sweep_charts import WINS, Layout
from scenarios.reports.verify_report import verify_report
from scenarios.studies.batches import Batch
from scenarios.studies.comparison import Comparison
from scenarios.studies.comparison.curves import COLUMNS
from scenarios.studies.coverage import of_solution
from scenarios.studies.drawing import Draw
from scenarios.studies.fitting import Fit
from scenarios.studies.planning.answers import InspectorsNeeded
from scenarios.studies.repetition import Repetition
from scenarios.studies.verification.verdicts import Verification
from simulator import Game, InputError, Result, Stations
from simulator.errors import suggest
from simulator.numerics.arrays import as_list
from simulator.records import Displayed
from strategies import Equilibrium
from strategies.equilibrium import TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: What a view shows of a report.
_TABLES, _ROWS, _COLUMNS = 2, 12, 14


def plot(
    result: object,
    ax: Axes | None = None,
    *,
    figure: str | None = None,
    y: str | Sequence[str] | None = None,
    x: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
) -> Axes:
    """Draw the figure that a result's command draws. matplotlib's settings are left alone.

    Args:
        result: What `simulate`, `solve`, `verify`, `compare`, `deviation_curves`, `repeat`, `plan`,
            `batch` or `sweep` returned.
        ax: The axes to draw on. A second panel takes half of their room.
        figure: Which one, if there are several: "by-seat", "by-station", "convergence", "coverage",
            "curves", "elections", "exploitability", "heat-map", "learned", "objectives", "seats" or
            "tipping-points".
        y: For a batch or a sweep, the numeric columns to draw in place of the win probabilities.
        x, by: For those, the key along the x axis, and any that get a curve for each value. The
            keys that are then not plotted become a median, and a band that holds 8 cells in 10.
            Two keys as `x` give a heat map.

    Returns:
        The axes. New ones do not belong to pyplot: they show at the end of a notebook's cell, and
        `.figure.savefig(path)` saves them.
    """
    if (
        y is None
        and (isinstance(result, Batch) or _is_sweep(result))
        and figure != "exploitability"
    ):
        y = list(WINS)
    charts = {chart.name: chart for chart in _study(result, y, x, by)[1].charts}
    if not charts:
        raise InputError(f"this {type(result).__name__} has no figure")
    if figure is not None and figure not in charts:
        raise InputError(f"there is no figure {figure!r} here. {suggest(figure, charts)}")
    return canvas.on_axes(charts[figure or next(iter(charts))].draw, ax)


def report(
    result: object,
    folder: str | Path,
    *,
    y: str | Sequence[str] | None = None,
    x: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    figure_format: str = "png",
) -> Path:
    """Write what a command's `--out` would: CSV, JSON, figures and a self-contained page.

    Args:
        result: Anything that `plot` takes, or what `fit` returned.
        folder: Where to write. It is made if need be.
        y, x, by: As for `plot`.
        figure_format: "png", "svg" or "pdf".

    Returns:
        The path of report.html.
    """
    if figure_format not in canvas.FORMATS:
        raise InputError(f"figure_format must be 'png', 'svg' or 'pdf', not {figure_format!r}")
    (command, found), target = _study(result, y, x, by), as_path(folder, "folder")
    if isinstance(result, Equilibrium):  # a view or a plot does not wait for the cost of a floor
        coverage = of_solution(result, {"tolerance": result.tolerance or TOLERANCE})
        found = solve_report(_name(result.game), result, coverage=coverage)
    write_folder(found, target, "", {}, f"{command}.json", figure_format)
    return target / "report.html"


def html_view(thing: Displayed) -> str:
    """Return a fragment of HTML with an object's finding and main table."""
    try:
        found = _study(thing)[1]
    except _NoStudyError:
        found = _plain_report(thing)
    tables = [
        replace(t, columns=t.columns[:_COLUMNS], rows=[row[:_COLUMNS] for row in t.rows])
        for t in found.tables[:_TABLES]
    ]
    return template("view.html").render(report=found, tables=tables, max_rows=_ROWS)


class _NoStudyError(InputError):
    """An object that no command reports on."""


def _is_sweep(result: object) -> bool:
    return isinstance(result, pd.DataFrame) and {"scenario", "plebiscite", "error"} <= set(result)


def _study(result: object, y: Any = None, x: Any = None, by: Any = None) -> tuple[str, Report]:
    """Return the command that gives such a result, and its report."""
    columns, *axes = ([] if names is None else as_list(names) for names in (y, x, by))
    for name, given in zip(("y", "x", "by"), (columns, *axes), strict=True):
        if given and not (isinstance(result, Batch) or _is_sweep(result)):
            raise InputError(f"{name} is for a batch or a sweep, not for a {type(result).__name__}")
    match result:
        case Result(game=Game() as game):
            return "run", run_report(_name(game), game, result)
        case Equilibrium():
            return "solve", solve_report(_name(result.game), result)
        case Verification():
            return "verify", verify_report(_name(result.game), result)
        case Comparison():
            found = compare_report(_name(result.game), result)
            return "compare", replace(found, notices=result.notices)
        case InspectorsNeeded():
            return "plan", plan_report(_name(result.game), result)
        case Repetition():
            return "repeat", repeat_report(_name(result.equilibrium.game), result)
        case Batch():
            return "batch", batch_report(result, columns, Layout(*axes))
        case pd.DataFrame() if _is_sweep(result):
            return "batch", sweep_report(result, y=columns, layout=Layout(*axes))
        case pd.DataFrame() if set(COLUMNS) <= set(result):
            return "curves", curves_report(result)
        case Fit():
            return "fit", _fit_in_python(result)
    raise _NoStudyError(
        f"pass what simulate, solve, verify, compare, plan, batch or sweep returned, not a "
        f"{type(result).__name__}"
    )


def _name(game: Game) -> str:
    """Return what stands for a scenario's name, which a game in memory lacks."""
    return counted(len(game.stations), "station")


def _fit_in_python(fitted: Fit) -> Report:
    found, frames = fit_report(fitted), {"stations.csv": fitted.to_frame}
    if fitted.districts is not None:
        frames["districts.csv"] = fitted.districts.copy
    tables = [_head("Stations", fitted.table), found.tables[-1]]
    return replace(found, tables=tables, frames=frames, notices=fitted.notices)


def _plain_report(thing: Any) -> Report:
    """Describe a game, or a part of some result."""
    title, finding, tables = type(thing).__name__, "", []
    game = thing.game if isinstance(thing, Scenario) else thing
    stations = game.stations if isinstance(game, Game) else game
    if isinstance(stations, Stations):
        finding = (
            describe_game(game) if isinstance(game, Game) else counted(len(stations), "station")
        )
        tables.append(_head("Stations", stations.to_frame().assign(**stations.particulars())))
    elif hasattr(thing, "to_frame") and not isinstance(thing, Draw):  # whose stations are secret
        frame = thing.to_frame()
        tables.append(_head("Values", frame.reset_index() if frame.index.name else frame))
    return Report(title, finding or thing._summary(), dict, tables=tables)


def _head(title: str, frame: pd.DataFrame) -> Table:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return amount(None if pd.isna(value) else value)

    rows = [list(map(cell, row)) for row in frame.head(_ROWS).itertuples(index=False)]
    return Table(title, list(map(str, frame.columns)), rows, total_rows=len(frame))
