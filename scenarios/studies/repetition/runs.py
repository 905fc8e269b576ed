"""One run: the same two players in one election after another."""

import copy
from typing import Any, NamedTuple

import numpy as np

from simulator import Game, Seen
from simulator.errors import blaming
from simulator.mission import Yields
from simulator.numerics.arrays import Floats, as_masks
from simulator.plans import label_of, learns
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.analyses import analysis_of

#: The first number of a run's stream keys, which no block of the engine and no search has.
_STREAMS = 3


class Run(NamedTuple):
    """What a run gave."""

    #: For each kept round: its payoff, the mean so far, and the mean play's exploitability.
    history: Floats
    mean_stuffing: Floats
    mean_inspection: Floats


def play_run(
    game: Game, players: tuple[Any, Any], kept: list[int], audit: bool, seed: int, number: int
) -> Run:
    """Play up to the last of the `kept` rounds. A player is a learner, or has its plan already.

    The mean play is the mix of the vectors that were played, against the mean of the chances that
    were stated. So the luck of the inspector's draws does not count against it.
    """
    stuffer, inspector = map(copy.deepcopy, players)
    streams = np.random.SeedSequence(seed, spawn_key=(_STREAMS, number)).spawn(2)
    stuffers_luck, inspectors_luck = map(np.random.default_rng, streams)
    count, analysis, wanted, history = len(game.stations), analysis_of(game), set(kept), []
    sums, visits, payoffs = np.zeros((4, count)), np.zeros(count, np.intp), 0.0
    learners = [(player, player is stuffer or audit) for player in (stuffer, inspector)]
    learners = [(player, sees_all) for player, sees_all in learners if learns(player)]
    for now in range(1, kept[-1] + 1):
        stuffs = CheckedStuffer(game, stuffer, one_round=True) if learns(stuffer) else stuffer
        goes = CheckedInspector(game, inspector, one_round=True) if learns(inspector) else inspector
        votes = stuffs.draw(stuffers_luck, 1)[0] if stuffs.pure is None else stuffs.pure
        inspected = as_masks(goes.draw(inspectors_luck, 1), count)[0]
        yields = game.yields(votes)
        payoffs += (payoff := float(yields.against(inspected * 1.0)))
        sums += votes, yields.alone, yields.caught, goes.probabilities
        visits += inspected
        if now in wanted:
            _, alone, caught, p = sums / now
            conceded = analysis.best_stuffing(np.minimum(p, 1)).upper_bound
            gap = conceded - game.mission.guarantee(Yields(alone, alone - caught))
            history.append((payoff, payoffs / now, max(gap, 0.0)))
        for player, sees_all in learners:
            seen = Seen(inspected.copy(), np.where(inspected | sees_all, votes, np.nan))
            with blaming(f"{label_of(player)!r}, told of round {now:,}"):
                player.observe(seen)
    mean_stuffing, _, _, p = sums / kept[-1]
    goes.check_visits(visits, kept[-1], p := np.minimum(p, 1))
    return Run(np.array(history), mean_stuffing, p)
