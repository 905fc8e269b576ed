"""Fictitious play (Brown, 1951): best respond to the mean of the other side's past choices."""

from collections import deque
from typing import Any

from simulator import Game, InputError, InspectionLottery, InspectionSampler, Seen
from simulator.numerics.arrays import Floats, whole_number
from strategies.analyses import Analysis, analysis_of
from strategies.designs import simplest_plan
from strategies.registry import INSPECTORS, STUFFERS


class _Remembering:
    """Keeps the sum of what it was told in the last `memory` rounds, or in all of them."""

    def __init__(self, memory: int | None = None) -> None:
        self.memory = None if memory is None else whole_number(memory, "memory", 1, 10**9)
        self.label = "fictitious-play" + f":memory={self.memory}" * (memory is not None)
        self._recent: deque[Floats] = deque()
        self._sum: Any = 0.0
        self._rounds = 0

    def _remember(self, values: Floats) -> None:
        self._sum, self._rounds = self._sum + values, self._rounds + 1
        if self.memory:
            self._recent.append(values)
            if self._rounds > self.memory:
                self._sum, self._rounds = self._sum - self._recent.popleft(), self.memory


@STUFFERS.register("fictitious-play")
class FictitiousStuffer(_Remembering):
    """Learns, in `repeat`: best responds to how often each station was visited.

    In the first round it takes all visits to be equally likely.

    Args:
        memory: How many of the last rounds count; by default all.
    """

    _analysis: Analysis | None = None

    def stuff(self, game: Game) -> Floats:
        if not self._analysis or self._analysis.game is not game:
            self._analysis = analysis_of(game)
        visits = self._sum / self._rounds if self._rounds else game.mission.in_proportion()
        return self._analysis.best_votes(visits)

    def observe(self, seen: Seen) -> None:
        """Count the visits."""
        self._remember(seen.inspected.astype(float))


@INSPECTORS.register("fictitious-play")
class FictitiousInspector(_Remembering):
    """Learns, in `repeat` with an audit: goes where it would have caught most so far.

    In the first round it visits all stations alike.

    Args:
        memory: How many of the last rounds count; by default all. With 1, it goes where the fraud
            was found last time.
    """

    def inspect(self, game: Game) -> InspectionLottery | InspectionSampler:
        self._game, mission = game, game.mission
        return simplest_plan(
            mission.best_against(self._sum) if self._rounds else mission.in_proportion()
        )

    def observe(self, seen: Seen) -> None:
        """Add up what a visit to each station would have taken of the payoff."""
        if (seen.stuffing != seen.stuffing).any():  # NaN differs from itself
            raise InputError(
                "it must see all the false votes, so it needs an audit. Hedge does not"
            )
        self._remember(self._game.yields(seen.stuffing).caught)
