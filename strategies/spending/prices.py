"""The damped fixed-point iteration behind every game that is solved by pricing its votes.

Where a payoff is not linear in the votes, give each vote a *price*: what it adds to the payoff.

1. Solve the linear game in which a vote is worth its price.
2. That answer implies other prices: the payoff's slopes there.
3. Move each log price towards the implied one by its *pace*, and go back to 1.

A pace is halved whenever its error changes sign, and otherwise grows back towards 1, as in
Riedmiller and Braun's Rprop (1993). The iteration stops when the weighted mean of the errors is
below a tolerance, or after a fixed number of rounds. It need not converge, so callers bound what it
gives.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simulator.numerics.arrays import Floats
from strategies.deadline import time_is_up

T = TypeVar("T")

#: The factor by which a pace grows back, and the longest step in a price's logarithm.
_RECOVERY, _LONGEST_STEP = 1.2, 2
_WIDEST_RATIO = 1e300


class Round(NamedTuple, Generic[T]):
    """The answer at some prices, the prices that it implies, and how much each of them matters."""

    answer: T
    implied: Floats
    weights: Floats


def settle(
    solve: Callable[[Floats, T | None], Round[T]],
    prices: Floats,
    tolerance: float,
    rounds: int = 40,
) -> list[T]:
    """Return each round's answer. `solve` is given the prices, and the answer before if any."""
    answers: list[T] = []
    pace, last_error = np.ones_like(prices), np.zeros_like(prices)
    for _ in range(rounds):
        answer, implied, weights = solve(prices, answers[-1] if answers else None)
        answers.append(answer)
        if time_is_up() or not (implied.all() and prices.all()):  # or no vote is worth anything
            break
        with np.errstate(over="ignore"):  # a price far in a tail
            error = np.log((implied / prices).clip(1 / _WIDEST_RATIO, _WIDEST_RATIO))
        if np.vdot(np.abs(error), weights) / (weights.sum() or 1.0) < tolerance:
            break
        pace = np.where(error * last_error < 0, pace / 2, np.minimum(pace * _RECOVERY, 1))
        prices = prices * np.exp(pace * error.clip(-_LONGEST_STEP, _LONGEST_STEP))
        last_error = error
    return answers
