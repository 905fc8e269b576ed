"""The commission's p when both parties stuff, in expected votes.

One family holds both of its aims. Call first the party that is ahead where V₁ + V₂ is least, and
minimise V₁ + λ·V₂ as λ falls from 1 to −1:

    "fraud"     λ = 1
    "outcome"   the λ at which Δ = V₁ − V₂ reaches 0; or −1, if it never does

The answer is known to be the best if that minimum is global, and the family does not jump there.
"""

import math
from typing import NamedTuple

from strategies.deadline import time_is_up
from strategies.rivals import many_starts
from strategies.rivals.parties import BALANCED, Play, Spenders
from strategies.rivals.weighted_fraud import AnyCosts, SharedPower, crossing, crossing_near
from strategies.spending.regional_levels import Stakes, level_within

#: Where the problem is not convex, λ is bisected so many times, with so many rounds at each. That
#: lowers the fraud in games too large for `many_starts`.
_BISECTIONS, _ROUNDS = 10, 8
#: Two plays whose p differ by more than this lie on either side of a jump.
_JUMP = 1e-6
_NEARLY_0 = 1e-7


class Choice(NamedTuple):
    """The commission's play, whether it is known to be its best, and the one of least fraud."""

    play: Play
    proved: bool
    least_fraud: Play

    def swapped(self) -> "Choice":
        """Return this choice with the parties in the other order."""
        return Choice(self.play.swapped(), self.proved, self.least_fraud.swapped())


def choose(parties: Spenders, commission: str) -> Choice:
    """Return the commission's best play found."""
    first, second, mission = parties
    ceiling = parties.against(mission.least).values
    if not all(ceiling):  # then it is the one-sided game
        party = first if ceiling[0] else second
        level = level_within(party.costs, party.budget, mission)
        votes = level.amounts, 0 * level.amounts
        play = parties.against(level.probabilities, votes if ceiling[0] else votes[::-1])
        return Choice(play, True, play)
    least_fraud = _minimise_fraud(parties)
    if commission == "fraud" or least_fraud.net == 0:
        choice = Choice(least_fraud, True, least_fraud)
    elif least_fraud.net < 0:
        choice = _minimise_change(parties.swapped(), least_fraud.swapped()).swapped()
    else:
        choice = _minimise_change(parties, least_fraud)
    if time_is_up():  # the searches were cut short, so their votes need not be best replies
        return Choice(parties.against(choice.play.probabilities), False, choice.least_fraud)
    return choice


def _shared_power(parties: Spenders) -> SharedPower | None:
    power, other = (party.costs.shared_power for party in parties[:2])
    return SharedPower(parties, power) if power and power == other else None


def _log_lead(play: Play) -> float:
    """Return log(V₁/V₂), kept finite."""
    first, second = (max(value, 1e-100 * play.total) or 1.0 for value in play.values)
    return math.log(first / second)


def _minimise_fraud(parties: Spenders) -> Play:
    if (family := _shared_power(parties)) is None:
        return AnyCosts(parties).convex(1.0)
    log_weight, _ = crossing_near(
        lambda x: x - family.exponent * _log_lead(family.at(math.exp(x))), 0.0
    )
    return family.at(math.exp(log_weight))


def _minimise_change(parties: Spenders, least_fraud: Play) -> Choice:
    family = _shared_power(parties)
    play, proved = (
        _by_one_power(parties, family, least_fraud)
        if family
        else _by_any_costs(parties, least_fraud)
    )
    if not proved and len(least_fraud.probabilities) <= many_starts.MOST_FOR_SLSQP:
        play = many_starts.improved(parties, least_fraud, play)
    return Choice(_steadied(parties, play), proved, least_fraud)


def _steadied(parties: Spenders, play: Play) -> Play:
    """Where a visit is certain, any money left over is as well spent as kept.

    Of those best replies, the leader takes one that gives the inspectors no reason to leave.
    """
    (first, _, mission), (_, u) = parties, play.votes
    if play.net <= 0 or (mission.survival(play.probabilities) > _JUMP).all():
        return play
    stakes = Stakes(mission.effectiveness, -mission.effectiveness * u)
    z = level_within(first.costs, first.budget, mission, stakes).amounts
    other = parties.against(play.probabilities, (z, u))
    return other if other.values[0] >= play.values[0] * (1 - BALANCED) else play


def _by_one_power(parties: Spenders, family: SharedPower, least_fraud: Play) -> tuple[Play, bool]:
    """Search κ = λ·(V₁/V₂)^k. At κ = −1 the family has the least V₁^(k+1) − V₂^(k+1) of all p."""

    def at(weight: float) -> Play:
        return parties.against(family.at(weight).probabilities)

    if at(-1.0).net <= 0:
        top = math.exp(family.exponent * _log_lead(least_fraud))
        weights = crossing(lambda weight: _log_lead(at(weight)), top, -1.0)
    else:
        logs = crossing_near(lambda x: x - family.exponent * _log_lead(at(-math.exp(x))), 0.0)
        weights = -math.exp(logs[0]), -math.exp(logs[1])
    one, other = map(at, weights)
    smooth = abs(one.probabilities - other.probabilities).max() < _JUMP
    return parties.balance_between(one, other), bool(smooth and family.doubtful.isdisjoint(weights))


def _by_any_costs(parties: Spenders, least_fraud: Play) -> tuple[Play, bool]:
    family = AnyCosts(parties)
    if (alone := family.convex(0.0)).net <= 0:
        known = {1.0: least_fraud}

        def at(weight: float) -> Play:
            return known.get(weight) or known.setdefault(weight, family.convex(weight))

        # If the first party's best p is not unique, the family jumps at λ = 0.
        one, other = at(_NEARLY_0), alone
        if one.net <= 0:
            one, other = map(at, crossing(lambda weight: _log_lead(at(weight)), 1.0, _NEARLY_0))
        return parties.balance_between(one, other), True
    ahead, behind = alone, family.stationary(-1.0, alone)
    if behind.net > 0:
        return parties.balance_between(ahead, behind), False
    high, low = 0.0, -1.0
    for _ in range(_BISECTIONS):
        play = family.stationary(middle := (high + low) / 2, ahead, _ROUNDS)
        if play.net > 0:
            ahead, high = play, middle
        else:
            behind, low = play, middle
    return parties.balance_between(ahead, behind), False
