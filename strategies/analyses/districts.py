"""Playing for a parliament whose stations share districts, where seats do not add up by station."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from strategies.analyses.majority import MajorityAnalysis
from strategies.districts.bounds import conceded
from strategies.districts.filling import fill_districts
from strategies.districts.mixing import MOST_BOOTHS, mix_in_districts
from strategies.districts.prices import first_candidate, solve_districts
from strategies.districts.replies import best_seats, best_stuffing, best_visits
from strategies.districts.search import SMALL_GAME, best_offers
from strategies.districts.seats import DistrictSeats
from strategies.replies import Facing, Reply, Stuffers
from strategies.solution import Equilibrium
from strategies.spending.water_filling import Filling
from strategies.winning.models.win_model import InspectionMix


class DistrictAnalysis(MajorityAnalysis):
    """A vote is worth its district's price, which depends on the other votes there."""

    tolerance = 0.02

    def in_expectation(self, *, mixing: bool = True) -> Equilibrium:
        priced = solve_districts(self.game)
        mixes = mixing and len(self._stations) <= MOST_BOOTHS
        wide = self.remaining_gain(priced) > self.tolerance
        return mix_in_districts(priced) if mixes and wide else priced

    def sketch(self) -> Equilibrium:
        found = first_candidate(self.game)
        return self._unbounded(found.amounts, found.probabilities)

    def best_votes(self, probabilities: Floats) -> Floats:
        return fill_districts(self.game, probabilities)

    def best_stuffing(self, probabilities: Floats) -> Filling:
        """Return the reply to the mean votes, with a bound that holds under any design."""
        stuffing = self.best_votes(probabilities)
        return Filling(stuffing, conceded(self.game, probabilities, stuffing, uncorrelated=False))

    def best_payoff(self, inspector: CheckedInspector) -> float:
        return best_seats(self.game, inspector)

    def stuffer_reply(self, facing: Facing) -> Reply:
        return best_stuffing(self.game, facing.inspector, facing.leads)

    def inspector_reply(
        self, stuffers: Stuffers, rng: np.random.Generator, own: CheckedInspector | None = None
    ) -> Reply:
        return best_visits(self.game, stuffers[0], rng)

    @cached_property
    def average_worth(self) -> Floats:
        most = self._stations.by_race(self.all_in)
        return self._stations.at_stations(DistrictSeats(self._stations.races).average_prices(most))

    def coalitions(
        self, mix: InspectionMix, peaks: Sequence[Floats], rng: np.random.Generator
    ) -> Iterable[Floats]:
        """The best offers decide about one small game in ten."""
        small = len(self._stations) <= SMALL_GAME
        return best_offers(self.game, mix) if small and self.game.budget else ()
