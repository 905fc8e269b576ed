"""Playing for a parliament: in expected seats by the paper's relaxation, or for the majority."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from simulator.elections import Chance
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from strategies.analyses.majority import MajorityAnalysis
from strategies.parliament.column_generation import mix_vectors, worth_mixing
from strategies.parliament.relaxation import feasible_stuffing, relaxed_optimum
from strategies.parliament.seat_costs import SeatCosts
from strategies.parliament.seat_curve import SeatCurve, WatchedCurve
from strategies.parliament.seat_filling import SeatFiller
from strategies.solution import Equilibrium
from strategies.solvers.levelled import certified
from strategies.spending.level import Levelling
from strategies.spending.water_filling import Filling, water_fill
from strategies.winning.models.win_model import InspectionMix
from strategies.winning.searches.coalitions import carrying_vectors

#: A bound that leaves less than this share of the honest chance of a loss says nothing.
_AS_GOOD_AS_SURE = 1e-3


class ParliamentAnalysis(MajorityAnalysis):
    """A station yields expected seats, whose cost is made convex by its envelope."""

    _pace = 0.03, 1e-4

    def in_expectation(self, *, mixing: bool = True) -> Equilibrium:
        optimum = relaxed_optimum(self.game, self._envelope)
        stuffing = feasible_stuffing(self.game, self._envelope, optimum.amounts)
        relaxed = certified(self.game, optimum, stuffing, self._conceded)
        if mixing and worth_mixing(relaxed):
            return mix_vectors(relaxed, self._envelope, optimum.amounts, self._filler_against)
        return relaxed

    def sketch(self) -> Equilibrium:
        """Return the envelope's optimum, whose votes may cost more than the budget."""
        optimum = relaxed_optimum(self.game, self._envelope)
        return self._unbounded(self._curve.votes(optimum.amounts), optimum.probabilities)

    @cached_property
    def _envelope(self) -> SeatCosts:
        return SeatCosts(self._stations, self.game.budget)

    @cached_property
    def _curve(self) -> SeatCurve:
        return SeatCurve(self._stations, self.game.budget)

    def _filler_against(self, probabilities: Floats) -> tuple[SeatFiller, Floats]:
        """Return what best responds to p on the true cost of seats, and each seat's worth."""
        missed = self.game.mission.missed
        if not isinstance(missed, np.ndarray):
            return self._filler, 1 - probabilities
        curve = WatchedCurve(self._curve, probabilities, missed)
        return SeatFiller(curve, self.game.budget), np.ones_like(probabilities)

    @cached_property
    def _filler(self) -> SeatFiller:
        return SeatFiller(self._curve, self.game.budget)

    def _conceded(self, optimum: Levelling) -> float:
        if not self.game.mission.perfect:
            return self.best_stuffing(optimum.probabilities).upper_bound
        worth, slope = 1 - optimum.probabilities, optimum.structure_slope
        return water_fill(self._envelope, worth, self.game.budget, slope).upper_bound

    def best_stuffing(self, probabilities: Floats) -> Filling:
        """Return the best stuffing, which meets its bound unless the branching was cut short."""
        filler, worth = self._filler_against(probabilities)
        return filler.best(worth)

    def win_bound(self, inspector: CheckedInspector) -> Chance:
        model, everywhere = self.models.guide, self._everywhere(inspector)
        if model and (inspector.pure is not None or inspector.lottery is None):
            unhindered = np.ones((1, len(everywhere)))
            honest, most = (model(z).against(unhindered)[0] for z in (0 * everywhere, everywhere))
            if 1 - most < _AS_GOOD_AS_SURE * (1 - honest - _AS_GOOD_AS_SURE):
                return Chance.of(1.0)  # convolving would take long to say no more
        if inspector.lottery:
            return self._listed_chance(self.all_in, inspector.lottery) or Chance.of(1.0)
        return super().win_bound(inspector)

    def coalitions(
        self, mix: InspectionMix, peaks: Sequence[Floats], rng: np.random.Generator
    ) -> Iterable[Floats]:
        return carrying_vectors(self.game, mix, rng)
