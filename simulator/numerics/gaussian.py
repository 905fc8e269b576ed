"""Normal probabilities that keep their digits in the tails, and at sd = 0."""

import numpy as np
from scipy.special import ndtr

from simulator.numerics.arrays import Floats

#: Below this, the series in `chance_gained` is more accurate than the difference.
_SHORT_STEP = 2e-3


def standard_score(mean: Floats | float, sd: Floats | float) -> Floats:
    """Return mean/sd. A certain margin scores ±inf; a certain tie is no win, so -inf."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.asarray(np.fmax(np.divide(mean, sd), -np.inf))


def chance_above_zero(mean: Floats | float, sd: Floats | float) -> Floats:
    """Return P(X > 0) for X ~ N(mean, sd²)."""
    return np.asarray(ndtr(standard_score(mean, sd)))


def density(score: Floats) -> Floats:
    """Return the standard normal density."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-0.5 * score * score) / np.sqrt(2 * np.pi))


def chance_gained(mean: Floats, sd: Floats, shift: Floats) -> Floats:
    """Return P(X + shift > 0) − P(X > 0) without cancellation.

    For a short step of w standard deviations around m, even the smaller tails cancel. The midpoint
    rule with its first correction, w·φ(m)·(1 + w²(m² − 1)/24), is then exact to rounding.
    """
    before, after = standard_score(mean, sd), standard_score(mean + shift, sd)
    side = np.where(before > 0, -1.0, 1.0)  # subtract in the smaller tail
    difference = side * (ndtr(side * after) - ndtr(side * before))
    with np.errstate(all="ignore"):
        width = shift / sd
        middle = before + width / 2
        series = width * density(middle) * (1 + width**2 * (middle**2 - 1) / 24)
        return np.where(np.abs(width) * (1 + np.abs(middle)) < _SHORT_STEP, series, difference)
