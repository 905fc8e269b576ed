"""The contract that every strategy keeps, as a test that users can run on their own."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from simulator.engine import MAX_SEED, MAX_TRIALS
from simulator.engine.blocks import block_length
from simulator.errors import StrategyError, blaming
from simulator.game import Game
from simulator.numerics.arrays import whole_number
from simulator.plans import Inspector, Stuffer, label_of
from simulator.referee import Inspection, Stuffing


def check_strategy(
    strategy: Stuffer | Inspector, game: Game, *, trials: int = 20_000, seed: int = 0
) -> None:
    """Raise `StrategyError` unless the strategy keeps its contract in this game.

    A stuffer stays within the budget and the caps. An inspector visits exactly K distinct
    stations, as often as it states. Both can be pickled, as can their plans, and the same seed
    replays the same choices.
    """
    trials, seed = (
        whole_number(trials, "trials", 1, MAX_TRIALS),
        whole_number(seed, "seed", 0, MAX_SEED),
    )
    if isinstance(strategy, Stuffer):
        _check_replay(strategy, lambda copy: Stuffing(game, copy), game, seed)
        stuffing, rng = Stuffing(game, strategy), np.random.default_rng(seed)
        for length in _lengths(game, trials):
            stuffing.draw(rng, length)
    elif isinstance(strategy, Inspector):
        _check_replay(strategy, lambda copy: Inspection(game, copy), game, seed)
        inspection, rng = Inspection(game, strategy), np.random.default_rng(seed)
        visits = np.zeros(len(game.stations), dtype=np.intp)
        for length in _lengths(game, trials):
            np.add.at(visits, inspection.draw(rng, length).ravel(), 1)
        inspection.check_visits(visits, trials)
    else:
        raise StrategyError(f"{label_of(strategy)!r} has neither stuff(game) nor inspect(game)")


def _lengths(game: Game, trials: int) -> list[int]:
    length = block_length(len(game.stations))
    return [min(length, trials - start) for start in range(0, trials, length)]


def _check_replay(
    strategy: object, prepare: Callable[[Any], Stuffing | Inspection], game: Game, seed: int
) -> None:
    def choices(plan: Stuffing | Inspection) -> NDArray[Any]:
        return plan.draw(np.random.default_rng(seed), min(200, block_length(len(game.stations))))

    label, plan = label_of(strategy), prepare(strategy)
    with blaming(f"pickling {label!r}"):
        strategy_copy, plan_copy = cloudpickle.loads(cloudpickle.dumps((strategy, plan)))
    first = choices(plan).copy()
    for replay in (plan, plan_copy, prepare(strategy), prepare(strategy_copy)):
        if not np.array_equal(first, choices(replay)):
            raise StrategyError(
                f"{label!r} does not replay from a seed: take all randomness from the `rng` "
                "given to draw(), and keep no state between calls"
            )
