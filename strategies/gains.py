"""What each player would gain by a best response, from formulas and not from simulated elections.

The sum of the gains is the *exploitability* of the strategies, which OpenSpiel calls NashConv. It
is 0 just at an equilibrium. With one party it is what the inspector's strategy concedes, less what
the stuffer's guarantees.
"""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from simulator import Estimate, Game, InputError, Inspector, Stuffer, estimates
from simulator.contest import Profile
from simulator.engine.parallel import one_blas_thread
from simulator.exact.seat_chances import expected_gain
from simulator.game import require_game
from simulator.records import Displayed
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.analyses import Analysis, analysis_of
from strategies.refusals import require
from strategies.registry import INSPECTORS, STUFFERS
from strategies.replies import AT_THE_BOUND, Facing, Reply
from strategies.winning.searches.sampled_sets import some_vectors

#: A gain below this share of an expected payoff is its rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class Exploitability(Displayed):
    """What each side gains by its best response, in the game's objective.

    Attributes:
        stuffer, inspector: Each side's gain. With a rival, the inspector's is in its own aim.
        total: The sum of all gains.
        proved: Whether each gain is exact, and its response known to be the best. If not, a side
            may gain more.
        unit: What they are counted in.
        rival: The other party's gain, in a game that has one.
        margin: If some payoffs were estimated, how far the total may be off; else 0.
    """

    stuffer: float
    inspector: float
    total: float
    proved: bool
    unit: str
    rival: float | None = None
    margin: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the fields by name."""
        return asdict(self)

    def _summary(self) -> str:
        gains = {"stuffer": self.stuffer, "rival": self.rival, "inspector": self.inspector}
        parts = ", ".join(f"{role} {gain:.6g}" for role, gain in gains.items() if gain is not None)
        return f"{self.total:.6g} {self.unit} ({parts}); {'' if self.proved else 'not '}proved"


def exploitability(
    game: Any,
    stuffer: Stuffer | str | None = None,
    inspector: Inspector | str | None = None,
    *,
    rival: Stuffer | str | None = None,
) -> Exploitability:
    """Say how far some strategies are from an equilibrium.

    A payoff that has no formula is estimated on draws of the strategies; and a win probability
    that has no exact model either is simulated. The answer is then not `proved`.

    Args:
        game: A `Game`, or a loaded scenario.
        stuffer, inspector, rival: Strategies or their names. By default they are the scenario's, or
            else the equilibrium.

    Returns:
        Each side's gain from a best response, their `total`, and whether that is `proved`.

    Example:
        >>> from simulator import Stations
        >>> game = Game(Stations(mean=[0, 0], sd=1), budget=8, inspectors=1)
        >>> found = exploitability(game, "all-in", "equilibrium")
        >>> round(found.stuffer, 3), round(found.inspector, 3), found.proved
        (0.586, 1.414, True)
    """
    given = {"stuffer": stuffer, "inspector": inspector, "rival": rival}
    given = {r: getattr(game, r, None) if each is None else each for r, each in given.items()}
    if getattr(game, "distribution", None) is not None:
        raise InputError("exploitability assumes Gaussian margins, so it takes no distribution")
    require_game(game := getattr(game, "game", game))
    require(game, "replies")
    for role in ("inspector", *(party.game.role for party in game.parties)):
        registry = INSPECTORS if role == "inspector" else STUFFERS
        given[role] = registry.build("equilibrium" if given[role] is None else given[role])
    with one_blas_thread:
        return _gains(game, Profile.of(game, **given).checked(game))  # type: ignore[arg-type]


class Answered(NamedTuple):
    """A best response, the stuffer's payoff with it, and whether that is exact and the best."""

    reply: Reply
    payoff: Estimate
    proved: bool


def payoff_of(analysis: Analysis, profile: Profile) -> Estimate:
    """Return the first party's payoff in the game's objective, net of any rival's."""
    game, inspector = analysis.game, profile.inspector
    if game.objective == "win-probability":
        return analysis.plan_chance(profile.stuffers[0], inspector)
    if not game.election.decided_by_total:
        return expected_gain(game.stations, profile.pair)
    own, *others = (_surviving(game, stuffer, inspector) for stuffer in profile.stuffers)
    return own.minus(others[0]) if others else own


def stuffer_answers(analysis: Analysis, profile: Profile) -> Answered:
    """Let the first party best respond."""
    own, *others = profile.stuffers[: len(analysis.game.contenders)]
    reply = analysis.best_stuffer(Facing(profile.inspector, others, own))
    return _answered(analysis, reply, profile.with_stuffer(0, CheckedStuffer(analysis.game, reply)))


def inspector_answers(analysis: Analysis, profile: Profile) -> Answered:
    """Let the inspector best respond."""
    stuffers = profile.stuffers[: len(analysis.game.contenders)]
    reply = analysis.best_inspector(stuffers, profile.inspector)
    after = profile._replace(inspector=CheckedInspector(analysis.game, reply))
    return _answered(analysis, reply, after)


def _answered(analysis: Analysis, reply: Reply, after: Profile) -> Answered:
    payoff, resolution = payoff_of(analysis, after), analysis.game.election.payoff_resolution
    return Answered(reply, payoff, payoff.exact is not None and reply.is_proved(payoff, resolution))


def _gains(game: Game, profile: Profile) -> Exploitability:
    """A party without money gains nothing."""
    sides = [analysis_of(party.game) for party in game.contenders]
    payoffs = [payoff_of(side, profile.seen_by(n)) for n, side in enumerate(sides)]
    gains, proofs = [], []
    for n, side in enumerate(sides):
        reply, after, proved = stuffer_answers(side, profile.seen_by(n))
        gains.append(gain := after.minus(payoffs[n]))
        if reply.most_gain is not None:
            stake = max(side.game.payoffs(reply.choice).sum(), game.election.payoff_resolution)
            proved |= bool(reply.most_gain - gain.best <= AT_THE_BOUND * stake)
        proofs.append(proved)
    reply, after, proved = inspector_answers(sides[0], profile)
    gain = _for_its_aim(game, profile, reply, payoffs[0], after)
    gains, proofs = [*gains, gain], [*proofs, proved or reply.most_gain is not None]
    rounding = _ROUNDING * abs(payoffs[0].best) * (game.objective == "expected")
    *parties, watching = (each.best if each.best > rounding else 0.0 for each in gains)
    return Exploitability(
        stuffer=parties[0],
        inspector=watching,
        total=sum(parties) + watching,
        proved=all(proofs) and all(each.exact is not None for each in gains),
        unit=sides[0].unit if game.objective == "expected" else "win probability",
        rival=sum(parties[1:], 0.0) if game.parties[1:] else None,
        margin=sum(each.margin for each in gains),
    )


def _for_its_aim(
    game: Game, profile: Profile, reply: Reply, before: Estimate, after: Estimate
) -> Estimate:
    """Return the inspector's gain, from the stuffer's payoffs where that follows from them."""
    if not game.contested:
        return before.minus(after)
    if reply.most_gain is not None:
        return Estimate.exactly(reply.most_gain)
    if reply.gain:
        return reply.gain
    if game.commission == "outcome":
        return before.nearer_zero_by(after.minus(before))
    inspectors = profile.inspector, CheckedInspector(game, reply)  # the fraud, in a plebiscite
    ours, theirs = (
        Estimate.minus(*(_surviving(game, party, each) for each in inspectors))
        for party in profile.stuffers
    )
    return ours.minus(theirs.negated())


def _surviving(game: Game, stuffer: CheckedStuffer, inspector: CheckedInspector) -> Estimate:
    """Return a party's surviving votes; on draws that no search has seen, if it states no means."""
    if yields := stuffer.mean_yields(game.election):
        return Estimate.exactly(float(yields.against(inspector.probabilities)))
    drawn = some_vectors(stuffer, np.random.default_rng(0)).vectors
    return estimates.of_draws(stuffer.votes(drawn).against(inspector.probabilities))
