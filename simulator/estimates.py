"""Estimates with 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betainccinv, betaincinv, ndtri, stdtrit

from simulator.numerics.arrays import Floats

TAIL = 0.025
Z = float(-ndtri(TAIL))
#: An event that n trials never showed may still have probability UNSEEN / n.
UNSEEN = -math.log(TAIL)
#: The relative error that summing the trials may leave.
_SUMMING_ERROR = 1e-11


@dataclass(frozen=True)
class Estimate:
    """A simulated value.

    Attributes:
        estimate: The mean over the trials.
        low, high: Its 95% interval.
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
    low = betaincinv(wins, trials - wins + 1, TAIL) if wins > 0 else 0.0
    high = betainccinv(wins + 1, trials - wins, TAIL) if wins < trials else 1.0
    return Estimate(wins / trials, float(low), float(high), exact)


def paired_proportions(total: float, squares: float, trials: int, exact: float | None) -> Estimate:
    """Return Bonett and Price's interval for a mean of differences that are −1, 0 or 1.

    It is Wald's interval after adding one gain and one loss to the trials.
    """
    discordant = squares + total * total / trials
    padded = trials + 2
    centre = total / padded
    half = Z * math.sqrt(max(0.0, (discordant + 2) / padded - centre * centre) / padded)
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
    So, as in Wilson's interval, the half-width h solves h² = Student's² + h·UNSEEN·step/n. After k
    such events that matches the Poisson interval, k = 0 included. Nor is h below the rounding of
    numbers of size `scale`.
    """
    estimate = total / trials
    half = float(stdtrit(trials - 1, 1 - TAIL)) * math.sqrt(squares / (trials - 1) / trials)
    unseen = UNSEEN * step / trials
    half = max(unseen / 2 + math.hypot(unseen / 2, half), _SUMMING_ERROR * scale)
    least, most = limits
    low, centre, high = (min(max(estimate + shift, least), most) for shift in (-half, 0, half))
    return Estimate(centre, low, high, exact)


def of_draws(values: Floats) -> Estimate:
    """Return the mean of some draws, allowing for an unseen one as far out as their range."""
    total, squares = float(values.sum()), float(values.var()) * len(values)
    step, scale = float(np.ptp(values)), float(np.abs(values).max())
    return mean(total, squares, len(values), None, step=step, limits=(-np.inf, np.inf), scale=scale)
