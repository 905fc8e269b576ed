"""A pair's win probability by simulation, where no win model values it.

1. A short run by the conditional method measures its precision. That run is the answer if it meets
   the default tolerance, or is plainly above or below a value that it is compared with.
2. Otherwise a second run, on other draws, is as long as that tolerance takes, within a limit on its
   work. It is by the sampled method where that does more for the work, as in a very large house
   without a swing.
"""

import math
from functools import partial

from simulator import Estimate, Game, Inspector, Stuffer, estimates, simulate
from simulator.elections import Chance
from strategies.deadline import time_is_up
from strategies.winning.models.win_model import tolerance_at

#: The margin to reach.
_GOAL = 1e-4
#: A conditional run's work is counted in races. One is as slow as so many stations, and a trial
#: itself as so many races.
_MOST_WORK, _STATIONS_A_RACE, _TRIAL_WORK = 2e7, 10, 5
#: The first run's trials, at most and at least; and at most this share of the work.
_FIRST_TRIALS, _FEWEST_TRIALS, _FIRST_SHARE = 4000, 200, 0.2
#: A sampled run's most margins; and its trials at most, and once the time is up.
_MOST_MARGINS, _MOST_SAMPLED, _FEWEST_SAMPLED = 2_000_000_000, 1_000_000, 2000
#: A comparison is plain at so many widths of the interval.
_PLAINLY = 2


def is_plain(estimate: Estimate, compared_with: float) -> bool:
    """Say whether more draws could hardly move an estimate past a value. NaN is never passed."""
    return abs(estimate.best - compared_with) > _PLAINLY * (estimate.high - estimate.low)


def simulated_win(
    game: Game, stuffer: Stuffer, inspector: Inspector, compared_with: float = math.nan
) -> Estimate:
    """Return the stuffer's chance of winning the game's election."""
    game, count = game.without_rival(), len(game.stations)
    play = partial(simulate, game, stuffer, inspector, n_jobs=1, confidence=estimates.confidence())
    if time_is_up():
        return game.election.win(play(trials=_FEWEST_SAMPLED))
    sampled = max(_FEWEST_SAMPLED, min(_MOST_SAMPLED, _MOST_MARGINS // count))
    most = _MOST_WORK / (_TRIAL_WORK + len(game.stations.races) + count / _STATIONS_A_RACE)
    if (trials := min(_FIRST_TRIALS, int(_FIRST_SHARE * most))) >= _FEWEST_TRIALS:
        first = game.election.win(play(trials=trials, method="conditional"))
        goal = tolerance_at(_GOAL, Chance.of(first.best).rarer)
        if first.margin <= goal or is_plain(first, compared_with):
            return first
        longer = min(most, 1.2 * trials * (first.margin / goal) ** 2 if goal else most)
        by_sampling = estimates.proportion(first.best * sampled, sampled, None).margin
        if first.margin * math.sqrt(trials / most) < by_sampling:
            return game.election.win(play(trials=int(longer), method="conditional", seed=1))
    return game.election.win(play(trials=sampled))
