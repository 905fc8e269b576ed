"""Playing for a plebiscite, which s surviving votes win with chance h(s) = Φ((Σμ + s) / sd)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from simulator import StuffingLottery
from simulator.elections import Chance, Plebiscite
from simulator.exact.surviving import exact_plebiscite
from simulator.numerics.arrays import Floats
from simulator.progress import Progress
from simulator.referee import CheckedInspector, Pair
from strategies.analyses.base import Analysis
from strategies.replies import Facing, Reply
from strategies.solution import Certificate, Equilibrium
from strategies.solvers.levelled import certified
from strategies.solvers.paper import paper_algorithm
from strategies.spending.level import Levelling
from strategies.spending.regional_levels import level_within
from strategies.spending.water_filling import Filling, water_fill
from strategies.winning.double_oracle import MOST_FOR_THE_ORACLE, double_oracle, tractable_model
from strategies.winning.models.plebiscite import PlebisciteModels
from strategies.winning.models.win_model import InspectionMix, tolerance_at
from strategies.winning.searches.coalitions import clearing_vectors


class PlebisciteAnalysis(Analysis):
    """A station yields its votes, so the paper's solver applies as it stands."""

    _pace = 0.002, 3e-7

    def in_expectation(self, *, mixing: bool = True) -> Equilibrium:
        optimum = level_within(self._stations.costs, self.game.budget, self.game.mission)
        return certified(self.game, optimum, optimum.amounts, self._conceded)

    def by_the_papers_algorithms(self) -> Equilibrium:
        """Return the equilibrium in expected votes by the paper's Algorithms 1 and 2."""
        optimum = paper_algorithm(self.game)
        solution = certified(self.game, optimum, optimum.amounts, self._conceded)
        return replace(solution, method="paper")

    def in_probability(self, tolerance: float, progress: Progress | None) -> Equilibrium:
        bounded = self._by_bounds(tolerance)
        return bounded or double_oracle(self, self.first_plan(), tolerance, progress)

    def require_tractable(self, tolerance: float) -> None:
        self._by_bounds(tolerance)

    def _by_bounds(self, tolerance: float) -> Equilibrium | None:
        """Return the paper's equilibrium, unless the double oracle is needed and can be had.

        z* is sure of U* surviving votes, and so wins with chance at least h(U*). Against q*, no
        stuffer has more than U* on average, and so by Jensen's inequality none wins more often than
        ĥ(U*), the concave envelope of h. Where the two meet, nothing is left to search for. Limits
        between 0 and 1 weaken the first bound; a game too large to search is then left at that.
        """
        start = self.in_expectation()
        p, q_star = (
            start.inspection_probabilities,
            CheckedInspector(self.game, start.inspection_plan),
        )
        lower, upper = self.guaranteed_chance(start.stuffing), self.win_bound(q_star)
        allowed = tolerance_at(tolerance, min(lower.rarer, upper.rarer))
        value = lower
        if not (converged := upper.minus(lower) <= allowed):
            value = Chance(*Plebiscite(self._stations).chances(start.value).tolist())
            if len(self._stations) <= MOST_FOR_THE_ORACLE or upper.minus(value) > allowed:
                tractable_model(self)
                return None
        bounds = Certificate(lower.win, max(lower.win, upper.win))
        fields = {"method": "bound", "value": value.win, "sets": start.sets, "converged": converged}
        return Equilibrium.of(self.game, start.stuffing, p, bounds, **fields)

    def _conceded(self, optimum: Levelling) -> float:
        return self.best_stuffing(optimum.probabilities, optimum.structure_slope).upper_bound

    def best_stuffing(self, probabilities: Floats, slope: float | None = None) -> Filling:
        """Water-fill on the votes that survive. A guess at the `slope` only saves time."""
        worth = self.game.mission.survival(probabilities)
        return water_fill(self._stations.costs, worth, self.game.budget, slope)

    def stuffer_reply_to_win(
        self, facing: Facing, rng: np.random.Generator, accuracy: float = 1e-8
    ) -> Reply:
        """Against one set, the most surviving votes win most often."""
        inspector, leads = facing.inspector, facing.leads
        if inspector.pure is None:
            return super().stuffer_reply_to_win(facing, rng, accuracy)
        most = leads[0] if leads else self.best_stuffing(inspector.probabilities).amounts
        return Reply(most, win_bound=self.win_bound(inspector), best=True)

    def honest_chance(self) -> Chance:
        return Chance(*Plebiscite(self.game.stations).chances(0.0).tolist())

    def guaranteed_chance(self, stuffing: Floats) -> Chance:
        """Limits between 0 and 1 bind only the mix, so one set may leave less than the mean."""
        mission, votes = self.game.mission, self.game.yields(stuffing)
        each_set = mission.of_each_set()
        # Fewer inspectors can be topped up set by set, and so do no better, unless ceilings forbid.
        idlest = (
            each_set.least if (mission.most % 1).any() else each_set.best_against(-votes.caught)
        )
        on_average = mission.guarantee(votes)
        least = each_set.guarantee(votes) if mission.fractional else on_average
        return Plebiscite(self._stations).convex_envelope(
            on_average, least, float(votes.against(idlest))
        )

    def win_bound(self, inspector: CheckedInspector) -> Chance:
        """Jensen's bound, from the most votes that survive on average and in any one draw."""
        p = inspector.probabilities
        on_average, in_a_draw = (self.best_stuffing(each).upper_bound for each in (p, np.floor(p)))
        return Plebiscite(self.game.stations).concave_envelope(on_average, in_a_draw)

    def exact_chance(self, stuffing: Floats, inspector: CheckedInspector) -> Chance | None:
        pair = Pair.of(self.game, StuffingLottery(stuffing), inspector)
        return exact_plebiscite(self.game.stations, pair)

    @property
    def models(self) -> PlebisciteModels:
        return PlebisciteModels(self.game, self._stations.total_sd)

    def coalitions(
        self, mix: InspectionMix, peaks: Sequence[Floats], rng: np.random.Generator
    ) -> Iterable[Floats]:
        return clearing_vectors(self.game, mix, peaks)
