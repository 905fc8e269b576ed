"""What solvers and searches need to know about an election rule."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from simulator.costs import Costs
from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from simulator.stations import Stations
from strategies.allocation.seat_filling import SeatFiller
from strategies.allocation.water_filling import Filling
from strategies.responses.win_model import WinModel

#: An approximate model has about this many seats: few enough to be quick, and enough that rounding
#: moves no station's weight by much.
_APPROXIMATE_SEATS = 600
#: Its swing explains at most this share of a station's sd, so that few nodes integrate it.
_MILD_SWING = 0.9


class WinChance(NamedTuple):
    """A win probability. If it is not `exact`, it is the upper end of a 95% interval."""

    value: float
    exact: bool


class ElectionAnalysis(ABC):
    """One game, seen through its election rule. Get it from `analysis_of(game)`."""

    def __init__(self, game: Game) -> None:
        self.game = game

    # In expected payoff.

    @property
    @abstractmethod
    def yield_costs(self) -> Costs:
        """Money as a convex function of what each station yields."""

    @property
    def seat_filler(self) -> SeatFiller | None:
        """Best responses on the true costs, where `yield_costs` is only their envelope."""
        return None

    @abstractmethod
    def yields_of(self, stuffing: Floats) -> Floats:
        """Return what a stuffing yields, as `yield_costs` counts it."""

    @abstractmethod
    def stuffing_of(self, yields: Floats) -> Floats:
        """Return the affordable stuffing that comes nearest to an optimum of `yield_costs`."""

    @abstractmethod
    def best_stuffing(self, probabilities: Floats) -> Filling:
        """Return the votes that yield most against these inspection probabilities, and a bound."""

    # In win probability.

    @abstractmethod
    def honest_chance(self) -> float | None:
        """Return the win probability without stuffing, if tractable. No inspector gets below it."""

    @abstractmethod
    def guaranteed_chance(self, payoff: float) -> float | None:
        """Return the win probability of a vector that is sure of this payoff, if that fixes it."""

    @abstractmethod
    def win_bound(self, inspector: CheckedInspector) -> float:
        """Return a win probability that no stuffer exceeds against this inspector."""

    @abstractmethod
    def win_chance(self, stuffing: Floats, inspector: CheckedInspector) -> WinChance:
        """Value one vector exactly, or on draws that no search has seen."""

    @abstractmethod
    def gambles_on(self, chosen: Floats) -> list[Floats]:
        """Return ways to stake the whole budget on the stations that are 1 in `chosen`."""

    @abstractmethod
    def _model_of(self, stations: Stations) -> WinModel:
        """Return the win model of this game with these stations' margins and weights."""

    def exact_model(self) -> WinModel:
        """Return the game's own win model, or raise `InputError` saying why it is intractable."""
        return self._model_of(self.game.stations)

    def approximate_model(self) -> WinModel | None:
        """Return a model to guide a search whose finding is then valued apart; None if too large.

        Weights are rounded, and the swing is reduced to one mild factor, or failing that to none.
        """
        stations = self.game.stations
        weight, seats = stations.weight, max(_APPROXIMATE_SEATS, len(stations))
        if (weight % 1).any() or weight.sum() > seats:
            weight = np.rint(weight / weight.sum() * seats)
        national = stations.swing @ stations.total_swing / (stations.total_sd or 1.0)
        mild = np.clip(national, -_MILD_SWING * stations.sd, _MILD_SWING * stations.sd)
        for swing in (mild, None):
            try:
                simpler = Stations(stations.mean, stations.sd, weight=weight, swing=swing)
                return self._model_of(simpler)
            except InputError:
                continue
        return None
