"""Honest margins that are not the game's Gaussian ones.

The players still plan for the Gaussian game. Only the elections that they meet are drawn otherwise.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError, blaming
from simulator.numerics.arrays import Floats, frozen_floats, real_number
from simulator.plans import label_of
from simulator.roster import MAX_MAGNITUDE
from simulator.stations import Stations
from simulator.tables.ids import axis_labels


class Distribution(Protocol):
    """Draws the margins of honest elections. A `label` names it in results."""

    def draw(self, races: Stations, rng: np.random.Generator, trials: int) -> ArrayLike:
        """Return the stuffer's margins in votes, shape (trials, races), with rows independent.

        All chance must come from `rng`. A DataFrame's columns are matched to the races by id.
        """


@dataclass(frozen=True)
class StudentT:
    """Fat tails: the multivariate t with the game's own means and covariance.

    A trial's whole Gaussian noise is multiplied by √((df − 2)/χ²), with one χ² for each trial.

    Args:
        df: The degrees of freedom, above 2. The fewer, the fatter the tails.

    Example:
        >>> races = Stations(mean=[-3, 1], sd=[2, 0])
        >>> margins = StudentT(5).draw(races, np.random.default_rng(0), 100_000)
        >>> margins.mean(axis=0).round(1), margins.std(axis=0).round(1)
        (array([-3.,  1.]), array([2., 0.]))
    """

    df: float
    thread_safe = True

    def __post_init__(self) -> None:
        if real_number(self.df, "df", -math.inf, MAX_MAGNITUDE) <= 2:
            raise InputError(f"df must be above 2, or the t has no variance; not {self.df:g}")

    @property
    def label(self) -> str:
        """The text that names it on the command line."""
        return f"student-t:{self.df:g}"

    def draw(self, races: Stations, rng: np.random.Generator, trials: int) -> Floats:
        """Return margins, shape (trials, races)."""
        margins, df = rng.standard_normal((trials, len(races))), float(self.df)
        margins *= races.residual_sd
        if races.swing.size:
            margins += rng.standard_normal((trials, races.swing.shape[1])) @ races.swing.T
        margins *= np.sqrt((df - 2) / rng.chisquare(df, (trials, 1)))
        margins += races.mean
        return margins


class CheckedDistribution:
    """A distribution for one game's races, whose every draw is checked."""

    def __init__(self, stations: Stations, distribution: Any) -> None:
        self.label, self._races = label_of(distribution), stations.sized_races
        if isinstance(distribution, type | str) or not hasattr(distribution, "draw"):
            raise InputError(
                "distribution must be an object such as StudentT(3) or Empirical(table), or one "
                f"with a method draw(races, rng, trials); not {distribution!r:.60}"
            )
        self._who = f"distribution {self.label!r}"
        with blaming(self._who):
            matching = getattr(distribution, "matched_to", None)
            self._distribution = matching(self._races) if matching else distribution
        self.thread_safe = bool(getattr(distribution, "thread_safe", False))

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        """Return margins of shape (trials, D), which nobody else holds."""
        races = self._races
        with blaming(self._who):
            drawn = self._distribution.draw(races, rng, trials)
            margins = frozen_floats(drawn, "its margins")
            if margins.shape != (trials, len(races)):
                raise InputError(f"it drew shape {margins.shape}, not {trials, len(races)}")
            if not -MAX_MAGNITUDE <= margins.min() <= margins.max() <= MAX_MAGNITUDE:
                raise InputError(f"it drew a margin that is NaN, or beyond {MAX_MAGNITUDE:g}")
            order = races.order(axis_labels(drawn)[1], "its margins")
        return np.ascontiguousarray(margins[:, order])
