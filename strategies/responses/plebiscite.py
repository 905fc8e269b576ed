"""Playing for a plebiscite, which s surviving votes win with chance h(s) = Φ((Σμ + s) / sd)."""

import numpy as np

from simulator import StuffingLottery, estimates
from simulator.costs import Costs
from simulator.elections import Plebiscite
from simulator.engine.blocks import block_length
from simulator.exact.surviving import exact_plebiscite, surviving_by_set
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density, standard_score
from simulator.referee import CheckedInspector, Pair
from simulator.stations import Stations
from strategies.allocation.water_filling import Filling, water_fill
from strategies.responses.analysis import ElectionAnalysis, WinChance
from strategies.responses.win_model import WinModel

#: An inspector that cannot be listed is valued on at least so many blocks, and so many draws.
_VALUING_BLOCKS, _VALUING_DRAWS = 10, 300


class PlebisciteAnalysis(ElectionAnalysis):
    """A station yields its votes, so the paper's solver applies as it stands."""

    @property
    def yield_costs(self) -> Costs:
        return self.game.stations.costs

    def yields_of(self, stuffing: Floats) -> Floats:
        return stuffing

    def stuffing_of(self, yields: Floats) -> Floats:
        return yields

    def best_stuffing(self, probabilities: Floats) -> Filling:
        return water_fill(self.yield_costs, 1 - probabilities, self.game.budget)

    def honest_chance(self) -> float:
        return self.guaranteed_chance(0.0)

    def guaranteed_chance(self, payoff: float) -> float:
        return float(self.game.stations.plebiscite_chance(payoff))

    def win_bound(self, inspector: CheckedInspector) -> float:
        """Jensen's bound, from the most votes that survive on average and in any one draw."""
        survival = 1 - inspector.probabilities
        on_average, in_a_draw = (
            water_fill(self.yield_costs, worth, self.game.budget).upper_bound
            for worth in (survival, np.ceil(survival))
        )
        return Plebiscite(self.game.stations).concave_envelope(on_average, in_a_draw).win

    def win_chance(self, stuffing: Floats, inspector: CheckedInspector) -> WinChance:
        stations = self.game.stations
        pair = Pair.of(self.game, StuffingLottery(stuffing), inspector)
        if (exact := exact_plebiscite(stations, pair)) is not None:
            return WinChance(exact.win, exact=True)
        # The engine would also hold the parliament, which costs far more than this.
        rng, length = np.random.default_rng(0), block_length(len(stations))
        blocks = max(_VALUING_BLOCKS, _VALUING_DRAWS // length)
        votes = [surviving_by_set(stuffing, inspector.draw(rng, length)) for _ in range(blocks)]
        wins = stations.plebiscite_chance(np.concatenate(votes))
        total, squares = float(wins.sum()), float(wins.var()) * len(wins)
        estimate = estimates.mean(
            total, squares, len(wins), None, step=float(np.ptp(wins)), limits=(0, 1), scale=1
        )
        return WinChance(estimate.high, exact=False)

    def gambles_on(self, chosen: Floats) -> list[Floats]:
        within_reach = self.game.stations.costs.stuffing_for(self.game.budget) > 0
        return [water_fill(self.yield_costs, chosen * within_reach, self.game.budget).amounts]

    def _model_of(self, stations: Stations) -> WinModel:
        return lambda stuffing: _PlebisciteWins(stations, stuffing)


class _PlebisciteWins:
    def __init__(self, stations: Stations, stuffing: Floats) -> None:
        self._stations, self._stuffing = stations, stuffing

    def against(self, uninspected: Floats) -> Floats:
        return self._stations.plebiscite_chance(uninspected @ self._stuffing)

    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        stations, votes = self._stations, uninspected @ self._stuffing
        heights = density(standard_score(stations.total_mean + votes, stations.total_sd))
        slopes = (chances * heights) @ uninspected / (stations.total_sd or 1.0)
        return float(chances @ stations.plebiscite_chance(votes)), slopes

    def swaps(self, inspected: Mask) -> Floats:
        caught, free = self._stuffing[inspected], self._stuffing[~inspected]
        return self._stations.plebiscite_chance(free.sum() + caught[:, None] - free)
