"""Playing for a parliament: in expected seats by the paper's relaxation, or for the majority."""

from functools import cached_property, lru_cache

import numpy as np

from simulator import InspectionLottery, StuffingLottery, simulate
from simulator.elections import Majority
from simulator.exact.convolution import convolution_work, listed_parliament
from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.plans import NoInspection
from simulator.referee import CheckedInspector
from simulator.stations import Stations
from strategies.allocation.relaxation import feasible_stuffing
from strategies.allocation.seat_costs import SeatCosts
from strategies.allocation.seat_filling import SeatFiller
from strategies.allocation.water_filling import Filling, water_fill
from strategies.responses.analysis import ElectionAnalysis, WinChance
from strategies.responses.fourier import FourierParliament
from strategies.responses.win_model import VectorWins, WinModel

#: The terms of recent vectors that are kept, about 200 MB; a vector counts as at least so many.
_CACHED_TERMS, _LEAST_TERMS = 6_000_000, 1000
#: Below this work, convolving in each trial is quicker than sampling to the same precision.
_QUICK_CONVOLUTION = 50_000
#: Either method then gives a win probability to about ±0.002.
_CONDITIONAL_TRIALS, _SAMPLED_TRIALS = 20_000, 200_000


class ParliamentAnalysis(ElectionAnalysis):
    """A station yields expected seats, whose cost is made convex by its envelope."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._stations = game.stations

    @cached_property
    def yield_costs(self) -> SeatCosts:
        return SeatCosts(self._stations, self.game.budget)

    @cached_property
    def seat_filler(self) -> SeatFiller:
        """Best responses on the true cost of seats."""
        return SeatFiller(self.yield_costs, self.game.budget)

    def yields_of(self, stuffing: Floats) -> Floats:
        return self.yield_costs.curve.gain(stuffing)

    def stuffing_of(self, yields: Floats) -> Floats:
        return feasible_stuffing(self.game, self.yield_costs, yields)

    def best_stuffing(self, probabilities: Floats) -> Filling:
        """It attains its upper bound, unless the parliament is too large to branch to the end."""
        return self.seat_filler.best(1 - probabilities)

    def honest_chance(self) -> float | None:
        return self._exact_chance(np.zeros(len(self._stations)), NoInspection())

    def guaranteed_chance(self, payoff: float) -> None:
        """Expected seats say nothing certain about a majority."""

    def win_bound(self, inspector: CheckedInspector) -> float:
        """Stuffing never hurts, so nothing beats spending the whole budget everywhere at once."""
        everywhere = self._all_in * (inspector.probabilities < 1)
        bound = self._exact_chance(everywhere, inspector.lottery or NoInspection())
        return 1.0 if bound is None else bound

    def win_chance(self, stuffing: Floats, inspector: CheckedInspector) -> WinChance:
        exact = self._exact_chance(stuffing, inspector.lottery) if inspector.lottery else None
        if exact is not None:
            return WinChance(exact, exact=True)
        stations, pair = self._stations, (StuffingLottery(stuffing), inspector)
        if (
            convolution_work(Majority(stations.weight).steps) < _QUICK_CONVOLUTION
            and not stations.swing.size
        ):
            result = simulate(
                self.game, *pair, trials=_CONDITIONAL_TRIALS, n_jobs=1, method="conditional"
            )
        else:
            result = simulate(self.game, *pair, trials=_SAMPLED_TRIALS, n_jobs=1)
        return WinChance(result.parliamentary.high, exact=False)

    def gambles_on(self, chosen: Floats) -> list[Floats]:
        """Spend by the seats that a vote buys on average, or spend equally."""
        costs, budget = self._stations.costs, self.game.budget
        gambles = [water_fill(costs, chosen * self._seats_a_vote, budget).amounts]
        if chosen.any():
            gambles.append(costs.stuffing_for(budget * chosen / chosen.sum()))
        return gambles

    def _model_of(self, stations: Stations) -> WinModel:
        parliament = FourierParliament(stations, self._all_in)

        @lru_cache(maxsize=max(2, _CACHED_TERMS // max(parliament.terms, _LEAST_TERMS)))
        def wins_of(stuffing: bytes) -> VectorWins:
            return parliament.wins(np.frombuffer(stuffing))

        return lambda stuffing: wins_of(stuffing.tobytes())

    @cached_property
    def _all_in(self) -> Floats:
        """The votes that the whole budget buys at each station."""
        return self._stations.costs.stuffing_for(self.game.budget)

    @cached_property
    def _seats_a_vote(self) -> Floats:
        votes = self._all_in
        seats = self._stations.seats_gained(votes)
        return np.asarray(np.divide(seats, votes, out=np.zeros(len(votes)), where=votes > 0))

    def _exact_chance(self, stuffing: Floats, inspections: InspectionLottery) -> float | None:
        parliament = listed_parliament(self._stations, StuffingLottery(stuffing), inspections)
        return float(parliament.outcomes[0, :, 0] @ inspections.chances) if parliament else None
