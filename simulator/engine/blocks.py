"""One block of trials: its random streams, and the strategies' choices in it.

A block's streams depend only on the seed and the block's number, and its length only on the number
of stations. So results depend neither on the workers nor on the other strategies in a table, and
every pair meets the same elections.
"""

from enum import IntEnum
from functools import cached_property

import numpy as np

from simulator.exact.surviving import surviving_by_set, what_is_left
from simulator.numerics.arrays import Floats, Indices, row_sums
from simulator.referee import CheckedInspector, CheckedStuffer

#: A block's margins fit in a few megabytes; a small game's trials are capped too.
_BLOCK_MARGINS, _BLOCK_TRIALS = 1 << 20, 1 << 15


class Stream(IntEnum):
    """Who draws from a stream."""

    MARGINS = 0
    STUFFER = 1
    INSPECTOR = 2


class Stage(IntEnum):
    """Why trials run. A pilot's draws never reach a result."""

    MAIN = 0
    PILOT = 1


def block_length(stations: int) -> int:
    """Return the trials in a full block."""
    return min(max(1, _BLOCK_MARGINS // stations), _BLOCK_TRIALS)


class Block:
    """The `number`-th block of a run."""

    def __init__(self, seed: int, stage: Stage, number: int, trials: int) -> None:
        self._seed, self._key, self.trials = seed, (int(stage), number), trials

    def rng(self, stream: Stream) -> np.random.Generator:
        """Return a generator at the start of one of the block's streams."""
        sequence = np.random.SeedSequence(self._seed, spawn_key=(*self._key, int(stream)))
        return np.random.Generator(np.random.SFC64(sequence))


class BlockInspections:
    """Where one inspector goes in each trial of a block.

    Arrays that are the same in every trial have a single row, and broadcast.
    """

    def __init__(self, inspector: CheckedInspector, block: Block) -> None:
        self.inspector, self._block = inspector, block
        #: Which of a lottery's sets each trial has; None for a plan that is not listed.
        self.choices: Indices | None = None
        if inspector.pure is not None:
            self.choices = np.zeros(1, dtype=np.intp)
        elif inspector.lottery:
            self.choices = inspector.lottery.choose(block.rng(Stream.INSPECTOR), block.trials)

    @cached_property
    def sets(self) -> Indices:
        """The inspected stations, shape (trials, K)."""
        if self.inspector.lottery and self.choices is not None:
            return self.inspector.lottery.sets.take(self.choices, axis=0)
        return self.inspector.draw(self._block.rng(Stream.INSPECTOR), self._block.trials)

    @cached_property
    def cells(self) -> Indices:
        """The inspected cells of a flattened (trials, J) array, shape (trials, K)."""
        stations = len(self.inspector.probabilities)
        return np.asarray(
            self.sets + np.arange(0, self._block.trials * stations, stations)[:, None]
        )


class Surviving:
    """Totals per-station amounts (votes, or expected seats) over the stations not inspected."""

    def __init__(self, amounts: Floats) -> None:
        """Take one vector for all trials, or a (trials, J) array."""
        self.amounts = amounts
        self._total = row_sums(amounts) if amounts.ndim == 2 else amounts.sum()
        self._by_set: dict[CheckedInspector, Floats] = {}

    def after(self, inspections: BlockInspections) -> Floats:
        """Return the total in each trial."""
        inspector = inspections.inspector
        if self.amounts.ndim == 2:
            return what_is_left(self._total, row_sums(self.amounts.take(inspections.cells)))
        if inspector.lottery is None or inspections.choices is None:
            return what_is_left(self._total, row_sums(self.amounts.take(inspections.sets)))
        if inspector not in self._by_set:
            self._by_set[inspector] = surviving_by_set(self.amounts, inspector.lottery.sets)
        return self._by_set[inspector].take(inspections.choices)


class BlockStuffing:
    """What one stuffer plays in each trial of a block.

    `pure_votes` serves every block of a stuffer that has one vector, and is None for any other.
    """

    def __init__(self, stuffer: CheckedStuffer, block: Block, pure_votes: Surviving | None) -> None:
        self.stuffer = stuffer
        #: Which of a lottery's vectors each trial has.
        self.choices: Indices | int = 0
        if pure_votes is not None:
            self.votes = pure_votes
        elif stuffer.lottery:
            self.choices = stuffer.lottery.choose(block.rng(Stream.STUFFER), block.trials)
            self.votes = Surviving(stuffer.lottery.vectors.take(self.choices, axis=0))
        else:
            self.votes = Surviving(stuffer.draw(block.rng(Stream.STUFFER), block.trials))
