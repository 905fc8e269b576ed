"""Figures of the simulated elections themselves. They play a run's first trials again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.reports.canvas import Canvas
from scenarios.reports.document import Chart, amount, level
from scenarios.reports.figures import COLOURS, logarithmic, plain_numbers, short
from simulator import Game, Result, Trials, estimates
from simulator.elections import Majority
from simulator.lazy import pd
from simulator.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A figure plays at most so many trials, and about a second's work: so many stations in all of
#: them, or so many races where it must sort those.
_MOST_TRIALS, _MOST_STATIONS, _MOST_SORTED = 1 << 20, 300_000_000, 10_000_000
_BINS, _TIPPING_POINTS, _POINTS = 90, 15, 200
#: A histogram leaves out this share of the elections at each end.
_OUTLIERS = 5e-4


class FirstTrials:
    """As many of a run's blocks as a figure has time for."""

    def __init__(self, game: Game, result: Result, *, sorts: bool = False) -> None:
        self._replay, starts = result.replay, result.replay.starts
        most = min(_MOST_TRIALS, _MOST_STATIONS // len(game.stations))
        most = min(most, _MOST_SORTED // len(game.stations.races)) if sorts else most
        self._starts = starts[: max(1, most // starts.step)]
        self.count = min(result.trials, len(self._starts) * starts.step)
        which = "all" if self.count == result.trials else "the first"
        #: Says which elections they are.
        self.named = f"{which} {self.count:,} trials"
        if result.method == "conditional":
            self.named = f"{self.count:,} trials whose margins were drawn for this figure"

    def __iter__(self) -> Iterator[Trials]:
        yield from self._replay.blocks(self._starts)

    def columns(self, *names: str) -> list[Floats]:
        """Return some of the outcomes of `Trials`."""
        blocks = [[getattr(trials, name) for name in names] for trials in self]
        return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def outcome_chart(game: Game, result: Result) -> Chart:
    """Return the distribution of what decides the game's election, honest beside stuffed."""
    first, steps = FirstTrials(game, result), Majority(game.stations.races.weight)
    name, label, line, unit = "national_margin", "The stuffer's national margin, in votes", 0.0, 0.0
    if not game.election.decided_by_total:
        line, unit = steps.total * steps.unit / 2, steps.unit * steps.whole
        name, label = "seats", f"The stuffer's seats, of {amount(2 * line)}"

    def draw(ax: Axes | None = None) -> Figure:
        honest, stuffed, flipped = first.columns(f"honest_{name}", name, "flipped")
        return _outcomes(honest, stuffed, flipped, label, line, unit, ax)

    caption = (
        f"The same elections without and with stuffing, in {first.named}. The flipped ones are won "
        "only with it."
    )
    return Chart("elections", caption, draw)


def tipping_points(game: Game, result: Result) -> tuple[Chart, Callable[[], pd.DataFrame]]:
    """Return the figure and the table of how often each race brings the majority."""
    first, races = FirstTrials(game, result, sorts=True), game.stations.sized_races

    @cache
    def frame() -> pd.DataFrame:
        counts = Counter(first.columns("tipping_point")[0].tolist()).most_common()
        with estimates.at_confidence(result.confidence):
            rows = [(race, estimates.proportion(n, first.count, None)) for race, n in counts]
        cells = [(race, share.estimate, share.low, share.high) for race, share in rows]
        return pd.DataFrame(cells, columns=["seat", "share", "low", "high"])

    def draw(ax: Axes | None = None) -> Figure:
        top, position = frame().head(_TIPPING_POINTS), {n: p for p, n in enumerate(races.names)}
        canvas, rows = Canvas(ax, 1.2 + 0.22 * len(top)), np.arange(len(top))
        axes = canvas.panels[0]
        axes.barh(rows, top["share"], color=COLOURS[5])
        axes.hlines(rows, top["low"], top["high"], color="black", linewidth=1)
        axes.set_yticks(rows, [short(races.shown(position[seat]), 40) for seat in top["seat"]])
        some = f"; the first {len(top)} of {len(frame()):,}" if len(top) < len(frame()) else ""
        axes.set(xlabel=f"Chance of being the tipping point{some}", ylim=(len(top) - 0.4, -0.6))
        return canvas.figure

    by = "margin" if races.size is None else "margin over size"
    caption = (
        f"The race that brings the majority when they are taken from the stuffer's best to its "
        f"worst by {by}, with {level(result.confidence)} intervals, in {first.named}."
    )
    return Chart("tipping-points", caption, draw), frame


def convergence_chart(game: Game, result: Result) -> Chart:
    """Return the running estimates of the game's payoff and of its win."""
    first, election = FirstTrials(game, result), game.election
    count = "surviving_votes" if election.decided_by_total else "seats"
    titles = count.replace("_", " ").capitalize(), f"Wins the {election.noun}"
    exact = election.count(result).exact, election.win(result).exact
    band = f"{level(result.confidence)} interval"

    def draw(ax: Axes | None = None) -> Figure:
        canvas = Canvas(ax, 3.6, 2)
        n = np.unique(np.geomspace(min(10, first.count), first.count, _POINTS).round().astype(int))
        for axes, values, title, known in zip(
            canvas.panels, first.columns(count, game.model), titles, exact, strict=True
        ):
            with estimates.at_confidence(result.confidence):
                mean, low, high = _running(values, n)
            axes.fill_between(n, low, high, color=COLOURS[5], alpha=0.4, lw=0, label=band)
            axes.plot(n, mean, color=COLOURS[0], label="Estimate so far")
            if known is not None:
                axes.axhline(known, color=COLOURS[1], linestyle="--", label="Exact")
            axes.set(xlabel="Trials", ylabel=title)
            logarithmic(axes, "x")
            # A payoff that never varies would be stretched over its rounding.
            if np.ptp([low.min(), high.max()]) < 1e-6 * abs(mean[-1]):
                axes.set_ylim(*sorted((0.99 * mean[-1], 1.01 * mean[-1])))
            plain_numbers(axes.yaxis)
        handles = max((axes.get_legend_handles_labels()[0] for axes in canvas.panels), key=len)
        canvas.legend(handles, "upper right", ncols=3)
        return canvas.figure

    caption = f"The running estimates, and any exact values, over {first.named}."
    return Chart("convergence", caption, draw)


def _running(values: Any, n: Any) -> Floats:
    """Return the mean of the first n values and the ends of its interval, shape (3, len(n))."""
    if values.dtype == np.bool_:
        shares = map(estimates.proportion, values.cumsum()[n - 1], n, [None] * len(n))
        return np.array([(each.estimate, each.low, each.high) for each in shares]).T
    shifted = values - values[0]
    mean, square = (part.cumsum()[n - 1] / n for part in (shifted, shifted**2))
    half = estimates.score() * np.sqrt(np.maximum(square - mean**2, 0) / np.maximum(n - 1, 1))
    return np.asarray(values[0] + np.array([mean, mean - half, mean + half]))


def _outcomes(
    honest: Floats,
    stuffed: Floats,
    flipped: Any,
    label: str,
    line: float,
    unit: float,
    ax: Axes | None,
) -> Figure:
    """A win lies beyond the `line`. Where the outcomes are multiples of a `unit`, so are bins."""
    low, high = np.quantile([honest, stuffed], [_OUTLIERS, 1 - _OUTLIERS])
    width = (high - low) / _BINS or abs(high - line) / _BINS or 1.0
    width = unit * np.ceil(width / unit) if unit else width
    # An edge lies between a loss and a win, so that no bin holds both.
    start = unit * (line // unit + 0.5) if unit else np.nextafter(line, np.inf)
    first, last = np.floor((np.array([low, high]) - start) / width)
    edges = start + width * np.arange(first - 1, last + 3)
    canvas = Canvas(ax, 3.6)
    axes = canvas.panels[0]
    for name, values, style in (
        ("With stuffing", stuffed, {"fill": True, "color": COLOURS[5]}),
        (f"Flipped: {flipped.mean():.2%}", stuffed[flipped], {"fill": True, "color": COLOURS[1]}),
        ("Honest", honest, {"color": "black"}),
    ):
        axes.stairs(np.histogram(values, edges)[0] / len(honest), edges, label=name, **style)
    if edges[0] - np.ptp(edges) <= line <= edges[-1] + np.ptp(edges):
        axes.axvline(
            start, color="#444444", linestyle="--", lw=1, label=f"Over {amount(line)} wins"
        )
    axes.set(xlabel=label, ylabel="Share of elections")
    axes.locator_params(axis="x", integer=unit == 1, nbins=6)
    plain_numbers(axes.xaxis)
    canvas.legend(axes.get_legend_handles_labels()[0], "upper right", ncols=4)
    return canvas.figure
