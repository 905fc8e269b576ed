"""The contract that every strategy keeps, as a test that users can run on their own."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from simulator.engine.blocks import block_length
from simulator.engine.options import MAX_TRIALS, Seed, as_seed
from simulator.errors import StrategyError, blaming
from simulator.game import Game
from simulator.numerics.arrays import whole_number
from simulator.plans import Inspector, Stuffer, label_of, learns
from simulator.referee import CheckedInspector, CheckedStuffer

#: Enough draws that two different streams cannot agree by chance.
_REPLAYED_TRIALS = 200


def check_strategy(
    strategy: Stuffer | Inspector, game: Game, *, trials: int = 20_000, seed: Seed = 0
) -> None:
    """Test that a strategy keeps its contract in a game.

    A stuffer stays within the budget and the caps. An inspector visits exactly K distinct
    stations, as often as it states, within the game's limits and quotas. Both can be pickled, as
    can their plans, and the same seed replays the same choices. Of a learner, the first plan
    is tested.

    Args:
        strategy: A stuffer or an inspector.
        game: The game to try it in.
        trials: How many of its draws to check.
        seed: The seed of those draws.

    Raises:
        StrategyError: Names the strategy, and the rule that it broke.

    Example:
        >>> from simulator import Stations, StuffingLottery
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=8, inspectors=1)
        >>> check_strategy(StuffingLottery([3, 0], label="greedy"), game)
        Traceback (most recent call last):
        simulator.errors.StrategyError: stuffer 'greedy': it spends 9, over the budget of 8
    """
    trials, seed = whole_number(trials, "trials", 1, MAX_TRIALS), as_seed(seed)
    first = {"one_round": learns(strategy)}
    if isinstance(strategy, Stuffer):
        _check_replay(strategy, lambda copy: CheckedStuffer(game, copy, **first), game, seed)
        stuffer, rng = CheckedStuffer(game, strategy, **first), np.random.default_rng(seed)
        for length in _lengths(game, trials):
            stuffer.draw(rng, length)
    elif isinstance(strategy, Inspector):
        _check_replay(strategy, lambda copy: CheckedInspector(game, copy, **first), game, seed)
        inspector, rng = CheckedInspector(game, strategy, **first), np.random.default_rng(seed)
        visits = np.zeros(len(game.stations), dtype=np.intp)
        for length in _lengths(game, trials):
            np.add.at(visits, inspector.draw(rng, length).ravel(), 1)
        inspector.check_visits(visits, trials)
    else:
        raise StrategyError(f"{label_of(strategy)!r} has neither stuff(game) nor inspect(game)")


def _lengths(game: Game, trials: int) -> list[int]:
    length = block_length(len(game.stations))
    return [min(length, trials - start) for start in range(0, trials, length)]


def _check_replay(
    strategy: object,
    prepare: Callable[[Any], CheckedStuffer | CheckedInspector],
    game: Game,
    seed: int,
) -> None:
    def choices(checked: CheckedStuffer | CheckedInspector) -> NDArray[Any]:
        return checked.draw(
            np.random.default_rng(seed), min(_REPLAYED_TRIALS, block_length(len(game.stations)))
        )

    label, checked = label_of(strategy), prepare(strategy)
    with blaming(f"pickling {label!r}"):
        strategy_copy, checked_copy = cloudpickle.loads(cloudpickle.dumps((strategy, checked)))
    first = choices(checked).copy()
    for replay in (checked, checked_copy, prepare(strategy), prepare(strategy_copy)):
        if not np.array_equal(first, choices(replay)):
            raise StrategyError(
                f"{label!r} does not replay from a seed: take all randomness from the `rng` "
                "given to draw(), and keep no state between calls"
            )
