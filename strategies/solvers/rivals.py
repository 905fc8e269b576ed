"""The equilibrium of three: both parties stuff, and the commission minimises `game.commission`.

The plebiscite is solved in `allocation/commission.py`. A parliament is approximated by it: give a
vote at station j the price f_j'(z_j − u_j), solve the plebiscite in which votes are worth their
prices, and repeat. What each player could still gain is then measured on the true seats.
"""

import dataclasses

import numpy as np

from simulator.contest import Contest, net_votes
from simulator.game import Game
from simulator.mission import Yields
from simulator.numerics.arrays import Floats
from simulator.plans import StuffingLottery
from simulator.referee import CheckedStuffer
from strategies.allocation.commission import Choice, choose
from strategies.allocation.district_seats import DistrictSeats, PriceSteps
from strategies.allocation.parties import Parties, Party, Play
from strategies.allocation.water_filling import water_fill
from strategies.responses.rivalry import commission_reply, party_reply
from strategies.solution import Certificate, Equilibrium, Rivalry, sets_of_play
from strategies.solvers.expected_payoff import solve_expected

_MOST_STEPS, _SETTLED = 40, 1e-6
#: A lower price, as a share of the highest, would overflow a steep cost.
_LOWEST_PRICE = 1e-6


def solve_rivals(game: Game, method: str) -> Equilibrium:
    """Solve a game that has a `rival_budget`."""
    if not game.contested:
        return _unopposed(solve_expected(game, method))
    first, second = (Party(side.stations.costs, side.budget) for side in (game, game.mirror))
    parties = Parties(first, second, game.mission)
    if game.election.decided_by_total:
        play, proved, fair = choose(parties, game.commission)
    else:
        play, proved = _by_prices(game, parties, game.commission), False
        fair = play if game.commission == "fraud" else _by_prices(game, parties, "fraud")
    p, (z, u) = play.probabilities, play.votes
    lottery = StuffingLottery(z, label="equilibrium")
    stuffer, rival = CheckedStuffer(game, lottery), CheckedStuffer(game.mirror, StuffingLottery(u))
    net = Contest(stuffer, rival).mean_yields(game.election)
    assert net is not None
    rivalry = Rivalry(
        rival_stuffing=u,
        surviving_votes=play.values[0],
        rival_surviving_votes=play.values[1],
        least_fraud=fair.total,
        stuffer_gain=party_reply(game, p, rival, stuffer).most_gain or 0.0,
        rival_gain=party_reply(game.mirror, p, stuffer, rival).most_gain or 0.0,
        inspector_gain=commission_reply(game, stuffer, rival, p).gain or 0.0,
        best_proved=proved,
    )
    value = play.net if game.election.decided_by_total else float(net.against(p))
    return Equilibrium(
        game=game,
        method=method,
        value=value,
        certificate=_certificate(game, parties, Choice(play, proved, fair), value),
        stuffing_lottery=lottery,
        inspection_probabilities=p,
        sets=sets_of_play(game, lottery, p),
        rivalry=rivalry,
    )


def _unopposed(solution: Equilibrium) -> Equilibrium:
    votes = float(
        solution.game.mission.survival(solution.inspection_probabilities) @ solution.stuffing
    )
    gap, nothing = solution.certificate.gap, np.zeros_like(solution.stuffing)
    proved = solution.certificate.relative_gap <= _SETTLED
    return dataclasses.replace(
        solution, rivalry=Rivalry(nothing, votes, 0.0, votes, gap, 0.0, gap, proved)
    )


def _certificate(game: Game, parties: Parties, choice: Choice, value: float) -> Certificate:
    """Bound the least that the commission can make of what it minimises."""
    play, mission = choice.play, game.mission
    if not game.election.decided_by_total:
        sides = zip((game, game.mirror), play.votes, strict=True)
        fraud = sum(float(side.yields(votes).against(play.probabilities)) for side, votes in sides)
        return Certificate(
            0.0, fraud if game.commission == "fraud" else abs(value), upper_proved=False
        )
    if game.commission == "outcome":
        return Certificate(abs(value) if choice.proved else 0.0, abs(value))
    both, worth = play.votes[0] + play.votes[1], mission.survival(play.probabilities)
    most = sum(water_fill(party.costs, worth, party.budget).upper_bound for party in parties[:2])
    return Certificate(mission.guarantee(Yields(both, both * mission.missed)), most)


def _by_prices(game: Game, parties: Parties, commission: str) -> Play:
    seats, mission = DistrictSeats(game.stations), game.mission

    def relative(prices: Floats) -> Floats:
        return np.maximum(prices / prices.max(), _LOWEST_PRICE) if prices.any() else prices + 1

    # A certain margin has no slope, so it is priced as an optimist would.
    reach = [party.costs.stuffing_for(party.budget) for party in parties[:2]]
    hopeful = seats.average_prices(reach[0]) + DistrictSeats(game.mirror.stations).average_prices(
        reach[1]
    )

    def prices_at(net: Floats) -> Floats:
        return np.where(game.stations.sd > 0, seats.prices(net), hopeful)

    steps = PriceSteps(relative(prices_at(np.zeros(len(game.stations)))))
    for _ in range(_MOST_STEPS):
        prices = steps.prices
        first, second = (Party(party.costs.priced(prices), party.budget) for party in parties[:2])
        play = choose(Parties(first, second, mission), commission, thorough=False).play
        z, u = (
            party.within_budget(worth / prices)
            for party, worth in zip(parties[:2], play.votes, strict=True)
        )
        if steps.towards(relative(prices_at(net_votes(z, u))), prices * (z + u)) < _SETTLED:
            break

    # What an imperfect inspector leaves has a price of its own, which the parties now allow for.
    p, steps = (
        play.probabilities,
        PriceSteps(relative(prices * mission.survival(play.probabilities))),
    )
    for _ in range(0 if mission.perfect else _MOST_STEPS):
        worth = (1 - p) * prices_at(z - u) + p * mission.missed * prices_at(
            (z - u) * mission.missed
        )
        if steps.towards(relative(worth), steps.prices * (z + u)) < _SETTLED:
            break
        z, u = (
            water_fill(party.costs, steps.prices, party.budget).amounts for party in parties[:2]
        )
    return parties.against(p, (z, u))
