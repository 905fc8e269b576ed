"""The straight stretches of the convex envelope of money against expected seats.

Where the stuffer trails, the cost of a seat can fall for a while, as the race gets closer. The
envelope crosses each such stretch on a *bridge*: the line that is tangent to the curve both before
and after it (a common tangent, as in Maxwell's construction).
"""

from dataclasses import astuple, dataclass, fields

import numpy as np

from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.roots import last_true
from strategies.parliament.seat_curve import SeatCurve

#: The slope is probed in so many steps up to each tie. They are shortest at first, where it
#: changes fastest.
_PROBES = 64
#: Newton's method needs about six steps. The limit leaves room to bisect all of float64's range.
_MOST_STEPS, _LEAST_SLOPE, _MOST_SLOPE = 100, 1e-300, 1e300
#: The relative change in the slope, and the width of its bracket, at which it has settled.
_SETTLED, _CLOSED = 1e-10, 1e-12


@dataclass(frozen=True)
class Bridge:
    """One straight stretch of each station's envelope. All is 0 at a station that has none."""

    #: Its ends in votes, and in expected seats.
    start: Floats
    end: Floats
    start_seats: Floats
    end_seats: Floats
    #: Its money per expected seat.
    slope: Floats

    def within(self, reach: Floats) -> "Bridge":
        """Return the bridge, at the stations where it ends within reach."""
        return Bridge(*(np.where(self.end <= reach, part, 0.0) for part in astuple(self)))

    def holds(self, seats: Floats) -> Mask:
        """Flag the stations that lie strictly between its ends."""
        return np.asarray((seats > self.start_seats) & (seats < self.end_seats))


def find_bridges(curve: SeatCurve) -> list[Bridge]:
    """Return the first bridge of every station, then the second, and so on."""
    trailing, bridges = np.flatnonzero(curve.mean < 0), []
    if not len(trailing):
        return []
    with np.errstate(all="ignore"):
        starts, ends = _probed_stretches(curve.some(trailing))
        bent = (ends[:-1] < starts[1:]).any(axis=0)
        if not bent.any():
            return []
        part = curve.some(trailing[bent])
        starts, ends = _with_exact_turns(part, starts[:, bent], ends[:, bent])
        for gap in range(1, len(starts)):
            columns = np.zeros((len(fields(Bridge)), len(curve.mean)))
            columns[:, trailing[bent]] = astuple(_bridge(part, starts, ends, gap))
            bridges.append(Bridge(*columns))
    return bridges


def convex_stretches(curve: SeatCurve) -> tuple[Floats, Floats]:
    """Return the ranges where the slope rises, with their inner ends exact."""
    with np.errstate(all="ignore"):
        return _with_exact_turns(curve, *_probed_stretches(curve))


def _probe(races: list[Floats], place: Floats | float) -> Floats:
    """Return the votes at a place from 0 to the number of ties, which lie at whole ones."""
    lengths = np.diff(races, axis=0, prepend=0) if len(races) > 1 else races
    return np.asarray(
        sum(length * np.clip(place - n, 0, 1) ** 2 for n, length in enumerate(lengths))
    )


def _with_exact_turns(curve: SeatCurve, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Turn places into votes. Each turn lies within a step of the probe that showed it."""
    races, places = curve.ties, np.array([ends[:-1], starts[1:]])
    before, after = (_probe(races, places + side / _PROBES) for side in (-1, 1))
    rising_first = np.array([True, False])[:, None, None]
    turns = last_true(lambda votes: (curve.slope_growth(votes) < 0) != rising_first, before, after)
    falls_start, falls_end = np.where(np.isfinite(places), turns, curve.reach)
    return np.vstack([0 * curve.reach, falls_end]), np.vstack([falls_start, curve.reach])


def _probed_stretches(curve: SeatCurve) -> tuple[Floats, Floats]:
    """Return the first and last places, shape (stretches, J), of the ranges where the slope rises.

    The last range ends at infinity, and stations with fewer are padded with that.
    """
    races, count = curve.ties, len(curve.reach)
    starts, ends = [np.zeros(count)], [np.full(count, np.inf)]
    stretch, was_falling = np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.bool_)
    previous_height = np.full(count, -np.inf)
    for place in np.arange(_PROBES * len(races) + 1) / _PROBES:
        height = curve.log_slope(_probe(races, place))
        falling = height < previous_height
        stretch += falling & ~was_falling
        if stretch.max() == len(starts):
            starts.append(np.full(count, np.inf))
            ends.append(np.full(count, np.inf))
        # The first fall ends a stretch, and the next one starts where the falling stops.
        for number in range(1, len(starts)):
            here = falling & (stretch == number)
            ends[number - 1][here & ~was_falling] = place - 1 / _PROBES
            starts[number][here] = place
        previous_height, was_falling = height, falling
    return np.array(starts), np.array(ends)


def _bridge(curve: SeatCurve, starts: Floats, ends: Floats, gap: int) -> Bridge:
    """Find the line that touches the curve both before and after its `gap`-th concave range.

    At a trial slope, the best point on each side maximises slope·seats − money. The chord between
    the two gives the next slope, which is Newton's method on the difference of those profits. A
    step that leaves the bracket is replaced by bisection.
    """
    exists = ends[gap - 1] < starts[gap]
    slope = curve.chord(np.zeros_like(curve.reach), curve.reach)
    low, high = np.full_like(slope, _LEAST_SLOPE), np.full_like(slope, _MOST_SLOPE)
    touching = None
    for _ in range(_MOST_STEPS):
        touching = curve.votes_at_slope(slope, starts, ends, touching)
        profit = slope * curve.gain(touching) - curve.money.value(touching)
        start = np.choose(profit[:gap].argmax(axis=0), touching[:gap])
        end = np.choose(profit[gap:].argmax(axis=0), touching[gap:])
        chord = curve.chord(start, end)
        settled = (
            ~exists | (np.abs(chord - slope) <= _SETTLED * slope) | (high < low * (1 + _CLOSED))
        )
        if settled.all():
            break
        low, high = np.where(chord > slope, slope, low), np.where(chord < slope, slope, high)
        inside = (chord > low) & (chord < high)
        slope = np.where(settled, slope, np.where(inside, chord, np.sqrt(low) * np.sqrt(high)))
    exists &= np.isfinite(chord) & (chord > 0)
    start, end = np.where(exists, start, 0), np.where(exists, end, 0)
    return Bridge(start, end, curve.gain(start), curve.gain(end), np.where(exists, chord, 0))
