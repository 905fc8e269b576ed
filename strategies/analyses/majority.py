"""What parliaments share, whether or not their stations share districts: playing for the majority.

The stuffer maximises its chance of more than half of the seats, and the inspector minimises it. A
*race* has a margin and a seat. A house is *large* from 30 races, and *smooth* if it is large and no
one race can matter much.

1. Solve the tied election (`winning/tied_election.py`), which is quick but only an approximation.
2. In a large house, value those plans in the true game, each against the other side's searched
   reply. Stop if neither side gains more than the tolerance.
3. Otherwise the stuffer must gamble. Start the double oracle from those plans, if the game is small
   enough for it; if not, return them as not converged.
4. If the oracle had no exact model to go by, value its answer in the true game too.

Each step runs once. An answer has `converged` only if the model that was searched holds there.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator import Estimate, Game, InspectionLottery, StuffingLottery
from simulator.elections import Chance
from simulator.exact.convolution import listed_parliament
from simulator.mission import Yields
from simulator.numerics.arrays import Floats, largest
from simulator.plans import NoInspection
from simulator.progress import Progress
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.analyses.base import Analysis
from strategies.deadline import check_time, given_up_in_time, time_is_up
from strategies.designs import Pivotal
from strategies.districts.seats import visits_to
from strategies.replies import Facing, Stuffers
from strategies.solution import Certificate, Equilibrium
from strategies.winning.double_oracle import double_oracle
from strategies.winning.models.parliament_models import MAX_RACES, ParliamentModels, kept
from strategies.winning.models.win_model import WinModel, tolerance_at
from strategies.winning.searches.sampled_sets import search_rng, some_vectors, stand_in
from strategies.winning.tied_election import MeanPlay, at_the_tie, seat_spread, tied_game

#: In a house of fewer races, the tied election is not worth valuing before the double oracle runs.
LARGE_HOUSE = 30
#: The search for a better stuffing starts from so many of the stuffer's own.
_LEADS = 3
#: The double oracle is slow beyond so many stations. There it follows only if no gamble is ruled
#: out.
_QUICK_FOR_THE_ORACLE = 150
#: How closely a tied election must fit the play. A reply's loss is the square of that error.
_PLAN_FITS, _REPLY_FITS = 1e-3, 1e-2
#: A house is smooth if the whole budget gains less in any one race than this share of the seats'
#: sd.
_SMOOTH = 0.25
#: From so many races, a pair of lotteries is valued sooner by the win model than by convolution.
_SLOW_TO_CONVOLVE = 200


class MajorityAnalysis(Analysis):
    """A game for more than half of the seats."""

    most_races, objectives_differ = MAX_RACES, True

    def in_probability(self, tolerance: float, progress: Progress | None) -> Equilibrium:
        """Follow the steps at the top of this file."""
        start, tied = self.first_plan(), None
        if self._is_large or not self.improves_first_plan:
            plans = replace(start, method="tied-election", design="pivotal")
            tied, settled = self._valued(plans, tolerance)
            # Only the double oracle searches among the mixes that limits between 0 and 1 call for.
            enough = settled and not self.game.mission.fractional
            if (enough and tied.converged) or time_is_up() or not self.improves_first_plan:
                return tied
            if enough and not self.models.closest.exact:  # it would go by the same model
                return tied
        found = double_oracle(self, start, tolerance, progress)
        if not self.models.closest.exact:
            valued, _ = self._valued(found, tolerance)
            found = replace(valued, converged=valued.converged and found.converged)
        if tied and not found.converged and tied.upper_bound < found.upper_bound:
            return replace(tied, converged=False)
        return found

    def first_plan(self) -> Equilibrium:
        """Return the equilibrium of the tied election, whose own `game` is that election."""

        def solve(tied: Game) -> tuple[Equilibrium, MeanPlay]:
            found = type(self)(tied).in_expectation(mixing=False)
            return found, MeanPlay(found.stuffing, found.inspection_probabilities)

        nothing = np.zeros(len(self._stations))
        return at_the_tie(self.game, MeanPlay(nothing, nothing), solve, _PLAN_FITS)

    def _unbounded(self, stuffing: Floats, probabilities: Floats) -> Equilibrium:
        """Return a play for a `sketch`, with the bounds of no seats and of all."""
        bounds = Certificate(0.0, float(self._stations.races.weight.sum()))
        return Equilibrium.of(self.game, stuffing, probabilities, bounds, design="pivotal")

    def _valued(self, plans: Equilibrium, tolerance: float) -> tuple[Equilibrium, bool]:
        """Value two plans in this game, each against the best reply that a search finds.

        Also say whether neither was found to gain more than the tolerance. For `converged`, the
        model that the searches went by must hold too.
        """
        stuffer, found = plans.stuffing_lottery, None
        inspector = CheckedInspector(self.game, plans.inspection_plan)
        value = self._chance_of(stuffer, inspector)
        with given_up_in_time():
            found = self._searched_bounds(stuffer, inspector, value, tolerance)
        bounds, settled = found or (self._plain_bounds(inspector), False)
        valued = Equilibrium.of(
            self.game,
            stuffer,
            plans.inspection_probabilities,
            bounds,
            value=min(max(value.best, bounds.lower_bound), bounds.upper_bound),
            converged=settled and self._searched_by(value).holds,
            **{name: getattr(plans, name) for name in ("method", "design", "inspection_lottery")},
        )
        return valued, settled

    def _chance_of(self, stuffer: StuffingLottery, inspector: CheckedInspector) -> Estimate:
        return self.plan_chance(CheckedStuffer(self.game, stuffer), inspector)

    def _plain_bounds(self, inspector: CheckedInspector) -> Certificate:
        """Return the bounds that need no search."""
        least = self.honest_chance() or Chance.of(0.0)
        return Certificate(least.win, MajorityAnalysis.win_bound(self, inspector).win)

    def _searched_bounds(
        self,
        stuffer: StuffingLottery,
        inspector: CheckedInspector,
        value: Estimate,
        tolerance: float,
    ) -> tuple[Certificate, bool]:
        """Return the bounds, and whether neither side was found to gain more than the tolerance."""
        check_time()
        game, rng = self.game, search_rng()
        leads = list(stuffer.vectors[largest(stuffer.chances, _LEADS)])
        gamble = StuffingLottery(
            self.stuffer_reply_to_win(Facing(inspector, leads=leads), rng).choice
        )
        guard = self.inspector_reply_to_win([CheckedStuffer(game, stuffer)], rng)
        guarding = CheckedInspector(game, Pivotal(guard.choice))
        lower = min(self._chance_of(stuffer, guarding), value, key=lambda win: win.best)
        upper = max(self._chance_of(gamble, inspector), value, key=lambda win: win.best)
        # Noise hides a small gain, but not from the model that the searches went by.
        model, modelled = self._searched_by(value), []
        for lottery, plan in (stuffer, guarding), (stuffer, inspector), (gamble, inspector):
            mix, _ = stand_in(plan, model, search_rng())
            modelled.append(lottery.chances @ [model.value(z, mix) for z in lottery.vectors])
        gains = value.minus(lower), upper.minus(value)
        most = max(*np.diff(modelled), *(gain.best - gain.margin for gain in gains))
        allowed = tolerance_at(tolerance, max(Chance.of(win.best).rarer for win in (lower, upper)))
        bounds = Certificate(lower.best, upper.best, False, False, lower.margin, upper.margin)
        return bounds, bool(most <= allowed)

    def _searched_by(self, value: Estimate) -> WinModel:
        """Return the model that the searches go by, near this win probability."""
        model = self.models.guide
        if model is None or not model.resolves(value.best):
            return self.models.tail(near_one=value.best > 0.5)
        return model

    @cached_property
    def models(self) -> ParliamentModels:
        return kept(ParliamentModels(self.game))

    @property
    def improves_first_plan(self) -> bool:
        needless = self.is_smooth and len(self._stations) > _QUICK_FOR_THE_ORACLE
        return not needless and super().improves_first_plan

    @property
    def _is_large(self) -> bool:
        return len(self._stations.races) >= LARGE_HOUSE

    @cached_property
    def is_smooth(self) -> bool:
        """Whether so many races are in play that no gamble on a few of them pays."""
        races = self._stations.races
        heaviest = races.seats_gained(self._stations.by_race(self.all_in)).max()
        gambles_pay = not self._is_large or heaviest >= _SMOOTH * seat_spread(races)
        return not gambles_pay and self.models.many_in_play

    def rough_catches(self, stuffing: Floats, probabilities: Floats) -> Floats | None:
        if not self.is_smooth:
            return None
        tied = tied_game(self.game, MeanPlay(stuffing, probabilities))
        return visits_to(tied, stuffing, probabilities).caught

    def promising_stuffings(self, probabilities: Floats, known: Sequence[Floats]) -> list[Floats]:
        """In a large house, the best reply in the tied election comes first."""
        if not self._is_large:
            return super().promising_stuffings(probabilities, known)

        def reply(tied: Game) -> tuple[Floats, MeanPlay]:
            stuffing = type(self)(tied).best_votes(probabilities)
            return stuffing, MeanPlay(stuffing, probabilities)

        start = MeanPlay(known[0] if known else 0 * probabilities, probabilities)
        return [at_the_tie(self.game, start, reply, _REPLY_FITS), *known]

    def promising_inspections(self, stuffers: Stuffers, rng: np.random.Generator) -> list[Floats]:
        """In a large house, the best p in the tied election comes first."""
        found = super().promising_inspections(stuffers, rng)
        if not self._is_large:
            return found
        lottery = some_vectors(stuffers[0], search_rng())
        tied = tied_game(self.game, MeanPlay(lottery.mean, found[0]))
        return [
            type(self)(tied).inspector_reply([CheckedStuffer(tied, lottery)], rng).choice,
            *found,
        ]

    def honest_chance(self) -> Chance | None:
        return self._listed_chance(np.zeros(len(self._stations)), NoInspection())

    def exact_chance(self, stuffing: Floats, inspector: CheckedInspector) -> Chance | None:
        if not inspector.lottery or len(self._stations.races) >= _SLOW_TO_CONVOLVE:
            return None
        return self._listed_chance(stuffing, inspector.lottery)

    def win_bound(self, inspector: CheckedInspector) -> Chance:
        """Stuffing never hurts, so nothing beats spending the whole budget everywhere at once."""
        return self._listed_chance(self._everywhere(inspector), NoInspection()) or Chance.of(1.0)

    def _everywhere(self, inspector: CheckedInspector) -> Floats:
        """Return the most votes that can survive at each station."""
        return self.all_in * self.game.mission.survival(np.floor(inspector.probabilities))

    def _listed_chance(self, stuffing: Floats, inspections: InspectionLottery) -> Chance | None:
        votes = Yields(stuffing[None], stuffing[None] * self.game.mission.missed)
        lottery = StuffingLottery(stuffing)
        parliament = listed_parliament(self._stations, lottery, inspections, votes)
        return Chance(*parliament.chances[[0, 2]].tolist()) if parliament else None
