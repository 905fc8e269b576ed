"""The analyses where both parties stuff. Each is from one party's side; the other is its rival.

                    in expected payoff               in win probability
    either party    its own net votes or seats       its own chance of winning
    "outcome"       the size of the net              the distance from the honest election's chance
    "fraud"         the sum of both frauds           nothing: it does not care who wins

The commission moves first, and both parties answer its p. With z and u for their false votes,

1. `_solve` finds the commission's p with both replies, by an algorithm in `rivals/`;
2. `in_expectation` then asks for each player's best reply to the other two, apart from the solver;
3. the greatest of those three gains, over the payoff at stake, decides `converged`.

Nothing is repeated here. The gains are proved bounds wherever payoffs add up by station.

In win probability the parties' replies come from a search, and the commission only tries its best
reply in expected payoff. So `verify` can refute a profile there, but never prove it.
"""

import dataclasses
import functools
from abc import abstractmethod

import numpy as np

from simulator import Estimate, Game, StuffingLottery
from simulator.contest import Contest, Profile
from simulator.exact.seat_chances import expected_gain
from simulator.mission import Yields
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector, CheckedStuffer, Pair
from strategies.analyses.base import Analysis
from strategies.analyses.districts import DistrictAnalysis
from strategies.analyses.parliament import ParliamentAnalysis
from strategies.analyses.plebiscite import PlebisciteAnalysis
from strategies.deadline import given_up_in_time
from strategies.designs import design_named
from strategies.districts.seats import visits_to
from strategies.parliament.seat_curve import SeatCurve, WatchedCurve
from strategies.parliament.seat_filling import SeatFiller
from strategies.replies import Facing, Reply, Stuffers
from strategies.rivals.commission import Choice, choose
from strategies.rivals.parties import BALANCED, Spenders
from strategies.rivals.prices import play_by_prices
from strategies.solution import Certificate, Equilibrium, Rivalry
from strategies.spending.water_filling import water_fill
from strategies.winning.models.race_wins import seats_model
from strategies.winning.models.win_model import WinModel
from strategies.winning.searches.sampled_sets import (
    best_on_fresh_draws,
    mean_yields,
    search_rng,
    some_vectors,
    stand_in,
)
from strategies.winning.searches.stuffer_search import search_stuffing

#: The search in win probability has no bound to meet, and stops at this accuracy.
_ACCURACY = 1e-6


class RivalAnalysis(Analysis):
    """The answers that do not depend on the election's rule, for a game of three players."""

    #: How the commission's sets are drawn, where that matters.
    _design = "systematic"
    objectives_differ = False  # only one of them is solved
    _pace = Analysis._pace

    @property
    def unit(self) -> str:
        return f"net {self.game.payoff_unit}"

    def in_expectation(self, *, mixing: bool = True) -> Equilibrium:
        """What each player could still gain is measured apart from the solver."""
        game = self.game
        (play, proved, least_fraud), value, certificate = self._solve()
        p, (z, u) = play.probabilities, play.votes
        plans = Profile((StuffingLottery(z), StuffingLottery(u)), design_named(self._design)(p))
        (ours, theirs), inspector = plans.checked(game)
        replies = (
            self.stuffer_reply(Facing(inspector, [theirs], ours)),
            type(self)(game.mirror).stuffer_reply(Facing(inspector, [ours], theirs)),
            self.inspector_reply([ours, theirs], search_rng(), inspector),
        )
        gains = [max(0.0, r.gain.best) if r.gain else r.most_gain or 0.0 for r in replies]
        bounded = all(reply.most_gain is not None for reply in replies)
        rivalry = Rivalry(u, *play.values, least_fraud.total, *gains, proved, bounded)  # type: ignore[call-arg, arg-type]
        return Equilibrium.of(
            game, z, p, certificate, value=value, rivalry=rivalry, design=self._design
        )

    def remaining_gain(self, solution: Equilibrium) -> float:
        left = solution.rivalry
        assert left is not None
        stakes = [p.game.payoffs(solution.plans[p.game.role].mean).sum() for p in self.game.parties]
        stake = max(*stakes, self.game.election.payoff_resolution) or 1.0
        return float(max(left.stuffer_gain, left.rival_gain, left.inspector_gain) / stake)

    @abstractmethod
    def _solve(self) -> tuple[Choice, float, Certificate]:
        """Return the commission's play, the net payoff, and bounds on the least of its aim."""

    def inspector_reply(
        self, stuffers: Stuffers, rng: np.random.Generator, own: CheckedInspector | None = None
    ) -> Reply:
        """Return the best p. The aim is linear in p, so it is least at an extreme, or 0 between."""
        mission = self.game.mission
        now = own.probabilities if own else mission.in_proportion()
        parts, exact = zip(*(self._yields(*each, now) for each in self._aim(stuffers)), strict=True)
        yields = Yields(*map(sum, zip(*parts, strict=True)))  # type: ignore[arg-type]
        lowest, highest = mission.best_against(yields.caught), mission.best_against(-yields.caught)
        least, most = float(yields.against(lowest)), float(yields.against(highest))
        share = float(np.clip(-least / (most - least), 0, 1)) if most > least else 0.0
        best = highest if share == 1 else lowest + share * (highest - lowest)
        gain = max(0.0, abs(float(yields.against(now))) - abs(float(yields.against(best))))
        return Reply(best, most_gain=gain if all(exact) else None, best=all(exact))

    def _aim(self, stuffers: Stuffers) -> list[tuple[Game, CheckedStuffer]]:
        """Return the votes, each with its game, whose payoffs sum to what the commission minimises.

        The "fraud" in a parliament is the seats that each party's votes would gain alone.
        """
        if self.game.commission == "outcome":
            return [(self.game, Contest(*stuffers))]
        return [(party.game, own) for party, own in zip(self.game.parties, stuffers, strict=True)]

    def _yields(self, game: Game, stuffer: CheckedStuffer, now: Floats) -> tuple[Yields, bool]:
        """Return what some votes yield at each station near the p of `now`, and if it is exact."""
        return mean_yields(game, stuffer, search_rng())

    def stuffer_reply_to_win(
        self, facing: Facing, rng: np.random.Generator, accuracy: float = 1e-8
    ) -> Reply:
        """Search for the stuffing that wins most often against the other party's mean votes."""
        if (model := self.models.guide) is None:
            return Reply(facing.leads[0])
        net = _against(model, facing.others[0])
        mix, _ = stand_in(facing.inspector, net, rng)
        return Reply(search_stuffing(self, net, mix, facing.leads, rng, _ACCURACY)[0].stuffing)

    def inspector_reply_to_win(self, stuffers: Stuffers, rng: np.random.Generator) -> Reply:
        return Reply(self.inspector_reply(stuffers, rng).choice)


class RivalPlebiscite(RivalAnalysis, PlebisciteAnalysis):
    """A party's best reply does not depend on the other's votes. See `rivals/commission.py`."""

    def _solve(self) -> tuple[Choice, float, Certificate]:
        mission, parties = self.game.mission, Spenders.of(self.game)
        play, proved, _ = choice = choose(parties, self.game.commission)
        certificate = Certificate(abs(play.net) if proved else 0.0, abs(play.net))
        if self.game.commission == "fraud":
            both, worth = play.votes[0] + play.votes[1], mission.survival(play.probabilities)
            most = sum(water_fill(p.costs, worth, p.budget).upper_bound for p in self.game.parties)
            certificate = Certificate(mission.guarantee(Yields(both, both * mission.missed)), most)
        return choice, play.net, certificate

    def stuffer_reply(self, facing: Facing) -> Reply:
        best = self.best_stuffing(p := facing.inspector.probabilities)
        yields = facing.own.mean_yields(self.game.election) if facing.own else None
        gain = max(0.0, best.upper_bound - float(yields.against(p))) if yields else None
        return Reply(best.amounts, most_gain=gain, best=True)


class _RivalMajority(RivalAnalysis):
    """A parliament that both parties stuff. `rivals/prices.py` approximates its equilibrium."""

    def _solve(self) -> tuple[Choice, float, Certificate]:
        game = self.game
        play = play_by_prices(game, game.commission)
        least_fraud = play if game.commission == "fraud" else play_by_prices(game, "fraud")
        stuffers = tuple(map(StuffingLottery, play.votes))
        plans = Profile(stuffers, design_named(self._design)(play.probabilities)).checked(game)
        net = expected_gain(game.stations, Pair(Contest(*plans.stuffers), plans.inspector)).best
        aim, rounding = abs(self._aim_at(*plans).best), BALANCED * game.payoffs(play.votes[0]).sum()
        net, aim = (each if abs(each) > rounding else 0.0 for each in (net, aim))
        return Choice(play, False, least_fraud), net, Certificate(0.0, aim, upper_proved=False)

    def inspector_reply(
        self, stuffers: Stuffers, rng: np.random.Generator, own: CheckedInspector | None = None
    ) -> Reply:
        reply = super().inspector_reply(stuffers, rng, own)
        if reply.most_gain is not None or not own:
            return reply
        before = self._aim_at(stuffers, own)
        step = self._aim_at(stuffers, CheckedInspector(self.game, reply)).minus(before)
        return dataclasses.replace(reply, gain=before.nearer_zero_by(step))

    def _aim_at(self, stuffers: Stuffers, inspector: CheckedInspector) -> Estimate:
        parts = [
            expected_gain(game.stations, Pair(votes, inspector))
            for game, votes in self._aim(stuffers)
        ]
        return functools.reduce(lambda total, part: total.minus(part.negated()), parts)


class RivalParliament(_RivalMajority, ParliamentAnalysis):
    """Each station is a race of its own, so every gain has a bound."""

    def stuffer_reply(self, facing: Facing) -> Reply:
        """Return the best stuffing, with seats reckoned against the other party's mean votes."""
        inspector, (other,), own, _ = facing
        game, against, p = self.game, _mean_votes(other), inspector.probabilities
        missed = 1 - game.mission.effectiveness
        behind = SeatCurve(game.stations.replace(mean=game.stations.mean - against), game.budget)
        curve = WatchedCurve(behind, p, missed, against * (1 - missed))
        best = SeatFiller(curve, game.budget).best(np.ones_like(p))
        gains = own.expect(curve.gain) if own and other.pure is not None else None
        gain = None if gains is None else max(0.0, best.upper_bound - float(gains.sum()))
        return Reply(best.amounts, most_gain=gain)


class RivalDistricts(_RivalMajority, DistrictAnalysis):
    """Seats do not add up by station, so every reply comes from a search, and none has a bound."""

    _design = "pivotal"

    def stuffer_reply(self, facing: Facing) -> Reply:
        """Search from the one-sided reply in the game whose margins hold the other's mean votes."""
        inspector, (other,), own, _ = facing
        game, stations, rng = self.game, self._stations, search_rng()
        lost = stations.by_race(_mean_votes(other) * game.mission.survival(inspector.probabilities))
        behind = stations.replace_races(mean=stations.races.mean - lost)
        alone = DistrictAnalysis(game.without_rival().replace(stations=behind))
        best, net = alone.best_votes(inspector.probabilities), _against(seats_model(game), other)
        with given_up_in_time():
            leads = [alone.stuffer_reply(Facing(inspector)).choice]
            leads += [_mean_votes(own)] if own else []
            mix, _ = stand_in(inspector, net, rng)
            peaks = search_stuffing(self, net, mix, leads, rng, _ACCURACY)
            leads += [peak.stuffing for peak in peaks]
            best = best_on_fresh_draws(leads, inspector, net, rng, _ACCURACY)
        if not own:
            return Reply(best)
        after, before = (
            expected_gain(game.stations, Pair(Contest(votes, other), inspector))
            for votes in (CheckedStuffer(game, Reply(best)), own)
        )
        return Reply(best, gain=after.minus(before))

    def _yields(self, game: Game, stuffer: CheckedStuffer, now: Floats) -> tuple[Yields, bool]:
        """Return yields that are linear near `now`. What no visit changes is spread evenly."""
        seats, caught, _ = visits_to(game, some_vectors(stuffer, search_rng()).mean, now)
        rest = np.full(len(now), (seats - (1 - now) @ caught) / len(now))
        return Yields(rest + caught, rest), False


def _against(model: WinModel, other: CheckedStuffer) -> WinModel:
    """Return the model in which another party's mean votes count against the stuffer."""
    against = _mean_votes(other)
    return dataclasses.replace(model, wins_of=lambda votes: model(votes - against), exact=False)


def _mean_votes(stuffer: CheckedStuffer) -> Floats:
    if (votes := stuffer.mean_votes) is not None:
        return votes
    return np.asarray(some_vectors(stuffer, search_rng()).vectors.mean(axis=0))
