"""A parliament as the win models take it: its races, the rule of its majority, and its swing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.exact.convolution import convolution_work
from simulator.exact.fewest_factors import with_fewest_factors
from simulator.numerics.arrays import Floats
from simulator.stations import Stations
from strategies.winning.models.factors import factor_nodes, simpler_swings
from strategies.winning.models.whole_seats import Seats, whole_seats

#: A race is settled if no votes bring it within so many sd: an error of 1e-17, or none at all.
_SETTLED, _SETTLED_IN_A_TAIL = 8.5, 39.0


class House(NamedTuple):
    """Races that are independent at each of the swing's `nodes`, shape (nodes, F)."""

    races: Stations
    seats: Seats
    nodes: Floats
    weights: Floats
    #: Whether the nodes integrate the game's own swing, with nothing left out.
    whole_swing: bool

    @property
    def exact(self) -> bool:
        """Whether it is the game's own parliament."""
        return self.seats.exact and self.whole_swing

    @property
    def convolution_work(self) -> float:
        """The entries that a convolution updates for one set."""
        return convolution_work(self.seats.steps[self.seats.steps > 0]) * len(self.nodes)

    @property
    def transform_size(self) -> int:
        """The races times the frequencies of their Fourier transform."""
        return len(self.races) * (self.seats.total // 2 + 1)


def houses(races: Stations, least: Floats, most: Floats, steps: int, grid: str) -> Iterator[House]:
    """Yield the parliament with its own swing, if that has nodes; then with ever simpler ones.

    Args:
        races: The game's races.
        least, most: The range of each race's false votes.
        steps: About the most that the whole weights may sum to.
        grid: One of the `factors.GRIDS`.
    """
    distance = (_SETTLED_IN_A_TAIL if grid == "far" else _SETTLED) * races.sd
    won, lost = races.lead + least > distance, races.lead + most < -distance
    seats = whole_seats(races.weight, won, lost, steps)
    if races.swing.size and not seats.steps.all():
        races = races.replace(swing=races.swing * (seats.steps > 0)[:, None])
    races = with_fewest_factors(races)
    if quadrature := factor_nodes(races, least, most, grid):
        yield House(races, seats, *quadrature, whole_swing=True)
    for simpler in simpler_swings(races) if races.swing.size else ():
        if quadrature := factor_nodes(simpler, least, most, grid):
            yield House(simpler, seats, *quadrature, whole_swing=False)


def without_swing(races: Stations) -> House:
    """Return the house of these races' own weights, in which all noise is each race's own."""
    alone = races.replace(swing=None) if races.swing.size else races
    return House(alone, Seats.of(races.weight), np.zeros((1, 0)), np.ones(1), alone is races)
