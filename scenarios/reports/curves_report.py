"""The figure and the table of deviation curves."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from scenarios.reports.canvas import Canvas
from scenarios.reports.document import Chart, Report, Table, amount, chance
from scenarios.reports.figures import COLOURS, plain_numbers, short
from simulator.lazy import pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The table shows the shares nearest to these.
_SHOWN = 0.1, 0.5, 1.0


def curves_report(curves: pd.DataFrame) -> Report:
    """Describe what `deviation_curves` returned."""
    unit = curves.attrs.get("unit", "payoff")
    write = chance if unit == "win probability" else amount
    shares = sorted({min(curves["share"], key=lambda s: abs(s - x), default=0) for x in _SHOWN})
    rows = []
    for names, curve in curves.groupby(["side", "towards"], sort=False):
        row, points = list(map(str, names)), {p["share"]: p for p in curve.to_dict("records")}
        for point in (points[share] for share in shares if share in points):
            value, worst = point["against_equilibrium"], point["worst_case"]
            row += [write(value), write(worst) + " *" * (not point["proved"])]
        rows.append(row + ["–"] * (2 + 2 * len(shares) - len(row)))
    columns = ["Side", "Towards", *(n for share in shares for n in (f"At {share:g}", "worst"))]
    note = (
        f"The stuffer's {unit} at each share, against the equilibrium and in the worst case. The "
        "inspector `none` cannot be blended."
        + " * marks a worst case that is not proved." * (not curves["proved"].all())
        + f" Estimates are within {curves['margin'].max():.1g}." * bool(curves["margin"].any())
    )
    caption = (
        f"The stuffer's {unit} as one side moves from the equilibrium towards another strategy. At "
        "a saddle the stuffer's curves do not rise, and the inspector's do not fall."
    )
    if not curves["proved"].all():
        caption += " Some values are estimated, or rest on a search for the best response."
    return Report(
        title="Deviating by degrees",
        finding=f"{len(curves.groupby(['side', 'towards'])):,} curves, in {unit}.",
        document=lambda: {"curves": curves.to_dict("records")},
        tables=[Table("Deviating by degrees", columns, rows, note, labels=2)],
        charts=[Chart("curves", caption, partial(_draw, curves, unit))] if len(curves) else [],
        frames={"curves.csv": curves.copy},
    )


def _draw(curves: pd.DataFrame, unit: str, ax: Axes | None = None) -> Figure:
    sides = list(curves.sort_values("share", kind="stable").groupby("side", sort=False))
    canvas = Canvas(ax, 5.2, len(sides))
    for axes, (side, rows) in zip(canvas.panels, sides, strict=True):
        lines = []
        for number, (name, line) in enumerate(rows.groupby("towards", sort=False)):
            colour, marker = COLOURS[number % len(COLOURS)], "o^sDv"[number // len(COLOURS) % 5]
            style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 2.5}
            label = short(str(name), 32)
            lines += axes.plot(line["share"], line["against_equilibrium"], label=label, **style)
            axes.plot(line["share"], line["worst_case"], "--", **style)
        for value in rows.loc[rows["share"] == 0, "against_equilibrium"].head(1):
            axes.axhline(value, color="#444444", linewidth=0.8, linestyle=":")
        dashed = "Dashed: against a best response"
        axes.set(
            xlabel=f"The share by which the {side} deviates\n{dashed}", ylabel=unit.capitalize()
        )
        axes.grid(alpha=0.2)
        plain_numbers(axes.yaxis)
        canvas.legend(lines, axes, title="Towards", fontsize=9)
    return canvas.figure
