"""Numbers that were rounded on their way here: typed, printed, or held in float32."""

import math
from fractions import Fraction

import numpy as np

from simulator.numerics.arrays import Floats

#: The relative error that arithmetic in float64 may leave.
ROUNDING = 1e-9
#: The relative error of six significant digits, which also covers float32.
PRINTED = 5e-6
#: A number with fewer decimals is taken as meant: 0.3 is no rounded third.
_FEWEST_DECIMALS, _MOST_DECIMALS = 3, 12
#: No rounding excuses a larger relative error.
MOST_EXCUSED = 5e-3
#: The relative error that one product or quotient in float64 may leave.
_SAME = 1e-14


def rounding_error(values: Floats) -> Floats:
    """Return how far each value may lie from the one that it was rounded from."""
    error = PRINTED * np.abs(values)
    with np.errstate(all="ignore"):
        for decimals in range(_FEWEST_DECIMALS, _MOST_DECIMALS + 1):
            if np.allclose(np.round(values, decimals), values, rtol=1e-15, atol=0):
                return np.asarray(np.maximum(error, 0.5 * 10.0**-decimals))
    return np.asarray(error)


def is_rounded_total(values: Floats, total: int) -> bool:
    """Say whether rounding explains the distance between the values' sum and `total`."""
    off, scale = abs(float(values.sum()) - total), max(1, total)
    return off <= ROUNDING * scale or off <= min(rounding_error(values).sum(), MOST_EXCUSED * scale)


def common_measure(values: Floats, most: int) -> float | None:
    """Return the largest unit of which all values are whole multiples, up to rounding.

    It is None if they would sum to more than `most` of it. Zeros are ignored.
    """
    distinct = np.unique(values[values > 0])
    if distinct[-1] < 2**53 and not (distinct % 1).any():
        unit = float(np.gcd.reduce(distinct.astype(np.int64)))
    else:
        parts = 1
        for ratio in (distinct / distinct[0]).tolist():
            fraction = Fraction(min(ratio, most)).limit_denominator(most)
            parts = math.lcm(parts, fraction.denominator)
            if parts > most or not math.isclose(fraction, ratio, rel_tol=_SAME):
                return None
        unit = float(distinct[0]) / parts
    return unit if values.sum() / unit < most + 0.5 else None
