"""Win probabilities in the form that a search needs: many sets at once, with derivatives.

Throughout, `uninspected` has shape (sets, J) and holds 1 − y: 0 where a set inspects, else 1.

A model's *value* is the chance of a win. Near 1 that has no digits left, so there it is the chance
of a win less 1: minus the chance of a loss. Either way the stuffer wants it high.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.elections import Chance
from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices, Mask, as_masks
from strategies.deadline import check_time

#: A tolerance holds absolutely while the rarer outcome has at least this chance. Below, it shrinks
#: in proportion: 1e-4 then means 5% of the rarer outcome.
RARE = 0.002
#: No smaller probability is told from 0.
SMALLEST_CHANCE = 1e-300
#: A chance has enough digits from this multiple of its error.
_RESOLVED = 1e4
#: Beyond this, a chance that is taken as 1 − another has fewer than eight digits.
_NEAR_THE_OTHER_END = 1e-8


def tolerance_at(tolerance: float, rarer: float) -> float:
    """Return the gain that counts as none, where the rarer outcome has this chance."""
    return tolerance * min(1.0, max(rarer, SMALLEST_CHANCE) / RARE)


class VectorWins(ABC):
    """The values of one stuffing vector."""

    @abstractmethod
    def against(self, uninspected: Floats) -> Floats:
        """Return the value against each set, shape (sets,)."""

    @abstractmethod
    def gradient(self, uninspected: Floats, chances: Floats) -> tuple[float, Floats]:
        """Return the value against a mix of sets, and its derivative in each z_j."""

    def swaps(self, inspected: Mask) -> Floats:
        """Estimate the values, shape (K, J − K), after one inspector moves.

        This adds up the effects of leaving and of entering; a model may know better.
        """
        now = np.where(inspected, 0.0, 1.0)
        before, after = self.against(now[None])[0], self.against(np.abs(now - np.eye(len(now))))
        return np.asarray(after[inspected, None] + after[~inspected] - before)


class InspectionMix(NamedTuple):
    """Some inspection sets, as `uninspected`, and their chances."""

    uninspected: Floats
    chances: Floats

    @property
    def probabilities(self) -> Floats:
        """Each station's chance of a visit."""
        return np.asarray(np.minimum(self.chances @ (1 - self.uninspected), 1))


@dataclass(frozen=True)
class WinModel:
    """Gives any stuffing vector's values."""

    wins_of: Callable[[Floats], VectorWins]
    #: Whether the values are the game's own, and no approximation.
    exact: bool
    #: What valuing one set takes, in multiplications.
    work: float
    #: Its absolute error in rounding; 0 where that is relative.
    error: float = 0.0
    near_one: bool = False
    #: Whether it is exact, or an approximation in a game that suits it. One that does not hold may
    #: still lead a search, but a gain that it misses can be of any size.
    holds: bool = True

    @property
    def floor(self) -> float:
        """The chance below which an outcome is lost in the `error`."""
        return self.error * _RESOLVED

    def __call__(self, stuffing: Floats) -> VectorWins:
        check_time()
        return self.wins_of(stuffing)

    def value(self, stuffing: Floats, mix: InspectionMix) -> float:
        """Return one vector's value against a mix."""
        return float(self(stuffing).against(mix.uninspected) @ mix.chances)

    def chance(self, value: float) -> Chance:
        """Return the chances that a value stands for."""
        win, loss = (1 + value, -value) if self.near_one else (value, 1 - value)
        return Chance(min(max(win, 0.0), 1.0), min(max(loss, 0.0), 1.0))

    def resolves(self, value: float) -> bool:
        """Say whether the rarer outcome still has digits at this value."""
        chance = self.chance(value)
        counted, other = (chance.loss, chance.win) if self.near_one else chance
        return counted >= self.floor and other >= max(self.floor, _NEAR_THE_OTHER_END)

    def tolerance(self, tolerance: float, value: float) -> float:
        """Return the difference that counts as none at this value."""
        return tolerance_at(tolerance, max(self.chance(value).rarer, self.floor))


class WinModels(ABC):
    """One game's models, for its different purposes."""

    @property
    @abstractmethod
    def exact(self) -> WinModel:
        """The game's own model. It raises `InputError`, saying why, if that is intractable."""

    @cached_property
    def guide(self) -> WinModel | None:
        """The model to search with, whose findings are valued apart; None if there is none."""
        return self.exact

    @abstractmethod
    def tail(self, *, near_one: bool) -> WinModel:
        """Return the model to search with where the others do not resolve a win, or a loss."""

    @property
    def closest(self) -> WinModel:
        """The exact model, or else the guide; without either, it raises that `InputError`."""
        with suppress(InputError):
            return self.exact
        return self.guide or self.exact


def uninspected_by(sets: Indices, stations: int) -> Floats:
    """Return 1 − y for each set of positions."""
    return (~as_masks(sets, stations)).astype(np.float64)
