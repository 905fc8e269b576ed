"""What every analysis answers, with the answers for one party against the commission.

In win probability a plan that cannot be listed is stood in for by a sample of its draws, and an
intractable parliament by an approximation. So a search's own value is never reported: callers
value its reply apart.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simulator import InputError
from simulator.numerics.arrays import Floats
from simulator.progress import Progress
from simulator.referee import CheckedInspector
from strategies.refusals import require
from strategies.replies import Facing, Reply, Stuffers
from strategies.solution import Equilibrium
from strategies.winning.double_oracle import tractable_model
from strategies.winning.models.win_model import uninspected_by
from strategies.winning.searches.inspector_search import best_set
from strategies.winning.searches.sampled_sets import mean_yields, search_rng
from strategies.winning.searches.stuffer_search import best_gamble
from strategies.winning.searches.win_analysis import WinAnalysis


class Analysis(WinAnalysis):
    """One game, from its stuffer's side. Get it from `analysis_of(game)`."""

    #: The relative gain that `verify` takes for none, which allows for how closely the equilibrium
    #: in expected payoff can be found.
    tolerance = 1e-6
    #: The most races among which a reply in win probability is searched for.
    most_races = math.inf
    #: Whether a plan for the win usually guards other places than the one in expected payoff.
    objectives_differ = False
    #: The seconds that solving takes in any game, and for each station.
    _pace = 60.0, 0.0

    @property
    def unit(self) -> str:
        """What the expected payoff is counted in."""
        return self.game.payoff_unit

    @property
    def solving_seconds(self) -> float:
        """A rough time for `in_expectation`, only to decide whether workers are worth starting."""
        return self._pace[0] + self._pace[1] * len(self._stations)

    # The equilibrium.

    @abstractmethod
    def in_expectation(self, *, mixing: bool = True) -> Equilibrium:
        """Solve in expected payoff. Without `mixing`, the stuffer keeps to one vector."""

    def sketch(self) -> Equilibrium:
        """Return about that play, as quickly as can be. Its value and bounds may say nothing."""
        return self.in_expectation(mixing=False)

    def remaining_gain(self, solution: Equilibrium) -> float:
        """Return the most that a player may still gain there, relative to the payoff at stake."""
        stake = max(solution.upper_bound, self.game.election.payoff_resolution)
        return solution.certificate.gap / stake if stake else 0.0

    @abstractmethod
    def in_probability(self, tolerance: float, progress: Progress | None) -> Equilibrium:
        """Solve in win probability."""

    def first_plan(self) -> Equilibrium:
        """Return a quick plan for the win, from which `in_probability` starts."""
        return self.in_expectation(mixing=False)

    @property
    def improves_first_plan(self) -> bool:
        """Whether the double oracle may then take over."""
        with suppress(InputError):
            return bool(tractable_model(self))
        return False

    def require_tractable(self, tolerance: float) -> None:
        """Raise now any error that `in_probability` would raise for the game's size."""

    # Best responses in the game's own objective.

    def best_stuffer(self, facing: Facing) -> Reply:
        """Answer an inspector, and any others who stuff."""
        if self.game.budget == 0:
            return Reply(np.zeros(len(self._stations)), best=True)
        require(self.game, "replies")
        if self.game.objective == "expected":
            return self.stuffer_reply(facing)
        return self.stuffer_reply_to_win(facing._replace(leads=()), search_rng())

    def best_inspector(self, stuffers: Stuffers, own: CheckedInspector | None = None) -> Reply:
        """Answer those who stuff. With a rival, the reply's gain is over its `own` plan."""
        require(self.game, "replies")
        if self.game.objective == "expected":
            return self.inspector_reply(stuffers, search_rng(), own)
        return self.inspector_reply_to_win(stuffers, search_rng())

    # Best responses in expected payoff.

    def best_votes(self, probabilities: Floats) -> Floats:
        """Return the votes of `best_stuffing`, without the work that its bound may take."""
        return self.best_stuffing(probabilities).amounts

    def best_payoff(self, inspector: CheckedInspector) -> float:
        """Return what the best stuffing found gets."""
        p = inspector.probabilities
        return float(self.game.yields(self.best_votes(p)).against(p))

    def stuffer_reply(self, facing: Facing) -> Reply:
        """Return the best stuffing. Its `most_gain`, if it has one, is over the party's own."""
        filling = self.best_stuffing(facing.inspector.probabilities)
        return Reply(filling.amounts, filling.upper_bound, best=self.game.election.decided_by_total)

    def inspector_reply(
        self, stuffers: Stuffers, rng: np.random.Generator, own: CheckedInspector | None = None
    ) -> Reply:
        """Return the p that goes where most is caught, and what the stuffer is then sure of."""
        yields, exact = mean_yields(self.game, stuffers[0], rng)
        bound = self.game.mission.guarantee(yields) if exact else None
        return Reply(self.game.mission.best_against(yields.caught), bound)

    # Best responses in win probability.

    def stuffer_reply_to_win(
        self, facing: Facing, rng: np.random.Generator, accuracy: float = 1e-8
    ) -> Reply:
        """Search for the stuffing that wins most often."""
        inspector = facing.inspector
        leads = self.promising_stuffings(inspector.probabilities, facing.leads)
        bound = self.win_bound(inspector)
        return Reply(best_gamble(self, inspector, bound, leads, rng, accuracy), win_bound=bound)

    @property
    def is_smooth(self) -> bool:
        """Whether no gamble pays, so that the first `promising_stuffings` needs no search."""
        return False

    def inspector_reply_to_win(self, stuffers: Stuffers, rng: np.random.Generator) -> Reply:
        """Search for the inspection against which the stuffer wins least often.

        Limits between 0 and 1 call for a mix, and there only the most promising one is tried.
        """
        whole, mission = self, self.game.mission
        if mission.fractional:  # every set that such a mix may use is still searched, for the bound
            whole = type(self)(self.game.with_whole_limits())
        leads = [np.flatnonzero(p) for p in whole.promising_inspections(stuffers, rng)]
        stations, bound = best_set(whole, stuffers[0], leads, rng)
        if mission.fractional:
            return Reply(self.promising_inspections(stuffers, rng)[0], win_bound=bound)
        return Reply(1 - uninspected_by(stations[None], len(self._stations))[0], win_bound=bound)

    def promising_stuffings(self, probabilities: Floats, known: Sequence[Floats]) -> list[Floats]:
        """Return starts for the stuffer's search, the most promising first."""
        return list(known) or [self.best_votes(probabilities)]

    def promising_inspections(self, stuffers: Stuffers, rng: np.random.Generator) -> list[Floats]:
        """Return starts for the inspector's search, each as its p, the most promising first."""
        return [self.inspector_reply(stuffers, rng).choice]
