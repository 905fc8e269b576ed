"""The two strategy protocols, and the plans that strategies return.

A strategy looks at the game once and returns a plan. The engine then draws from the plan, in any
number of processes, with generators that it supplies.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, Mask, frozen_floats
from simulator.numerics.rounding import PRINTED, ROUNDING, is_rounded_total
from simulator.roster import PerStation
from simulator.stations import Stations
from simulator.tables.ids import positions_by_id, split_sets, split_vectors

#: With so many cells, under 2% of draws need a search; and the table still fits the cache.
_CELLS_AN_OPTION, _MOST_CELLS = 64, 1 << 14


@runtime_checkable
class StuffingSampler(Protocol):
    """A random stuffing plan.

    It may also offer `expect(function)`, the mean of a per-station function of its draws, which
    makes expected payoffs exact. Draws may carry station ids; a plan whose draws never do can say
    `by_position = True`, which saves sending the ids to the workers. One that never moves
    many stations together in a rare draw can say `concentrated = True`, which narrows intervals.
    One that several threads may draw from at once can say `thread_safe = True`, which lets a short
    run use them.
    """

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        """Return stuffing vectors, shape (trials, J)."""


@runtime_checkable
class InspectionSampler(Protocol):
    """A random inspection plan.

    It may also offer `listing()`, the same plan as an `InspectionLottery` or None. The engine
    then draws from that, and win probabilities become exact. In a game with limits, its
    `within(mission)` is played, if it has one. If no two stations' visits are positively
    correlated, `uncorrelated = True` tightens the bounds for districts. The rest
    is as for a stuffer's plan.
    """

    @property
    def probabilities(self) -> Floats:
        """Each station's chance of being inspected (p), shape (J,)."""

    def draw(self, rng: np.random.Generator, trials: int) -> Indices:
        """Return station positions, shape (trials, K)."""


@runtime_checkable
class Stuffer(Protocol):
    """The party's strategy. An optional `label` names it in results."""

    def stuff(self, game: Game) -> PerStation | StuffingSampler:
        """Return one stuffing vector (in order, or by id), a `StuffingLottery` or a sampler."""


@runtime_checkable
class Inspector(Protocol):
    """The commission's strategy. An optional `label` names it in results."""

    def inspect(self, game: Game) -> ArrayLike | InspectionLottery | InspectionSampler:
        """Return K station positions or ids, an `InspectionLottery` or a sampler."""


class Seen(NamedTuple):
    """What one side saw of a round. A strategy that learns has a method `observe(seen)`.

    Attributes:
        inspected: Whether each station was visited.
        stuffing: The false votes at each station; NaN where this side could not see them.
    """

    inspected: Mask
    stuffing: Floats


class Chooser:
    """Draws an index with given chances, by inversion with Chen and Asau's guide table.

    The table holds the answer at the start of each of many equal cells of [0, 1), so only a point
    that lies beyond an edge within its cell needs a search.
    """

    def __init__(self, chances: Floats) -> None:
        self._edges = np.cumsum(chances)
        self._edges[-1] = np.inf
        cells = min(_CELLS_AN_OPTION << len(chances).bit_length(), _MOST_CELLS)
        self._guide = np.searchsorted(self._edges, np.arange(cells) / cells, side="right")

    def __call__(self, rng: np.random.Generator, trials: int) -> Indices:
        points = rng.random(trials)
        choices = self._guide.take((points * len(self._guide)).astype(np.intp))
        late = np.flatnonzero(points >= self._edges.take(choices))
        choices[late] = np.searchsorted(self._edges, points[late], side="right")
        return choices


class _Lottery:
    def __init__(self, options: int, chances: ArrayLike | None, label: str) -> None:
        if options == 0:
            raise InputError("a lottery needs at least one option")
        given = np.full(options, 1 / options) if chances is None else chances
        given = frozen_floats(given, "chances")
        if given.shape != (options,) or not (given >= 0).all() or not is_rounded_total(given, 1):
            raise InputError(f"chances must be {options} numbers, 0 or more, that sum to 1")
        self._possible = given > 0
        self.chances = frozen_floats(given[self._possible] / given.sum(), "chances")
        self.label = label

    def __len__(self) -> int:
        return len(self.chances)

    @cached_property
    def choose(self) -> Chooser:
        """Draws the numbers of options."""
        return Chooser(self.chances)


class StuffingLottery(_Lottery):
    """A list of stuffing vectors with their chances: a plan, and the strategy that plays it.

    Args:
        vectors: Shape (options, J), or (J,) for one. Any that carry station ids are matched by id
            when the lottery is played.
        chances: One for each option, summing to 1. By default they are equal.
        label: Its name in results.
    """

    def __init__(
        self, vectors: Any, chances: ArrayLike | None = None, label: str = "lottery"
    ) -> None:
        self._labels, given = split_vectors(vectors, "stuffing", "the stuffing")
        super().__init__(len(given), chances, label)
        self.vectors = frozen_floats(given[self._possible], "the stuffing")

    @property
    def mean(self) -> Floats:
        """The expected stuffing."""
        return np.asarray((self.chances[:, None] * self.vectors).sum(axis=0))

    def stuff(self, game: Game) -> StuffingLottery:
        """Play this plan."""
        return self.matched_to(game.stations)

    def matched_to(self, stations: Stations) -> StuffingLottery:
        """Return this plan with its vectors in the stations' order."""
        if self._labels is None:
            return self
        vectors = self.vectors[:, stations.order(self._labels, "the stuffing")]
        return StuffingLottery(vectors, self.chances, self.label)

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        """Return stuffing vectors, shape (trials, J)."""
        return self.vectors.take(self.choose(rng, trials), axis=0)


class InspectionLottery(_Lottery):
    """A list of inspection sets with their chances (q): a plan, and the strategy that plays it.

    Args:
        sets: Station positions, shape (options, K), or (K,) for one. Text is taken as ids, which
            become positions when the lottery is played.
        chances: One for each option, summing to 1. By default they are equal.
        label: Its name in results.
    """

    def __init__(self, sets: Any, chances: ArrayLike | None = None, label: str = "lottery") -> None:
        self._ids, given = split_sets(sets)
        given = np.atleast_2d(given)
        super().__init__(len(given), chances, label)
        self.sets = np.sort(given[self._possible], axis=1)
        self.sets.flags.writeable = False

    def inspect(self, game: Game) -> InspectionLottery:
        """Play this plan."""
        return self.matched_to(game.stations)

    def matched_to(self, stations: Stations) -> InspectionLottery:
        """Return this plan with positions in place of ids."""
        if self._ids is None:
            return self
        positions = positions_by_id(self._ids, stations.names, "the inspection")
        return InspectionLottery(positions[self.sets], self.chances, self.label)

    def draw(self, rng: np.random.Generator, trials: int) -> Indices:
        """Return station positions, shape (trials, K)."""
        return self.sets.take(self.choose(rng, trials), axis=0)

    def inclusion(self, stations: int) -> Floats:
        """Return each station's chance of being inspected."""
        chances = np.repeat(self.chances, self.sets.shape[1])
        visits = np.bincount(self.sets.ravel(), minlength=stations)
        inclusion = np.bincount(self.sets.ravel(), chances, stations)
        return np.where(visits == len(self), 1.0, np.minimum(inclusion, 1.0))


class NoInspection(InspectionLottery):
    """The one plan that may leave the inspectors at home."""

    def __init__(self) -> None:
        super().__init__(np.empty((1, 0), dtype=np.intp), label="none")


def valid_probabilities(values: object) -> Floats:
    """Return inspection probabilities, which lie in [0, 1] and sum to a whole number.

    A sum that only rounding keeps from being whole is mended. A 0 or a 1 stays what it is.
    """
    stated = frozen_floats(values, "probabilities")
    if stated.ndim != 1 or not ((stated >= -ROUNDING) & (stated <= 1 + PRINTED)).all():
        raise InputError("probabilities must be one number between 0 and 1 for each station")
    stated = np.clip(stated, 0, 1)
    total = float(stated.sum())
    missing, room = round(total) - total, stated * (1 - stated)
    if abs(missing) > ROUNDING * max(1, total):
        if not is_rounded_total(stated, round(total)):
            raise InputError(
                f"probabilities sum to {total:.12g}, not to a whole number of inspectors. Each is "
                "a station's chance of a visit: scale them to sum to K, or give more digits"
            )
        stated = np.clip(stated + missing * room / room.sum(), 0, 1)
    return frozen_floats(stated, "probabilities")


def label_of(strategy: object) -> str:
    """Return the name under which a strategy appears in results and errors."""
    return str(getattr(strategy, "label", type(strategy).__name__))


def learns(strategy: object) -> bool:
    """Say whether a strategy wants to be told of each round."""
    return callable(getattr(strategy, "observe", None))
