"""What a reply gained, from its result `after` and that of the pair it deviates from, `before`.

With a rival the commission has an aim of its own, so its gain is not the stuffer's loss. Its
functions then also return the stuffer's payoff after the deviation, and otherwise None.
"""

from simulator import Estimate, Game, Result
from strategies.replies import Reply


def at_stake(game: Game, reply: Reply) -> float:
    """Return the size of a party's payoff, to which a tolerance is relative."""
    return float(game.payoffs(reply.choice).sum()) if game.contested else reply.bound or 0.0


def party_gain(game: Game, after: Result, before: Result) -> Estimate:
    """Return how much a party's expected payoff rose."""
    election, paired = game.election, game.election.count(after.paired)
    # A rival makes the payoff a net one. Among districts, drawn margins would hide a small gain.
    if game.contested or (not election.additive and paired.exact is None):
        return election.payoff(after).minus(election.payoff(before))
    return paired


def inspector_gain(
    game: Game, reply: Reply, after: Result, before: Result
) -> tuple[Estimate, float | None]:
    """Return the inspector's gain in expected payoff."""
    if not game.contested:
        return party_gain(game, after, before).negated(), None
    if reply.most_gain is not None:
        gain = Estimate.exactly(reply.most_gain)
    elif reply.gain:
        gain = reply.gain
    elif game.commission == "outcome":
        gain = game.election.payoff(before).nearer_zero_by(party_gain(game, after, before))
    else:  # only a plebiscite comes here, where the fraud is in votes
        ours, theirs = (side.paired.surviving_votes for side in after.sides)
        gain = ours.negated().minus(theirs)
    return gain, game.election.payoff(after).best


def inspector_gain_to_win(
    game: Game, after: Result, before: Result
) -> tuple[Estimate, float | None]:
    """Return the inspector's gain in win probability."""
    win, gain = game.election.win, Estimate.exactly(0.0)
    if not game.contested:
        return win(after.paired).negated(), None
    if game.commission == "outcome" and before.change:
        gain = win(before.change).nearer_zero_by(win(after.paired))
    return gain, win(after).best
