"""Bounds on the value of the game in expected payoff, computed apart from the solver."""

from dataclasses import dataclass

import numpy as np

from simulator.numerics.arrays import Floats


@dataclass(frozen=True)
class Certificate:
    """The stuffer is sure of `lower_bound`; the inspector concedes at most `upper_bound`.

    A bound that is not proved rests on a search for the other side's best response.
    """

    lower_bound: float
    upper_bound: float
    lower_proved: bool = True
    upper_proved: bool = True

    @property
    def gap(self) -> float:
        """The distance between the bounds."""
        return abs(self.upper_bound - self.lower_bound)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the upper bound."""
        return self.gap / self.upper_bound if self.upper_bound > 0 else self.gap


def guarantee(payoffs: Floats, inspectors: int) -> float:
    """Return what is left when the K best stations are inspected."""
    spared = len(payoffs) - inspectors
    return float(np.partition(payoffs, spared - 1)[:spared].sum()) if spared else 0.0
