"""Estimates with confidence intervals.

The level is 95%, except within `at_confidence`. So a study sets it once for all that it estimates.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from scipy.special import betainccinv, betaincinv, ndtri, stdtrit

from simulator.numerics.arrays import Floats, real_number

CONFIDENCE = 0.95
LEAST_CONFIDENCE, MOST_CONFIDENCE = 0.5, 0.999999
_LEVEL = ContextVar("confidence", default=CONFIDENCE)
#: The relative error that summing the trials may leave.
_SUMMING_ERROR = 1e-11


def as_confidence(level: float) -> float:
    """Check a user's level."""
    return real_number(level, "confidence", LEAST_CONFIDENCE, MOST_CONFIDENCE)


@contextmanager
def at_confidence(level: float) -> Iterator[None]:
    """Give this level to every interval that is made within, also by a worker."""
    before = _LEVEL.set(as_confidence(level))
    try:
        yield
    finally:
        _LEVEL.reset(before)


def confidence() -> float:
    """Return the level of the intervals that are made now."""
    return _LEVEL.get()


def tail() -> float:
    """Return the chance that the truth lies beyond one end of an interval: 0.025 at 95%."""
    return round((1 - confidence()) / 2, 15)


def score() -> float:
    """Return the standard errors in half of a normal interval: 1.96 at 95%."""
    return float(-ndtri(tail()))


def unseen() -> float:
    """Return how often an event may be expected in trials that never showed it: 3.7 at 95%."""
    return -math.log(tail())


def widening() -> float:
    """Return how many times wider a normal interval is now than at 95%."""
    now = score()
    with at_confidence(CONFIDENCE):
        return now / score()


@dataclass(frozen=True)
class Estimate:
    """A simulated value.

    Attributes:
        estimate: The mean over the trials.
        low, high: Its confidence interval, by default at 95%.
        exact: The value by formula, or None where there is none.

    Example:
        >>> f"{Estimate(0.5814, 0.5804, 0.5823):.1%}"
        '58.1% (58.0% to 58.2%)'
    """

    estimate: float
    low: float
    high: float
    exact: float | None = None

    @classmethod
    def exactly(cls, value: float) -> "Estimate":
        """Return a value that is known, and so has no interval."""
        return cls(value, value, value, value)

    @property
    def margin(self) -> float:
        """How far `best` may be off: half of the interval, or 0 if it is exact."""
        return (self.high - self.low) / 2 if self.exact is None else 0.0

    @property
    def best(self) -> float:
        """The exact value if there is one, otherwise the estimate."""
        return self.estimate if self.exact is None else self.exact

    def __format__(self, specification: str) -> str:
        """Write the estimate and its interval: f"{win:.3f}" gives "0.581 (0.580 to 0.582)"."""
        if not specification:
            return str(self)
        estimate, low, high = (
            format(x, specification) for x in (self.estimate, self.low, self.high)
        )
        return f"{estimate} ({low} to {high})"

    def shifted(self, by: float) -> "Estimate":
        """Return the estimate of this quantity plus a constant."""
        exact = None if self.exact is None else self.exact + by
        return Estimate(self.estimate + by, self.low + by, self.high + by, exact)

    def negated(self) -> "Estimate":
        """Return the estimate of minus this quantity."""
        exact = None if self.exact is None else 0.0 - self.exact
        return Estimate(0.0 - self.estimate, 0.0 - self.high, 0.0 - self.low, exact)

    def minus(self, other: "Estimate") -> "Estimate":
        """Return the difference from another estimate, however their errors are related."""
        if self.exact is not None and other.exact is not None:
            ends = self.low - other.high, self.high - other.low
            return Estimate(self.estimate - other.estimate, *ends, self.exact - other.exact)
        centre, half = self.best - other.best, self.margin + other.margin
        return Estimate(centre, centre - half, centre + half)

    def nearer_zero_by(self, step: "Estimate") -> "Estimate":
        """Return |this| − |this + step|. This one's error counts only if the sign may change."""
        after, error = self.best + step.best, step.margin
        gain = abs(self.best) - abs(after)
        if self.exact is not None and step.exact is not None:
            return Estimate.exactly(gain)
        if self.best * after <= 0 or min(abs(self.best), abs(after)) <= error + self.margin:
            error += 2 * self.margin
        return Estimate(gain, gain - error, gain + error)

    def to_dict(self) -> dict[str, float | None]:
        """Return the fields by name, with None for NaN."""
        return {name: value if value == value else None for name, value in vars(self).items()}


def proportion(wins: float, trials: int, exact: float | None) -> Estimate:
    """Return a Clopper-Pearson interval, which keeps its coverage at 0 and at all wins.

    Its ends are quantiles of Beta(wins, losses + 1) and of Beta(wins + 1, losses).
    """
    low = betaincinv(wins, trials - wins + 1, tail()) if wins > 0 else 0.0
    high = betainccinv(wins + 1, trials - wins, tail()) if wins < trials else 1.0
    return Estimate(wins / trials, float(low), float(high), exact)


def paired_proportions(total: float, squares: float, trials: int, exact: float | None) -> Estimate:
    """Return Bonett and Price's interval for a mean of differences that are −1, 0 or 1.

    It is Wald's interval after adding one gain and one loss to the trials.
    """
    discordant = squares + total * total / trials
    padded = trials + 2
    centre = total / padded
    half = score() * math.sqrt(max(0.0, (discordant + 2) / padded - centre * centre) / padded)
    estimate = total / trials
    low, high = min(centre - half, estimate), max(centre + half, estimate)
    return Estimate(estimate, max(low, -1.0), min(high, 1.0), exact)


def mean(
    total: float,
    squares: float,
    trials: int,
    exact: float | None,
    *,
    step: float,
    limits: tuple[float, float],
    scale: float,
) -> Estimate:
    """Return Student's interval for a mean that lies within `limits`.

    A rare event that moves the outcome by `step` may have come too seldom to show in the variance.
    So, as in Wilson's interval, the half-width h solves h² = Student's² + h·unseen·step/n. After k
    such events that matches the Poisson interval, k = 0 included. Nor is h below the rounding of
    numbers of size `scale`.
    """
    estimate = total / trials
    half = float(stdtrit(trials - 1, 1 - tail())) * math.sqrt(squares / (trials - 1) / trials)
    allowance = unseen() * step / trials
    half = max(allowance / 2 + math.hypot(allowance / 2, half), _SUMMING_ERROR * scale)
    least, most = limits
    low, centre, high = (min(max(estimate + shift, least), most) for shift in (-half, 0, half))
    return Estimate(centre, low, high, exact)


def of_draws(values: Floats) -> Estimate:
    """Return the mean of some draws, allowing for an unseen one as far out as their range."""
    total, squares = float(values.sum()), float(values.var()) * len(values)
    step, scale = float(np.ptp(values)), float(np.abs(values).max())
    return mean(total, squares, len(values), None, step=step, limits=(-np.inf, np.inf), scale=scale)
