"""One block of trials: its random streams, and the strategies' choices in it.

A block's streams depend only on the seed and the block's number, and its length only on the number
of stations. So results depend neither on the workers nor on the other strategies in a table, and
every pair meets the same elections.
"""

import copy
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.contest import Contest, net_votes
from simulator.engine import kernel
from simulator.exact.surviving import surviving_by_set, what_is_left
from simulator.mission import Yields
from simulator.numerics.arrays import Floats, Indices, row_slices, row_sums
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.referee import CheckedInspector, CheckedStuffer
from simulator.stations import Stations

#: A block's margins fit in a few megabytes; a small game's trials are capped too.
_BLOCK_MARGINS, _BLOCK_TRIALS = 3 << 20, 1 << 15
#: The kernel is slow on fewer trials than this, so a large game's block grows, up to a limit.
_FEWEST_TRIALS, _MOST_MARGINS = 64, 1 << 23
_SLICE_ENTRIES = 1 << 15
_THE_ONLY_OPTION = np.zeros(1, dtype=np.intp)


class Stream(IntEnum):
    """Who draws from a stream."""

    MARGINS = 0
    STUFFER = 1
    INSPECTOR = 2
    RIVAL = 3


class Stage(IntEnum):
    """Why trials run. A pilot's draws never reach a result."""

    MAIN = 0
    PILOT = 1
    ROUTING = 2


def block_length(stations: int) -> int:
    """Return the trials in a full block: a power of 2, which fills the kernel's lanes."""
    fitting = max(_BLOCK_MARGINS // stations, min(_FEWEST_TRIALS, _MOST_MARGINS // stations))
    return min(1 << (fitting.bit_length() - 1), _BLOCK_TRIALS)


class Block:
    """The `number`-th block of a run."""

    def __init__(
        self, seed: int, stage: Stage, number: int, trials: int, *, mirrored: bool = False
    ) -> None:
        """A `mirrored` block has the same draws, seen from the rival's side."""
        self._seed, self._key, self.trials = seed, (int(stage), number), trials
        self.mirrored, parties = mirrored, (Stream.STUFFER, Stream.RIVAL)
        self.party_streams = parties[::-1] if mirrored else parties

    def rng(self, stream: Stream) -> np.random.Generator:
        """Return a generator at the start of one of the block's streams."""
        sequence = np.random.SeedSequence(self._seed, spawn_key=(*self._key, int(stream)))
        return np.random.Generator(np.random.SFC64(sequence))


class BlockInspections:
    """Where one inspector goes in a block: trial t has the set `options[choices[t]]`.

    Arrays that are the same in every trial have a single row, and broadcast.
    """

    def __init__(self, inspector: CheckedInspector, block: Block) -> None:
        self.inspector = inspector
        if inspector.lottery:
            sets = inspector.lottery.sets
        else:
            sets = inspector.draw(block.rng(Stream.INSPECTOR), block.trials)
        self.options: Indices = np.ascontiguousarray(sets)
        self.choices = _choose(inspector.lottery, block, Stream.INSPECTOR)

    @cached_property
    def sets(self) -> Indices:
        """The inspected stations, shape (trials, K)."""
        return self.options.take(self.choices, axis=0) if self.inspector.lottery else self.options

    def part(self, rows: slice) -> "BlockInspections":
        """Return the inspections of some of the trials."""
        part = copy.copy(self)
        part.choices = of_trials(self.choices, rows)
        part.sets = self.options.take(part.choices, axis=0)
        return part


class Surviving:
    """Totals what is left of per-station yields (votes, or expected seats) after inspection."""

    def __init__(self, yields: Yields) -> None:
        """Take the yields of each of a stuffer's options, shape (options, J)."""
        totals, self._may_cancel = row_sums(yields.alone), yields.alone.min() < 0
        gross = row_sums(np.abs(yields.alone)) if self._may_cancel else totals
        self.yields, self.totals = yields, np.column_stack([totals, gross])
        self.caught = np.ascontiguousarray(yields.caught)
        self._by_set: dict[CheckedInspector, Floats] = {}
        self._by_race: Floats | None = None

    def by_race(self, stations: Stations) -> Floats:
        """Return each option's sum in each race. Net votes that cancel there leave exactly 0."""
        if self._by_race is None:
            added = stations.by_race(self.yields.alone)
            if self._may_cancel:
                added = what_is_left(added, 0.0, stations.by_race(np.abs(self.yields.alone)))
            self._by_race = np.ascontiguousarray(added)
        return self._by_race

    def after(self, choices: Indices, inspections: BlockInspections) -> Floats:
        """Return the total in each trial, given the option that it has."""
        inspector = inspections.inspector
        if len(self.caught) == 1 and inspector.lottery:
            if inspector not in self._by_set:
                self._by_set[inspector] = surviving_by_set(self.yields, inspections.options)[0]
            return self._by_set[inspector].take(inspections.choices)
        vector, visit = np.array(np.broadcast_arrays(choices, inspections.choices))[:, None]
        no_seats = np.empty(0, np.int8), np.empty(0)
        seats, left = np.zeros((2, *vector.shape))
        kernel.inspect_stations(
            *no_seats, self.totals, self.caught, vector, inspections.options, visit, seats, left
        )
        return np.asarray(left[0])


class BlockStuffing:
    """What one stuffer plays in a block: trial t has the vector `options[choices[t]]`.

    Against a rival those are the net votes. `listed` keeps the votes of lotteries from block to
    block.
    """

    def __init__(
        self,
        stuffer: CheckedStuffer,
        block: Block,
        listed: dict[CheckedStuffer, Surviving],
        side: int = 0,
    ) -> None:
        self.stuffer = stuffer
        #: The parties whose votes are netted: the stuffer's, then its rival's. Alone, it has none.
        self.parties: tuple[BlockStuffing, ...] = ()
        if stuffer.lottery and stuffer not in listed:
            listed[stuffer] = Surviving(stuffer.votes(stuffer.lottery.vectors))
        if isinstance(stuffer, Contest):
            own = BlockStuffing(stuffer.own, block, listed)
            self.parties = own, BlockStuffing(stuffer.rival, block, listed, side=1)
            self._net(own, self.parties[1], listed)
        else:
            stream = block.party_streams[side]
            self.votes = listed.get(stuffer) or Surviving(
                stuffer.votes(_draw_in_slices(stuffer, block, stream))
            )
            self.choices = _choose(stuffer.lottery, block, stream)
        self.options: Floats = self.votes.yields.alone

    def _net(
        self, own: "BlockStuffing", rival: "BlockStuffing", listed: dict[CheckedStuffer, Surviving]
    ) -> None:
        if self.stuffer.lottery:
            self.votes = listed[self.stuffer]
            self.choices = own.choices * len(rival.options) + rival.choices
        else:
            vectors = net_votes(own.options[own.choices], rival.options[rival.choices])
            self.votes = Surviving(self.stuffer.votes(vectors))
            self.choices = np.arange(len(vectors))

    def part(self, rows: slice) -> "BlockStuffing":
        """Return the stuffing of some of the trials."""
        part = copy.copy(self)
        part.choices = of_trials(self.choices, rows)
        part.parties = tuple(party.part(rows) for party in self.parties)
        return part

    def surviving(self, inspections: BlockInspections) -> Floats:
        """Return what is left of these votes in each trial."""
        return self.votes.after(self.choices, inspections)

    def by_race(self, stations: Stations, inspections: BlockInspections) -> Floats:
        """Return what is left in each race, shape (trials, D); one row, if that holds for all."""
        races = len(stations.races)
        rows, none = max(len(self.choices), len(inspections.choices)), np.zeros(races)
        return self.added_to(np.zeros((rows, races)), none, stations, inspections)

    def added_to(
        self, honest: Floats, sd: Floats, stations: Stations, inspections: BlockInspections
    ) -> Floats:
        """Return margins, shape (trials, D), with what is left: see `kernel.count_margins`."""
        margins = np.empty_like(honest)
        vector, visit = (
            np.broadcast_to(each.choices, len(margins)).copy() for each in (self, inspections)
        )
        races = honest, stations.races.mean, sd
        votes = self.votes.by_race(stations), stations.race_of, self.votes.caught
        kernel.count_margins(*races, *votes, vector, inspections.options, visit, margins)
        return margins

    def surviving_by_party(self, net: Floats, visits: BlockInspections) -> tuple[Floats, Floats]:
        """Return what is left of the stuffer's votes and of its rival's, given their difference.

        Only the smaller party's are summed again. Taken from the larger's, they would lose digits.
        """
        if not self.parties:
            return net, np.zeros(1)
        ours, theirs = (party.votes.totals.max() for party in self.parties)
        if ours < theirs:
            own = self.parties[0].surviving(visits)
            return own, what_is_left(own, net, ours + theirs)
        rival = self.parties[1].surviving(visits)
        return what_is_left(rival, -net, ours + theirs), rival


def of_trials(values: NDArray[Any], rows: slice) -> NDArray[Any]:
    """Return the values of some trials; or the single one that holds for all."""
    return values if len(values) == 1 else values[rows]


def _draw_in_slices(stuffer: CheckedStuffer, block: Block, stream: Stream) -> Floats:
    """Draw a few trials at a time, so that the sampler and the referee work within the cache."""
    rng, vectors = block.rng(stream), np.empty((block.trials, stuffer.station_count))
    for rows in row_slices(block.trials, stuffer.station_count, _SLICE_ENTRIES):
        vectors[rows] = stuffer.draw(rng, len(vectors[rows]))
    return vectors


def _choose(
    lottery: StuffingLottery | InspectionLottery | None, block: Block, stream: Stream
) -> Indices:
    """Return each trial's option. Without a lottery, each trial has drawn one of its own."""
    if lottery is None:
        return np.arange(block.trials)
    if len(lottery) == 1:
        return _THE_ONLY_OPTION
    return lottery.choose(block.rng(stream), block.trials)
