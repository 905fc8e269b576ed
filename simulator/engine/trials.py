"""Simulated elections, one by one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.blocks import BlockInspections, BlockStuffing
from simulator.engine.margins import HonestMargins
from simulator.engine.scoring import TrialOutcomes
from simulator.errors import InputError
from simulator.game import Game
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, Mask, as_masks
from simulator.records import Displayed

#: The most numbers that an array of trials may hold: 1 GiB of them.
MAX_NUMBERS = 1 << 27
#: What `Trials` has for each trial, in the order of its frame.
OUTCOMES = (
    *("surviving_votes", "caught_votes", "national_margin", "seats"),
    *("plebiscite", "parliamentary", "tie", "flipped", "tipping_point"),
)


def require_room(trials: int, width: int, what: str) -> None:
    """Refuse to hold too many numbers at once."""
    if trials * width > MAX_NUMBERS:
        raise InputError(
            f"{what} would take {trials * width / (1 << 27):,.1f} GiB for {trials:,} trials, and "
            f"the limit is {MAX_NUMBERS // width:,} trials. To go through more, block by block, "
            "give simulate statistics={'name': function}"
        )


class PlayedBlock(NamedTuple):
    """All that one pair drew in one block, and the scorer's verdict on it."""

    trials: int
    honest: HonestMargins
    stuffing: BlockStuffing
    inspections: BlockInspections
    #: With a rival, its surviving votes are the net ones.
    outcomes: TrialOutcomes

    def margins(self) -> Floats:
        """Return the margins as counted, shape (trials, D)."""
        return self.honest.counted(self.stuffing, self.inspections)

    def votes(self, party: int) -> Floats:
        """Return a party's stuffing, shape (trials or 1, J). An idle rival has none."""
        if party >= len(parties := self.stuffing.parties or (self.stuffing,)):
            return np.zeros((1, self.stuffing.options.shape[1]))
        return parties[party].options[parties[party].choices]

    def visited(self) -> Mask:
        """Flag the inspected stations, shape (trials or 1, J)."""
        return as_masks(self.inspections.sets, self.stuffing.options.shape[1])

    def left(self, party: int) -> Floats:
        """Return what survives of a party's stuffing."""
        return self.votes(party) * np.where(self.visited(), self.stuffing.stuffer.missed, 1.0)

    def own_left(self) -> Floats:
        """Return the total of the stuffer's votes that survive."""
        return self.stuffing.surviving_by_party(self.outcomes.surviving_votes, self.inspections)[0]

    def own_caught(self) -> Floats:
        """Return the total of the stuffer's votes that are cancelled."""
        own, *_ = self.stuffing.parties or (self.stuffing,)
        return np.asarray(own.votes.caught[own.choices[:, None], self.inspections.sets].sum(axis=1))


class Trials(Displayed):
    """Some simulated elections: n trials, with J stations in D races.

    `sample` returns them, and a statistic is given some of them at a time. Margins and outcomes
    are the stuffer's. Each array is built when it is first read, and cannot be changed.

    Args:
        game: What was played. `game.stations.races.names` has the races' ids, in order.
        blocks: The engine's record of them.
    """

    def __init__(self, game: Game, blocks: Sequence[PlayedBlock]) -> None:
        self.game, self._blocks = game, blocks

    def __len__(self) -> int:
        return sum(block.trials for block in self._blocks)

    @cached_property
    def honest_margins(self) -> Floats:
        """Each race's margin in votes without any stuffing, shape (n, D)."""
        return self._joined(lambda block: block.honest.by_race)

    @cached_property
    def margins(self) -> Floats:
        """The margins as counted, shape (n, D). A race is won if its margin is above 0."""
        return self._joined(PlayedBlock.margins)

    @cached_property
    def stuffing(self) -> Floats:
        """The false votes at each station, shape (n, J)."""
        return self._by_station(lambda block: block.votes(0))

    @cached_property
    def inspected(self) -> Mask:
        """Whether each station was visited, shape (n, J)."""
        return self._by_station(PlayedBlock.visited)

    @cached_property
    def surviving(self) -> Floats:
        """The false votes that count at each station, shape (n, J)."""
        return self._by_station(lambda block: block.left(0))

    @cached_property
    def rival_stuffing(self) -> Floats | None:
        """The rival's false votes, shape (n, J); None in a game without one."""
        return self._by_station(lambda block: block.votes(1)) if self.game.parties[1:] else None

    @cached_property
    def rival_surviving(self) -> Floats | None:
        """Those of the rival's false votes that count, shape (n, J); None without a rival."""
        return self._by_station(lambda block: block.left(1)) if self.game.parties[1:] else None

    @cached_property
    def surviving_votes(self) -> Floats:
        """The total of the stuffer's false votes that count, shape (n,) like all that follow."""
        return self._joined(PlayedBlock.own_left)

    @cached_property
    def caught_votes(self) -> Floats:
        """The total of the stuffer's false votes that were cancelled."""
        return self._joined(PlayedBlock.own_caught)

    @cached_property
    def national_margin(self) -> Floats:
        """The sum of the counted margins."""
        return self._joined(lambda block: block.honest.national(block.outcomes.surviving_votes))

    @cached_property
    def honest_national_margin(self) -> Floats:
        """The sum of the honest margins."""
        return self._joined(lambda block: block.honest.national(0.0))

    @cached_property
    def seats(self) -> Floats:
        """The total weight of the races that the stuffer wins."""
        return self._joined(lambda block: block.outcomes.seats)

    @cached_property
    def honest_seats(self) -> Floats:
        """The total weight of the races that it would have won without any stuffing."""
        return self._joined(lambda block: block.honest.majority.seats(block.honest.steps_won))

    @cached_property
    def plebiscite(self) -> Mask:
        """Whether the stuffer wins the plebiscite."""
        return self._joined(lambda block: block.outcomes.plebiscite)

    @cached_property
    def parliamentary(self) -> Mask:
        """Whether the stuffer wins the parliament."""
        return self._joined(lambda block: block.outcomes.parliamentary)

    @cached_property
    def tie(self) -> Mask:
        """Whether the parliament is tied, which is no win."""
        return self._joined(lambda block: block.outcomes.tie)

    @cached_property
    def flipped(self) -> Mask:
        """Whether the stuffer wins the game's `model`, and would not have without any stuffing."""

        def flipped(block: PlayedBlock) -> Mask:
            honest, won = block.honest, self.game.election.win(block.outcomes)
            if self.game.election.decided_by_total:
                return np.asarray(won & (honest.national(0.0) <= 0))
            return np.asarray(won & ~honest.majority.outcome(honest.steps_won)[0])

        return self._joined(flipped)

    @cached_property
    def tipping_point(self) -> NDArray[Any]:
        """The id of the race that brings the majority, from the stuffer's best race to its worst.

        Races are ranked by margin over `size`, or by margin where there are no sizes.
        """
        races = self.game.stations.sized_races
        names = np.array(races.names, dtype=object)
        size = 1.0 if races.size is None else np.maximum(races.size, 1e-100)

        def tipping(block: PlayedBlock) -> NDArray[Any]:
            majority, margins = block.honest.majority, block.margins()
            order = np.argsort(-margins / size, axis=1, kind="stable")
            first = (majority.steps[order].cumsum(axis=1) > majority.threshold).argmax(axis=1)
            return np.asarray(names[order[np.arange(len(order)), first]])

        return self._joined(tipping)

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """Return a row a trial; or, `by` "station" or "race", a row for each trial and place."""
        stations, numbers = self.game.stations, np.arange(len(self))
        if by is None:
            return pd.DataFrame({"trial": numbers} | {key: getattr(self, key) for key in OUTCOMES})
        if by not in ("station", "race"):
            raise InputError(f"by must be 'station', 'race' or None, not {by!r}")
        ids, keys = stations.races.names, {"honest_margin": "honest_margins", "margin": "margins"}
        if by == "station":
            rivals = ["rival_stuffing", "rival_surviving"] if self.game.parties[1:] else []
            ids = stations.names
            keys = {key: key for key in ("stuffing", "inspected", "surviving", *rivals)}
        require_room(len(self), len(ids) * (2 + len(keys)), f"a frame by {by}")
        places = np.tile(np.array(ids, dtype=object), len(self))
        columns = {column: getattr(self, key).ravel() for column, key in keys.items()}
        return pd.DataFrame({"trial": numbers.repeat(len(ids)), by: places} | columns)

    def _by_station(self, of_block: Callable[[PlayedBlock], NDArray[Any]]) -> NDArray[Any]:
        if len(self._blocks) > 1:
            require_room(len(self), len(self.game.stations), "an array by station")
        return self._joined(of_block)

    def _joined(self, of_block: Callable[[PlayedBlock], NDArray[Any]]) -> NDArray[Any]:
        """Join the blocks' arrays, read-only. A single row stands for all of a block's trials."""
        parts = [
            np.broadcast_to(values, (block.trials, *values.shape[1:]))
            for block, values in zip(self._blocks, map(of_block, self._blocks), strict=True)
        ]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        joined.flags.writeable = False
        return joined

    def _summary(self) -> str:
        return f"{len(self):,} elections; {self.game._summary()}"
