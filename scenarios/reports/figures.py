"""The figures. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.reports.canvas import Canvas
from scenarios.reports.document import amount, printable
from simulator.numerics.arrays import Floats
from simulator.result import SeatDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_PLAN_MARKERS: tuple[dict[str, Any], ...] = (
    {"marker": "o", "color": COLOURS[1]},
    {"marker": "s", "color": COLOURS[0], "markerfacecolor": "none"},
)
#: The fill and the ink for each class of chance: grey, a warning, and then ever darker blues.
_CHANCES = tuple(
    zip(
        (COLOURS[7], COLOURS[1], "#c6dbef", "#6baed6", "#2171b5", "#08306b"),
        ("black", "white", "black", "black", "white", "white"),
        strict=True,
    )
)
_NAMED_STATIONS = 60
_BANDS = 300
_SHIFTED_SEATS = 30
#: A heat map with more columns has no room for numbers in its cells.
_NUMBERED_COLUMNS = 14


@dataclass(frozen=True)
class Curve:
    """A line, with a band where it has an interval."""

    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None


def by_station(
    names: Sequence[str],
    stuffings: Mapping[str, Floats],
    probabilities: Floats,
    ax: Axes | None = None,
) -> Figure:
    """Stuffing above, inspection below; stations ranked by the first stuffing."""
    canvas = Canvas(ax, 5.4, 2, stacked=True)
    top, bottom = canvas.panels
    first = next(iter(stuffings.values()))
    order = np.lexsort((-probabilities, -np.round(first / (first.max() or 1), 9)))
    named = len(names) <= _NAMED_STATIONS
    plot = _bars if named else _ranked
    for number, (label, values) in enumerate(stuffings.items()):
        if named and number:  # further bars would hide the first
            top.plot(values[order], "Dw", markeredgecolor="k", label=label, ms=5, clip_on=False)
        else:
            plot(top, values[order], label, COLOURS[2 * number])
    plot(bottom, probabilities[order], "", COLOURS[1])
    if not named:
        banded = "; lines are local means, bands the range" if len(names) > 3 * _BANDS else ""
        bottom.set_xlabel(f"Stations, ranked by stuffing{banded}")
        plain_numbers(bottom.xaxis)
    else:
        labels = [short(names[position]) for position in order]
        upright = len(names) * (max(map(len, labels)) + 1) > 90
        style: dict[str, Any] = {"rotation": 90, "fontsize": 8} if upright else {}
        bottom.set_xticks(range(len(names)), labels, **style)
        bottom.set_xlim(-0.7, len(names) - 0.3)
    top.set(ylabel="False votes", ylim=(0, None))
    bottom.set(ylabel="Chance of inspection", ylim=(0, 1.02))
    plain_numbers(top.yaxis)
    if len(stuffings) > 1:
        canvas.legend([*top.containers, *top.get_lines()], "upper right", ncols=2)
    return canvas.figure


def seat_shifts(
    names: Sequence[str], without: Floats, with_stuffing: Floats, ax: Axes | None = None
) -> Figure:
    """Each seat's chance without and with stuffing, for the seats that it moves most."""
    order = np.argsort(-np.abs(with_stuffing - without), kind="stable")[:_SHIFTED_SEATS]
    order = order[np.argsort(without[order], kind="stable")]
    canvas, rows = Canvas(ax, 1.3 + 0.19 * len(order)), np.arange(len(order))
    axes = canvas.panels[0]
    axes.hlines(rows, without[order], with_stuffing[order], color=COLOURS[1], linewidth=2)
    axes.plot(without[order], rows, "o", color=COLOURS[0], markersize=4, label="Without stuffing")
    axes.plot(with_stuffing[order], rows, "o", color=COLOURS[1], markersize=4, label="With it")
    axes.axvline(0.5, color="grey", linewidth=0.8, linestyle=":")
    axes.set_yticks(rows, [short(names[seat]) for seat in order], fontsize=8)
    some = f", in the {len(order)} seats that move most" if len(order) < len(names) else ""
    axes.set(
        xlabel=f"The stuffer's chance of winning{some}",
        xlim=(-0.02, 1.02),
        ylim=(-0.7, len(order) - 0.3),
    )
    canvas.legend(axes.get_legend_handles_labels()[0], "upper right", ncols=2)
    return canvas.figure


def shares_by_class(
    classes: Sequence[str], shares: Mapping[str, Floats], ax: Axes | None = None
) -> Figure:
    """A stacked bar for each whole, from the stations that are never visited to those always."""
    canvas, table = Canvas(ax, 2.6), np.array(list(shares.values()))
    axes, starts = canvas.panels[0], np.cumsum(table, axis=1) - table
    for name, widths, left, (colour, ink) in zip(classes, table.T, starts.T, _CHANCES, strict=True):
        if widths.any():
            bars = axes.barh(list(shares), widths, left=left, color=colour, label=name)
            texts = [f"{width:.0%}" if width > 0.04 else "" for width in widths]
            axes.bar_label(bars, texts, label_type="center", color=ink)
    axes.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5), xticks=[])
    axes.spines["bottom"].set_visible(False)
    canvas.legend(axes.containers, "upper center", ncols=len(classes), title="Chance of a visit")
    return canvas.figure


def visits_by_margin(
    margins: Floats, unit: str, visits: Mapping[str, Floats], ax: Axes | None = None
) -> Figure:
    """The inspectors expected in each race against its margin, under each of some plans."""
    canvas = Canvas(ax, 4.2)
    axes, size = canvas.panels[0], 6 if len(margins) <= 200 else 3.5
    for (label, values), style in zip(visits.items(), _PLAN_MARKERS, strict=False):
        axes.plot(margins, values, linestyle="", label=label, markersize=size, **style)
    axes.axvline(0, color="grey", linewidth=0.8, linestyle=":")
    axes.set(xlabel=f"The stuffer's margin without stuffing, in {unit}", ylabel="Visits expected")
    plain_numbers(axes.xaxis)
    canvas.legend(axes.get_legend_handles_labels()[0], "upper right", ncols=2)
    return canvas.figure


def seat_histogram(distribution: SeatDistribution, total: float, ax: Axes | None = None) -> Figure:
    """The stuffer's seats, with the line that it must pass."""
    canvas = Canvas(ax, 3.4)
    axes = canvas.panels[0]
    seats = distribution.seats
    width = seats[1] - seats[0] if len(seats) > 1 else 1.0
    known = [c for c in (distribution.simulated, distribution.exact) if c is not None]
    mass = np.cumsum(known[0])
    first, last = np.searchsorted(mass, np.array([1e-5, 1 - 1e-5]) * mass[-1])
    group = 1 + (last - first) // 120
    starts = np.arange(first, last + 1, group)
    edges = seats[0] + (np.append(starts, starts[-1] + group) - 0.5) * width
    for label, column in (("Simulated", distribution.simulated), ("Exact", distribution.exact)):
        if column is not None:
            heights = np.add.reduceat(column[: starts[-1] + group], starts)
            filled = label == "Simulated"
            axes.stairs(heights, edges, fill=filled, label=label, color=COLOURS[5 if filled else 6])
    majority = f"More than {amount(total / 2)} wins"
    if edges[0] - np.ptp(edges) <= total / 2 <= edges[-1] + np.ptp(edges):
        axes.axvline(total / 2, color=COLOURS[1], linestyle="--", label=majority)
    axes.set(xlabel=f"The stuffer's seats, of {amount(total)}", ylabel="Share of elections")
    axes.locator_params(axis="x", integer=width == 1)
    plain_numbers(axes.xaxis)
    canvas.legend(axes.get_legend_handles_labels()[0], "upper right", ncols=3)
    return canvas.figure


def heat_map(
    rows: Sequence[str], columns: Sequence[str], values: Floats, label: str, ax: Axes | None = None
) -> Figure:
    """Stuffers by inspectors, coloured around the first cell. NaN leaves a cell blank."""
    from matplotlib.colors import Normalize

    canvas = Canvas(ax, min(14.0, 1.8 + 0.42 * len(rows)))
    axes = canvas.panels[0]
    centre = values[0, 0]
    spread = float(np.nanmax(np.abs(values - centre))) or 1.0
    scale = Normalize(centre - spread, centre + spread)
    image = axes.imshow(values, cmap="RdBu_r", norm=scale, aspect="auto")
    has_room = len(columns) <= _NUMBERED_COLUMNS
    for (row, column), value in np.ndenumerate(values):
        if has_room and not np.isnan(value):
            colour = "white" if abs(value - centre) > 0.6 * spread else "black"
            text = f"{value:.1e}" if 0 < value < 1e-3 else f"{value:.4f}"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(columns)), map(short, columns), rotation=30, ha="right")
    axes.set_yticks(range(len(rows)), map(short, rows))
    axes.set(xlabel="Inspector", ylabel="Stuffer")
    bar = axes.figure.colorbar(image, ax=axes, label=label)
    bar.ax.set_ylim(max(0, centre - spread), min(1, centre + spread))
    return canvas.figure


def curves(
    panels: Mapping[str, Sequence[Curve]],
    x_label: str,
    ax: Axes | None = None,
    *,
    ticks: Sequence[str] = (),
    legend: str | None = None,
    levels: Mapping[str, float] | None = None,
) -> Figure:
    """A panel for each quantity. `ticks` names the x positions of a key that is no number."""
    canvas = Canvas(ax, 4.2, len(panels))
    for axes, (y_label, lines) in zip(canvas.panels, panels.items(), strict=True):
        for number, curve in enumerate(lines):
            colour = COLOURS[number % len(COLOURS)]
            dashes, marker = (("-", "o"), ("--", "^"))[number // len(COLOURS) % 2]
            style: dict[str, Any] = {
                "linestyle": "none" if ticks else dashes,
                "marker": marker if ticks or len(curve.x) <= 70 else "",
            }
            axes.plot(
                curve.x,
                curve.y,
                color=colour,
                label=short(curve.label, 48),
                markersize=3.5,
                **style,
            )
            if curve.band and (ticks or len(curve.x) == 1):
                axes.vlines(curve.x, *curve.band, color=colour, alpha=0.5, linewidth=3)
            elif curve.band:
                axes.fill_between(curve.x, *curve.band, color=colour, alpha=0.2, linewidth=0)
        for (name, level), dashes in zip((levels or {}).items(), ("--", ":"), strict=False):
            axes.axhline(level, color="#444444", linestyle=dashes, linewidth=1, label=name)
        axes.set(xlabel=x_label, ylabel=y_label)
        _x_axis(axes, np.unique(np.concatenate([curve.x for curve in lines])), ticks)
        axes.grid(alpha=0.2)
        plain_numbers(axes.yaxis)
    if len(lines_drawn := canvas.panels[0].get_lines()) > 1:
        canvas.legend(lines_drawn, "right upper", title=legend, fontsize=9)
    return canvas.figure


def _x_axis(axes: Axes, x: Floats, ticks: Sequence[str]) -> None:
    if ticks:
        step = 1 + len(ticks) // 25
        axes.set_xticks(
            range(0, len(ticks), step), map(short, ticks[::step]), rotation=45, ha="right"
        )
        if step > 1:
            axes.set_xlabel(f"{axes.get_xlabel()} (one in {step} is named)")
    elif len(x) > 2 and x[0] > 0 and x[-1] >= 100 * x[0] and np.median(x) < x[-1] / 5:
        logarithmic(axes, "x")
    else:
        axes.locator_params(axis="x", integer=bool((x % 1 == 0).all()), nbins=5)
        plain_numbers(axes.xaxis)


def _bars(axes: Axes, values: Floats, label: str, colour: str) -> None:
    axes.bar(range(len(values)), values, color=colour, label=label)


def _ranked(axes: Axes, values: Floats, label: str, colour: str) -> None:
    """Plot values by rank; among very many stations, each band's mean and range."""
    if len(values) <= 3 * _BANDS:
        axes.plot(
            np.arange(1, len(values) + 1),
            values,
            ".",
            color=colour,
            label=label,
            markersize=3,
            clip_on=False,
        )
        return
    starts = np.linspace(0, len(values), _BANDS, endpoint=False).astype(int)
    sizes = np.diff(starts, append=len(values))
    ranks = starts + (sizes + 1) / 2
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    axes.fill_between(ranks, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(ranks, np.add.reduceat(values, starts) / sizes, color=colour, label=label)


def logarithmic(axes: Axes, which: str) -> None:
    """Give the "x" or the "y" axis a logarithmic scale, whose labels need no mathematical type."""
    from matplotlib.ticker import NullFormatter

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(lambda value, _: re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.0e}"))
    axis.set_minor_formatter(NullFormatter())


def plain_numbers(axis: Any) -> None:
    """Write an axis's numbers as the tables do."""
    axis.set_major_formatter(lambda value, _: amount(float(f"{value:.10g}")))


def short(text: str, most: int = 26) -> str:
    """Return a label that fits a figure."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"
