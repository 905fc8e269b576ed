"""The true chances of amended draws, measured by simulating the draws before them.

An amendment gives a station the chance `stay` if the draw before had it, and `enter` if not. It
then shifts all log odds of a region by one amount, so that they sum to its quota. A station's true
chance is the mean of the result over the earlier draws:

    true = p·stay + (1 − p)·enter + E[shifted − unshifted]

where p is its true chance before. Only the last term is simulated, which takes most of the noise
away. An amended draw is no longer pivotal, so a chain is simulated from its first draw on.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.special import expit, logit

from scenarios.studies.drawing.draw_recipe import members_of
from scenarios.studies.drawing.draw_record import Record
from simulator.numerics.arrays import Floats, Indices, row_slices
from simulator.regions import Regions
from strategies import Pivotal

#: The draws that are simulated: within these numbers, as many as make so many visits in all.
_FEWEST_DRAWS, _MOST_DRAWS, _VISITS = 5000, 100_000, 8_000_000
#: They are also cut to about so many entries (× J), and worked on so many at once.
_ENTRIES, _BATCH_ENTRIES = 200_000_000, 1 << 20
#: Log odds, and their shifts, are tabulated on this grid. A shift is bisected so often.
_GRID, _BISECTIONS = np.linspace(-32, 32, 641), 14


class Draws(NamedTuple):
    """Simulated draws, shape (draws, J), and each station's true chance."""

    drawn: csc_array
    chances: Floats


def simulated(chain: Sequence[Record], stations: Sequence[str]) -> Draws:
    """Return draws of a chain's last record, at these stations. The first is taken as pivotal."""
    rng, (first, *later) = np.random.default_rng(0), chain
    visits, count = max(len(each.selected) for each in chain), len(first.stations)
    rows = int(np.clip(min(_VISITS // (visits + 1), _ENTRIES // count), _FEWEST_DRAWS, _MOST_DRAWS))
    names, of_station = np.unique(first.region_of, return_inverse=True)
    design = Pivotal(np.divide(first.chances, first.one), Regions(tuple(names), of_station))
    sets = design.draw(rng, rows)
    visited = np.repeat(np.arange(rows), sets.shape[1]), sets.ravel()
    draws = Draws(_flags(*visited, (rows, count)), design.probabilities)
    for before, record in zip(chain, later, strict=False):
        draws = _amended(_at(draws, before.stations, record.stations), record, rng)
    return _at(draws, chain[-1].stations, stations)


def open_regions(record: Record) -> list[Indices]:
    """Return each region's stations whose chance is neither 0 nor 1, if it has any."""
    regions = (
        [j for j in each if 0 < record.units[j] < record.one]
        for each in members_of(record.region_of)
    )
    return [np.array(region) for region in regions if region]


class Region:
    """The earlier draws at one region's open stations, whose new chances sum to `total`.

    A *rule* has shape (2, stations): `stay` and `enter`.
    """

    def __init__(self, draws: Draws, stations: Indices, total: float) -> None:
        self.before, self._total, by_draw = (
            draws.chances[stations],
            total,
            draws.drawn[:, stations].tocsr(),
        )
        # Each draw's stations, padded with one that is none. Equal draws are worked out once.
        counts = np.diff(by_draw.indptr)
        sets = np.full((len(counts), counts.max()), len(stations), dtype=np.int32)
        sets[np.arange(counts.max()) < counts[:, None]] = by_draw.indices
        hashes = by_draw @ np.random.default_rng(0).integers(1 << 40, size=len(stations))
        _, first, self._which, times = np.unique(hashes, True, True, True)
        self._sets, self._shares = sets[first], times / times.sum()

    def true_chances(self, rule: Floats) -> Floats:
        """Return each station's chance over both draws."""
        (stay, enter), shifts, count = rule, self._shifts(rule), rule.shape[1]
        # All stations as if none had been drawn; then what being drawn adds, beyond the known.
        entering = _chances_on_the_grid() @ _onto_the_grid(shifts, self._shares)
        added = (
            _drawn_adds(self._odds_against(rule), shifts) - np.append(stay - enter, 0)[self._sets]
        )
        luck = np.bincount(self._sets.ravel(), (added * self._shares[:, None]).ravel(), count + 1)
        shifted = np.interp(logit(enter), _GRID, entering)
        return np.asarray(shifted + self.before * (stay - enter) + luck[:count])

    def draw(self, rule: Floats, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Amend every draw once. Return the draw and the station of each visit."""
        shifts, visits = self._shifts(rule), []
        stay, enter = np.append(logit(rule), [[0], [0]], axis=1)
        for rows in row_slices(len(self._which), len(stay), _BATCH_ENTRIES):
            sets = self._sets[self._which[rows]]
            odds = np.tile(enter, (len(sets), 1))
            np.put_along_axis(odds, sets, stay[sets], axis=1)
            chances = expit(odds[:, :-1] + shifts[self._which[rows], None])
            draw, station = _pivotal(chances, self._total, rng)
            visits.append((rows.start + draw, station))
        draws, stations = np.concatenate(visits, axis=1)
        return draws, stations

    def _odds_against(self, rule: Floats) -> Floats:
        """Return the odds against staying and against entering, at each draw's stations."""
        return np.append(1 / rule - 1, [[0], [0]], axis=1).astype(np.float32)[:, self._sets]  # type: ignore[return-value]

    def _shifts(self, rule: Floats) -> Floats:
        """Return each distinct draw's shift in log odds."""
        all_entering = _chances_on_the_grid() @ _onto_the_grid(logit(rule[1]), 1.0)
        against, shifts = self._odds_against(rule), np.zeros(len(self._sets))
        for rows in row_slices(len(shifts), against.shape[2] + 1, _BATCH_ENTRIES // 16):
            for step in _GRID[-1] / 2 ** np.arange(1, _BISECTIONS + 1):
                sums = np.interp(shifts[rows], _GRID, all_entering)
                sums += _drawn_adds(against[:, rows], shifts[rows]).sum(axis=1)
                shifts[rows] += np.where(sums < self._total, step, -step)
        return shifts


def _drawn_adds(odds_against: Floats, shifts: Floats) -> Floats:
    """Return `stay` less `enter`, both shifted, shape (draws, visits)."""
    stay, enter = 1 / (1 + odds_against * np.exp(-shifts).astype(np.float32)[:, None])
    return np.asarray(stay - enter)


@cache
def _chances_on_the_grid() -> Floats:
    """Return the chance for each log odds and each shift."""
    return np.asarray(expit(np.add.outer(_GRID, _GRID)))


def _onto_the_grid(points: Floats, weights: Floats | float) -> Floats:
    """Share each point's weight between the two nearest nodes."""
    beyond, node = np.modf(
        np.interp(points, _GRID, np.arange(len(_GRID))).clip(max=len(_GRID) - 1.001)
    )
    nodes = np.concatenate([node, node + 1]).astype(np.intp)
    return np.bincount(
        nodes, np.ravel([1 - beyond, beyond] * np.asarray(weights)), len(_GRID)
    ).astype(float)


def _pivotal(chances: Floats, total: float, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Draw once from each row by the shuffled pivotal method. Return each visit's row and column.

    What the holder holds follows from the order alone, so all duels of a row are fought at once.
    """
    order = rng.permuted(np.broadcast_to(np.arange(chances.shape[1]), chances.shape), axis=1)
    seen = np.cumsum(np.take_along_axis(chances, order, axis=1), axis=1)
    seen = seen / seen[:, -1:] * round(total)
    own = np.diff(seen, axis=1, prepend=0)
    joint, points = (seen - own) % 1 + own, rng.random(chances.shape)
    one_is_chosen = np.diff(np.floor(seen), axis=1, prepend=0) > 0
    takes_over = np.where(one_is_chosen, points * (2 - joint) < 1 - own, points * joint < own)
    holder = np.maximum.accumulate(takes_over * np.arange(chances.shape[1]), axis=1)
    row, duel = np.nonzero(one_is_chosen)
    chosen = np.where(takes_over[row, duel], holder[row, np.maximum(duel - 1, 0)], duel)
    return row, order[row, chosen]


def _amended(before: Draws, record: Record, rng: np.random.Generator) -> Draws:
    """Return the draws after an amendment, given those before it at its own stations."""
    rule, chances = (
        np.divide([record.stay, record.enter], record.one),
        np.divide(record.units, record.one),
    )
    rows, certain = before.drawn.shape[0], np.flatnonzero(chances == 1)
    visits = [(np.repeat(np.arange(rows), len(certain)), np.tile(certain, rows))]
    for stations in open_regions(record):
        region = Region(before, stations, float(chances[stations].sum()))
        draw, station = region.draw(rule[:, stations], rng)
        visits.append((draw, stations[station]))
        chances[stations] = region.true_chances(rule[:, stations]).clip(0, 1)
    draws, visited = np.concatenate(visits, axis=1)
    return Draws(_flags(draws, visited, before.drawn.shape), chances)


def _at(draws: Draws, old: Sequence[str], new: Sequence[str]) -> Draws:
    """Return the draws at other stations, of which some may be new."""
    place = {name: position for position, name in enumerate(old)}
    then = [place.get(name, len(old)) for name in new]
    drawn = _flags(*draws.drawn.nonzero(), (draws.drawn.shape[0], len(old) + 1))
    return Draws(drawn[:, then], np.append(draws.chances, 0)[then])


def _flags(draws: NDArray[Any], stations: NDArray[Any], shape: tuple[int, int]) -> csc_array:
    return csc_array((np.ones(len(draws), dtype=np.bool_), (draws, stations)), shape)
