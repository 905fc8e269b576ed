"""`verify` where both parties stuff: the best deviation of each of three players.

                    in expected payoff               in win probability
    either party    its own net votes or seats       its own chance of winning
    "outcome"       the size of the net              the distance from the honest election's chance
    "fraud"         the sum of both frauds           nothing: it does not care who wins

In win probability the parties' deviations come from a search, and the commission only tries its
best reply in expected payoff. So a pair can be refuted there, but never proved.
"""

from dataclasses import replace

from scenarios.studies.verdicts import Assessment, Deviation, Verification, change_of, visited
from simulator import Estimate, Game, InputError, Result, StuffingLottery
from simulator.elections import Chance
from simulator.engine import play_pairs
from simulator.engine.options import SimulationOptions
from simulator.engine.parallel import one_blas_thread
from simulator.referee import CheckedStuffer, Pair
from strategies.designs import simplest_plan
from strategies.responses.rivalry import commission_reply, party_gamble, party_reply
from strategies.responses.win_model import tolerance_at

_NO_GAIN = Estimate(0.0, 0.0, 0.0, 0.0)


def verify_three(
    game: Game, pair: Pair, rival: CheckedStuffer, tolerance: float, options: SimulationOptions
) -> Verification:
    """Play the three strategies and each one's deviations on the same elections."""
    (stuffer, inspector), election, p = pair, game.election, pair.inspector.probabilities
    with one_blas_thread:
        ours, theirs = (
            party_reply(game, p, rival, stuffer),
            party_reply(game.mirror, p, stuffer, rival),
        )
        reply = commission_reply(game, stuffer, rival, p)
        our_gamble = party_gamble(game, inspector, rival, ours.stuffing)
        their_gamble = party_gamble(game.mirror, inspector, stuffer, theirs.stuffing)
    plays = {
        "as given": (stuffer, inspector, rival),
        "inspector": (stuffer, simplest_plan(reply.probabilities), rival),
        "stuffer": (StuffingLottery(ours.stuffing), inspector, rival),
        "stuffer, to win": (StuffingLottery(our_gamble), inspector, rival),
        "rival": (stuffer, inspector, StuffingLottery(theirs.stuffing)),
        "rival, to win": (stuffer, inspector, StuffingLottery(their_gamble)),
    }
    played = dict(zip(plays, play_pairs(game, list(plays.values()), options, rival), strict=True))
    base, watched = played["as given"], played["inspector"]
    assert base.rival is not None
    assert base.change is not None

    def rivals(name: str) -> Result:
        result = played[name].rival
        assert result is not None
        return result

    payoff, mirror = election.payoff(base), game.mirror.election
    commission = Deviation(
        visited(game, reply.probabilities),
        _commission_gain(game, base, watched)
        if reply.gain is None
        else Estimate(*[reply.gain] * 4),
        reply.gain,
        reply.probabilities,
        election.payoff(watched).best,
    )
    stakes = [
        side.payoffs(best.stuffing).sum() for side, best in ((game, ours), (game.mirror, theirs))
    ]
    expected = Assessment(
        unit=f"net {election.unit}",
        payoff=payoff,
        stuffer=Deviation(
            ours.stuffing, election.payoff(played["stuffer"]).minus(payoff), ours.most_gain
        ),
        inspector=commission,
        tolerance=tolerance * max(float(max(stakes)), election.payoff_resolution),
        rival=Deviation(
            theirs.stuffing,
            _own_payoff(game, played["rival"]).minus(_own_payoff(game, base)),
            theirs.most_gain,
        ),
    )
    win, moved = election.win(base), election.win(base.change)
    steadier = _NO_GAIN
    if game.commission == "outcome":
        steadier = _nearer_zero(moved, election.win(change_of(watched)))
    winning = Assessment(
        unit="win probability",
        payoff=win,
        stuffer=Deviation(our_gamble, election.win(change_of(played["stuffer, to win"])), None),
        inspector=replace(commission, gain=steadier, most=None, value=election.win(watched).best),
        tolerance=tolerance_at(tolerance, Chance.of(win.best).rarer),
        rival=Deviation(
            their_gamble,
            mirror.win(change_of(rivals("rival, to win"))),
            None,
            value=election.win(played["rival, to win"]).best,
        ),
    )
    return Verification(game, base, expected, winning, None)


def _own_payoff(game: Game, result: Result) -> Estimate:
    """Return the rival's expected payoff. A seat that ends in a certain tie is neither party's."""
    if game.election.decided_by_total or result.rival is None:
        return game.election.payoff(result).negated()
    return game.mirror.election.payoff(result.rival)


def _commission_gain(game: Game, base: Result, watched: Result) -> Estimate:
    """Estimate it, where some party's plan cannot state its means."""
    election = game.election
    if game.commission == "outcome":
        before = election.payoff(base)
        return _nearer_zero(before, election.payoff(watched).minus(before))
    if not election.decided_by_total or watched.rival is None:
        raise InputError("commission 'fraud' in a parliament needs stuffers whose means are known")
    return (
        change_of(watched).surviving_votes.negated().minus(change_of(watched.rival).surviving_votes)
    )


def _nearer_zero(before: Estimate, step: Estimate) -> Estimate:
    """Return |before| − |before + step|. The first's error counts only if the sign may change."""
    gain = abs(before.best) - abs(before.best + step.best)
    if before.exact is not None and step.exact is not None:
        return Estimate(gain, gain, gain, gain)
    error, doubt = ((e.high - e.low) / 2 if e.exact is None else 0.0 for e in (step, before))
    keeps_its_sign = min(abs(before.best), abs(before.best + step.best)) > error + doubt
    if not (keeps_its_sign and before.best * (before.best + step.best) > 0):
        error += 2 * doubt
    return Estimate(gain, gain - error, gain + error)
