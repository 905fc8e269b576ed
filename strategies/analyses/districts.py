"""Playing for a parliament whose stations share districts, where seats do not add up by station."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from strategies.analyses.majority import MajorityAnalysis
from strategies.districts.bounds import conceded, guarantee
from strategies.districts.filling import fill_districts
from strategies.districts.mixing import MOST_BOOTHS, mix_in_districts
from strategies.districts.prices import solve_districts
from strategies.districts.search import SMALL_GAME, best_offers, search_seats
from strategies.districts.seats import DistrictSeats
from strategies.replies import Facing, Reply, Stuffers
from strategies.solution import Equilibrium
from strategies.spending.water_filling import Filling
from strategies.winning.models.race_wins import seats_model
from strategies.winning.models.win_model import InspectionMix
from strategies.winning.searches.inspector_search import search_inspection
from strategies.winning.searches.local_search import local_peak
from strategies.winning.searches.sampled_sets import (
    best_on_fresh_draws,
    search_rng,
    some_vectors,
    stand_in,
)

#: Up to so many booths, the search runs if the first reply is this far below its bound.
_WORTH_SEARCHING = {300: 1e-6, 30_000: 0.1}
#: Where it sees only a sample of the sets, so many of its peaks are compared on fresh draws.
_FINALISTS, _ACCURACY = 30, 1e-8


def _worth_searching(booths: int) -> float:
    return next((gap for most, gap in _WORTH_SEARCHING.items() if booths <= most), 1.0)


class DistrictAnalysis(MajorityAnalysis):
    """A vote is worth its district's price, which depends on the other votes there."""

    tolerance = 0.02

    def in_expectation(self, *, mixing: bool = True) -> Equilibrium:
        priced = solve_districts(self.game)
        if mixing and self._is_small and self.remaining_gain(priced) > self.tolerance:
            return mix_in_districts(priced)
        return priced

    @property
    def _is_small(self) -> bool:
        """Whether every set of inspectors can be tried."""
        return len(self._stations) <= MOST_BOOTHS

    def best_votes(self, probabilities: Floats) -> Floats:
        return fill_districts(self.game, probabilities)

    def best_stuffing(self, probabilities: Floats) -> Filling:
        """Return the reply to the mean votes, with a bound that holds under any design."""
        stuffing = self.best_votes(probabilities)
        return Filling(stuffing, conceded(self.game, probabilities, stuffing, uncorrelated=False))

    def best_payoff(self, inspector: CheckedInspector) -> float:
        """Return the best reply's seats; in a large game, those of each district's mean votes."""
        if self._is_small:
            return self._mean_seats(self.stuffer_reply(Facing(inspector)).choice, inspector)
        p = inspector.probabilities
        left = self.best_votes(p) * self.game.mission.survival(p)
        return float(self._stations.races.seats_gained(self._stations.by_race(left)).sum())

    def _mean_seats(self, votes: Floats, inspector: CheckedInspector) -> float:
        """Return what some votes gain against the inspector's sets, or against a sample of them."""
        model = seats_model(self.game)
        mix, _ = stand_in(inspector, model, search_rng())
        return model.value(votes, mix) * float(self._stations.races.weight.sum())

    def stuffer_reply(self, facing: Facing) -> Reply:
        """Return the reply to the mean votes if it is near the bound, and else search further."""
        inspector, leads = facing.inspector, facing.leads
        game, p, rng = self.game, inspector.probabilities, search_rng()
        stuffing, model = fill_districts(game, p), seats_model(game)
        uncorrelated = inspector.promises.uncorrelated
        bound = conceded(game, p, stuffing, uncorrelated=uncorrelated)
        mix, whole = stand_in(inspector, model, rng)
        seats = model.value(stuffing, mix) * self._stations.races.weight.sum()
        if seats < bound * (1 - _worth_searching(len(p))):
            peaks = search_seats(game, mix, [stuffing, *leads])
            finalists = [stuffing, *leads, *(peak.stuffing for peak in peaks[:_FINALISTS])]
            stuffing = peaks[0].stuffing
            if not whole:
                stuffing = best_on_fresh_draws(finalists, inspector, model, rng, _ACCURACY)
            bound = min(bound, conceded(game, p, stuffing, uncorrelated=uncorrelated))
        elif whole and len(mix.chances) > 1:
            stuffing = local_peak(game, model, mix, stuffing, _ACCURACY).stuffing
        return Reply(stuffing, bound)

    def inspector_reply(
        self, stuffers: Stuffers, rng: np.random.Generator, own: CheckedInspector | None = None
    ) -> Reply:
        """Against a stuffer who mixes, a small game tries every set.

        A larger one goes where one visit alone would take most seats.
        """
        if (vector := stuffers[0].pure) is not None:
            sure, probabilities = guarantee(self.game, vector)
            return Reply(probabilities, sure)
        stations, mission = self._stations, self.game.mission
        if stuffers[0].lottery and self._is_small and not mission.fractional:
            best = search_inspection(
                self.game, seats_model(self.game), stuffers[0].lottery, [], rng
            )
            visited = np.bincount(best.stations, minlength=len(stations)).astype(np.float64)
            return Reply(visited, best.value * float(stations.races.weight.sum()))
        lottery = some_vectors(stuffers[0], rng)
        totals = stations.at_stations(stations.by_race(lottery.vectors))
        left = np.maximum(totals - lottery.vectors * mission.effectiveness, 0)
        caught = lottery.chances @ (stations.seats_gained(totals) - stations.seats_gained(left))
        return Reply(mission.best_against(caught))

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
