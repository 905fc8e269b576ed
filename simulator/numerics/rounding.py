"""Numbers that were rounded on their way here: typed, printed, or held in float32."""

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, frozen_floats

#: The relative error that arithmetic in float64 may leave.
ROUNDING = 1e-9
#: The relative error of six significant digits, which also covers float32.
PRINTED = 5e-6
#: A number with fewer decimals is taken as meant: 0.3 is no rounded third.
_FEWEST_DECIMALS, _MOST_DECIMALS = 3, 12
#: No rounding excuses a larger relative error.
MOST_EXCUSED = 5e-3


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


def valid_probabilities(values: object) -> Floats:
    """Return inspection probabilities, which lie in [0, 1] and sum to a whole number.

    A sum that only rounding keeps from being whole is mended. A 0 or a 1 stays what it is.
    """
    stated = frozen_floats(values, "probabilities")
    if stated.ndim != 1 or not ((stated >= -ROUNDING) & (stated <= 1 + PRINTED)).all():
        raise InputError("probabilities must be one number between 0 and 1 for each station")
    stated = np.clip(stated, 0, 1)
    total = float(stated.sum())
    missing, room = round(total) - total, stated * (1 - stated)
    if abs(missing) > ROUNDING * max(1, total):
        if not is_rounded_total(stated, round(total)):
            raise InputError(
                f"probabilities sum to {total:.12g}, not to a whole number of inspectors. Each is "
                "a station's chance of a visit: scale them to sum to K, or give more digits"
            )
        stated = np.clip(stated + missing * room / room.sum(), 0, 1)
    return frozen_floats(stated, "probabilities")
