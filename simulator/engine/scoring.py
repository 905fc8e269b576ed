"""What the two ways of scoring a block have in common."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from numpy.typing import NDArray

from simulator.elections import SeatRule
from simulator.engine.blocks import Block, Deployment, Stream, Surviving
from simulator.numerics.arrays import Indices
from simulator.referee import Stuffing
from simulator.stations import Stations


class Outcomes(NamedTuple):
    """One pair's outcomes in each trial of a block; a single entry holds for all trials."""

    surviving_votes: NDArray[Any]
    seats: NDArray[Any]
    plebiscite: NDArray[Any]
    parliamentary: NDArray[Any]
    tie: NDArray[Any]


class Scorer(ABC):
    """Scores pairs in three nested steps, so that each shares all the work that it can."""

    def __init__(self, stations: Stations) -> None:
        self.stations, self.rule = stations, SeatRule(stations.weight)
        self._pure_votes: dict[Stuffing, Surviving] = {}

    def begin_block(self, block: Block) -> None:
        """Draw what all pairs share."""
        self.block = block

    def begin_stuffer(self, stuffing: Stuffing) -> None:
        """Draw what one stuffer's pairs share."""
        self.stuffing = stuffing
        self.choices: Indices | int = 0
        if stuffing.pure is not None:
            if stuffing not in self._pure_votes:
                self._pure_votes[stuffing] = Surviving(stuffing.pure)
            self.votes = self._pure_votes[stuffing]
        elif stuffing.lottery:
            self.choices = stuffing.lottery.choose(
                self.block.rng(Stream.STUFFER), self.block.trials
            )
            self.votes = Surviving(stuffing.lottery.vectors.take(self.choices, axis=0))
        else:
            self.votes = Surviving(stuffing.draw(self.block.rng(Stream.STUFFER), self.block.trials))

    @abstractmethod
    def score(self, deployment: Deployment) -> Outcomes:
        """Return the outcomes of the current stuffer against one inspector."""
