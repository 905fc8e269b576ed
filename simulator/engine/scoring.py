"""What the two ways of scoring have in common.

Scoring takes three nested steps, so that pairs share all the work that they can:

    scorer.for_block(block)        draws the margins
        .for_stuffer(stuffing)     adds one stuffer's votes
            (inspections)          cancels one inspector's, and returns the outcomes

Steps may reuse buffers, so what one returns is good until that step is taken again.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from simulator.engine.blocks import Block, BlockInspections, BlockStuffing
from simulator.numerics.arrays import Floats


class TrialOutcomes(NamedTuple):
    """One pair's `QUANTITIES` in each trial of a block; a single entry holds for all trials.

    Against a rival, a scorer gives the net votes that survive.
    """

    surviving_votes: NDArray[Any]
    seats: NDArray[Any]
    plebiscite: NDArray[Any]
    parliamentary: NDArray[Any]
    tie: NDArray[Any]


Score = Callable[[BlockInspections], TrialOutcomes]
#: Takes the surviving votes by race, shape (trials, D) or (1, D). Returns each trial's chances of a
#: win and of a tie in the parliament, shape (trials, 2); or one row, if that holds for all.
GivenVotes = Callable[[Floats], Floats]


class BlockScorer(Protocol):
    """Scores any pair on one block's elections."""

    def for_stuffer(self, stuffing: BlockStuffing) -> Score:
        """Return the function that scores this stuffer against an inspector."""


class Scorer(Protocol):
    """A method of scoring, with what it keeps from block to block."""

    def for_block(self, block: Block) -> BlockScorer:
        """Draw what all pairs share."""
