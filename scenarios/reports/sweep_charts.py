"""The figures of a sweep's table: curves along one key, and a heat map over two."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from scenarios.reports import figures
from scenarios.reports.canvas import Canvas
from scenarios.reports.document import Chart, amount, level
from simulator.errors import InputError, suggest
from simulator.estimates import CONFIDENCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WINS = {"plebiscite": "Wins the plebiscite", "parliamentary": "Wins the parliament"}
#: The key that says which generated country it is. Unless it is asked for, it is not plotted.
COUNTRY = "stations__seed"
#: The quantiles between which a band lies, where several cells share a point.
BAND = 0.1, 0.9
_MAX_CURVES, _MAX_TICKS = 16, 12


class Layout(NamedTuple):
    """The key along the x axis, or two for a heat map; and those that get a curve each."""

    x: Sequence[str] = ()
    by: Sequence[str] = ()


ANY_LAYOUT = Layout()


def known(table: pd.DataFrame, name: str) -> pd.Series[float]:
    """Return a column, with the exact value wherever nothing was simulated."""
    exact = table.get(f"{name}_exact")
    return (table[name] if exact is None else table[name].fillna(exact)).astype(float)


def text(value: Any) -> str:
    """Write a key's value."""
    return amount(value) if isinstance(value, float) or value is None else str(value)


def sweep_charts(
    done: pd.DataFrame, keys: list[str], y: Sequence[str], layout: Layout
) -> list[Chart]:
    """By default the numeric key with most values is along x, and every other cell has a curve."""
    x, by = layout
    for name in (name for name in (*x, *by) if name not in done):
        raise InputError(f"the table has no column {name!r}. {suggest(name, done.columns)}")
    if len(x) > 2 or len({*x, *by}) < len(x) + len(by) or (len(x) == 2 and by):
        raise InputError("give x one key, and by any others; or x two keys, for a heat map")
    free = [key for key in keys if key not in (*by, COUNTRY)] or ["scenario"]
    numeric = [key for key in free if _is_number(done[key]) and key != "seed"]
    along = x[0] if x else max(numeric or free, key=lambda key: done[key].nunique())
    others = [*x[1:], *by] if x or by else [key for key in free if key != along]
    pooled = [key for key in keys if key not in (along, *others)]
    charts = [_curves(done, along, others, pooled, y)]
    if len(others) == 1 and (len(x) == 2 or (by and _is_number(done[others[0]]))):
        draw = partial(_heat_map, done, along, others[0], pooled, y)
        caption = f"{' and '.join(y)} by {along} and {others[0]}."
        charts.insert(len(x) < 2, Chart("heat-map", caption, draw))
    return charts


def _is_number(column: pd.Series[Any]) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def _curves(
    done: pd.DataFrame, along: str, others: list[str], pooled: list[str], y: Sequence[str]
) -> Chart:
    numeric = _is_number(done[along]) and along != "seed"
    codes, names = pd.factorize(done[along].map(text))
    places = done[along].to_numpy(float) if numeric else codes.astype(float)
    order = np.argsort(places, kind="stable")[: np.count_nonzero(~np.isnan(places))]
    placed, x_label = done.iloc[order].set_index(places[order]), along
    if len(placed) < len(done):
        x_label += f" (of which {len(done) - len(placed):,} cells have none)"
    labels = [", ".join(map(text, row)) for row in placed[others].to_numpy(object)]
    groups = list(placed.groupby(np.array(labels), sort=False))
    picks = np.linspace(0, len(groups) - 1, _MAX_CURVES).round().astype(int)
    shown = [groups[i] for i in np.unique(picks)]
    several = bool(pooled) and not all(rows.index.is_unique for _, rows in shown)

    def curve(label: object, rows: pd.DataFrame, name: str) -> figures.Curve:
        values, ends = known(rows, name), [f"{name}_low", f"{name}_high"]
        if several:
            points = values.groupby(level=0)
            columns = [points.apply(np.quantile, q) for q in (0.5, *BAND)]
        else:
            columns = [values, *(rows[end] for end in ends if end in rows)]
        middle, *band = np.array([each.astype(float) for each in columns], np.float64)
        x = columns[0].index.to_numpy(float)
        return figures.Curve(str(label), x, middle, (band[0], band[1]) if band[1:] else None)

    panels = {WINS.get(name, name): [curve(*group, name) for group in shown] for name in y}
    caption = f"{'Win probabilities' if set(y) == set(WINS) else ' and '.join(y)} against {along}."
    if several:
        x_label += f"\nMedian and 8 in 10, over {', '.join(pooled)}"
        caption += f" Each point is the median over {', '.join(pooled)}; 8 in 10 are in its band."
    elif any(f"{name}_low" in done and done[f"{name}_low"].notna().any() for name in y):
        levels = " or ".join(map(level, sorted(set(done.get("confidence", [CONFIDENCE])))))
        caption += f" The bands are {levels} intervals, and are often thinner than a line."
    legend = ", ".join(others)
    if len(shown) < len(groups):
        some = f"{len(shown)} of the {len(groups):,} curves are drawn."
        caption, legend = f"{caption} {some}", f"{some}\n{legend}"
    ticks = [] if numeric else list(names)
    return Chart(
        "sweep", caption, partial(figures.curves, panels, x_label, ticks=ticks, legend=legend)
    )


def _heat_map(
    done: pd.DataFrame,
    across: str,
    up: str,
    pooled: list[str],
    y: Sequence[str],
    ax: Axes | None = None,
) -> Figure:
    """Each value of a key gets the same room, however they are spaced."""
    canvas = Canvas(ax, 4.2, len(y))
    for axes, name in zip(canvas.panels, y, strict=True):
        points = known(done, name).groupby([done[up], done[across]])
        grid = points.apply(np.median).unstack()
        image = axes.imshow(grid.to_numpy(float), origin="lower", aspect="auto", cmap="viridis")
        for axis, values in (axes.xaxis, grid.columns), (axes.yaxis, grid.index):
            step = 1 + (len(values) - 1) // _MAX_TICKS
            labels = [figures.short(text(value)) for value in values[::step]]
            axis.set_ticks(range(0, len(values), step), labels)
        axes.tick_params(axis="x", rotation=45)
        axes.set(xlabel=across, ylabel=up)
        over = f", median over {', '.join(pooled)}" * bool(pooled and points.size().max() > 1)
        bar = axes.figure.colorbar(image, ax=axes, label=WINS.get(name, name) + over)
        figures.plain_numbers(bar.ax.yaxis)
    return canvas.figure
